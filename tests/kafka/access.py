"""Logins, ACLs and outages."""

import json

import pytest

from broker import PASSWORD
from product import TUESDAY


@pytest.fixture(autouse=True)
def readable_ticks(desk, kafka):
    kafka.create("ticks")
    kafka.allow("READ", "ticks")
    kafka.allow("READ", "riskstream", "GROUP")
    desk.tick(TUESDAY, 101)


@pytest.mark.parametrize("login", ["scram", "mutual_tls"])
def test_a_login_reads_ticks_and_sends_events(desk, kafka, login):
    kafka.create("events")
    kafka.allow("WRITE", "events")
    desk.configure(login=getattr(desk, login)(), limit_events_topic="events")
    service = desk.start()
    service.wait_for_value(101)
    service.wait_until_ready()
    desk.tick(TUESDAY, 190)
    [event] = service.wait_until("the event", lambda: kafka.read("events"))
    assert (event.key(), json.loads(event.value())["status"]) == (b"Gross", "breach")
    service.stop()


@pytest.mark.parametrize(
    ("login", "slip", "complaint"),
    [
        ("scram", {"password": "not the password"}, "(?i)authentication"),
        ("scram", {"authority": "stranger"}, "certificate verify failed"),
        ("mutual_tls", {"holder": "stranger"}, "certificate"),
    ],
    ids=["password", "authority", "certificate"],
)
def test_a_login_that_fails_says_why_and_is_not_ready(desk, login, slip, complaint):
    desk.configure(login=getattr(desk, login)(**slip))
    service = desk.start()
    service.wait_for_log(complaint)
    assert service.get("/readyz")[0] == 503
    assert "the password" not in service.log() and PASSWORD not in service.log()


@pytest.mark.parametrize("may_describe", [True, False], ids=["topic-still-seen", "topic-hidden"])
def test_it_is_not_ready_while_read_is_revoked(desk, kafka, may_describe):
    if may_describe:
        kafka.allow("DESCRIBE", "ticks")
    desk.configure('[live]\nmax_delay = "2s"', login=desk.scram())
    service = desk.start()
    service.wait_for_value(101)
    service.wait_until_ready()

    kafka.revoke("READ", "ticks")
    service.wait_until("a refusal", lambda: service.get("/readyz")[0] == 503)
    service.wait_for_metric("ready", 0)
    desk.tick(TUESDAY, 60)
    service.wait_until("a reason that names the topic", lambda: "ticks" in service.get("/readyz")[1])
    assert service.get("/readyz")[0] == 503
    assert service.get("/healthz")[0] == service.get("/")[0] == 200
    assert service.metric("market_value", book="/") != 60

    kafka.allow("READ", "ticks")
    service.wait_for_value(60)
    service.wait_until_ready()
    service.wait_for_metric("ready", 1)


@pytest.mark.parametrize("may_write_elsewhere", [False, True], ids=["no-write-at-all", "write-elsewhere"])
def test_events_are_sent_once_write_is_granted(desk, kafka, may_write_elsewhere):
    """With no Write ACL at all, an idempotent producer is refused its id. Otherwise only its records are."""
    kafka.create("events")
    kafka.allow("DESCRIBE", "events")
    if may_write_elsewhere:
        kafka.allow("WRITE", "elsewhere")
    desk.configure(login=desk.scram(), limit_events_topic="events")
    service = desk.start()
    for count, price in enumerate([190, 120], 1):
        desk.tick(TUESDAY, price)
        service.wait_for_metric("limit_events_unsent", count)
    service.wait_for_log("(?i)authoriz")
    assert kafka.read("events") == []

    kafka.allow("WRITE", "events")
    service.wait_for_metric("limit_events_unsent", 0)
    assert [json.loads(event.value())["status"] for event in kafka.read("events")] == ["breach", "ok"]


def test_it_needs_no_acl_on_the_consumer_group(desk, kafka):
    kafka.revoke("READ", "riskstream")
    desk.configure('[live]\nmax_delay = "2s"', login=desk.scram())
    desk.run("check desk.toml --connect")
    service = desk.start()
    service.wait_for_value(101)
    service.wait_until("a checkpoint", lambda: service.metric("last_checkpoint_timestamp_seconds"))
    desk.tick(TUESDAY, 120)
    service.wait_for_value(120)
    service.wait_until_ready()
    service.stop()


def test_it_is_not_ready_while_the_broker_is_down(desk, kafka):
    desk.configure('[live]\nmax_delay = "2s"')
    service = desk.start()
    service.wait_for_value(101)
    service.wait_until_ready()
    kafka.stop()
    service.wait_for_metric("ready", 0)
    service.wait_for_metric("broker_up", 0)
    assert service.get("/readyz")[0] == 503
    kafka.start()
    desk.tick(TUESDAY, 120)
    service.wait_for_value(120)
    service.wait_until_ready()
