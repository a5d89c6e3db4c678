"""A partition that is never quiet for as long as a fetch waits, so that no fetch comes back empty."""

import json
import signal
import threading

import pytest

from broker import wait_until
from product import TUESDAY


class Ticker(threading.Thread):
    """Sends `price` 200 times a second."""

    def __init__(self, kafka):
        super().__init__()
        self.kafka, self.price, self.done = kafka, 101, threading.Event()

    def run(self):
        producer = self.kafka.producer()
        while not self.done.wait(0.005):
            tick = {"ts": f"{TUESDAY}T12:00:00Z", "factor": "ACME", "value": self.price}
            producer.produce("ticks", json.dumps(tick), "ACME")
            producer.poll(0)
        producer.flush(60)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        was_alive = self.is_alive()
        self.done.set()
        self.join()
        assert was_alive

    def wait_for_backlog(self):
        wait_until("a backlog", lambda: self.kafka.watermarks("ticks")[1] > 100)


@pytest.fixture(autouse=True)
def topic(desk, kafka):
    desk.configure()
    kafka.create("ticks")


def test_figures_follow_after_a_start(desk, kafka):
    with Ticker(kafka) as ticker:
        ticker.wait_for_backlog()
        service = desk.start()
        for price in [101, 60]:
            ticker.price = price
            service.wait_for_value(price)
        service.wait_until_ready()


def test_figures_follow_after_a_reload(desk, kafka):
    desk.tick(TUESDAY, 99)
    service = desk.start()
    service.wait_for_value(99)
    with Ticker(kafka) as ticker:
        service.wait_for_value(ticker.price)
        service.process.send_signal(signal.SIGHUP)
        service.wait_for_log("(?s)reloaded the configuration.*reading topic")
        for price, status in [(190, "breach"), (120, "ok")]:
            ticker.price = price
            service.wait_for_value(price)
            service.wait_for_metric("limit_status", 1, status=status)
        service.wait_until_ready()


def test_until_end_ends(desk, kafka):
    with Ticker(kafka) as ticker:
        ticker.wait_for_backlog()
        desk.run("run desk.toml --until-end")
    assert desk.value_at_close(TUESDAY) == 101
