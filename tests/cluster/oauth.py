"""OAUTHBEARER with client credentials. The broker checks each token's signature, and ends a session with its token."""

import json
import time

import pytest

from broker import USER, Broker, wait_until
from issuer import AUDIENCE, ISSUER, SCOPE, SECRET, Issuer
from product import TUESDAY
from web import tls_context

PACKAGE = "org.apache.kafka.common.security.oauthbearer"
MECHANISM = "listener.name.oauth.oauthbearer"
CHECK = "check desk.toml --connect"


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    issuer = Issuer()
    keys = f"https://{issuer.address}/keys"
    # The broker makes itself a token at its start, and needs a name for it. No listener accepts that one.
    options = 'unsecuredLoginStringClaim_sub="broker" ssl.truststore.type="PEM" ssl.truststore.location="ca.crt"'
    settings = {
        "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
        f"{MECHANISM}.sasl.jaas.config": f"{PACKAGE}.OAuthBearerLoginModule required {options};",
        f"{MECHANISM}.sasl.server.callback.handler.class": f"{PACKAGE}.OAuthBearerValidatorCallbackHandler",
        f"{MECHANISM}.connections.max.reauth.ms": 3000,
        "sasl.oauthbearer.jwks.endpoint.url": keys,
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "sasl.oauthbearer.expected.issuer": ISSUER,
        "sasl.oauthbearer.clock.skew.seconds": 0,
    }
    allowed = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}"
    broker = Broker(tmp_path_factory.mktemp("oauth"), settings, {"OAUTH": "SASL_SSL"}, [allowed])
    issuer.tls = tls_context(broker.folder)
    with issuer:
        yield broker, issuer
        broker.kill()


@pytest.fixture
def kafka(servers):
    broker = servers[0].reset()
    for topic, operation in [("ticks", "READ"), ("events", "WRITE")]:
        for granted in [operation, "CREATE", "DESCRIBE_CONFIGS"]:
            broker.allow(granted, topic)
    broker.allow("READ", "riskstream", "GROUP")
    return broker


@pytest.fixture
def issuer(servers):
    issuer = servers[1]
    issuer.audience = AUDIENCE
    issuer.tokens.clear()
    return issuer


def configure(desk, issuer, secret=SECRET, method=None):
    authority = desk.kafka.folder / "ca.crt"
    properties = {
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": authority,
        "https.ca.location": authority,
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.client.id": USER,
        "sasl.oauthbearer.client.secret": secret,
        "sasl.oauthbearer.token.endpoint.url": f"{issuer.url}/token",
        "sasl.oauthbearer.scope": SCOPE,
    }
    if method:
        properties["sasl.oauthbearer.method"] = method
    desk.configure(login={"brokers": desk.kafka.addresses["OAUTH"], "properties": properties}, limit_events_topic="events")


def assert_no_secret(log, issuer, secret=SECRET):
    assert secret not in log
    for token, _ in issuer.tokens:
        assert token.rpartition(".")[2] not in log


def test_ticks_and_events_flow_across_the_lives_of_several_tokens(desk, kafka, issuer):
    for topic in ["ticks", "events"]:
        kafka.create(topic)
    configure(desk, issuer)
    service = desk.start()
    statuses = ["breach", "ok", "breach", "ok"]
    for count, status in enumerate(statuses, 1):
        if count > 1:
            expiry = issuer.tokens[-1][1]
            wait_until("every token so far to expire", lambda expiry=expiry: time.time() > expiry)
        price = 190 if status == "breach" else 120
        desk.tick(TUESDAY, price)
        service.wait_for_value(price)
        service.wait_until("the event", lambda count=count: len(kafka.read("events")) >= count)
        service.wait_until_ready()
    service.stop()
    assert [json.loads(event.value())["status"] for event in kafka.read("events")] == statuses
    assert_no_secret(service.log(), issuer)


@pytest.mark.parametrize("method", [None, "oidc"], ids=["by-default", "oidc"])
def test_topics_check_and_publish_log_in(desk, kafka, issuer, method):
    configure(desk, issuer, method=method)
    desk.run("topics desk.toml --partitions 1")
    wait_until("the topics", lambda: set(kafka.topics()) == {"ticks", "events"})
    desk.run(CHECK)
    kafka.allow("WRITE", "ticks")
    desk.run("publish desk.toml --from 2024-03-04")
    assert {record.key() for record in kafka.read("ticks")} == {b"ACME", b"OTHER"}


def test_a_wrong_secret_says_why_and_is_not_ready(desk, kafka, issuer):
    kafka.create("ticks")
    secret = "not-the-right-one"
    configure(desk, issuer, secret)
    service = desk.start()
    service.wait_for_log("invalid_client|401")
    assert service.get("/readyz")[0] == 503
    service.stop()
    complaint = desk.run(CHECK, code=1)
    assert "token" in complaint.lower()
    assert_no_secret(service.log() + complaint, issuer, secret)


def test_a_token_that_the_broker_refuses_is_not_logged_and_is_replaced(desk, kafka, issuer):
    for topic in ["ticks", "events"]:
        kafka.create(topic)
    desk.tick(TUESDAY, 101)
    configure(desk, issuer)
    issuer.audience = "another service"
    service = desk.start()
    service.wait_for_log("invalid_token")
    assert service.get("/readyz")[0] == 503
    issuer.audience = AUDIENCE
    service.wait_for_value(101)
    service.wait_until_ready()
    assert_no_secret(service.log(), issuer)
