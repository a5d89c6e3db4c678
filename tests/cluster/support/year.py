"""The FX desk's year 2015 as messages: its real closes, and trades drawn at random."""

import csv
import json
import tomllib
from collections import defaultdict
from datetime import date

LAST_OF_HISTORY = "2014-12-31"


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def closes(desk):
    """For each business day, in order, the value of each factor that has one."""
    days = defaultdict(dict)
    for source in tomllib.loads((desk.folder / "desk.toml").read_text())["history"]:
        for row in read_csv(source["path"]):
            if row["Date"].startswith("2015") and date.fromisoformat(row["Date"]).weekday() < 5:
                days[row["Date"]] |= {factor: float(row[column]) for column, factor in source["columns"].items()}
    return dict(sorted(days.items()))


def draw_trades(desk, days, random):
    """One position is resized or ended on each of these days. Returns its new row for each."""
    held = read_csv(desk.folder / "positions.csv")
    trades = {}
    for day in days:
        row = random.choice(held)
        trades[day] = row | {"quantity": int(row["quantity"]) * random.choice([-1, 0, 2, 3])}
    return trades


def date_positions(desk, trades):
    """Dates the opening book, and gives `desk.toml` a file that has the trades too."""
    opening = [{"date": LAST_OF_HISTORY} | row for row in read_csv(desk.folder / "positions.csv")]
    traded = [{"date": day} | row for day, row in trades.items()]
    for name, rows in [("positions.csv", opening), ("traded.csv", opening + traded)]:
        with open(desk.folder / name, "w", newline="") as file:
            writer = csv.DictWriter(file, list(opening[0]))
            writer.writeheader()
            writer.writerows(rows)
    desk.write("desk.toml", (desk.folder / "desk.toml").read_text().replace("positions.csv", "traded.csv"))


def messages(day, levels, trade):
    """The topic, key and payload of each. Every factor has a morning tick, which its close must replace."""
    records = [
        ("ticks", factor, json.dumps({"ts": f"{day}T{time}Z", "factor": factor, "value": value * scale}))
        for time, scale in [("09:00:00", 1.01), ("15:00:00", 1)]
        for factor, value in levels.items()
    ]
    if trade:
        position = {"ts": f"{day}T12:00:00Z"} | {field: value for field, value in trade.items() if value != ""}
        records.insert(len(levels), ("positions", trade["id"], json.dumps(position)))
    return records
