"""The reference FX desk, which has real history."""

import os
import shutil
from pathlib import Path

import pandas as pd

TABLES = "risk contributions stress limits factors positions covariance pnl_vectors tail_scenarios stress_moves models"


def reference():
    return Path(os.environ["REFERENCE"]).resolve()


def write_fx_desk(desk, idle_after="3s", listen="127.0.0.1:0", kafka=""):
    """Writes `desk.toml`, with a GARCH measure added, and `live.toml` to stream it from 2015 on."""
    case = reference() / "cases/fx-desk"
    for name in ["factors.csv", "positions.csv"]:
        shutil.copyfile(case / name, desk.folder / name)
    config = (case / "riskstream.toml").read_text().replace('"../', f'"{case}/../')
    config += "[[measure]]\nname = 'garch'\nmethod = 'delta-normal'\nvolatility = 'garch'\nconfidence = 0.99\n"
    desk.write("desk.toml", config)
    live = f"[calendar]\nidle_after = '{idle_after}'\nwall_clock = false\n[http]\nlisten = '{listen}'\n"
    live += f"[kafka]\nbrokers = '{desk.kafka.address}'\ncheckpoint_every = '100ms'\n{kafka}"
    desk.write("live.toml", f"history_until = 2014-12-31\n{config}{live}")


def assert_same_tables(found, expected):
    for table in TABLES.split():
        rows, wanted = pd.read_parquet(found / table), pd.read_parquet(expected / table)
        assert len(wanted) > 0, table
        pd.testing.assert_frame_equal(rows, wanted, rtol=1e-9, atol=0, obj=table)
