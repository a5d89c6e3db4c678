"""GSSAPI with a keytab. RISKSTREAM_KERBEROS is a build with the `kerberos` feature, and RISKSTREAM one without."""

import json
import os

import pytest

from broker import USER, Broker, wait_until
from kdc import REALM, Kdc
from product import TUESDAY

MODULE = "com.sun.security.auth.module.Krb5LoginModule"
CHECK = "check desk.toml --connect"


@pytest.fixture(scope="module")
def kdc(tmp_path_factory):
    with Kdc(tmp_path_factory.mktemp("kdc")) as kdc:
        for principal in [USER, "stranger"]:
            kdc.keytab(principal)
        yield kdc


@pytest.fixture(scope="module")
def broker(tmp_path_factory, kdc):
    principal = f"kafka/127.0.0.1@{REALM}"
    options = f'useKeyTab=true storeKey=true keyTab="{kdc.keytab(principal)}" principal="{principal}"'
    settings = {
        "listener.name.kerberos.sasl.enabled.mechanisms": "GSSAPI",
        "listener.name.kerberos.gssapi.sasl.jaas.config": f"{MODULE} required {options};",
        "sasl.kerberos.service.name": "kafka",
    }
    realm = f"-Djava.security.krb5.conf={kdc.config}"
    broker = Broker(tmp_path_factory.mktemp("kerberos"), settings, {"KERBEROS": "SASL_SSL"}, [realm])
    yield broker
    broker.kill()


@pytest.fixture
def kafka(broker):
    broker.reset()
    for topic, operation in [("ticks", "READ"), ("events", "WRITE")]:
        for granted in [operation, "CREATE", "DESCRIBE_CONFIGS"]:
            broker.allow(granted, topic)
    broker.allow("READ", "riskstream", "GROUP")
    return broker


@pytest.fixture(autouse=True)
def realm(kdc, tmp_path, monkeypatch):
    """Every test begins with no ticket, and knows of no other realm."""
    monkeypatch.setenv("KRB5_CONFIG", str(kdc.config))
    monkeypatch.setenv("KRB5CCNAME", f"FILE:{tmp_path}/tickets")


@pytest.fixture
def kerberos_build(monkeypatch):
    monkeypatch.setenv("RISKSTREAM", os.environ["RISKSTREAM_KERBEROS"])


def configure(desk, kdc, keytab=USER):
    properties = {
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": desk.kafka.folder / "ca.crt",
        "sasl.mechanism": "GSSAPI",
        "sasl.kerberos.service.name": "kafka",
        "sasl.kerberos.principal": f"{USER}@{REALM}",
        "sasl.kerberos.keytab": kdc.folder / f"{keytab}.keytab",
    }
    desk.configure(
        login={"brokers": desk.kafka.addresses["KERBEROS"], "properties": properties}, limit_events_topic="events"
    )


def test_a_keytab_reads_ticks_and_sends_events(desk, kafka, kdc, kerberos_build):
    for topic in ["ticks", "events"]:
        kafka.create(topic)
    configure(desk, kdc)
    desk.tick(TUESDAY, 101)
    service = desk.start()
    service.wait_for_value(101)
    service.wait_until_ready()
    desk.tick(TUESDAY, 190)
    [event] = service.wait_until("the event", lambda: kafka.read("events"))
    assert json.loads(event.value())["status"] == "breach"
    service.stop()
    assert f"{USER}@{REALM} for kafka/127.0.0.1@{REALM}" in kdc.log()


def test_topics_and_check_log_in(desk, kafka, kdc, kerberos_build):
    configure(desk, kdc)
    desk.run("topics desk.toml")
    wait_until("the topics", lambda: set(kafka.topics()) == {"ticks", "events"})
    (desk.folder / "tickets").unlink()
    desk.run(CHECK)


def test_a_wrong_keytab_says_why_and_is_not_ready(desk, kafka, kdc, kerberos_build):
    kafka.create("ticks")
    configure(desk, kdc, keytab="stranger")
    service = desk.start()
    service.wait_for_log("(?i)keytab|kerberos")
    assert service.get("/readyz")[0] == 503
    service.stop()


def test_the_default_build_refuses_it(desk, kdc):
    configure(desk, kdc)
    assert "GSSAPI" in desk.run("check desk.toml", code=2)
