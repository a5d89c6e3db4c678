"""The tests' broker, with logins and ACLs, and their clients of it. `.ci/run` fetches its jars and sets KAFKA_JARS."""

import os
import subprocess
import time

import pytest
from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, IsolationLevel, KafkaException, Producer, TopicPartition
from confluent_kafka import admin as api

from node import SMALL_JVM, Node
from node import free_address as free_address

USER, PASSWORD = "risk", "a password for the tests"

SCRAM_MODULE = "org.apache.kafka.common.security.scram.ScramLoginModule"
LISTENERS = {"SCRAM": "SASL_SSL", "MUTUAL": "SSL"}
SETTINGS = {
    # Whoever uses the open listener may do anything. USER, who logs in on the others, needs ACLs.
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "sasl.enabled.mechanisms": "SCRAM-SHA-512",
    "listener.name.scram.scram-sha-512.sasl.jaas.config": f"{SCRAM_MODULE} required;",
    "listener.name.mutual.ssl.client.auth": "required",
    "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
    "ssl.keystore.type": "PEM",
    "ssl.keystore.location": "broker.pem",
    "ssl.truststore.type": "PEM",
    "ssl.truststore.location": "ca.crt",
    # Compaction and retention come round at once, and not after minutes.
    "log.cleaner.backoff.ms": 200,
    "log.initial.task.delay.ms": 500,
    "log.retention.check.interval.ms": 500,
}


def wait_until(what, check, pause=0.1):
    """Polls until `check` gives something. The limit only keeps a broken build from hanging."""
    deadline = time.monotonic() + float(os.environ.get("PATIENCE", 90))
    while time.monotonic() < deadline:
        try:
            if found := check():
                return found
        except (OSError, KafkaException):
            pass
        time.sleep(pause)
    pytest.fail(f"gave up waiting for {what}")


def results(futures):
    return [future.result(60) for future in futures.values()]


def make_certificates(folder):
    """Writes NAME.key and NAME.crt for an authority, for the broker and USER, whom it signs, and for a stranger."""
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for name, more in [("ca", []), ("stranger", []), (USER, signed), ("broker", signed)]:
        command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"]
        command += ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
        command += ["-keyout", f"{name}.key", "-out", f"{name}.crt", *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "broker.pem").write_text((folder / "broker.key").read_text() + (folder / "broker.crt").read_text())


class Clients:
    """What a test asks of the broker or the cluster at `address`."""

    def connect(self):
        self.admin = api.AdminClient({"bootstrap.servers": self.address, "log_level": 0})

    def topics(self):
        return {name: topic for name, topic in self.admin.list_topics(timeout=10).topics.items() if name[:2] != "__"}

    def create(self, topic, partitions=1, settings=None, **placement):
        results(self.admin.create_topics([api.NewTopic(topic, partitions, config=settings or {}, **placement)]))
        # A client that asks for a topic by name before the broker knows it goes on taking it for missing.
        wait_until(f"topic {topic}", lambda: topic in self.topics())
        wait_until(f"the leaders of {topic}", lambda: all(self.watermarks(topic, index) for index in range(partitions)))

    def delete(self, topic):
        results(self.admin.delete_topics([topic]))
        wait_until(f"the end of topic {topic}", lambda: topic not in self.topics())
        # The old client remembers the topic's leader epoch, and would take that of a new topic for stale.
        self.connect()

    def settings(self, topic):
        [entries] = results(self.admin.describe_configs([api.ConfigResource(api.ResourceType.TOPIC, topic)]))
        return {name: entry.value for name, entry in entries.items()}

    def watermarks(self, topic, partition=0):
        def offset(which):
            question = {TopicPartition(topic, partition): which}
            return results(self.admin.list_offsets(question, isolation_level=IsolationLevel.READ_UNCOMMITTED))[0].offset

        return offset(api.OffsetSpec.earliest()), offset(api.OffsetSpec.latest())

    def delete_records(self, topic, before, partition=0):
        results(self.admin.delete_records([TopicPartition(topic, partition, before)]))

    def committed(self, group, topic):
        """The group's offset in the topic's first partition."""
        question = ConsumerGroupTopicPartitions(group, [TopicPartition(topic, 0)])
        return results(self.admin.list_consumer_group_offsets([question]))[0].topic_partitions[0].offset

    def producer(self, **settings):
        return Producer({"bootstrap.servers": self.address, "log_level": 0} | settings)

    def read(self, topic):
        """Every committed record that the topic's first partition has now."""
        consumer = Consumer(
            {
                "bootstrap.servers": self.address,
                "group.id": "tests",
                "enable.partition.eof": True,
                "enable.auto.commit": False,
                "fetch.wait.max.ms": 10,
            }
        )
        try:
            consumer.assign([TopicPartition(topic, 0, self.watermarks(topic)[0])])
            records = []
            while not (record := wait_until("a record", lambda: consumer.consume(timeout=1))[0]).error():
                records.append(record)
            return records
        finally:
            consumer.close()


class Broker(Node, Clients):
    """A lone node. `settings`, `listeners` and `jvm` are added to its own."""

    def __init__(self, folder, settings=None, listeners=None, jvm=()):
        super().__init__(folder, SETTINGS | (settings or {}), LISTENERS | (listeners or {}), [*SMALL_JVM, *jvm])
        make_certificates(folder)
        self.format("--add-scram", f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]")

    def start(self):
        """Does nothing if it is running."""
        if not self.is_running():
            super().start()
            self.connect()

    @staticmethod
    def acls_like(operation="ANY", name=None, kind="ANY"):
        return api.AclBindingFilter(kind, name, "ANY", None, None, operation, "ANY")

    def acls(self, *like):
        return self.admin.describe_acls(self.acls_like(*like)).result(60)

    def allow(self, operation, name, kind="TOPIC"):
        results(self.admin.create_acls([api.AclBinding(kind, name, "LITERAL", f"User:{USER}", "*", operation, "ALLOW")]))
        wait_until("the ACL", lambda: self.acls(operation, name, kind))

    def revoke(self, operation="ANY", name=None):
        results(self.admin.delete_acls([self.acls_like(operation, name)]))
        wait_until("the end of the ACL", lambda: not self.acls(operation, name))

    def reset(self):
        """Leaves it running, and with no topics or ACLs."""
        self.start()
        self.revoke()
        for topic in self.topics():
            self.delete(topic)
        return self


@pytest.fixture(scope="session")
def shared_broker(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("kafka"))
    yield broker
    broker.kill()


@pytest.fixture
def kafka(shared_broker):
    """The session's broker: running, and with no topics or ACLs."""
    return shared_broker.reset()
