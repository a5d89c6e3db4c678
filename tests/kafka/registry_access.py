"""Logins to the schema registry, and its outages."""

from base64 import b64encode

import pytest

from broker import PASSWORD, USER
from product import TUESDAY, WEDNESDAY
from serializers import MILLIS, at, avro, avro_tick, record
from web import tls_context

CHECK = "check desk.toml --connect"
TOKEN = "a-token-for-the-tests"
LOGIN = {"username": USER, "password": PASSWORD}


def basic(password):
    return "Basic " + b64encode(f"{USER}:{password}".encode()).decode()


@pytest.fixture(autouse=True)
def ticks(desk, kafka, registry):
    kafka.create("ticks")
    desk.send("ticks", "ACME", avro_tick(registry, TUESDAY, 101))
    desk.send("ticks", "ACME", avro_tick(registry, WEDNESDAY, 102))


def assert_nothing_was_lost(desk):
    desk.run("run desk.toml --until-end")
    assert desk.value_at_close(TUESDAY) == 101
    assert desk.value_at_close(WEDNESDAY) == 102
    assert desk.table("rejects") == []


@pytest.mark.parametrize("login", ["password", "token", "certificate"])
def test_a_login_over_tls(desk, kafka, registry, login):
    keys = {
        "password": LOGIN,
        "token": {"token": TOKEN},
        "certificate": {"certificate_location": kafka.folder / f"{USER}.crt", "key_location": kafka.folder / f"{USER}.key"},
    }
    registry.authorization = {"password": basic(PASSWORD), "token": f"Bearer {TOKEN}"}.get(login)
    registry.use_tls(tls_context(kafka.folder, mutual=login == "certificate"))
    desk.configure(registry.section(ca_location=kafka.folder / "ca.crt"))
    assert "schema registry" in desk.run(CHECK, code=1)
    desk.configure(registry.section(ca_location=kafka.folder / "ca.crt", **keys[login]))
    desk.run(CHECK)
    assert_nothing_was_lost(desk)


def test_check_refuses_a_registry_that_it_cannot_trust_or_reach(desk, kafka, registry):
    registry.use_tls(tls_context(kafka.folder))
    desk.configure(registry.section(ca_location=kafka.folder / "stranger.crt"))
    assert "certificate" in desk.run(CHECK, code=1)
    desk.configure(registry.section(ca_location=kafka.folder / "ca.crt"))
    desk.run(CHECK)
    registry.stop()
    assert "schema registry" in desk.run(CHECK, code=1)
    desk.run("check desk.toml")


def set_outage(registry, outage):
    registry.stop()
    registry.is_overloaded = outage == "overloaded"
    registry.authorization = basic("another password" if outage == "refusing" else PASSWORD)
    if outage != "down":
        registry.start()


def start_in_outage(desk, registry, outage):
    desk.configure(registry.section(**LOGIN))
    set_outage(registry, outage)
    service = desk.start()
    service.wait_until_not_ready("schema registry")
    service.wait_for_metric("ready", 0)
    assert service.get("/")[0] == 200
    assert service.get("/healthz")[0] == 200
    assert not service.metric("ticks_total")
    return service


@pytest.mark.parametrize("outage", ["down", "overloaded", "refusing"])
def test_messages_wait_for_the_registry(desk, registry, outage):
    # This needs no schema. Were it read out of turn, it would make the first tick late.
    desk.tick(WEDNESDAY, 54, "OTHER")
    service = start_in_outage(desk, registry, outage)
    assert not desk.is_closed(TUESDAY)
    set_outage(registry, None)
    service.wait_for_value(102)
    service.wait_until_ready()
    service.stop()
    assert PASSWORD not in service.log()
    assert basic(PASSWORD).split()[1] not in service.log()
    assert_nothing_was_lost(desk)


@pytest.mark.parametrize("outage", ["down", "refusing"])
def test_a_stop_during_an_outage_loses_nothing(desk, registry, outage):
    start_in_outage(desk, registry, outage).stop()
    assert desk.table("rejects") == []
    set_outage(registry, None)
    assert_nothing_was_lost(desk)


def test_only_a_new_schema_needs_the_registry(desk, registry):
    desk.configure(registry.section())
    known = avro_tick(registry, WEDNESDAY, 103)
    write = avro(registry, record("Tick", ts=MILLIS, factor="string", value="float"))
    new = write({"ts": at(WEDNESDAY), "factor": "ACME", "value": 104})
    service = desk.start()
    service.wait_for_value(102)
    registry.stop()
    desk.send("ticks", "ACME", known)
    service.wait_for_value(103)
    service.wait_until_ready()

    desk.send("ticks", "ACME", new)
    service.wait_until_not_ready("schema registry")
    assert service.metric("market_value", book="/") == 103
    registry.start()
    service.wait_for_value(104)
    service.wait_until_ready()
    service.stop()
    assert desk.table("rejects") == []


def test_a_partition_that_waits_for_a_schema_is_not_idle(desk, kafka, registry):
    kafka.create("plain")
    desk.configure(registry.section(), ticks_topic=["ticks", "plain"])
    for day in [TUESDAY, WEDNESDAY]:
        desk.tick(day, 54, "OTHER", topic="plain")
    registry.is_overloaded = True
    registry.requests.clear()
    service = desk.start()
    service.wait_until_not_ready("schema registry")
    service.wait_until("several tries", lambda: registry.requests["GET /schemas/ids/1"] >= 4)
    assert not desk.is_closed(TUESDAY)
    registry.is_overloaded = False
    desk.wait_for_close(service, TUESDAY)
    service.stop()
    assert_nothing_was_lost(desk)
