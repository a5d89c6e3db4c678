"""Ticks from a transactional producer."""

import pytest

from broker import wait_until
from product import THURSDAY, TUESDAY, WEDNESDAY


@pytest.fixture
def producer(desk, kafka, request):
    desk.configure()
    kafka.create("ticks", 2)
    # The broker must not give up on an open transaction before a test does.
    producer = kafka.producer(**{"transactional.id": request.node.name, "transaction.timeout.ms": 600_000})
    producer.init_transactions(60)
    return producer


def begin(desk, producer, day, value):
    producer.begin_transaction()
    desk.tick(day, value, producer=producer)


def test_aborted_ticks_never_count(desk, producer):
    service = desk.start()
    for value, end in [(110, producer.commit_transaction), (190, producer.abort_transaction)]:
        begin(desk, producer, TUESDAY, value)
        end(60)
        service.wait_for_value(110)
    # Were this one read, it would close two days and make the next tick late.
    begin(desk, producer, THURSDAY, 195)
    producer.abort_transaction(60)
    desk.tick(WEDNESDAY, 120)
    service.wait_for_value(120)
    service.wait_until("the close", lambda: desk.is_closed(TUESDAY))
    assert service.metric("ticks_total") == 2
    service.stop()
    assert desk.value_at_close(TUESDAY) == 110
    assert not desk.is_closed(WEDNESDAY)
    assert desk.table("limit_events") == desk.table("rejects") == []


@pytest.mark.parametrize(("end", "close"), [("commit_transaction", 60), ("abort_transaction", 101)])
def test_a_day_waits_for_an_open_transaction(desk, producer, end, close):
    service = desk.start()
    desk.tick(TUESDAY, 101)
    service.wait_for_value(101)
    begin(desk, producer, TUESDAY, 60)
    desk.tick(WEDNESDAY, 51, "OTHER", partition=1)

    def open_for(partition=0):
        assert not desk.is_closed(TUESDAY), "it closed over the transaction"
        return service.metric("transaction_open_seconds", topic="ticks", partition=partition) or 0

    # By the service's own count, the partition is then silent for many times `idle_after`.
    first = service.wait_until("the transaction to show", open_for)
    service.wait_until("its age to rise", lambda: open_for() > first + 3)
    assert open_for(partition=1) == 0
    assert service.metric("market_value", book="/") == 101

    getattr(producer, end)(60)
    service.wait_until("the close", lambda: desk.is_closed(TUESDAY))
    service.wait_until("its age to go", lambda: not service.metric("transaction_open_seconds", partition=0))
    service.stop()
    assert desk.value_at_close(TUESDAY) == close
    assert desk.table("rejects") == []


def test_until_end_closes_no_day_over_an_open_transaction(desk, producer):
    desk.tick(TUESDAY, 101)
    begin(desk, producer, TUESDAY, 60)
    service = desk.start("run desk.toml --until-end")
    # It may wait for the transaction, or end and leave the day open.
    wait_until(
        "a wait or an end", lambda: service.has_ended() or (service.metric("transaction_open_seconds", partition=0) or 0) > 2
    )
    assert not desk.is_closed(TUESDAY)
    producer.commit_transaction(60)
    service.end()
    desk.run("run desk.toml --until-end")
    assert desk.value_at_close(TUESDAY) == 60


def commit_one_tick(desk, kafka, producer):
    begin(desk, producer, TUESDAY, 110)
    producer.commit_transaction(60)
    wait_until("the marker", lambda: kafka.watermarks("ticks") == (0, 2))


def test_lag_reaches_zero_after_a_commit_marker(desk, kafka, producer):
    commit_one_tick(desk, kafka, producer)
    service = desk.start()
    service.wait_for_value(110)
    service.wait_for_metric("consumer_lag_messages", 0, topic="ticks", partition=0)
    service.wait_until("no lag for monitors of the group either", lambda: kafka.committed("riskstream", "ticks") == 2)


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarted"])
def test_nothing_is_lost_when_retention_takes_a_marker(desk, kafka, producer, restart):
    commit_one_tick(desk, kafka, producer)
    service = desk.start()
    service.wait_for_value(110)
    if restart:
        service.stop()
    kafka.delete_records("ticks", before=2)
    assert kafka.watermarks("ticks") == (2, 2)
    if restart:
        service = desk.start()
    desk.tick(WEDNESDAY, 51, "OTHER", partition=1)
    service.wait_until("the close", lambda: desk.is_closed(TUESDAY))
    desk.tick(WEDNESDAY, 120)
    service.wait_for_value(120)
    service.stop()
    assert desk.value_at_close(TUESDAY) == 110
