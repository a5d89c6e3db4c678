//! What a release has stored opens in every later one.
//!
//! Each folder in `tests/fixtures` is a desk with the output that one format wrote. They are never changed. When a
//! format changes, `NEW_FIXTURE=tests/fixtures/format-N cargo test released` adds one.

use std::path::Path;

use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};

use crate::support::broker::{Cluster, Sender, cluster};
use crate::support::{Desk, Service, assert_near_rows, day, wait_until};

/// The topic, the partition and the payload of what a fixture has read. It closes days 100 and 101, breaks a limit,
/// rejects a tick and a position, and leaves day 102 open with a trade in it.
fn stored_messages() -> Vec<(&'static str, i32, String)> {
    let at = |n: usize| format!("{}T12:00:00Z", day(n));
    let tick = |partition, n, factor: &str, value: f64| {
        ("ticks", partition, json!({ "ts": at(n), "factor": factor, "value": value }).to_string())
    };
    let trade = |n, id: &str, currency: &str| {
        ("positions", 0, json!({ "ts": at(n), "id": id, "book": "FX/New", "type": "cash", "quantity": 5e7, "currency": currency }).to_string())
    };
    let mut messages = vec![
        trade(100, "bad", "XXX"),
        trade(101, "bad", "CHF"),
        trade(102, "open", "EUR"),
        tick(0, 100, "DAX", 1.0),
    ];
    for (n, rise) in [(100, 1.0), (101, 1.02), (102, 0.99)] {
        messages.extend([
            tick(0, n, "SPX", 3000.0 * rise),
            tick(1, n, "EURUSD", 1.1 / rise),
            tick(2, n, "EURCHF", 1.07 * rise),
            tick(2, n, "SMI", 1e4),
        ]);
    }
    // The last of each partition, which is read again to see that the topic is the same.
    messages.extend([trade(102, "last", "USD"), tick(0, 102, "SMI", 9e3), tick(1, 102, "SMI", 9e3)]);
    messages
}

/// Starts a broker with those messages, and points the desk at it. If they are `spent`, only their sizes are the same.
fn broker(desk: &Desk, spent: bool) -> (Cluster, Sender) {
    let cluster = cluster();
    let sender = Sender::to(&cluster.bootstrap_servers());
    for (topic, partition, payload) in stored_messages() {
        let payload = if spent { "?".repeat(payload.len()) } else { payload };
        sender.send_record(
            BaseRecord::to(topic)
                .partition(partition)
                .payload(payload.as_bytes())
                .timestamp(1_600_000_000_000),
        );
    }
    desk.go_live(&cluster.bootstrap_servers(), 99);
    desk.append("live.toml", "positions_topic = 'positions'\n");
    (cluster, sender)
}

fn write_fixture(folder: &Path) {
    let desk = Desk::new();
    let _broker = broker(&desk, false);
    let service = Service::start(&desk, "run live.toml");
    wait_until("two closes", || desk.manifest(101));
    service.wait_for_metric("riskstream_ticks_total", 14.0);
    service.wait_for_metric("riskstream_position_updates_total", 3.0);
    service.stop();
    ["live.toml", "run-0.log", "out/.lock"]
        .iter()
        .for_each(|name| std::fs::remove_file(desk.path(name)).unwrap());
    std::fs::remove_dir_all(desk.path("out/.staging")).unwrap();
    assert!(!folder.exists(), "a fixture is never changed");
    desk.copy(desk.path(""), std::path::absolute(folder).unwrap());
}

#[test]
fn every_released_output_folder_opens_and_its_service_resumes() {
    std::env::var_os("NEW_FIXTURE").inspect(|folder| write_fixture(folder.as_ref()));
    let fixtures: Vec<_> = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!fixtures.is_empty());
    for (fixture, is_migrated) in fixtures.iter().flat_map(|fixture| [(fixture, false), (fixture, true)]) {
        let [resumed, fresh] = [true, false].map(|is_resumed| {
            let desk = Desk::empty();
            desk.copy(fixture, "");
            if is_migrated {
                desk.ok("migrate desk.toml");
            }
            if !is_resumed {
                std::fs::remove_dir_all(desk.path("out")).unwrap();
            }
            let (_cluster, sender) = broker(&desk, is_resumed);
            sender.tick(0, 103, "SPX", 2900.0);
            desk.ok("run live.toml --until-end")
                .assert(0, if is_resumed { &["resuming from the checkpoint"] } else { &[] });
            desk
        });
        // The open day's ticks and trade, and the positions before it, can only have come from the checkpoint.
        for table in ["risk", "positions", "factors", "contributions"]
            .into_iter()
            .flat_map(|table| [102, 103].map(|n| format!("{table}/{}.parquet", day(n))))
        {
            assert_near_rows(&resumed.table(&table), &fresh.table(&table), 1e-9, false);
        }
        assert_eq!(resumed.table("rejects").len(), 2);
        let stored: Value = serde_json::from_slice(
            &std::fs::read(fixture.join(format!("out/manifests/{}.json", day(101)))).unwrap(),
        )
        .unwrap();
        let manifest = resumed.manifest(101).unwrap();
        assert!(manifest == stored || (is_migrated && manifest["revision"] == stored["revision"]));
        let events = resumed.table("limit_events");
        assert!(
            events.iter().any(|event| event["status"] == "breach")
                && events.iter().zip(1..).all(|(event, n)| event["sequence"] == n)
        );

        // Each command that reads stored days.
        let [published, expected] = [&resumed, &fresh]
            .map(|desk| (desk.ok("backtest live.toml --published"), desk.table("backtest/days.parquet")).1);
        assert_near_rows(&published, &expected, 1e-9, false);
        resumed.ok(&format!("report live.toml --date {}", day(101)));
        resumed.ok(&format!("eod live.toml --from {}", day(100)));
        let risk = format!("risk/{}.parquet", day(101));
        assert_near_rows(&resumed.table(&risk), &fresh.table(&risk), 1e-9, false);
    }
}
