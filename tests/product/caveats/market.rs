//! Histories with faults in them, and real crashes that have none.

use super::*;
use crate::support::{assert_near, number};

/// The closes, with those from day `n` on multiplied.
fn scaled_from(n: usize, ratio: f64, mut closes: Vec<f64>) -> Vec<f64> {
    closes[n..].iter_mut().for_each(|close| *close *= ratio);
    closes
}

#[test]
fn a_spike_is_the_suspect_and_a_caveat_for_as_long_as_it_is_in_the_window() {
    for ratio in [9.8, 0.1, 1.4] {
        let mut spiked = closes(200);
        spiked[60] *= ratio;
        let desk = share_desk(&spiked);
        // The change back, on day 61, is among the last hundred until day 160.
        assert_eq!(whole_on(&desk, 160)["caveats"], "spike", "{ratio}");
        assert_sound(&whole_on(&desk, 161));
        assert_near(number(&whole_on(&desk, 160), "var"), worst_loss(&spiked[..=160], 1000.0), 1e-6);

        desk.ok(&format!("eod desk.toml --from {} --to {}", day(60), day(62)));
        let suspect = [60, 61, 62].map(|n| desk.row("factors", n, "factor", "A")["suspect"] == true);
        assert_eq!(suspect, [ratio != 1.4, false, false], "{ratio}");
    }
}

#[test]
fn a_split_or_a_new_unit_is_a_caveat_until_it_is_configured() {
    for (new, old) in [(1.0, 1000.0), (3.0, 1.0), (1.0, 8.0), (100.0, 1.0), (7.5345, 1.0), (5.0, 2.0)] {
        let desk = share_desk(&scaled_from(70, old / new, closes(120)));
        assert_eq!(whole(&desk)["caveats"], "jump", "{new}:{old}");
        desk.append(
            "desk.toml",
            &format!("split = [{{ factor = 'A', date = {}, ratio = '{new}:{old}' }}]", day(70)),
        );
        assert_sound(&whole(&desk));
        assert_near(number(&whole(&desk), "var") * new / old, worst_loss(&closes(120), 1000.0), 1e-6);
    }
}

#[test]
fn two_wrong_closes_are_a_spike_and_a_takeover_is_no_fault() {
    assert_eq!(
        whole(&share_desk(&scaled_from(72, 1.0 / 1.3, scaled_from(70, 1.3, closes(120)))))["caveats"],
        "spike"
    );
    assert_sound(&whole(&share_desk(&scaled_from(70, 1.5, closes(120)))));
}

#[test]
fn a_split_on_a_history_that_already_allows_for_it_is_a_caveat() {
    let desk = share_desk(&closes(120));
    desk.append("desk.toml", &format!("split = [{{ factor = 'A', date = {}, ratio = '5:4' }}]", day(70)));
    assert_eq!(whole(&desk)["caveats"], "jump");
}

#[test]
fn a_weekly_price_that_is_filled_in_daily_is_a_caveat() {
    let daily = closes(120);
    let weekly: Vec<f64> = (0..120).map(|n| daily[n - n % 5]).collect();
    assert_eq!(whole(&share_desk(&weekly))["caveats"], "repeated_value");
}

#[test]
fn a_name_that_is_used_again_after_a_gap_is_a_caveat() {
    let mut reused = scaled_from(200, 0.27, closes(240));
    reused[170..200].fill(f64::NAN);
    let desk = share_desk(&reused);
    desk.write("history.csv", history(&[("A", &reused), ("B", &closes(240))]));
    desk.append("factors.csv", "B,price\n");
    assert_eq!(whole(&desk)["caveats"], "jump");
}

#[test]
fn check_calls_a_reverse_split_a_split_and_a_crash_nothing() {
    // A bank halves in a panic, and its price stays wild.
    let mut crashed = closes(240);
    for (n, ratio) in [(100, 0.5), (101, 0.8), (102, 1.3), (103, 0.85), (104, 1.12), (105, 0.9)] {
        crashed = scaled_from(n, ratio, crashed);
    }
    let desk = share_desk(&crashed[..130]);
    assert_sound(&whole(&desk));
    assert_near(number(&whole(&desk), "var"), worst_loss(&crashed[..130], 1000.0), 1e-6);

    let warnings =
        share_desk(&scaled_from(220, 20.0, crashed)).json("check desk.toml")["warnings"].to_string();
    assert!(warnings.contains("1:20") && warnings.contains(&day(220).to_string()), "{warnings}");
    assert!(!warnings.contains(&day(100).to_string()), "{warnings}");
}

#[test]
fn a_price_that_is_filled_forward_is_a_caveat_unless_it_is_a_peg() {
    let mut filled = closes(120);
    let last = filled[80];
    filled[80..].fill(last);
    let desk = share_desk(&filled);
    assert_eq!(whole(&desk)["caveats"], "repeated_value");
    desk.write("factors.csv", "factor,kind,peg\nA,price,true\n");
    assert_sound(&whole(&desk));

    desk.write(
        "pegs.csv",
        history(&[
            ("USDAED", &[3.6725; 120]),
            ("EURUSD", &closes(120).iter().map(|x| x / 90.0).collect::<Vec<_>>()),
        ]),
    );
    desk.ok("init new pegs.csv");
    assert!(
        desk.read("new/factors.csv").lines().all(|line| line.contains("true") == line.starts_with("USDAED"))
    );
}

#[test]
fn regular_jumps_are_pointed_at_as_rolls() {
    let spliced = (1..7).fold(closes(300), |closes, roll| scaled_from(roll * 42, 1.09, closes));
    let desk = share_desk(&spliced);
    desk.ok("check desk.toml").assert(0, &["regular jumps, every 42 closes"]);
    assert_eq!(whole(&desk)["caveats"], "roll_jumps");
}

#[test]
fn rows_on_sundays_are_a_caveat_until_the_weekend_is_set() {
    let desk = share_desk(&closes(120));
    let row = |(n, close)| format!("{},{close}\n", day(n).yesterday().unwrap());
    desk.write(
        "history.csv",
        format!("date,A\n{}", closes(120).iter().enumerate().map(row).collect::<String>()),
    );
    let answer = desk.json("eod desk.toml");
    assert_eq!(answer["risk"][0]["caveats"], "misdated");
    assert!(answer["caveats"][0]["advice"].as_str().unwrap().contains("weekend"));
    desk.append("desk.toml", "calendar.weekend = ['Fri', 'Sat']\n");
    assert_sound(&whole(&desk));
    assert_near(number(&whole(&desk), "var"), worst_loss(&closes(120), 1000.0), 1e-6);
}

#[test]
fn midnights_in_tokyo_that_are_written_in_utc_are_a_caveat_until_the_zone_is_set() {
    let desk = share_desk(&closes(120));
    let row = |(n, close)| format!("{}T15:00:00Z,{close}\n", day(n).yesterday().unwrap());
    desk.write(
        "history.csv",
        format!("date,A\n{}", closes(120).iter().enumerate().map(row).collect::<String>()),
    );
    assert_eq!(whole(&desk)["caveats"], "misdated");
    desk.append("desk.toml", "calendar.timezone = 'Asia/Tokyo'\n");
    assert_sound(&whole(&desk));
    assert_near(number(&whole(&desk), "var"), worst_loss(&closes(120), 1000.0), 1e-6);
}

#[test]
fn a_longer_series_that_nobody_holds_changes_no_figure() {
    let own = closes(121);
    let late = [vec![f64::NAN; 279], own.clone()].concat();
    let desk = share_desk(&own);
    desk.replace("desk.toml", ", window = 100", "");
    let alone = whole(&desk);
    desk.write("history.csv", history(&[("A", &late), ("B", &closes(400))]));
    desk.append("factors.csv", "B,price\n");
    let beside = whole(&desk);
    assert_near(number(&beside, "var"), number(&alone, "var"), 1e-9);
    assert_eq!(beside["quality"], alone["quality"]);
}

#[test]
fn check_reports_a_market_that_follows_another_a_day_late() {
    let rows = walk(3, &[100.0, 100.0], 501);
    let west: Vec<f64> = rows[1..].iter().map(|row| row[0]).collect();
    let east = |lag: usize| (1..501).map(|t| rows[t - lag][0] * rows[t][1].sqrt()).collect::<Vec<_>>();
    for lag in [0, 1] {
        let desk = share_desk(&west);
        desk.append("factors.csv", "B,price\n");
        desk.write("history.csv", history(&[("A", &west), ("B", &east(lag))]));
        assert_eq!(
            desk.json("check desk.toml")["warnings"].to_string().contains("lagged correlation"),
            lag == 1
        );
    }
}

#[test]
fn a_curve_uses_the_nodes_that_it_has() {
    let level =
        |rate: f64| closes(240).iter().map(|close| rate * close / closes(240)[LAST]).collect::<Vec<_>>();
    let mut late = level(9.0);
    late[..200].fill(f64::NAN);
    let desk = share_desk(&[]);
    desk.append("desk.toml", "curve.C.quotes = 'zero'\n");
    desk.write(
        "factors.csv",
        "factor,kind,curve,tenor,unit\nS,rate,C,1Y,percent\nM,rate,C,2Y,percent\nL,rate,C,3Y,percent\n",
    );
    desk.write("history.csv", history(&[("S", &level(2.0)), ("M", &late), ("L", &level(4.0))]));
    desk.write(
        "positions.csv",
        "id,book,type,quantity,currency,curve,maturity,rate_pct\nz,X,bond,1e6,USD,C,2Y,0\n",
    );
    let row = whole_on(&desk, LAST);
    assert_sound(&row);
    assert_near(number(&row, "market_value"), 1e6 * (-0.03_f64 * 2.0).exp(), 1e-4);
    desk.ok(&format!("backtest desk.toml --from {}", day(110)));
    assert_eq!(desk.table("backtest/summary.parquet")[0]["days"], 130);
}
