"""`publish` and `run` with real history."""

import json

import pytest

from fx import assert_same_tables, write_fx_desk


@pytest.fixture
def fx_desk(desk):
    write_fx_desk(desk)
    return desk


def test_a_year_through_kafka_gives_the_tables_of_eod(fx_desk, kafka):
    desk, folder = fx_desk, fx_desk.folder
    desk.run("eod desk.toml --from 2015-01-01 --to 2015-12-31 --output from-files")

    def closed(service, day):
        service.wait_until(day, lambda: desk.is_closed(day))
        return service

    kafka.stop()
    service = desk.start("run live.toml")
    service.wait_for_log("waiting for topic")
    kafka.start()
    desk.run("publish live.toml --from 2015-01-01 --to 2015-06-30 --partitions 5")
    closed(service, "2015-06-29").stop()

    desk.run("publish live.toml --from 2015-07-01 --to 2015-12-31")
    closed(desk.start("run live.toml"), "2015-08-03").stop()
    closed(desk.start("run live.toml"), "2015-10-01").kill()
    desk.run("run live.toml --until-end")
    assert_same_tables(folder / "out", folder / "from-files")

    desk.run("run live.toml --until-end --output undisturbed")
    assert_same_tables(folder / "undisturbed", folder / "from-files")
    assert desk.table("rejects") == []
    offsets = json.loads((folder / "out/manifests/2015-12-31.json").read_text())["offsets"]["ticks"]
    assert sum(offset != 0 for offset in offsets.values()) >= 3


@pytest.mark.parametrize("to", ["2015-02-03", "2015-12-31"], ids=["shorter", "longer"])
def test_a_recreated_topic_is_noticed(fx_desk, kafka, to):
    fx_desk.run("publish live.toml --from 2015-01-01 --to 2015-01-30")
    fx_desk.run("run live.toml --until-end")
    kafka.delete("ticks")
    fx_desk.run(f"publish live.toml --from 2015-02-02 --to {to}")
    assert "recreated" in fx_desk.run("run live.toml --until-end", code=1)
