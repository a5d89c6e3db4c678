//! `query` on the tables that the service writes between closes.

use serde_json::{Value, json};

use crate::support::broker::{Sender, cluster};
use crate::support::{Desk, Outcome, Service, assert_near_rows, day, riskstream, wait_until};

const Z_99: f64 = 2.326_347_874_040_841;
const CONFIG: &str = "base_currency = 'USD'
factors = 'factors.csv'
positions = 'positions.csv'
history = [{ path = 'history.csv' }]
measure = [{ name = 'normal', method = 'delta-normal', confidence = 0.99, covariance = 'covariance.csv' }]
stress = [{ name = 'Crash', shocks = { SPX = '-20%' } }]
limit = [{ name = 'Size', book = '/Equity', metric = 'gross_exposure', amount = 500_000 }]
[calendar]
timezone = 'UTC'
";

/// 100 of an index that closed at 3,000 on 6 January 2020, and whose daily volatility is given as 1%.
fn index_desk(brokers: &str) -> Desk {
    let desk = Desk::empty();
    desk.write("desk.toml", CONFIG);
    desk.write("factors.csv", "factor,kind\nSPX,price");
    desk.write("positions.csv", "id,book,type,quantity,currency,factor\nindex,Equity,spot,100,USD,SPX");
    desk.write("history.csv", format!("date,SPX\n{},3000", day(0)));
    desk.write("covariance.csv", "factor,SPX\nSPX,0.0001");
    desk.go_live(brokers, 0);
    desk.append("live.toml", "[live]\npause = '1ms'\nsnapshot_every = '50ms'\n");
    desk
}

#[track_caller]
fn query(desk: &Desk, sql: &str) -> Vec<Value> {
    let mut command = riskstream(&desk.path(""));
    command.args(["query", "desk.toml", sql, "--format", "json"]);
    serde_json::from_str(&Outcome::of(&mut command).assert(0, &[]).stdout).unwrap()
}

/// Sends a tick on the day after the close, and waits for a snapshot that has it.
fn tick_until_stored(desk: &Desk, sender: &Sender, time: &str, level: f64) {
    let tick = json!({ "ts": format!("{}T{time}Z", day(1)), "factor": "SPX", "value": level });
    sender.send("ticks", 0, "SPX", Some(tick.to_string().as_bytes()));
    for table in ["intraday/risk", "intraday/stress", "intraday/limits"] {
        let has_tick = |row: &Value| row["as_of"].as_str().unwrap().contains(time);
        wait_until(table, || desk.table(table).into_iter().find(has_tick));
    }
}

/// The service is still running, and holds the folder's lock.
#[test]
fn query_reads_the_snapshots_and_the_limit_events_of_a_running_service() {
    let cluster = cluster();
    let desk = index_desk(&cluster.bootstrap_servers());
    let sender = Sender::to(&cluster.bootstrap_servers());
    let service = Service::start(&desk, "run live.toml");
    // The position is worth 84%, 102% and 70% of its limit, which warns from 80%.
    let levels = [4200.0, 5100.0, 3500.0];
    for (time, level) in ["12:00:01", "12:00:02", "12:00:03"].into_iter().zip(levels) {
        tick_until_stored(&desk, &sender, time, level);
    }

    // Several snapshots may hold the same figures, and the first may be from before any tick.
    let since_the_ticks = |columns: &str, table: &str| {
        let rows = "book = '/Equity' and extract(hour from as_of) = 12";
        query(&desk, &format!("select distinct as_of, {columns} from {table} where {rows} order by as_of"))
    };
    let risk =
        levels.map(|level| json!({ "market_value": 100.0 * level, "var": Z_99 * 0.01 * 100.0 * level }));
    assert_near_rows(&since_the_ticks("market_value, var", "intraday_risk"), &risk, 1e-9, false);
    let stress = levels.map(|level| json!({ "scenario": "Crash", "pnl": -0.2 * 100.0 * level }));
    assert_near_rows(&since_the_ticks("scenario, pnl", "intraday_stress"), &stress, 1e-9, false);
    let limits = [
        json!({ "utilisation": 0.84, "status": "warning" }),
        json!({ "utilisation": 1.02, "status": "breach" }),
        json!({ "utilisation": 0.7, "status": "ok" }),
    ];
    assert_near_rows(&since_the_ticks("utilisation, status", "intraday_limits"), &limits, 1e-9, false);

    let events = query(&desk, "select * from limit_events order by sequence");
    let expected = [
        json!({ "sequence": 1, "previous_status": "ok", "status": "warning", "used": 420_000 }),
        json!({ "sequence": 2, "previous_status": "warning", "status": "breach", "used": 510_000 }),
        json!({ "sequence": 3, "previous_status": "breach", "status": "ok", "used": 350_000 }),
    ];
    assert_near_rows(&events, &expected, 1e-9, false);
    assert_eq!(events[1]["date"], "2020-01-07");
    let time = events[1]["as_of"].as_str().unwrap();
    assert!(time.starts_with("2020-01-07") && time.contains("12:00:02"), "{time}");

    let at_the_breach = "select distinct r.var from intraday_risk r join limit_events e on r.as_of = e.as_of
        where e.status = 'breach' and r.book = '/Equity'";
    assert_near_rows(&query(&desk, at_the_breach), &[json!({ "var": Z_99 * 0.01 * 510_000.0 })], 1e-9, false);
    service.stop();
}

#[test]
fn query_reads_the_rejects_with_their_payloads() {
    let cluster = cluster();
    let desk = index_desk(&cluster.bootstrap_servers());
    let sender = Sender::to(&cluster.bootstrap_servers());
    sender.tick(1, 1, "SPX", 3100.0);
    sender.tick(1, 1, "DAX", 13_000.0);
    sender.tick(1, 1, "SPX", -1.0);
    sender.send("ticks", 2, "text", Some(b"not JSON"));
    sender.send("ticks", 2, "bytes", Some(b"\xff\xfe"));
    desk.ok("run live.toml --until-end");

    let rejects = query(&desk, r#"select * from rejects order by "partition", "offset""#);
    let expected = [
        json!({ "reason": "unknown_factor", "key": "DAX", "partition": 1, "offset": 1 }),
        json!({ "reason": "out_of_bounds", "key": "SPX", "partition": 1, "offset": 2 }),
        json!({ "reason": "malformed", "key": "text", "partition": 2, "offset": 0 }),
        json!({ "reason": "malformed", "key": "bytes", "partition": 2, "offset": 1 }),
    ];
    assert_near_rows(&rejects, &expected, 0.0, false);
    assert_eq!(rejects[2]["payload"], "not JSON");
    // Only a message that is not UTF-8 is kept as bytes.
    let has_bytes: Vec<bool> = rejects.iter().map(|row| !row["payload_bytes"].is_null()).collect();
    assert_eq!(has_bytes, [false, false, false, true]);
}

/// After an upgrade, the oldest file of `limit_events` has no `previous_amount`, and the later ones have it.
#[test]
fn query_reads_limit_events_of_two_formats_as_one_table() {
    let desk = Desk::empty();
    desk.copy("tests/fixtures/format-1", "");
    desk.copy("tests/fixtures/format-2/out/limit_events", "later");
    let second = "2020-05-26_00000002.parquet";
    std::fs::copy(desk.path("later").join(second), desk.path("out/limit_events").join(second)).unwrap();
    // The expected rows are those that the parquet crate reads, file by file.
    let mut expected = desk.table("limit_events");
    assert!(expected[0].get("previous_amount").is_none() && expected[1].get("previous_amount").is_some());
    expected[0]["previous_amount"] = Value::Null;

    let columns = ["sequence", "status", "used", "previous_amount"];
    let found = query(&desk, &format!("select {} from limit_events order by sequence", columns.join(", ")));
    let cells =
        |rows: &[Value]| rows.iter().map(|row| columns.map(|name| row[name].clone())).collect::<Vec<_>>();
    assert_eq!(cells(&found), cells(&expected));
}
