//! A figure is right, or says beside itself why it may not be, or its input is refused.

mod backtests;
mod guesses;
mod market;
mod outlets;
mod positions;
mod real_markets;

use serde_json::Value;

use crate::support::{Desk, day, history, walk};

/// The last day of the usual history: Friday 19 June 2020.
const LAST: usize = 119;

/// Its one measure is the worst loss of the last 100 changes.
const CONFIG: &str = "base_currency = 'USD'\nfactors = 'factors.csv'\npositions = 'positions.csv'
history = [{ path = 'history.csv' }]
measure = [{ name = 'worst', method = 'historical', confidence = 0.99, window = 100 }]\n";

const SHARES: &str = "id,book,type,quantity,currency,factor\nheld,Equity,spot,1000,USD,A\n";

/// The closes of one share, which end at 100.
fn closes(days: usize) -> Vec<f64> {
    let levels = walk(7, &[1.0], days).concat();
    levels.iter().map(|level| 100.0 * level / levels[days - 1]).collect()
}

/// A desk that holds 1,000 of the share A.
fn share_desk(closes: &[f64]) -> Desk {
    let desk = Desk::empty();
    desk.write("desk.toml", CONFIG);
    desk.write("factors.csv", "factor,kind\nA,price\n");
    desk.write("positions.csv", SHARES);
    desk.write("history.csv", history(&[("A", closes)]));
    desk
}

/// The greatest loss of so many shares in the last 100 changes.
fn worst_loss(closes: &[f64], shares: f64) -> f64 {
    let value = shares * closes[closes.len() - 1];
    closes.windows(2).rev().take(100).map(|pair| value * (1.0 - pair[1] / pair[0])).fold(f64::MIN, f64::max)
}

/// The whole portfolio's first figure on the last day.
#[track_caller]
fn whole(desk: &Desk) -> Value {
    desk.json("eod desk.toml")["risk"][0].take()
}

#[track_caller]
fn whole_on(desk: &Desk, n: usize) -> Value {
    desk.json(&format!("eod desk.toml --date {}", day(n)))["risk"][0].take()
}

#[track_caller]
fn assert_sound(row: &Value) {
    assert!(row["quality"] == "ok" && row["caveats"].is_null(), "{row}");
}
