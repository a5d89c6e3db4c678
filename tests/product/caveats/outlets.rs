//! Where a caveat shows, how it is accepted, and limits that would seem to hold.

use serde_json::json;

use super::*;
use crate::support::broker::{Cluster, Sender, cluster};
use crate::support::{Service, assert_near, number, wait_until};

const WATCHED: &str = "stress = [{ name = 'fall', shocks = { A = '-10%' } }]
limit = [{ name = 'Size', book = 'Equity', metric = 'gross_exposure', amount = 150_000 },
    { name = 'Vega', book = 'Options', measure = 'worst', amount = 1e6 }]\n";

/// The share in one book, and in another an option with a constant volatility.
fn flagged_desk() -> Desk {
    let desk = share_desk(&closes(120));
    desk.append("desk.toml", WATCHED);
    desk.write(
        "positions.csv",
        "id,book,type,quantity,currency,factor,right,strike,maturity,vol,rate_pct
held,Equity,spot,1000,USD,A,,,,,\n<b>put,Options/Listed,option,10,USD,A,put,95,6M,22,1\n",
    );
    desk
}

fn serve(desk: &Desk) -> (Cluster, Sender, Service) {
    let cluster = cluster();
    desk.append("desk.toml", "[calendar]\ntimezone = 'UTC'\n");
    desk.go_live(&cluster.bootstrap_servers(), LAST);
    desk.append("live.toml", "positions_topic = 'positions'\n");
    let (sender, service) = (Sender::to(&cluster.bootstrap_servers()), Service::start(desk, "run live.toml"));
    wait_until("figures", || service.rows("risk").pop());
    (cluster, sender, service)
}

fn tick(sender: &Sender, second: u32, value: f64) {
    let tick =
        json!({ "ts": format!("{}T12:00:{second:02}Z", day(LAST + 1)), "factor": "A", "value": value });
    sender.send("ticks", 0, "A", Some(tick.to_string().as_bytes()));
}

fn wait_for_exposure(service: &Service, exposure: f64) {
    let has =
        || service.rows("limits").first()?["used"].as_f64().filter(|used| (used - exposure).abs() < 1e-6);
    wait_until("the exposure", has);
}

#[test]
fn a_caveat_goes_up_its_own_branch_in_every_table_the_terminal_and_the_page() {
    let desk = flagged_desk();
    desk.ok("eod desk.toml").assert(0, &["constant_vol", "<b>put", "Name a vol factor"]);
    let branch = ["/", "/Options", "/Options/Listed"];
    for (table, flagged) in
        [("risk", &branch[..]), ("stress", &branch), ("limits", &branch[1..2]), ("positions", &branch[2..])]
    {
        for row in desk.table(table) {
            let expected = flagged.iter().any(|book| row["book"] == *book).then_some("constant_vol");
            assert_eq!(row["caveats"].as_str(), expected, "{row}");
        }
    }
    assert_eq!(desk.table("caveats")[0]["position"], "<b>put");
    desk.ok("check desk.toml").assert(0, &["constant_vol", "<b>put"]);
    desk.ok("report desk.toml");
    let page = desk.read(&format!("out/reports/{}.html", day(LAST)));
    assert!(page.contains("constant_vol") && page.contains("&#60;b&#62;put") && !page.contains("<b>put"));
}

#[test]
fn a_caveat_stops_a_scheduler_until_it_is_accepted_and_changes_no_figure() {
    let desk = flagged_desk();
    for (command, code) in
        [("eod", "breach"), ("eod", "caveat"), ("eod", "breach,caveat"), ("check", "caveat")]
    {
        desk.run(&format!("{command} desk.toml --fail-on {code}"))
            .assert(if code == "breach" { 0 } else { 3 }, &[]);
    }
    let open = whole(&desk);
    desk.append("desk.toml", "[[accept]]\ncaveat = 'constant_vol'\nbook = 'Equity'\nreason = ' '\n");
    desk.run("eod desk.toml").assert(2, &["reason"]);
    desk.replace("desk.toml", "' '", "'Too small to matter'");
    desk.run("eod desk.toml --fail-on caveat").assert(3, &[]);
    desk.replace("desk.toml", "book = 'Equity'\n", "book = 'Options'\n");
    desk.run("eod desk.toml --fail-on breach,caveat").assert(0, &["Too small to matter"]);
    assert_sound(&whole(&desk));
    assert_eq!(whole(&desk)["var"], open["var"]);
    desk.replace("desk.toml", "150_000", "50_000");
    desk.run("eod desk.toml --fail-on breach,caveat").assert(3, &[]);
}

#[test]
fn merged_shards_have_the_caveats_of_one_process() {
    let desk = flagged_desk();
    desk.ok("eod desk.toml --output whole");
    (1..=3).for_each(|shard| drop(desk.ok(&format!("eod desk.toml --output parts --shard {shard}/3"))));
    desk.run("merge desk.toml parts --fail-on caveat").assert(3, &[]);
    for table in ["risk", "stress", "limits", "caveats"] {
        let whole = crate::support::read_table(&desk.path("whole").join(table));
        crate::support::assert_near_rows(&desk.table(table), &whole, 1e-9, true);
    }
}

#[test]
fn the_api_and_the_metrics_give_a_caveat_with_its_cause() {
    let desk = flagged_desk();
    let (_cluster, sender, service) = serve(&desk);
    service.wait_for_metric(r#"riskstream_caveat{book="/Options",caveat="constant_vol"}"#, 1.0);
    assert_eq!(service.metric(r#"riskstream_caveat{book="/Equity",caveat="constant_vol"}"#), None);
    assert_eq!(service.rows("risk?book=/Options")[0]["caveats"], "constant_vol");
    let cause = wait_until("the cause", || service.rows("caveats").pop());
    assert!(cause["position"] == "<b>put" && cause["cause"].as_str().unwrap().contains("22"), "{cause}");

    let knock_out = json!({ "ts": format!("{}T12:00:00Z", day(LAST + 1)), "book": "Exotic", "type": "option", "quantity": 1, "currency": "USD",
        "factor": "A", "right": "call", "strike": 90, "maturity": "1Y", "vol": 20, "rate_pct": 1, "barrier": 99 });
    sender.send("positions", 0, "x", Some(knock_out.to_string().as_bytes()));
    let exotic = wait_until("the new book", || service.rows("risk?book=/Exotic").pop());
    assert!(exotic["quality"] == "unpriced" && exotic["var"].is_null(), "{exotic}");
}

#[test]
fn a_wild_tick_waits_for_a_second_that_agrees_or_for_time_to_pass() {
    let desk = flagged_desk();
    let (_cluster, sender, service) = serve(&desk);
    for (second, value) in [(1, 1000.0), (2, 101.0)] {
        tick(&sender, second, value);
        service.wait_for_metric("riskstream_ticks_total", second.into());
    }
    wait_for_exposure(&service, 101_000.0);
    assert!(desk.table("limit_events").iter().all(|event| event["status"] != "breach"));
    tick(&sender, 3, 300.0);
    tick(&sender, 4, 301.0);
    wait_for_exposure(&service, 301_000.0);
    tick(&sender, 5, 20.0);
    wait_for_exposure(&service, 20_000.0);
}

#[test]
fn a_reload_that_raises_or_removes_a_breached_limit_is_an_event_with_both_amounts() {
    let desk = flagged_desk();
    let (_cluster, sender, service) = serve(&desk);
    let event = |cause: &str| {
        wait_until(cause, || desk.table("limit_events").into_iter().find(|event| event["cause"] == cause))
    };
    tick(&sender, 1, 160.0);
    assert_eq!(event("live")["status"], "breach");
    desk.replace("live.toml", "150_000", "900_000");
    service.signal("HUP");
    let raised = event("limit_changed");
    assert_eq!((number(&raised, "previous_amount"), number(&raised, "amount")), (150_000.0, 900_000.0));
    assert_eq!(raised["status"], "ok");

    desk.replace("live.toml", "900_000", "100_000");
    service.signal("HUP");
    wait_until("a breach", || desk.table("limit_events").pop().filter(|event| event["status"] == "breach"));
    desk.replace(
        "live.toml",
        "{ name = 'Size', book = 'Equity', metric = 'gross_exposure', amount = 100_000 },",
        "",
    );
    service.signal("HUP");
    assert_eq!(number(&event("limit_removed"), "previous_amount"), 100_000.0);
}

#[test]
fn what_if_does_not_say_that_a_misbooked_or_a_matured_trade_fits() {
    let desk = flagged_desk();
    let trade =
        |row: &str| desk.write("trades.csv", format!("book,type,quantity,currency,factor,maturity\n{row}\n"));
    for book in ["equity", "Equty", "EQUITY/Cash"] {
        trade(&format!("{book},spot,9000,USD,A,"));
        desk.run("what-if desk.toml trades.csv").assert(2, &["Equity"]);
    }
    desk.write("trades.csv", "portfolio,type,quantity,currency,factor\nEquity,spot,9000,USD,A\n");
    desk.run("what-if desk.toml trades.csv").assert(2, &["portfolio", "`book`"]);
    for (row, verdict) in [
        ("Equity,spot,9000,USD,A,", "breaks"),
        ("Equity,spot,9,USD,A,", "fits"),
        ("Equity,future,9000,USD,A,2020-03-20", "unknown"),
    ] {
        trade(row);
        assert_eq!(desk.json("what-if desk.toml trades.csv")["verdict"], verdict);
    }
}

#[test]
fn a_past_days_report_is_the_day_as_published() {
    let desk = flagged_desk();
    desk.replace("desk.toml", "150_000", "77_000");
    desk.ok(&format!("eod desk.toml --from {}", day(LAST - 1)));
    desk.replace("desk.toml", "77_000", "888_000");
    desk.run(&format!("report desk.toml --date {} --fail-on breach", day(LAST - 1))).assert(3, &[]);
    let page = desk.read(&format!("out/reports/{}.html", day(LAST - 1)));
    assert!(page.contains("77,000") && !page.contains("888,000"));
    assert_near(
        number(&desk.row("limits", LAST - 1, "name", "Size"), "used"),
        1000.0 * closes(120)[LAST - 1],
        1e-6,
    );
}
