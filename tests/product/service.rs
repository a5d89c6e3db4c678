//! `publish` and `run` on librdkafka's in-process cluster.

use std::fs;

use serde_json::json;

use crate::support::broker::{Cluster, Sender, cluster};
use crate::support::{Desk, Service, assert_same_tables, day, wait_until};

/// A desk whose history ends on day `last`.
pub fn live_desk(last: usize) -> (Desk, Cluster, Sender) {
    let (desk, cluster) = (Desk::new(), cluster());
    desk.go_live(&cluster.bootstrap_servers(), last);
    let sender = Sender::to(&cluster.bootstrap_servers());
    (desk, cluster, sender)
}

#[track_caller]
pub fn assert_equals_eod(desk: &Desk, first: usize) {
    desk.ok(&format!("eod desk.toml --from {} --output from-files", day(first)));
    assert_same_tables(&desk.path("out"), &desk.path("from-files"));
}

#[test]
fn the_stream_gives_the_tables_of_eod_across_a_stop_and_a_crash() {
    let (desk, _cluster, _) = live_desk(54);
    desk.ok(&format!("publish live.toml --to {}", day(70)));
    let service = Service::start(&desk, "run live.toml");
    wait_until("day 69", || desk.manifest(69));
    service.stop();
    assert_eq!(desk.manifest(70), None, "day 70 is open, and lives only in the checkpoint");

    desk.ok(&format!("publish live.toml --from {}", day(71)));
    let service = Service::start(&desk, "run live.toml");
    service.wait_for("resuming from the checkpoint");
    wait_until("day 75", || desk.manifest(75));
    drop(service);

    desk.ok("run live.toml --until-end");
    assert_equals_eod(&desk, 55);
    assert_eq!(desk.table("rejects").len(), 0);
    let manifest = desk.manifest(99).unwrap();
    let offsets: Vec<_> =
        manifest["offsets"]["ticks"].as_object().unwrap().values().flat_map(|o| o.as_i64()).collect();
    assert_eq!((offsets.iter().sum::<i64>(), &manifest["revision"]), (389, &json!(1)));
    assert!(offsets.iter().filter(|offset| **offset > 0).count() > 1, "several partitions were used");
}

#[test]
fn bad_messages_become_rejects_exactly_once_and_the_stream_goes_on() {
    let (desk, _cluster, sender) = live_desk(99);
    sender.send("ticks", 0, "key", Some(b"\xff not json"));
    sender.send("ticks", 0, "key", None);
    sender.tick(0, 100, "DAX", 1.0);
    sender.tick(0, 100, "SPX", 3100.0);
    desk.ok("run live.toml --until-end");
    sender.tick(1, 100, "SMI", 9000.0);
    sender.tick(1, 101, "SMI", 9001.0);
    desk.ok("run live.toml --until-end");
    // With no checkpoint at all, everything is read again.
    fs::remove_dir_all(desk.path("out/checkpoint")).unwrap();
    desk.ok("run live.toml --until-end");

    let rejects = desk.table("rejects");
    let found: Vec<_> =
        rejects.iter().map(|row| json!([row["reason"], row["partition"], row["offset"]])).collect();
    assert_eq!(
        json!(found),
        json!([["malformed", 0, 0], ["malformed", 0, 1], ["unknown_factor", 0, 2], ["late", 1, 0]])
    );
    assert_eq!(rejects[0]["payload_bytes"], json!(b"\xff not json"));
    assert_eq!(desk.row("factors", 101, "factor", "SPX")["value"], 3100.0);
    assert_eq!(desk.manifest(100).unwrap()["revision"], 1);
}

#[test]
fn it_waits_for_the_broker_serves_metrics_and_holds_the_day_while_the_broker_is_away() {
    let (desk, cluster, sender) = live_desk(99);
    desk.replace("live.toml", "'200ms'\nwall_clock = false", "'3s'");
    cluster.broker_down(1).unwrap();
    let service = Service::start(&desk, "run live.toml");
    let var = r#"riskstream_var{book="/FX",measure="normal"}"#;
    let warm = wait_until("warm figures", || service.metric(var));
    assert_eq!([service.get("/healthz").0, service.get("/readyz").0], [200, 503]);
    desk.run("eod desk.toml").assert(1, &["lock"]);

    cluster.broker_up(1).unwrap();
    wait_until("readiness", || (service.get("/readyz").0 == 200).then_some(()));
    sender.tick(0, 100, "EURCHF", 0.1);
    service.wait_for_metric("riskstream_ticks_total", 1.0);
    cluster.broker_down(1).unwrap();
    service.wait_for_metric("riskstream_broker_up", 0.0);
    assert_eq!(desk.manifest(100), None);

    cluster.broker_up(1).unwrap();
    service.wait_for_metric(r#"riskstream_limit_status{book="/FX",limit="FX VaR",status="breach"}"#, 1.0);
    assert!(service.metric(var) > Some(warm));
    wait_until("the close", || desk.manifest(100));
    service.wait_for_metric(var, desk.row("limits", 100, "name", "FX VaR")["used"].as_f64().unwrap());
    assert_eq!(service.metric(r#"riskstream_rejects_total{reason="late"}"#), Some(0.0));
    service.stop();
}

#[test]
fn it_stops_cleanly_while_it_waits_for_a_broker() {
    let (desk, cluster, _) = live_desk(99);
    cluster.broker_down(1).unwrap();
    let service = Service::start(&desk, "run live.toml");
    service.wait_for("listening on");
    service.stop().assert(0, &["stopping"]);
}

#[test]
fn the_topic_overrides_the_file_and_a_bad_position_marks_its_book_until_corrected() {
    let (desk, _cluster, sender) = live_desk(99);
    desk.append("live.toml", "positions_topic = 'positions'");
    let position = |n: usize, id: &str, book: &str, factor: &str| {
        let ts = format!("{}T10:00:00Z", day(n));
        let message = json!({ "ts": ts, "id": id, "book": book, "type": "spot", "quantity": 2, "currency": "USD", "factor": factor });
        sender.send("positions", 0, id, Some(message.to_string().as_bytes()));
    };
    position(100, "index", "Equity", "SPX");
    position(101, "new", "New", "NOPE");
    position(103, "new", "New", "SPX");
    sender.send("positions", 0, "euros", None);
    for days in [100..102, 102..104] {
        days.for_each(|n| sender.tick(0, n, "SPX", 3000.0));
        desk.ok("run live.toml --until-end");
    }
    let quality = |n| desk.row("risk", n, "book", "/")["quality"].clone();
    assert_eq!([100, 101, 102, 103].map(quality), ["ok", "unpriced", "unpriced", "ok"]);
    assert_eq!(desk.row("positions", 103, "id", "index")["value"], 6000.0);
    assert_eq!(desk.row("positions", 103, "id", "euros")["quantity"], 1e6, "its tombstone is dated today");
    assert_eq!(desk.row("positions", 101, "id", "new")["value"], json!(null));
    assert_eq!(desk.table("rejects")[0]["reason"], "bad_position");

    // Closing those days again from the stored closes and positions changes nothing.
    desk.ok(&format!("eod live.toml --from {}", day(100)));
    assert_eq!([100, 101, 102, 103].map(|n| desk.manifest(n).unwrap()["revision"].clone()), [1; 4]);
}

#[test]
fn it_goes_on_from_restated_closes_and_under_a_changed_configuration() {
    let (desk, _cluster, sender) = live_desk(89);
    desk.ok(&format!("publish live.toml --from {} --to {}", day(90), day(94)));
    sender.tick(0, 95, "SPX", 30.0);
    desk.ok("run live.toml --until-end");

    for config in ["live.toml", "desk.toml"] {
        desk.replace(config, "confidence = 0.99", "confidence = 0.99\ndecay = 0.97");
    }
    desk.replace("live.toml", &day(89).to_string(), &day(95).to_string());
    desk.ok(&format!("eod live.toml --from {}", day(90)));
    assert_eq!(desk.manifest(95).unwrap()["revision"], 2);
    desk.replace("live.toml", &day(95).to_string(), &day(89).to_string());

    desk.ok(&format!("publish live.toml --from {}", day(96)));
    desk.ok("run live.toml --until-end").assert(0, &["warming the models on 96 closes"]);
    assert_equals_eod(&desk, 90);
}

#[test]
fn a_recreated_topic_is_a_loud_error_with_a_way_on() {
    for messages in [1, 5] {
        let (desk, old, sender) = live_desk(99);
        (0..3).for_each(|_| sender.tick(0, 100, "SPX", 3000.0));
        desk.ok("run live.toml --until-end");
        let new = cluster();
        let sender = Sender::to(&new.bootstrap_servers());
        (0..messages).for_each(|_| sender.tick(0, 101, "SPX", 3001.0));
        desk.replace("live.toml", &old.bootstrap_servers(), &new.bootstrap_servers());
        desk.run("run live.toml --until-end").assert(1, &["recreated", "--accept-loss"]);
        desk.ok("run live.toml --until-end --accept-loss");
        assert_eq!(desk.row("factors", 101, "factor", "SPX")["value"], 3001.0);
    }
}

#[test]
fn a_standby_takes_over_when_the_writer_ends() {
    let (desk, _cluster, sender) = live_desk(99);
    let writer = Service::start(&desk, "run live.toml");
    writer.wait_for("reading topic");
    desk.run("run live.toml").assert(1, &["lock", "--standby"]);
    let standby = Service::start(&desk, "run live.toml --standby");
    standby.wait_for("standing by");
    drop(writer);
    (100..102).for_each(|n| sender.tick(0, n, "SPX", 3000.0));
    wait_until("a close", || desk.manifest(100));
    standby.stop();
}
