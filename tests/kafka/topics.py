"""`topics`, and `check --connect`."""

import pytest

from broker import wait_until
from product import TUESDAY

TOPICS = {"positions_topic": "positions", "limit_events_topic": "events"}
CHECK = "check desk.toml --connect"


@pytest.fixture
def prepared(desk, kafka):
    desk.configure(**TOPICS)
    desk.run("topics desk.toml")
    wait_until("the topics", lambda: set(kafka.topics()) == {"ticks", "positions", "events"})


def test_topics_prepares_what_check_accepts(desk, kafka, prepared):
    assert kafka.settings("positions")["cleanup.policy"] == "compact"
    assert kafka.settings("ticks")["cleanup.policy"] == "delete"
    desk.run(CHECK)


def test_topics_leaves_one_that_exists_alone(desk, kafka):
    desk.configure(**TOPICS)
    kafka.create("ticks", 7, {"retention.ms": "-1"})
    desk.tick(TUESDAY, 101)
    for _ in range(2):
        desk.run("topics desk.toml")
    assert {name: len(topic.partitions) for name, topic in kafka.topics().items()}["ticks"] == 7
    assert set(kafka.topics()) == {"ticks", "positions", "events"}
    assert kafka.settings("ticks")["retention.ms"] == "-1" and len(kafka.read("ticks")) == 1


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
def test_check_refuses_a_positions_topic_that_expires(desk, kafka, prepared, policy):
    kafka.delete("positions")
    kafka.create("positions", settings={"cleanup.policy": policy})
    assert "cleanup.policy" in desk.run(CHECK, code=1)


@pytest.mark.parametrize("topic", ["ticks", "positions", "events"])
def test_check_refuses_a_missing_topic(desk, kafka, prepared, topic):
    kafka.delete(topic)
    assert topic in desk.run(CHECK, code=1)
    assert topic not in kafka.topics()


def test_check_refuses_a_topic_that_it_may_not_read(desk, kafka, prepared):
    desk.configure(login=desk.scram(), **TOPICS)
    kafka.allow("READ", "riskstream", "GROUP")
    for topic, operation in [("ticks", "READ"), ("positions", "READ"), ("events", "WRITE")]:
        for granted in [operation, "DESCRIBE", "DESCRIBE_CONFIGS"]:
            kafka.allow(granted, topic)
    desk.run(CHECK)
    for topic in ["ticks", "positions"]:
        kafka.revoke("READ", topic)
        assert topic in desk.run(CHECK, code=1)
        kafka.allow("READ", topic)


@pytest.mark.parametrize("may_write_elsewhere", [False, True], ids=["no-write-at-all", "write-elsewhere"])
def test_check_tries_write_and_leaves_no_event(desk, kafka, may_write_elsewhere):
    desk.configure(login=desk.scram(), limit_events_topic="breaches")
    for topic, operation in [("ticks", "READ"), ("breaches", "DESCRIBE")]:
        kafka.create(topic)
        kafka.allow(operation, topic)
        kafka.allow("DESCRIBE_CONFIGS", topic)
    if may_write_elsewhere:
        kafka.allow("WRITE", "elsewhere")
    assert "breaches" in desk.run(CHECK, code=1)
    assert kafka.watermarks("breaches") == (0, 0)
    kafka.allow("WRITE", "breaches")
    desk.run(CHECK)
    assert kafka.watermarks("breaches") == (0, 0)
