"""Ticks from more than one topic."""

import pytest

from broker import wait_until
from product import THURSDAY, TUESDAY, WEDNESDAY
from serializers import at

# Only `rates` has fields of its own.
RATES = "[kafka.topics.rates]\nfields = { time = 'ts', px = 'value' }\ntime_unit = 's'\nfactor_from_key = true"


@pytest.fixture(autouse=True)
def topics(desk, kafka):
    desk.configure(RATES, ticks_topic=["fx", "rates"])
    desk.run("topics desk.toml --partitions 1")
    wait_until("both topics", lambda: set(kafka.topics()) == {"fx", "rates"})


def rate(desk, day, value, **how):
    desk.send("rates", "OTHER", {"time": int(at(day).timestamp()), "px": value}, **how)


def test_topics_prepares_what_check_accepts(desk, kafka):
    for topic in ["fx", "rates"]:
        assert kafka.settings(topic)["cleanup.policy"] == "delete"
    desk.run("check desk.toml --connect")
    kafka.delete("rates")
    assert "rates" in desk.run("check desk.toml --connect", code=1)


def test_a_day_waits_for_both_and_a_restart_loses_nothing(desk):
    config = (desk.folder / "desk.toml").read_text()
    desk.write("desk.toml", config.replace('idle_after = "500ms"', 'idle_after = "1h"'))
    desk.tick(TUESDAY, 101, topic="fx")
    rate(desk, TUESDAY, 51)
    desk.tick(WEDNESDAY, 102, topic="fx")
    service = desk.start()
    service.wait_for_metric("ticks_total", 3)
    service.wait_until_ready()
    service.stop()
    assert not desk.is_closed(TUESDAY)

    rate(desk, TUESDAY, 52)
    rate(desk, WEDNESDAY, 53)
    service = desk.start()
    desk.wait_for_close(service, TUESDAY)
    service.kill()

    rate(desk, THURSDAY, 54)
    desk.tick(THURSDAY, 103, topic="fx")
    desk.run("run desk.toml --until-end")
    assert desk.levels_at_close(TUESDAY) == {"ACME": 101, "OTHER": 52}
    assert desk.levels_at_close(WEDNESDAY) == {"ACME": 102, "OTHER": 53}
    assert desk.levels_at_close(THURSDAY) == {"ACME": 103, "OTHER": 54}
    assert desk.table("rejects") == []


def test_an_idle_topic_does_not_hold_the_day(desk):
    rate(desk, TUESDAY, 51)
    desk.tick(TUESDAY, 101, topic="fx")
    desk.tick(WEDNESDAY, 102, topic="fx")
    desk.wait_for_close(desk.start(), TUESDAY)
    assert desk.levels_at_close(TUESDAY) == {"ACME": 101, "OTHER": 51}
