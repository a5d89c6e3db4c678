"""Files as other programs write them, and as their publishers do."""

import datetime
import decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

DAYS = [datetime.date(2024, 3, day) for day in (7, 8, 11, 12)]
VALUES = [1.1, 2148.5, 2171.25, 1.028]


def frame(**changes):
    return pd.DataFrame({"date": pd.to_datetime(DAYS), "X": VALUES}).assign(**changes)


def arrow(path, dates, values, **options):
    pq.write_table(pa.table({"date": dates, "X": values}), path, **options)


def duck(path, dates, values):
    rows = ", ".join(f"('{day}', {value})" for day, value in zip(DAYS, VALUES, strict=True))
    select = f"select d::{dates} as date, v::{values} as X from (values {rows}) t(d, v)"
    duckdb.sql(f"set TimeZone = 'UTC'; copy ({select}) to '{path}' (format parquet)")


WRITERS = {
    "pandas index": lambda path: frame().set_index("date").to_parquet(path),
    "pandas Tokyo midnight": lambda path: frame(date=lambda f: f.date.dt.tz_localize("Asia/Tokyo")).to_parquet(path),
    "pandas text": lambda path: frame(date=[str(d) for d in DAYS], X=[str(v) for v in VALUES]).to_parquet(path),
    "pandas long": lambda path: frame(factor=pd.Categorical(["X"] * 4)).rename(columns={"X": "value"}).to_parquet(path),
    "pandas Excel": lambda path: frame().to_excel(path, engine="openpyxl", startrow=2, startcol=1, index=False),
    "polars": lambda path: pl.DataFrame({"date": DAYS, "X": pl.Series(VALUES, dtype=pl.Float32)}).write_parquet(path),
    "Spark INT96": lambda path: arrow(path, frame().date, VALUES, flavor="spark", store_schema=False),
    "date64": lambda path: arrow(path, pa.array(DAYS, pa.date64()), VALUES, compression="gzip"),
    "wide decimal": lambda path: arrow(
        path, DAYS, pa.array([decimal.Decimal(str(v)) for v in VALUES], pa.decimal256(50, 9))
    ),
    "integer dates": lambda path: arrow(path, [int(f"{d:%Y%m%d}") for d in DAYS], VALUES, compression="lz4"),
    "DuckDB decimal": lambda path: duck(path, "date", "decimal(9, 3)"),
    "DuckDB timestamptz": lambda path: duck(path, "timestamptz", "decimal(18, 4)"),
}
WRITERS |= {
    f"timestamp {unit}": lambda path, unit=unit: arrow(path, pa.array(frame().date).cast(pa.timestamp(unit)), VALUES)
    for unit in ["s", "ms", "us", "ns"]
}


@pytest.mark.parametrize("writer", WRITERS)
def test_every_writer_reads_the_same(riskstream, tmp_path, writer):
    path = tmp_path / ("history.xlsx" if "Excel" in writer else "history.parquet")
    WRITERS[writer](path)
    riskstream("init", tmp_path, path)
    riskstream("eod", tmp_path / "riskstream.toml", "--from", DAYS[0])
    found = pd.read_parquet(tmp_path / "out/factors")
    assert list(zip(found.date, found.value, strict=True)) == list(zip(DAYS, VALUES, strict=True))


@pytest.mark.parametrize("name", ["ecb_fx", "us_treasury_par", "wti", "brent", "vix", "sp500"])
def test_a_download_gives_a_first_var_in_two_commands(riskstream, data, tmp_path, name):
    (understood,) = riskstream("init", tmp_path, data / f"{name}.csv")["files"]
    published = pd.read_csv(data / f"{name}.csv", index_col=0)
    published.index = pd.to_datetime(published.index, format="%m/%d/%y" if "treasury" in name else "ISO8601")
    whole = riskstream("eod", tmp_path / "riskstream.toml")["risk"][0]
    assert whole["quality"] == "ok"
    assert whole["var"] > 0
    last = pd.read_parquet(tmp_path / "out/factors").set_index("factor").value
    for series in understood["series"]:
        values = published[series["column"]].dropna().sort_index()
        assert (series["values"], series["first"]) == (len(values), str(values.index[0].date()))
        assert last[series["factor"]] == values.iloc[-1]
    kinds = {"ecb_fx": "fx", "us_treasury_par": "rate", "vix": "vol"}
    assert {series["kind"] for series in understood["series"]} == {kinds.get(name, "price")}
