"""A ticks topic that is no longer the one that was read."""

import signal
import struct
from datetime import date, timedelta

import pytest

from product import TUESDAY


@pytest.fixture(autouse=True)
def ticks(desk, kafka):
    desk.configure()
    kafka.create("ticks")


@pytest.mark.parametrize("is_paused", [False, True], ids=["watching", "paused"])
def test_a_topic_that_is_replaced_and_refilled_under_the_service(desk, kafka, is_paused):
    """Paused, the service cannot see the moment at which the topic is missing or short."""
    for value in [101, 102, 103]:
        desk.tick(TUESDAY, value)
    service = desk.start()
    service.wait_for_value(103)
    service.wait_until("a checkpoint", lambda: kafka.committed("riskstream", "ticks") == 3)
    if is_paused:
        service.process.send_signal(signal.SIGSTOP)
    kafka.delete("ticks")
    kafka.create("ticks")
    desk.producer = kafka.producer()
    desk.tick(TUESDAY, 54, "OTHER")
    for value in range(111, 118):
        desk.tick(TUESDAY, value)
    service.process.send_signal(signal.SIGCONT)
    assert "recreated" in service.end(code=1)
    assert "recreated" in desk.run("run desk.toml", code=1)

    desk.run("run desk.toml --until-end --accept-loss")
    assert desk.levels_at_close(TUESDAY) == {"ACME": 117, "OTHER": 54}
    desk.run("run desk.toml --until-end")


def cut_last_batch(segment):
    """A batch starts with its first offset, in 8 bytes, and the length of the rest, in 4."""
    data = segment.read_bytes()
    start = 0
    while (end := start + 12 + struct.unpack_from(">i", data, start + 8)[0]) < len(data):
        start = end
    segment.write_bytes(data[:start])


def test_a_topic_that_loses_its_last_record(desk, kafka):
    days = [str(day) for ahead in range(28) if (day := date.fromisoformat(TUESDAY) + timedelta(ahead)).weekday() < 5]
    *read_days, open_day, next_day = days
    closes = {day: 101 + count for count, day in enumerate([*read_days, open_day])}
    for day, value in closes.items():
        desk.tick(day, value)
    service = desk.start()
    desk.wait_for_close(service, read_days[-1])
    service.wait_until("a checkpoint", lambda: kafka.committed("riskstream", "ticks") == len(closes))

    kafka.stop()
    [segment] = (kafka.folder / "data/ticks-0").glob("*.log")
    cut_last_batch(segment)
    kafka.start()
    for log in [service.end(code=1), desk.run("run desk.toml", code=1)]:
        assert "truncated" in log
        assert "recreated" not in log
    assert kafka.watermarks("ticks") == (0, len(closes) - 1)

    service = desk.start("run desk.toml --accept-loss")
    service.wait_until_ready()
    desk.producer = kafka.producer()
    desk.tick(open_day, 54, "OTHER")
    desk.tick(next_day, 130)
    desk.wait_for_close(service, open_day)
    service.stop()
    desk.run("run desk.toml --until-end")
    assert desk.table("rejects") == []
    assert desk.levels_at_close(open_day)["OTHER"] == 54
    assert {day: desk.value_at_close(day) for day in [*closes, next_day]} == closes | {next_day: 130}
