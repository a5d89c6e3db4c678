"""Other programs read each table of a migrated folder as one."""

import shutil
from pathlib import Path

import duckdb
import polars as pl
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

FIXTURES = sorted((Path(__file__).parent.parent / "fixtures").iterdir())


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda folder: folder.name)
def test_duckdb_polars_and_pyarrow_read_each_folder_whole(riskstream, tmp_path, fixture):
    shutil.copytree(fixture, tmp_path, dirs_exist_ok=True)
    riskstream("eod", tmp_path / "desk.toml", "--from", "2020-05-21", "--to", "2020-05-22")
    before = {file: pq.read_table(file) for file in (tmp_path / "out").rglob("*.parquet")}
    riskstream("migrate", tmp_path / "desk.toml")

    for file, table in before.items():
        assert pq.read_table(file).select(table.column_names).equals(table), file
    folders = {file.parent for file in before}
    assert len(folders) >= 12
    for folder in folders:
        parts = [table for file, table in before.items() if file.parent == folder]
        rows, columns = sum(map(len, parts)), {name for table in parts for name in table.column_names}
        pattern = f"{folder}/*.parquet"
        for table in [
            duckdb.read_parquet(pattern).df(),
            pl.read_parquet(pattern),
            ds.dataset(folder).to_table().to_pandas(),
        ]:
            assert len(table) == rows, folder
            assert set(table.columns) >= columns, folder
