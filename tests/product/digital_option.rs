//! A product that has only a present value, through the whole system.
//!
//! A digital call is the limit of a call spread, and calls go by the fast route, which shares no pricing code with it.
//! So book `/Digital` must have the figures of book `/Spread` everywhere.

use serde_json::{Value, json};

use crate::support::broker::{Sender, cluster};
use crate::support::{Desk, Service, assert_near, bank, day, number, read_table, wait_until};

/// The spread is one point wide, and `σ√T × S` is some 400 points. It differs from the digital by about `(1/400)²`.
const TOLERANCE: f64 = 1e-5;
const LAST_DAY: usize = 160;

/// The market, and the index's last level as a strike.
fn market() -> (Vec<Vec<f64>>, f64) {
    let market = bank::market(3, LAST_DAY + 1);
    let strike = market[LAST_DAY][2].round();
    (market, strike)
}

/// A thousand digital calls that pay 50 each, and the call spread that replicates them.
fn positions(prefix: &str) -> [Value; 3] {
    let (_, strike) = market();
    let position = |id: &str, book: &str, kind: &str, quantity: f64, strike: f64| {
        json!({ "id": format!("{prefix}{id}"), "book": book, "type": kind, "quantity": quantity, "strike": strike,
            "currency": "EUR", "factor": "IDX", "curve": "E", "maturity": "6M", "right": "call", "vol": "VOL" })
    };
    let mut digital = position("digital", "Digital", "digital_option", 1000.0, strike);
    digital["payout"] = 50.into();
    [
        digital,
        position("low", "Spread", "option", 5e4, strike - 0.5),
        position("high", "Spread", "option", -5e4, strike + 0.5),
    ]
}

fn desk() -> Desk {
    let desk = Desk::empty();
    let stress = "stress = [{ name = 'fall', shocks = { IDX = '-9%', VOL = '+30%' } }, { name = 'rates', basel = 'all' }]";
    bank::write(&desk, &format!("{}{stress}", bank::all_measures()), &[], &market().0);
    let columns = "id,book,type,quantity,strike,currency,factor,curve,maturity,right,vol,payout";
    let mut file = format!("{columns}\n");
    for position in positions("") {
        let cells: Vec<_> =
            columns.split(',').map(|column| position[column].to_string().replace("null", "")).collect();
        file += &format!("{}\n", cells.join(","));
    }
    // Some measures take book `B` as their benchmark.
    desk.write("positions.csv", file + "benchmark,B,spot,10,,USD,IDX,,,,,\n");
    desk
}

/// Asserts that the two books agree in a column, row by row.
#[track_caller]
fn assert_books_agree(rows: &[Value], column: &str) {
    let [digital, spread] = ["/Digital", "/Spread"].map(|book| {
        rows.iter().filter(|row| row["book"] == book).map(|row| number(row, column)).collect::<Vec<_>>()
    });
    assert!(digital.iter().any(|figure| *figure != 0.0) && digital.len() == spread.len(), "{rows:?}");
    for (digital, spread) in digital.iter().zip(spread) {
        assert_near(*digital, spread, TOLERANCE * spread.abs());
    }
}

#[track_caller]
fn assert_tables_agree(desk: &Desk) {
    let risk = desk.table("risk");
    assert_eq!(risk.iter().filter(|row| row["book"] == "/Digital").count(), bank::MEASURES.len());
    assert_books_agree(&risk, "var");
    assert_books_agree(&risk, "es");
    assert_books_agree(&desk.table("stress"), "pnl");
}

#[test]
fn a_digital_has_the_risk_of_a_call_spread_in_every_method_and_after_a_restatement() {
    let desk = desk();
    desk.ok("eod desk.toml");
    assert_tables_agree(&desk);
    let first = desk.row("positions", LAST_DAY, "id", "digital");
    assert_eq!(first["payout"], 50.0);

    // The restatement reads the positions from the stored table, and not from the file.
    let level = market().0[LAST_DAY][2];
    desk.replace("history.csv", &level.to_string(), &(1.01 * level).to_string());
    desk.replace("positions.csv", ",50\n", ",1\n");
    desk.ok("eod desk.toml --positions stored");
    assert_eq!(desk.manifest(LAST_DAY).unwrap()["revision"], 2);
    assert!(number(&desk.row("positions", LAST_DAY, "id", "digital"), "value") > number(&first, "value"));
    assert_tables_agree(&desk);
}

#[test]
fn it_has_that_risk_in_shards() {
    let desk = desk();
    for shard in ["1/2", "2/2"] {
        desk.ok(&format!("eod desk.toml --output parts --shard {shard}"));
    }
    desk.ok("merge desk.toml parts");
    assert_tables_agree(&desk);
    assert_eq!(read_table(&desk.path("out/positions")).len(), 4);
}

#[test]
fn it_has_that_risk_live_and_in_a_what_if() {
    let desk = desk();
    let cluster = cluster();
    desk.go_live(&cluster.bootstrap_servers(), LAST_DAY);
    desk.append("live.toml", "positions_topic = 'positions'\n");
    let service = Service::start(&desk, "run live.toml");
    let sender = Sender::to(&cluster.bootstrap_servers());
    let (market, _) = market();

    let mut messages = Vec::new();
    for factor in ["IDX", "VOL", "E1Y", "EURUSD"] {
        let level = market[LAST_DAY][bank::NAMES.iter().position(|name| *name == factor).unwrap()];
        messages.push(vec![("ticks", json!({ "factor": factor, "value": 1.02 * level }))]);
    }
    messages.push(positions("new ").map(|position| ("positions", position)).to_vec());
    let mut second = 0;
    let mut last_var = 0.0;
    for step in messages {
        let mut time = String::new();
        for (topic, mut message) in step {
            second += 1;
            time = format!("{}T12:00:{second:02}Z", day(LAST_DAY + 1));
            message["ts"] = time.clone().into();
            sender.send(topic, 0, "", Some(message.to_string().as_bytes()));
        }
        let current = |route| {
            Some(service.rows(route))
                .filter(|rows| !rows.is_empty() && rows.iter().all(|row| row["as_of"] == time))
        };
        let risk = wait_until(&time, || current("risk"));
        assert_books_agree(&risk, "var");
        assert_books_agree(&wait_until(&time, || current("stress")), "pnl");
        let var = number(&service.rows("risk?book=/Digital&measure=sample")[0], "var");
        assert_ne!(std::mem::replace(&mut last_var, var), var);
    }

    let (status, answer) =
        service.request("POST /api/v1/what-if", "", &json!({ "trades": positions("trade ") }).to_string());
    assert_eq!(status, 200, "{answer}");
    let answer: Value = serde_json::from_str(&answer).unwrap();
    let risk = answer["risk"].as_array().unwrap();
    assert_books_agree(risk, "var_after");
    // The book then holds three lots in place of two.
    let row = risk.iter().find(|row| row["book"] == "/Digital" && row["measure"] == "sample").unwrap();
    assert_near(number(row, "var_after"), 1.5 * last_var, 1e-9 * last_var);
}

#[test]
fn a_payout_is_needed_on_a_digital_refused_beside_it_and_ignored_in_a_file_with_no_digital() {
    let desk = desk();
    desk.replace("positions.csv", ",50\n", ",\n");
    desk.run("check desk.toml").assert(2, &["positions.csv", "payout"]);
    let header = "id,book,type,quantity,currency,factor,payout\nshare,B,spot,1,USD,IDX,";
    desk.write("positions.csv", format!("{header}0.4\nd,A,digital_option,1,USD,IDX,1\n"));
    desk.run("check desk.toml").assert(2, &["type spot has no `payout`"]);
    desk.write("positions.csv", format!("{header}quarterly\n"));
    desk.ok("eod desk.toml");
}
