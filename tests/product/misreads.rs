//! Files that would give a wrong figure in silence if they were read naively.

use crate::support::{Desk, day};

fn init(history: &str) -> crate::support::Outcome {
    let desk = Desk::empty();
    desk.write("f.csv", history);
    desk.run("init d f.csv")
}

#[test]
fn blocks_with_their_own_dates_are_refused_unless_they_agree() {
    for second in ["Date", "Date.1", ""] {
        let file = |date| {
            format!(
                "Date,SPX,,{second},DAX\n2024-01-12,4783,,2024-01-12,16704\n2024-01-16,4765,,{date},16622\n"
            )
        };
        init(&file("2024-01-15")).assert(2, &["line 3", "column 4", "of its own"]);
        init(&file("2024-01-16")).assert(0, &["SPX", "DAX"]);
    }
}

#[test]
fn a_column_of_several_symbols_makes_several_series() {
    init("<TICKER>,<DATE>,<CLOSE>\nAAA,20240111,10\nAAA,20240112,11\nBBB,20240111,200\nBBB,20240112,210\n")
        .assert(0, &["AAA", "BBB"]);
}

#[test]
fn a_word_in_place_of_a_date_is_refused() {
    init("date,A\nToday,14\n2024-01-16,13\n2024-01-15,12\n").assert(2, &["line 2", "Today"]);
}

#[test]
fn vendor_codes_and_unit_rows_say_what_a_series_is() {
    init("DATE,DGS2,DGS10,DEXJPUS\n2024-01-11,4.2,4.0,145\n2024-01-12,4.1,3.9,144\n")
        .assert(0, &["UST_10Y", "USDJPY"]);
    init("Datum;BUND\nEinheit;Prozent\n2024-01-11;2,25\n2024-01-12;2,21\n").assert(0, &["rate"]);
}

#[test]
fn a_column_that_would_change_a_position_is_not_ignored() {
    for (column, value, code, phrase) in [
        ("Mult", "50", 2, "multiplier"),
        ("Spread (bp)", "200", 2, "spread_bp"),
        ("side", "Sell", 2, "negative"),
        ("side,Buy Sell", "Asia,S", 2, "column 8 (Buy Sell)"),
        ("multiplier", "#N/A", 2, "error value"),
        ("side", "Buy", 0, "not read"),
    ] {
        let desk = Desk::new();
        desk.write(
            "positions.csv",
            format!("id,book,type,quantity,currency,factor,{column}\na,FX,spot,5,USD,SPX,{value}\n"),
        );
        desk.run("eod desk.toml").assert(code, &[phrase]);
    }
}

#[test]
fn weekly_history_is_not_taken_for_daily() {
    let desk = Desk::new();
    let history = desk.read("history.csv");
    desk.write("history.csv", history.lines().step_by(5).collect::<Vec<_>>().join("\n"));
    desk.run("check desk.toml").assert(0, &["not a daily series"]);
    desk.replace("desk.toml", "[model]", "[model]\nmin_changes = 5");
    desk.ok("eod desk.toml");
    assert_eq!(desk.table(&format!("risk/{}.parquet", day(99)))[0]["quality"], "stale");
}
