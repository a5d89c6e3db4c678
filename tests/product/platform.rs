//! The service among other systems: foreign messages, a standby, its lock, and clients that misbehave.

use std::io::{Read, Write};
use std::net::TcpStream;

use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use serde_json::{Value, json};

use crate::support::broker::{Cluster, Sender, cluster, free_address};
use crate::support::{Desk, Service, day, number, wait_until};

/// The usual desk with a positions topic, and `more` after its `[kafka]` section.
fn scene(more: &str) -> (Desk, Cluster, Sender) {
    let (desk, cluster) = (Desk::new(), cluster());
    desk.go_live(&cluster.bootstrap_servers(), 99);
    desk.append("live.toml", &format!("positions_topic = 'positions'\n{more}"));
    let sender = Sender::to(&cluster.bootstrap_servers());
    (desk, cluster, sender)
}

fn send(sender: &Sender, topic: &str, key: &str, message: Value) {
    sender.send(topic, 0, key, Some(message.to_string().as_bytes()));
}

fn cash(n: usize, id: &str, quantity: f64) -> Value {
    json!({ "ts": format!("{}T12:00:00Z", day(n)), "id": id, "book": "New", "type": "cash", "quantity": quantity, "currency": "EUR" })
}

fn held_in_new_book(desk: &Desk, n: usize) -> Vec<String> {
    let rows = desk.table(&format!("positions/{}.parquet", day(n)));
    rows.iter().filter(|row| row["book"] == "/New").map(|row| row["id"].as_str().unwrap().into()).collect()
}

fn noon_ms(n: usize) -> i64 {
    format!("{}T12:00:00Z", day(n)).parse::<jiff::Timestamp>().unwrap().as_millisecond()
}

#[test]
fn messages_are_read_in_their_senders_own_fields() {
    let (desk, _cluster, sender) = scene(
        "[kafka.ticks]\nfactor_from_key = true\ntime_unit = 'ns'\nfields = { 'quote.time' = 'ts', 'quote.b' = 'bid', 'quote.a' = 'ask' }
[kafka.positions]\ntime_unit = 's'\nfields = { at = 'ts', 'deal.kind' = 'type', 'deal.size' = 'quantity' }\n",
    );
    let quote = |late_by: i64, bid: Value, ask: Value| json!({ "quote": { "time": noon_ms(100) * 1_000_000 + late_by, "b": bid, "a": ask } });
    // The first is the later by one nanosecond.
    send(&sender, "ticks", "SPX", quote(1, json!("2999.5"), json!(3001.5)));
    send(&sender, "ticks", "SPX", quote(0, json!(10), json!(20)));
    send(&sender, "ticks", "SMI", quote(0, json!(0), json!(9000)));
    let deal = json!({ "at": noon_ms(100) / 1000, "type": "AMEND", "book": "New", "currency": "USD", "deal": { "kind": "cash", "size": "250" } });
    send(&sender, "positions", "deposit", deal);
    desk.ok("run live.toml --until-end");
    assert_eq!(number(&desk.row("factors", 100, "factor", "SPX"), "value"), 3000.5);
    assert_eq!(number(&desk.row("positions", 100, "id", "deposit"), "value"), 250.0);
    let [reject] = &desk.table("rejects")[..] else { panic!("{:?}", desk.table("rejects")) };
    assert!(
        reject["detail"].as_str().unwrap().contains("one side")
            && reject["payload"].as_str().unwrap().contains("quote")
    );
}

#[test]
fn a_time_under_another_name_is_warned_of() {
    let (desk, _cluster, sender) = scene("");
    send(&sender, "ticks", "SPX", json!({ "timestamp": noon_ms(100), "factor": "SPX", "value": 3000 }));
    desk.ok("run live.toml --until-end").assert(0, &["\"timestamp\" is not read", "[kafka.ticks]"]);
}

#[test]
fn a_tombstone_removes_what_its_key_has_set_even_after_a_restart() {
    let (desk, _cluster, sender) = scene("");
    for (key, id) in [("deal-1", "a"), ("deal-2", "b"), ("deal-1", "c"), ("deal-3", "c")] {
        send(&sender, "positions", key, cash(100, id, 5.0));
    }
    sender.tick(0, 100, "SPX", 3000.0);
    desk.ok("run live.toml --until-end");
    assert_eq!(held_in_new_book(&desk, 100), ["a", "b", "c"]);
    sender.send_record(
        rdkafka::producer::BaseRecord::to("positions").partition(0).key("deal-1").timestamp(noon_ms(101)),
    );
    sender.tick(0, 101, "SPX", 3000.0);
    desk.ok("run live.toml --until-end");
    assert_eq!(held_in_new_book(&desk, 101), ["b", "c"]);
}

#[test]
fn closed_positions_leave_the_checkpoint_unless_they_hide_a_row_of_the_file() {
    let (desk, _cluster, sender) = scene("");
    let size_after = |n: usize, quantity: f64| {
        (0..60)
            .for_each(|i| send(&sender, "positions", &format!("p{i}"), cash(n, &format!("p{i}"), quantity)));
        sender.tick(0, n, "SPX", 3000.0);
        desk.ok("run live.toml --until-end");
        std::fs::metadata(desk.path("out/checkpoint/current.bin")).unwrap().len()
    };
    send(&sender, "positions", "euros", cash(100, "euros", 0.0));
    let [open, closed] = [size_after(100, 5.0), size_after(101, 0.0)];
    assert!(5 * closed < open, "{closed} bytes of {open} are left");
    size_after(102, 0.0);
    assert!(desk.table("positions").iter().all(|row| row["id"] != "euros"));
}

#[test]
fn figures_are_not_ready_while_a_topic_that_has_messages_cannot_be_read() {
    let (desk, cluster, sender) = scene("[live]\nmax_delay = '1s'\n");
    let service = Service::start(&desk, "run live.toml");
    service.wait_for_metric("riskstream_ready", 1.0);
    cluster
        .request_errors(RDKafkaApiKey::Fetch, &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_REQUEST_TIMED_OUT; 10_000]);
    let mut prices = (3000..).map(f64::from);
    wait_until("the figures to fall behind", || {
        sender.tick(0, 100, "SPX", prices.next()?);
        service.get("/readyz").1.contains("behind the topics").then_some(())
    });
    assert_eq!((service.get("/readyz").0, service.get("/").0), (503, 200));
    assert!(service.metric("riskstream_figures_delay_seconds") > Some(1.0));
    assert!(service.get("/api/v1/status").1.contains("behind the topics"));
    cluster.clear_request_errors(RDKafkaApiKey::Fetch);
    service.wait_for_metric("riskstream_ready", 1.0);
}

#[test]
fn a_standby_answers_probes_and_takes_over_with_the_present_configuration() {
    let (desk, _cluster, _) = scene("");
    let primary = Service::start(&desk, "run live.toml");
    primary.wait_for_metric("riskstream_ready", 1.0);
    let standby = Service::start(&desk, "run live.toml --standby");
    standby.wait_for_metric("riskstream_standby", 1.0);
    assert_eq!([standby.get("/healthz").0, standby.get("/readyz").0], [200, 503]);
    desk.replace("live.toml", "1_000_000", "123");
    drop(primary);
    standby.wait_for_metric(r#"riskstream_limit_amount{book="/FX",limit="FX VaR"}"#, 123.0);
    assert_eq!(standby.metric("riskstream_standby"), Some(0.0));
}

#[test]
fn a_standby_whose_address_is_taken_waits_all_the_same() {
    let (desk, _cluster, _) = scene("");
    desk.replace("live.toml", "127.0.0.1:0", &free_address());
    let primary = Service::start(&desk, "run live.toml");
    primary.wait_for("listening on");
    let standby = Service::start(&desk, "run live.toml --standby");
    standby.wait_for("standing by");
    primary.stop();
    standby.wait_for_metric("riskstream_ready", 1.0);
}

#[test]
fn a_writer_whose_lock_is_removed_stores_nothing_more() {
    let (desk, _cluster, sender) = scene("");
    let service = Service::start(&desk, "run live.toml");
    service.wait_for_metric("riskstream_ready", 1.0);
    std::fs::remove_file(desk.path("out/.lock")).unwrap();
    (0..3).for_each(|partition| (100..=101).for_each(|n| sender.tick(partition, n, "SPX", 3000.0)));
    service.end().assert(1, &["removed or taken over"]);
    assert_eq!(desk.manifest(100), None);
    desk.ok("run live.toml --until-end");
    assert_eq!(number(&desk.row("factors", 100, "factor", "SPX"), "value"), 3000.0);
}

#[test]
fn idle_connections_are_capped_and_a_scrape_is_compressed() {
    let (desk, _cluster, _) = scene("");
    let service = Service::start(&desk, "run live.toml");
    service.wait_for_metric("riskstream_ready", 1.0);
    let connect = || TcpStream::connect(service.wait_for("listening on http://")).unwrap();
    let idle: Vec<_> = (0..300).map(|_| connect()).collect();

    let (mut scraper, mut answer) = (connect(), Vec::new());
    scraper.write_all(b"GET /metrics HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n").unwrap();
    scraper.read_to_end(&mut answer).unwrap();
    let body = answer.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap() + 4;
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(&answer[body..])).unwrap();
    assert!(text.contains("riskstream_ready 1"));

    let is_closed = |mut stream: &TcpStream| {
        stream.set_nonblocking(true).is_ok() && matches!(stream.read(&mut [0]), Ok(0))
    };
    assert!(is_closed(&idle[0]) && !is_closed(&idle[299]));
}

#[test]
fn deep_books_can_be_left_out_of_the_metrics_but_for_their_limits() {
    let (desk, _cluster, _) =
        scene("[[limit]]\nname = 'Deep'\nbook = '/FX/Long'\nmeasure = 'normal'\namount = 5\n");
    desk.replace("live.toml", "[http]", "[http]\nmetrics_book_depth = 1");
    let service = Service::start(&desk, "run live.toml");
    service.wait_for_metric(r#"riskstream_limit_amount{book="/FX/Long",limit="Deep"}"#, 5.0);
    let text = service.get("/metrics").1;
    assert!(text.contains(r#"riskstream_var{book="/FX","#));
    assert!(
        text.lines().all(|line| !line.contains("/FX/") || line.starts_with("riskstream_limit_")),
        "{text}"
    );
}

#[test]
fn check_refuses_a_login_that_this_build_lacks_and_tries_the_topics_if_asked() {
    let (desk, _cluster, _) = scene("");
    desk.ok("check live.toml --connect").assert(0, &["\"positions\" can be read"]);
    desk.append("live.toml", "[kafka.properties]\n'security.protocol' = 'SASL_SSL'\n");
    desk.run("check live.toml").assert(2, &["GSSAPI", "SCRAM-SHA-512"]);
}

#[test]
fn a_day_that_closed_on_old_prices_says_so_until_its_closes_are_corrected() {
    let (desk, _cluster, sender) = scene("[retention]\ncontributions = '1d'\n");
    for (n, time) in [(100, "16:59"), (101, "16:59"), (102, "16:59"), (103, "09:00"), (104, "16:59")] {
        let tick = json!({ "ts": format!("{}T{time}:00Z", day(n)), "factor": "SPX", "value": 3000 + n });
        send(&sender, "ticks", "SPX", tick);
    }
    desk.ok("run live.toml --until-end");
    let is_marked = |n: usize, book: &str| desk.row("risk", n, "book", book)["caveats"] == "old_price";
    assert_eq!([102, 103, 104].map(|n| is_marked(n, "/Equity")), [false, true, false]);
    assert!(!is_marked(103, "/FX"));
    assert!(desk.row("caveats", 103, "factor", "SPX")["cause"].as_str().unwrap().contains("8h before"));
    assert!(!desk.path(&format!("out/contributions/{}.parquet", day(102))).exists());

    let restate = format!("eod desk.toml --date {}", day(103));
    desk.ok(&restate);
    assert!(is_marked(103, "/Equity"));
    assert_eq!(desk.manifest(103).unwrap()["revision"], 1);
    desk.append("history.csv", &format!("{},,,3090,\n", day(103)));
    desk.ok(&restate);
    assert!(!is_marked(103, "/Equity"));
}
