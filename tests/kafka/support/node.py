"""One Apache Kafka process in KRaft mode, on loopback. It needs only the standard library, Java and KAFKA_JARS."""

import os
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

SETTINGS: dict[str, object] = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "OPEN",
    "auto.create.topics.enable": "false",
    # What a lone, small broker needs.
    "log.dirs": "data",
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
}
# A JVM that starts quickly and stays small, at some cost in throughput.
SMALL_JVM = ("-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")

_given_out: set[str] = set()


def free_address() -> str:
    """Never the same one twice, since its owner may not be listening yet."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        if address not in _given_out:
            _given_out.add(address)
            return address


class Node:
    """`with Node(folder) as node:` formats an empty folder, and serves plain clients at `node.address`.

    `listeners` has the name and the protocol of each further listener. `voters` has the number and the controller's
    address of each node of a cluster, this one included.
    """

    def __init__(
        self,
        folder: Path,
        settings: Mapping[str, object] | None = None,
        listeners: Mapping[str, str] | None = None,
        jvm: Sequence[str] = SMALL_JVM,
        number: int = 1,
        voters: Mapping[int, str] | None = None,
    ) -> None:
        self.folder = folder
        self.jvm = jvm
        self.process: subprocess.Popen[bytes] | None = None
        voters = voters or {number: free_address()}
        protocols = {"OPEN": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: free_address() for name in protocols}
        self.address = self.addresses["OPEN"]
        advertised = ",".join(f"{name}://{address}" for name, address in self.addresses.items())
        protocols["CONTROLLER"] = "PLAINTEXT"
        self.properties = {
            **SETTINGS,
            "node.id": number,
            "listeners": f"{advertised},CONTROLLER://{voters[number]}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join(f"{name}:{protocol}" for name, protocol in protocols.items()),
            "controller.quorum.voters": ",".join(f"{voter}@{address}" for voter, address in voters.items()),
            **(settings or {}),
        }

    def __enter__(self) -> "Node":
        self.format()
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def java(self, *arguments: str) -> "subprocess.Popen[bytes]":
        jars = Path(os.environ["KAFKA_JARS"]).resolve() / "*"
        options = ["-Djava.net.preferIPv4Stack=true", "-Dorg.slf4j.simpleLogger.showDateTime=true", *self.jvm]
        command = ["java", *options, "-cp", str(jars), *arguments]
        with (self.folder / "broker.log").open("w") as log:
            return subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def log(self) -> str:
        return (self.folder / "broker.log").read_text()

    def failure(self) -> str:
        """The log from its first error on, or else its end."""
        log = self.log()
        return log[log.index(" ERROR ") :][:5000] if " ERROR " in log else log[-5000:]

    def format(self, *more: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "server.properties").write_text("".join(f"{key}={value}\n" for key, value in self.properties.items()))
        arguments = ["--config", "server.properties", "--cluster-id", "cmlza3N0cmVhbS10ZXN0cw", *more]
        if self.java("kafka.tools.StorageTool", "format", *arguments).wait() != 0:
            raise RuntimeError(f"Kafka's folder was not formatted:\n{self.log()}")

    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def launch(self) -> None:
        """Starts it unless it is running, and does not wait: a cluster's nodes come up only together."""
        if not self.is_running():
            self.process = self.java("kafka.Kafka", "server.properties")

    def start(self) -> None:
        """Returns once it serves. The limit only keeps a broken broker from hanging."""
        self.launch()
        deadline = time.monotonic() + 120
        while "Kafka Server started" not in self.log():
            if not self.is_running() or time.monotonic() > deadline:
                raise RuntimeError(f"Kafka did not start:\n{self.failure()}")
            time.sleep(0.1)

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait(60)

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
