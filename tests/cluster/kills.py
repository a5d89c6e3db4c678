"""A year is streamed through three brokers, while they and the service are killed."""

import json
import os
import signal
import time
from random import Random

import year
from fx import assert_same_tables, write_fx_desk
from node import free_address

KILLS = int(os.environ.get("KILLS", 200))
BROKER_KILLS = max(1, KILLS * 35 // 200)
SEED = 2015
TRADES = 40


class Sender:
    """Confirms each day before the next. A partition that lagged by a day would pass for idle, and its ticks be late."""

    def __init__(self, kafka):
        self.producer = kafka.producer(**{"enable.idempotence": True})
        self.errors = []

    def send(self, messages):
        for topic, key, payload in messages:
            self.producer.produce(topic, payload, key, on_delivery=lambda error, _: self.errors.append(error))
            self.producer.poll(0.002)

    def confirm(self):
        assert self.producer.flush(120) == 0
        assert not any(self.errors)


class Victims:
    def __init__(self, desk):
        self.desk = desk
        self.service = desk.start("run live.toml")
        self.kills = 0

    def wait_until_fit(self, victim, day):
        """The service is to be reading, with `day` closed, and a broker is to be the only one that is down."""
        if victim != "service":
            self.desk.kafka.wait_until_whole()
        self.service.wait_for_log("reading topic")
        self.desk.wait_for_close(self.service, day)

    def kill(self, victim):
        if victim == "service":
            self.service.kill()
            assert self.service.process.returncode == -signal.SIGKILL, "it had ended by itself"
            self.service = self.desk.start("run live.toml")
        else:
            node = self.desk.kafka.nodes[victim]
            node.kill()
            node.launch()
        self.kills += 1

    def wait_for_writing(self, day):
        """Returns as soon as the day's first table appears, which is before its manifest and the checkpoint."""
        tables = [folder / f"{day}.parquet" for folder in (self.desk.folder / "out").iterdir()]
        self.service.wait_until(f"a table of {day}", lambda: any(table.exists() for table in tables), pause=0.001)


def test_no_kill_of_a_broker_or_the_service_changes_a_table(desk, kafka):
    random = Random(SEED)
    # The service keeps one port, so that it cannot take that of a broker that is down.
    write_fx_desk(desk, idle_after="300ms", listen=free_address(), kafka="positions_topic = 'positions'\n")
    closes = year.closes(desk)
    days = list(closes)
    trades = year.draw_trades(desk, sorted(random.sample(days, TRADES)), random)
    year.date_positions(desk, trades)
    desk.run("eod desk.toml --from 2015-01-01 --to 2015-12-31 --output from-files")

    targets = [random.choice(list(kafka.nodes)) for _ in range(BROKER_KILLS)] + ["service"] * (KILLS - BROKER_KILLS)
    schedule = dict(zip(random.sample(days[2:], KILLS), targets, strict=True))
    kafka.create("ticks", 6)
    kafka.create("positions", 2, {"cleanup.policy": "compact"})
    sender = Sender(kafka)
    victims = Victims(desk)
    for index, day in enumerate(days):
        messages = year.messages(day, closes[day], trades.get(day))
        if victim := schedule.get(day):
            victims.wait_until_fit(victim, days[index - 2])
            # Half of the kills fall among a day's messages, and half in the close that those set off.
            is_in_close = random.random() < 0.5
            cut = len(messages) if is_in_close else random.randrange(1, len(messages))
            sender.send(messages[:cut])
            if is_in_close:
                victims.wait_for_writing(days[index - 1])
            time.sleep(random.uniform(0, 0.02))
            victims.kill(victim)
            messages = messages[cut:]
        sender.send(messages)
        sender.confirm()
    assert victims.kills == KILLS

    kafka.wait_until_whole()
    victims.wait_until_fit("service", days[-2])
    victims.service.stop()
    desk.run("run live.toml --until-end")
    assert desk.table("rejects") == []
    manifests = {file.stem: json.loads(file.read_text()) for file in (desk.folder / "out/manifests").glob("*.json")}
    assert {day: manifest["revision"] for day, manifest in manifests.items()} == dict.fromkeys(days, 1)
    assert_same_tables(desk.folder / "out", desk.folder / "from-files")
