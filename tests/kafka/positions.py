"""The positions topic under retention and compaction."""

import re
from datetime import datetime

import pytest

from broker import wait_until
from product import TUESDAY, WEDNESDAY

# A segment is rolled by the next record, and is then compacted at once.
EAGER = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "0"}


@pytest.fixture(autouse=True)
def ticks(desk, kafka):
    desk.configure(positions_topic="positions")
    kafka.create("ticks")
    desk.tick(TUESDAY, 100)


def hold(desk, name, quantity, key=None):
    position = {"id": name, "book": "Equity", "type": "spot", "quantity": quantity, "currency": "USD", "factor": "ACME"}
    desk.send("positions", key or name, {"ts": f"{TUESDAY}T12:00:00Z"} | position)


def remove(desk, key):
    """A tombstone has only its record's time to say which day it belongs to."""
    desk.send("positions", key, None, timestamp=int(datetime.fromisoformat(f"{TUESDAY}T13:00:00Z").timestamp()) * 1000)


def test_a_topic_whose_start_has_expired_is_refused(desk, kafka):
    kafka.create("positions", settings={"cleanup.policy": "delete"})
    hold(desk, "large", 1000)
    hold(desk, "small", 1)
    kafka.delete_records("positions", before=1)
    for arguments in ["run desk.toml --until-end", "run desk.toml"]:
        assert "cleanup.policy" in desk.run(arguments, code=1)
    assert not desk.is_closed(TUESDAY)


def test_a_compacted_topic_is_read_without_complaint(desk, kafka):
    kafka.create("positions", settings=EAGER)
    hold(desk, "sold", 1000)
    remove(desk, "sold")
    for quantity in [500, 20]:
        hold(desk, "kept", quantity)

    def is_compacted():
        hold(desk, "busy", 3)
        return [record.key() for record in kafka.read("positions") if record.key() != b"busy"] == [b"kept"]

    wait_until("compaction, of the tombstone too", is_compacted)
    assert kafka.read("positions")[0].offset() == 3
    assert kafka.watermarks("positions")[0] == 0, "so a later start is a sign of deletion, and not of compaction"
    service = desk.start()
    service.wait_for_value(100 * (1 + 20 + 3))
    service.wait_until_ready()
    service.stop()
    assert not re.search("WARN|ERROR|warning|error|cleanup.policy", service.log())


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarted"])
def test_a_tombstone_removes_what_its_key_set(desk, kafka, restart):
    kafka.create("positions", settings={"cleanup.policy": "compact"})
    hold(desk, "T-1", 20, key='{"trade": 1}')
    hold(desk, "T-2", 3, key='{"trade": 2}')
    service = desk.start()
    service.wait_for_value(100 * (1 + 20 + 3))
    if restart:
        service.stop()
        service = desk.start()
    remove(desk, '{"trade": 1}')
    service.wait_for_value(100 * (1 + 3))
    service.stop()
    desk.run("run desk.toml --until-end")
    assert desk.value_at_close(TUESDAY) == 100 * (1 + 3)
    assert desk.table("rejects") == []


def start_with_two_trades(desk, kafka, key_of):
    kafka.create("positions", settings=EAGER)
    hold(desk, "sold", 1000, key_of("sold"))
    hold(desk, "kept", 20, key_of("kept"))
    hold(desk, "busy", 3)
    service = desk.start()
    service.wait_for_value(100 * (1 + 1000 + 20 + 3))
    assert service.metric("caveat", caveat="expired_tombstone") is None
    return service


def remove_without_trace(desk, kafka, key):
    remove(desk, key)

    def has_expired():
        hold(desk, "busy", 3)
        return key.encode() not in [record.key() for record in kafka.read("positions")]

    wait_until("the tombstone to expire", has_expired)


def assert_that_only_the_sold_trade_goes(desk, service):
    service.wait_for_value(100 * (1 + 20 + 3))
    desk.tick(WEDNESDAY, 100)
    desk.wait_for_close(service, TUESDAY)
    service.stop()
    assert desk.value_at_close(TUESDAY) == 100 * (1 + 20 + 3)
    assert {row["id"] for row in desk.table("positions")} == {"share", "kept", "busy"}
    assert "expired_tombstone" in {row["caveat"] for row in desk.table("caveats")}
    assert desk.table("rejects") == []


@pytest.mark.parametrize("key_of", [str, '{{"trade": "{}"}}'.format], ids=["ids", "other-keys"])
def test_a_tombstone_that_expires_while_the_service_is_stopped(desk, kafka, key_of):
    start_with_two_trades(desk, kafka, key_of).stop()
    remove_without_trace(desk, kafka, key_of("sold"))
    assert_that_only_the_sold_trade_goes(desk, desk.start())


def test_a_tombstone_that_expires_while_read_is_revoked(desk, kafka):
    desk.configure(login=desk.scram(), positions_topic="positions")
    for topic in ["ticks", "positions"]:
        kafka.allow("READ", topic)
        kafka.allow("DESCRIBE_CONFIGS", topic)
    service = start_with_two_trades(desk, kafka, str)
    kafka.revoke("READ", "positions")
    # A fetch that was allowed may still be waiting. This answers it, so that it cannot bring the tombstone.
    hold(desk, "busy", 3)
    service.wait_until_not_ready("positions")
    remove_without_trace(desk, kafka, "sold")
    # A gap of under three seconds is not looked into.
    service.wait_until("an outage", lambda: service.metric("figures_delay_seconds") > 3)
    kafka.allow("READ", "positions")
    assert_that_only_the_sold_trade_goes(desk, service)
