"""Avro and JSON Schema, in a schema registry's framing."""

import json
from datetime import date
from decimal import Decimal

import pytest

from product import TUESDAY, WEDNESDAY
from serializers import MILLIS, TICK, at, avro, avro_tick, json_schema, record

STRING = {"type": "string"}
MICROS = {"type": "long", "logicalType": "timestamp-micros"}
DECIMAL = {"logicalType": "decimal", "precision": 12, "scale": 4}
NULLABLE = (["null", "double"], {"default": None})
QUOTE = record("Quote", time=MICROS, bid="double", ask="double")
QUOTE_FIELDS = '[kafka.ticks]\nfields = { "quote.time" = "ts", "quote.bid" = "bid", "quote.ask" = "ask" }\n'


@pytest.fixture(autouse=True)
def ticks(desk, kafka, registry):
    desk.configure(registry.section())
    kafka.create("ticks")


def read_all(desk):
    desk.run("run desk.toml --until-end")
    assert desk.table("rejects") == []


def test_avro_times_and_numbers(desk, registry):
    """Each is the only tick of its day, so a time in the wrong unit would leave a day without a close."""
    cases = {
        "2024-03-05": (MILLIS, "double", 101.1),
        "2024-03-06": (MICROS, "float", 102.5),
        "2024-03-07": (MILLIS, {"type": "bytes"} | DECIMAL, Decimal("103.0625")),
        "2024-03-08": (MICROS, {"type": "fixed", "name": "Price", "size": 8} | DECIMAL, Decimal("104.1234")),
        "2024-03-11": (["null", MICROS], ["null", "double"], 105.25),
        "2024-03-12": (MILLIS, ["null", {"type": "bytes"} | DECIMAL], Decimal("106.5")),
        "2024-03-13": (MILLIS, "long", 107),
    }
    for day, (time, number, value) in cases.items():
        write = avro(registry, record("Tick", ts=time, factor="string", value=number))
        desk.send("ticks", "ACME", write({"ts": at(day), "factor": "ACME", "value": value}))
    read_all(desk)
    assert {day: desk.value_at_close(day) for day in cases} == {day: float(case[-1]) for day, case in cases.items()}


def test_a_null_is_a_missing_field(desk, registry):
    desk.configure(registry.section() + "[kafka.ticks]\ntime_unit = 'ms'")
    write = avro(registry, record("Tick", ts=MILLIS, factor="string", value=NULLABLE, bid=NULLABLE, ask=NULLABLE))
    desk.send("ticks", "ACME", write({"ts": at(TUESDAY), "factor": "ACME", "value": 101}))
    desk.send("ticks", "ACME", write({"ts": at(WEDNESDAY), "factor": "ACME", "bid": 102, "ask": 103}))
    read_all(desk)
    assert desk.value_at_close(TUESDAY) == 101
    assert desk.value_at_close(WEDNESDAY) == 102.5


@pytest.mark.parametrize("is_referenced", [False, True], ids=["inline", "referenced"])
def test_a_nested_record_under_an_avro_key(desk, registry, is_referenced):
    desk.configure(registry.section() + QUOTE_FIELDS + "factor_from_key = true")
    if is_referenced:
        registry.register("quote", {"schema": json.dumps(QUOTE)})
        # The reference is to the first version, and not to the latest.
        registry.register("quote", {"schema": json.dumps(record("Quote", venue="string", time=MILLIS))})
        write = avro(registry, record("Update", quote="desk.Quote"), references=[("desk.Quote", "quote", 1)])
    else:
        write = avro(registry, record("Update", quote=QUOTE))
    key = avro(registry, STRING, part="key")
    for factor, bid in [("ACME", 101), ("OTHER", 54)]:
        desk.send("ticks", key(factor), write({"quote": {"time": at(TUESDAY), "bid": bid, "ask": bid + 1}}))
    read_all(desk)
    assert desk.levels_at_close(TUESDAY) == {"ACME": 101.5, "OTHER": 54.5}


@pytest.mark.parametrize(
    ("key_schema", "key_of"),
    [(STRING, lambda trade: f"T-{trade}"), (record("Key", trade="long"), lambda trade: {"trade": trade})],
    ids=["id", "record"],
)
def test_avro_positions_and_a_tombstone(desk, kafka, registry, key_schema, key_of):
    desk.configure(registry.section(), positions_topic="positions")
    kafka.create("positions", settings={"cleanup.policy": "compact"})
    kind = {"type": "enum", "name": "Kind", "symbols": ["cash", "spot", "future"]}
    maturity = (["null", {"type": "int", "logicalType": "date"}], {"default": None})
    texts = dict.fromkeys(["id", "book", "currency", "factor"], "string")
    schema = record("Position", ts=MILLIS, type=kind, quantity="long", maturity=maturity, strike=NULLABLE, **texts)
    write = avro(registry, schema, "positions")
    key = avro(registry, key_schema, "positions", "key")
    trades = {
        1: {"type": "spot", "quantity": 20},
        2: {"type": "future", "quantity": 3, "strike": 90, "maturity": date(2024, 6, 21)},
    }
    for trade, terms in trades.items():
        common = {"ts": at(TUESDAY), "id": f"T-{trade}", "book": "Equity", "currency": "USD", "factor": "ACME"}
        desk.send("positions", key(key_of(trade)), write(common | terms))
    desk.send("positions", key(key_of(1)), None, timestamp=int(at(WEDNESDAY).timestamp()) * 1000)
    for day in [TUESDAY, WEDNESDAY]:
        desk.tick(day, 100)
    read_all(desk)
    assert desk.value_at_close(TUESDAY) == 100 + 20 * 100 + 3 * (100 - 90)
    assert desk.value_at_close(WEDNESDAY) == 100 + 3 * (100 - 90)
    assert {str(row["maturity"]) for row in desk.table("positions") if row["id"] == "T-2"} == {"2024-06-21"}


def test_json_schema_beside_plain_json(desk, registry):
    fields = {"ts": {"type": "string"}, "factor": {"type": "string"}, "value": {"type": "number"}}
    write = json_schema(registry, {"title": "Tick", "type": "object", "properties": fields})
    desk.send("ticks", "ACME", write({"ts": f"{TUESDAY}T12:00:00Z", "factor": "ACME", "value": 101.25}))
    desk.tick(TUESDAY, 54, "OTHER")
    read_all(desk)
    assert desk.levels_at_close(TUESDAY) == {"ACME": 101.25, "OTHER": 54}


@pytest.mark.parametrize("first_name", ["value", "px"], ids=["our-name", "mapped-name"])
def test_versions_of_a_schema_mix_in_one_topic(desk, registry, first_name):
    if first_name != "value":
        desk.configure(registry.section() + f"[kafka.ticks]\nfields = {{ {first_name} = 'value' }}")
    venue = ("string", {"default": ""})
    lots = ("long", {"default": 0})
    first = record("Tick", ts=MILLIS, venue=venue, factor="string", **{first_name: "double"})
    added = record("Tick", lots=lots, ts=MILLIS, venue=venue, factor="string", **{first_name: "double"})
    removed = record("Tick", lots=lots, ts=MILLIS, factor="string", **{first_name: "double"})
    renamed = record("Tick", lots=lots, ts=MILLIS, factor="string", level=("double", {"aliases": [first_name]}))
    days = [f"2024-03-{day:02}" for day in [5, 6, 7, 8, 11, 12, 13, 14]]
    closes = {day: 101 + count for count, day in enumerate(days)}
    for day, schema in zip(days, [first, added, removed, renamed, first, renamed, added, removed], strict=True):
        tick = {"ts": at(day), "factor": "ACME", "venue": "XNYS", "lots": 7, first_name: closes[day], "level": closes[day]}
        desk.send("ticks", "ACME", avro(registry, schema)(tick))
    registry.requests.clear()
    read_all(desk)
    assert {day: desk.value_at_close(day) for day in days} == closes
    fetches = {request: count for request, count in registry.requests.items() if "/ids/" in request}
    assert fetches == {f"GET /schemas/ids/{number}": 1 for number in [1, 2, 3, 4]}


def test_what_cannot_be_decoded_is_kept_and_the_stream_goes_on(desk, registry):
    whole = avro(registry, TICK)({"ts": at(TUESDAY), "factor": "ACME", "value": 190.1})
    protobuf = {"schemaType": "PROTOBUF", "schema": 'syntax = "proto3"; message Tick { int32 value = 1; }'}
    protobuf_id = registry.register("other-value", protobuf)
    unknown_id = 200
    broken = [
        b"\0" + unknown_id.to_bytes(4) + whole[5:],
        whole[:-3],
        # The first message type of the schema, with 150 in its first field.
        b"\0" + protobuf_id.to_bytes(4) + b"\0\x08\x96\x01",
    ]
    for payload in broken:
        desk.send("ticks", "ACME", payload)
    desk.send("ticks", "ACME", avro_tick(registry, TUESDAY, 101))
    desk.run("run desk.toml --until-end")
    assert desk.value_at_close(TUESDAY) == 101
    rejects = sorted(desk.table("rejects"), key=lambda row: row["offset"])
    assert [row["reason"] for row in rejects] == ["malformed"] * 3
    assert [row["payload_bytes"] or row["payload"].encode() for row in rejects] == broken
    assert str(unknown_id) in rejects[0]["detail"]
    assert "protobuf" in rejects[2]["detail"].lower()
