//! The service through what goes wrong around it: partitions, clocks, offsets and its own checkpoint.

use serde_json::json;

use crate::service::{assert_equals_eod, live_desk};
use crate::support::{Desk, Service, day, wait_until};

fn value(desk: &Desk, n: usize, factor: &str) -> Option<f64> {
    desk.row("factors", n, "factor", factor)["value"].as_f64()
}

#[test]
fn a_corrupt_checkpoint_falls_back_to_the_one_before() {
    let (desk, _cluster, _) = live_desk(89);
    for (from, to) in [(90, 92), (93, 95)] {
        desk.ok(&format!("publish live.toml --from {} --to {}", day(from), day(to)));
        desk.ok("run live.toml --until-end");
    }
    desk.write("out/checkpoint/current.bin", "rubbish");
    desk.write("out/checkpoint/models.bin", "rubbish");
    desk.ok(&format!("publish live.toml --from {}", day(96)));
    desk.ok("run live.toml --until-end").assert(0, &["current.bin", "the models are rebuilt"]);
    assert_equals_eod(&desk, 90);
    ["current", "previous"]
        .iter()
        .for_each(|name| desk.write(&format!("out/checkpoint/{name}.bin"), "rubbish"));
    desk.run("run live.toml --until-end").assert(1, &["checkpoint"]);
}

#[test]
fn deleted_offsets_are_a_loud_error_with_a_way_on() {
    let (desk, _cluster, sender) = live_desk(99);
    sender.tick(0, 100, "SPX", 3000.0);
    desk.ok("run live.toml --until-end");
    // This broker keeps five megabytes of a partition.
    (0..8).for_each(|_| sender.send("ticks", 0, "", Some(&[b' '; 900_000])));
    sender.tick(0, 101, "SPX", 3001.0);
    desk.run("run live.toml --until-end").assert(1, &["deleted", "--accept-loss"]);
    desk.ok("run live.toml --until-end --accept-loss");
    assert_eq!(value(&desk, 101, "SPX"), Some(3001.0));
}

#[test]
fn a_silent_partition_holds_no_day_open_and_keeps_its_offset_over_restarts() {
    let (desk, _cluster, sender) = live_desk(99);
    sender.tick(1, 100, "SMI", 9000.0);
    for n in [100, 102] {
        (n..n + 2).for_each(|n| sender.tick(0, n, "SPX", 3000.0));
        let service = Service::start(&desk, "run live.toml");
        wait_until("a close", || desk.manifest(n));
        service.stop();
    }
    sender.tick(1, 103, "SMI", 9100.0);
    desk.ok("run live.toml --until-end").assert(0, &["1: 1"]);
    assert_eq!([102, 103].map(|n| value(&desk, n, "SMI")), [Some(9000.0), Some(9100.0)]);
    assert!(desk.table("rejects").is_empty());
}

#[test]
fn a_partition_far_behind_holds_its_days_open_and_loses_no_tick() {
    let (desk, _cluster, sender) = live_desk(99);
    desk.replace("live.toml", "'200ms'", "'1h'");
    let service = Service::start(&desk, "run live.toml");
    (100..130).for_each(|n| (0..2).for_each(|partition| sender.tick(partition, n, "SPX", 3000.0)));
    service.wait_for_metric("riskstream_pending_closes", 30.0);
    assert_eq!(desk.manifest(100), None);
    (100..130).for_each(|n| sender.tick(2, n, "SMI", 9000.0 + n as f64));
    wait_until("the closes", || desk.manifest(128));
    service.stop();
    (100..129).for_each(|n| assert_eq!(value(&desk, n, "SMI"), Some(9000.0 + n as f64)));
    assert!(desk.table("rejects").is_empty());
}

#[test]
fn closes_follow_both_daylight_saving_changes_and_not_a_tick_from_2099() {
    let (desk, _cluster, sender) = live_desk(40);
    desk.replace("live.toml", "\"UTC\"", "\"America/New_York\"");
    // 17:00 in New York is 22:00 UTC in winter and 21:00 in summer.
    let times =
        ["2020-03-06T21:30", "2099-01-01T12:00", "2020-03-09T21:30", "2020-10-30T21:30", "2020-11-03T21:30"];
    for (level, ts) in (3000..).zip(times) {
        sender.send(
            "ticks",
            0,
            "SPX",
            Some(
                json!({ "ts": format!("{ts}:00Z"), "factor": "SPX", "value": level }).to_string().as_bytes(),
            ),
        );
    }
    desk.ok("run live.toml --until-end");
    let closes: Vec<_> = desk
        .table("factors")
        .iter()
        .filter(|row| row["factor"] == "SPX")
        .map(|row| json!([row["date"], row["value"]]))
        .collect();
    assert_eq!(
        json!(closes),
        json!([
            ["2020-03-06", 3000.0],
            ["2020-03-10", 3002.0],
            ["2020-11-02", 3003.0],
            ["2020-11-03", 3004.0]
        ])
    );
    assert_eq!(desk.table("rejects")[0]["reason"], "future");
}

#[test]
fn a_factor_added_between_runs_joins_in_and_disturbs_no_other() {
    let (desk, _cluster, sender) = live_desk(89);
    desk.ok(&format!("publish live.toml --from {} --to {}", day(90), day(94)));
    desk.ok("run live.toml --until-end");
    desk.replace("factors.csv", "EURUSD,fx", "DAX,price,\nEURUSD,fx");
    (95..100).for_each(|n| sender.tick(0, n, "DAX", 100.0 + n as f64));
    desk.replace("live.toml", "[calendar]", "[calendar]\ngrace = '200h'");
    desk.ok(&format!("publish live.toml --from {}", day(95)));
    desk.ok("run live.toml --until-end");
    assert_eq!(value(&desk, 99, "DAX"), Some(199.0));
    desk.ok("eod desk.toml --output from-files");
    let expected = crate::support::read_table(&desk.path("from-files/risk"));
    assert_eq!(desk.table(&format!("risk/{}.parquet", day(99))), expected);
}

#[test]
fn a_partition_added_between_runs_is_picked_up_and_the_others_keep_their_offsets() {
    use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
    let desk = Desk::new();
    // This broker cannot grow a topic, so a second one has the same record and one more partition.
    for partitions in [1, 2] {
        let cluster = rdkafka::mocking::MockCluster::new(1).unwrap();
        cluster.create_topic("ticks", partitions, 1).unwrap();
        let producer: BaseProducer = rdkafka::ClientConfig::new()
            .set("bootstrap.servers", cluster.bootstrap_servers())
            .create()
            .unwrap();
        for partition in 0..partitions {
            let tick = json!({ "ts": format!("{}T12:00:00Z", day(100 + partition as usize)), "factor": "SPX", "value": 3000 + partition }).to_string();
            producer
                .send(
                    BaseRecord::<(), _>::to("ticks")
                        .partition(partition)
                        .timestamp(1_600_000_000_000)
                        .payload(&tick),
                )
                .unwrap();
        }
        producer.flush(std::time::Duration::from_secs(30)).unwrap();
        desk.go_live(&cluster.bootstrap_servers(), 99);
        desk.ok("run live.toml --until-end");
    }
    assert_eq!([100, 101].map(|n| value(&desk, n, "SPX")), [Some(3000.0), Some(3001.0)]);
    assert!(desk.table("rejects").is_empty());
}
