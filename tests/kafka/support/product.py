"""A desk's folder, and the `riskstream` processes that run in it."""

import json
import os
import re
import subprocess
import urllib.error
import urllib.request
from datetime import date, timedelta

import pyarrow.parquet
import pytest

from broker import PASSWORD, USER, wait_until

# The small desk's history ends at 100 on the Monday before these.
TUESDAY, WEDNESDAY, THURSDAY = "2024-03-05", "2024-03-06", "2024-03-07"

SMALL_DESK = """
base_currency = "USD"
factors = "factors.csv"
positions = "positions.csv"
history = [{ path = "history.csv" }]
calendar = { idle_after = "500ms", wall_clock = false }
measure = [{ name = "normal", method = "delta-normal", confidence = 0.99 }]
limit = [{ name = "Gross", metric = "gross_exposure", amount = 180 }]
http = { listen = "127.0.0.1:0" }
"""


class Service:
    def __init__(self, folder, log, arguments):
        self.log_file = log
        with log.open("w") as file:
            self.process = subprocess.Popen([os.environ["RISKSTREAM"], *arguments], cwd=folder, stdout=file, stderr=file)

    def log(self):
        return self.log_file.read_text()

    def has_ended(self):
        return self.process.poll() is not None

    def wait_until(self, what, check, **how):
        """Gives up at once if the service ends."""

        def while_it_runs():
            assert not self.has_ended(), f"exit code {self.process.returncode} before {what}"
            return check()

        return wait_until(what, while_it_runs, **how)

    def wait_for_log(self, pattern):
        return self.wait_until(f"{pattern!r} in the log", lambda: re.search(pattern, self.log()))

    def get(self, route):
        """The status and the body."""
        address = self.wait_for_log(r"listening on (http://\S+)\n")[1]
        try:
            answer = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + route, timeout=10)
        except urllib.error.HTTPError as refusal:
            answer = refusal
        with answer:
            return answer.status, answer.read().decode()

    def metric(self, name, **labels):
        """The value of the first series that has these labels, or None."""
        for found, value in re.findall(rf"^riskstream_{name}(\{{.*\}})? (\S+)$", self.get("/metrics")[1], re.MULTILINE):
            if all(f'{key}="{wanted}"' in found for key, wanted in labels.items()):
                return float(value)
        return None

    def wait_for_metric(self, name, value, **labels):
        self.wait_until(f"{name} to be {value}", lambda: self.metric(name, **labels) == value)

    def wait_for_value(self, value):
        self.wait_for_metric("market_value", value, book="/")

    def wait_until_ready(self):
        self.wait_until("readiness", lambda: self.get("/readyz")[0] == 200)

    def wait_until_not_ready(self, reason):
        def is_refused():
            status, body = self.get("/readyz")
            return status == 503 and re.search(reason, body)

        self.wait_until(f"503 with {reason!r}", is_refused)

    def end(self, code=0):
        """Waits for this exit code, and returns all that was printed."""
        wait_until("riskstream to end", self.has_ended)
        assert self.process.returncode == code
        return self.log()

    def stop(self):
        self.process.terminate()
        self.end()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Desk:
    def __init__(self, folder, kafka):
        self.folder, self.kafka, self.started = folder, kafka, []
        self.producer = kafka.producer()

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def configure(self, more="", login=None, **kafka):
        """Writes a desk that holds one share of ACME, so that its value is the price. `kafka` has that section's keys."""
        days = [day for back in range(90) if (day := date(2024, 3, 4) - timedelta(back)).weekday() < 5]
        closes = [f"{day},{100 + n * 7 % 5},{50 + n * 3 % 4}\n" for n, day in enumerate(days)]
        self.write("history.csv", "date,ACME,OTHER\n" + "".join(reversed(closes)))
        self.write("factors.csv", "factor,kind\nACME,price\nOTHER,price\n")
        self.write("positions.csv", "id,book,type,quantity,currency,factor\nshare,Equity,spot,1,USD,ACME\n")
        kafka = {"brokers": self.kafka.address, "checkpoint_every": "200ms"} | kafka | (login or {})
        properties = [f"properties.{json.dumps(key)} = '{value}'" for key, value in kafka.pop("properties", {}).items()]
        keys = [f"{key} = {json.dumps(value)}" for key, value in kafka.items()]
        self.write("desk.toml", "\n".join([SMALL_DESK, more, "[kafka]", *keys, *properties, ""]))

    def scram(self, password=PASSWORD, authority="ca"):
        properties = {"security.protocol": "SASL_SSL", "ssl.ca.location": self.kafka.folder / f"{authority}.crt"}
        properties |= {"sasl.mechanism": "SCRAM-SHA-512", "sasl.username": USER, "sasl.password": password}
        return {"brokers": self.kafka.addresses["SCRAM"], "properties": properties}

    def mutual_tls(self, holder=USER):
        folder = self.kafka.folder
        properties = {"security.protocol": "SSL", "ssl.ca.location": folder / "ca.crt"}
        properties |= {"ssl.certificate.location": folder / f"{holder}.crt", "ssl.key.location": folder / f"{holder}.key"}
        return {"brokers": self.kafka.addresses["MUTUAL"], "properties": properties}

    def start(self, arguments="run desk.toml"):
        self.started.append(Service(self.folder, self.folder / f"run-{len(self.started)}.log", arguments.split()))
        return self.started[-1]

    def run(self, arguments, code=0):
        return self.start(arguments).end(code)

    def send(self, topic, key, message, partition=0, producer=None, **record):
        """Returns once the broker has it. Bytes are sent as they are, and no message is a tombstone."""
        producer, errors = self.producer if producer is None else producer, []
        payload = json.dumps(message) if isinstance(message, dict) else message
        producer.produce(topic, payload, key, partition, on_delivery=lambda error, _: errors.append(error), **record)
        producer.flush(60)
        assert errors == [None]

    def tick(self, day, value, factor="ACME", topic="ticks", **how):
        self.send(topic, factor, {"ts": f"{day}T12:00:00Z", "factor": factor, "value": value}, **how)

    def is_closed(self, day):
        return (self.folder / f"out/manifests/{day}.json").exists()

    def wait_for_close(self, service, day):
        service.wait_until(f"the close of {day}", lambda: self.is_closed(day))

    def table(self, name, output="out"):
        files = sorted((self.folder / output / name).glob("*.parquet"))
        return [row for file in files for row in pyarrow.parquet.read_table(file).to_pylist()]

    def value_at_close(self, day):
        [row] = [row for row in self.table("risk") if (str(row["date"]), row["book"]) == (day, "/")]
        return row["market_value"]

    def levels_at_close(self, day):
        return {row["factor"]: row["value"] for row in self.table("factors") if str(row["date"]) == day}


@pytest.fixture
def desk(tmp_path, kafka):
    desk = Desk(tmp_path, kafka)
    yield desk
    for service in desk.started:
        service.kill()
    # pytest shows this only for a test that failed.
    for service in desk.started[-5:]:
        print(f"--- {' '.join(service.process.args[1:])}\n{service.log()[-4000:]}")
