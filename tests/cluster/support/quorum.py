"""Three Apache Kafka nodes, each a broker and a controller, of which any one may be down."""

from broker import Clients, wait_until
from node import SMALL_JVM, Node, free_address

NUMBERS = [1, 2, 3]
SETTINGS = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    # A dead broker is given up sooner than after the usual 9 s.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4000,
}


class Cluster(Clients):
    def __init__(self, folder):
        voters = {number: free_address() for number in NUMBERS}
        jvm = [*SMALL_JVM, "-Xmx320m"]
        self.nodes = {
            number: Node(folder / str(number), SETTINGS, jvm=jvm, number=number, voters=voters) for number in NUMBERS
        }
        self.address = ",".join(node.address for node in self.nodes.values())
        for node in self.nodes.values():
            node.format()

    def start(self):
        for node in self.nodes.values():
            node.launch()
        for node in self.nodes.values():
            node.start()
        self.connect()

    def kill(self):
        for node in self.nodes.values():
            node.kill()

    def partitions(self):
        return [partition for topic in self.topics().values() for partition in topic.partitions.values()]

    def wait_until_whole(self):
        """Until then, the loss of another node would stop writes."""
        for node in self.nodes.values():
            assert node.is_running(), node.failure()
            node.start()
        wait_until("every replica to be in sync", lambda: all(set(p.isrs) == set(p.replicas) for p in self.partitions()))
