"""A partition with no leader, in a cluster that is otherwise well."""

from broker import wait_until
from product import TUESDAY, WEDNESDAY


def test_no_day_closes_while_a_partition_has_no_leader(desk, kafka):
    desk.configure('[live]\nmax_delay = "2s"')
    kafka.create("ticks", 2, {"min.insync.replicas": "1"}, replica_assignment=[[1], [2]])
    desk.tick(TUESDAY, 101)
    desk.tick(TUESDAY, 54, "OTHER", partition=1)
    service = desk.start()
    service.wait_for_metric("ticks_total", 2)
    service.wait_until_ready()

    kafka.nodes[2].kill()
    wait_until("the leader to be given up", lambda: kafka.topics()["ticks"].partitions[1].leader == -1)
    service.wait_until_not_ready("ticks")
    service.wait_for_metric("ready", 0)
    desk.tick(WEDNESDAY, 120)
    service.wait_for_value(120)

    def delay():
        assert service.get("/readyz")[0] == 503
        assert not desk.is_closed(TUESDAY)
        return service.metric("figures_delay_seconds")

    # By the service's own count, the partition is then silent for many times `idle_after`.
    first = service.wait_until("a delay", delay)
    service.wait_until("the delay to rise", lambda: delay() > first + 6)
    assert service.get("/")[0] == 200

    kafka.nodes[2].start()
    wait_until("the leader to return", lambda: kafka.topics()["ticks"].partitions[1].leader == 2)
    desk.wait_for_close(service, TUESDAY)
    service.wait_until_ready()
    service.wait_for_metric("ready", 1)
    service.stop()
    assert desk.levels_at_close(TUESDAY) == {"ACME": 101, "OTHER": 54}
    assert desk.table("rejects") == []
