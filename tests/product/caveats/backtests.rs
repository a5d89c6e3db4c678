//! Backtests that would pass for the wrong reason.

use super::*;
use crate::support::{assert_near, number};

const DAILY: &str = "measure = [{ name = 'v99', method = 'delta-normal', confidence = 0.99 },
    { name = 'v975', method = 'delta-normal', confidence = 0.975 },";

/// A short position in a share whose log price goes up and down by 1% by turns, and by 5% on `shocks` days.
fn zigzag(shocks: usize) -> Desk {
    let step = |level: &mut f64, n: usize| {
        let size =
            if n >= 130 && (n - 130).is_multiple_of(20) && (n - 130) / 20 < shocks { 0.05 } else { 0.01 };
        *level *= f64::exp(if n.is_multiple_of(2) { size } else { -size });
        Some(*level)
    };
    let desk = share_desk(&(0..370).scan(100.0, step).collect::<Vec<_>>());
    desk.replace("positions.csv", "1000", "-1000");
    desk.replace("desk.toml", "measure = [", DAILY);
    desk
}

fn backtest(desk: &Desk, flags: &str) -> (Value, Value) {
    desk.ok(&format!("backtest desk.toml --from {}{flags}", day(120)));
    let summary = desk.table("backtest/summary.parquet").into_iter().find(|row| row["measure"] == "v99");
    (summary.unwrap(), desk.table("backtest/regulatory.parquet").remove(0))
}

/// Writes a P&L file with one column for the whole portfolio.
fn write_pnl(desk: &Desk, column: &str, pnl: impl Fn(usize) -> f64) {
    let rows: String = (120..370).map(|n| format!("{},/,{}\n", day(n), pnl(n))).collect();
    desk.write("pnl.csv", format!("date,book,{column}\n{rows}"));
}

#[test]
fn the_greater_of_the_actual_and_the_hypothetical_count_decides() {
    let counts =
        |row: &Value| ["hypothetical_exceptions", "actual_exceptions"].map(|name| row[name].as_i64());
    let desk = zigzag(11);
    write_pnl(&desk, "pnl", |_| 500.0);
    let (summary, regulatory) = backtest(&desk, " --pnl pnl.csv");
    assert_eq!(counts(&summary), [Some(11), Some(0)]);
    assert!(summary["zone"] == "red" && summary["basel_multiplier"] == 4.0, "{summary}");
    assert_eq!(regulatory["exceptions_99"], 11);

    let desk = zigzag(0);
    write_pnl(&desk, "pnl", |n| if n < 133 { -1e6 } else { 0.0 });
    let (summary, regulatory) = backtest(&desk, " --pnl pnl.csv");
    assert_eq!(counts(&summary), [Some(0), Some(13)]);
    assert!(summary["zone"] == "red" && regulatory["desk_test"] == "fail", "{regulatory}");
}

#[test]
fn attribution_is_a_regulatory_test_only_against_the_desks_own_hypothetical_pnl() {
    let desk = zigzag(0);
    assert_eq!(backtest(&desk, "").1["attribution_is_regulatory"], false);
    desk.ok(&format!("backtest desk.toml --from {}", day(120))).assert(0, &["not a regulatory test"]);
    // The desk's P&L has the opposite sign to the model's.
    write_pnl(&desk, "hypothetical_pnl", |n| if n.is_multiple_of(2) { 1000.0 } else { -1000.0 });
    let regulatory = backtest(&desk, " --pnl pnl.csv").1;
    assert!(
        regulatory["attribution_is_regulatory"] == true && regulatory["attribution_zone"] == "red",
        "{regulatory}"
    );
    assert_eq!(regulatory["caveats"], "no_liquidity_horizon,implausible_pnl");
}

#[test]
fn days_with_no_position_are_not_counted_and_too_few_give_no_verdict() {
    let desk = zigzag(0);
    desk.write(
        "positions.csv",
        format!("date,id,book,type,quantity,currency,factor\n{},a,X,spot,5,USD,A\n", day(362)),
    );
    let (summary, regulatory) = backtest(&desk, "");
    assert_eq!(summary["days"], 7);
    assert!(summary["zone"].is_null() && regulatory["desk_test"].is_null(), "{summary} {regulatory}");
}

#[test]
fn days_with_only_cash_give_no_verdict_either() {
    let desk = zigzag(0);
    let rows = format!("{},c,X,cash,900,USD,\n{},a,X,spot,5,USD,A\n", day(0), day(362));
    desk.write("positions.csv", format!("date,id,book,type,quantity,currency,factor\n{rows}"));
    let (summary, regulatory) = backtest(&desk, "");
    assert!(summary["zone"].is_null() && regulatory["desk_test"].is_null(), "{summary} {regulatory}");
}

/// The 97.5% shortfall of 1,000 shares at 100, on the overlapping ten-day changes of these closes.
fn ten_day_shortfall(closes: &[f64]) -> f64 {
    let mut losses: Vec<f64> = closes.windows(11).map(|run| 1e5 * (1.0 - run[10] / run[0])).collect();
    losses.sort_by(|a, b| b.total_cmp(a));
    let tail = 0.025 * losses.len() as f64;
    losses.iter().enumerate().map(|(rank, loss)| loss * (tail - rank as f64).clamp(0.0, 1.0)).sum::<f64>()
        / tail
}

/// 900 closes that end at 100. Moves are four times as large from day 100 to 200, and a tenth from 400 to 500.
fn regimes() -> Vec<f64> {
    let mut levels = vec![100.0];
    for (n, pair) in closes(900).windows(2).enumerate().rev() {
        let size = match n {
            100..200 => 4.0,
            400..500 => 0.1,
            _ => 1.0,
        };
        levels.push(levels[levels.len() - 1] / (pair[1] / pair[0]).powf(size));
    }
    levels.into_iter().rev().collect()
}

fn frtb(stressed: (usize, usize), factors: &str) -> Value {
    let desk = share_desk(&regimes());
    desk.write("factors.csv", factors);
    let fixed = |name, confidence, (from, to)| {
        format!(
            "{{ name = '{name}', method = 'historical', confidence = {confidence}, from = {}, to = {} }},",
            day(from),
            day(to)
        )
    };
    let measures =
        format!("measure = [{}{}", fixed("other", 0.9, (600, 650)), fixed("stressed", 0.99, stressed));
    desk.replace("desk.toml", "measure = [", &measures);
    desk.ok(&format!("backtest desk.toml --from {}", day(895)));
    desk.table("backtest/regulatory.parquet").remove(0)
}

#[test]
fn stressed_es_takes_the_stressed_vars_window_beside_the_worst_year() {
    let (levels, factors) = (regimes(), "factor,kind,liquidity_horizon\nA,price,10\n");
    let row = frtb((100, 200), factors);
    assert_near(number(&row, "frtb_stressed_es"), ten_day_shortfall(&levels[99..=200]), 1e-6);
    assert_near(
        number(&row, "frtb_worst_es"),
        levels.windows(253).map(ten_day_shortfall).fold(0.0, f64::max),
        1e-6,
    );
    assert!(row["caveats"].is_null(), "{row}");
    assert_eq!(frtb((400, 500), factors)["caveats"], "mild_stress");
}

#[test]
fn a_factor_with_no_liquidity_horizon_is_a_caveat_on_frtb_es() {
    let recent = ten_day_shortfall(&regimes()[640..]);
    let assumed = frtb((100, 200), "factor,kind\nA,price\n");
    assert_eq!(assumed["caveats"], "no_liquidity_horizon");
    assert_near(number(&assumed, "frtb_es"), recent, 1e-6);
    assert_near(
        number(&frtb((100, 200), "factor,kind,liquidity_horizon\nA,price,40\n"), "frtb_es"),
        2.0 * recent,
        1e-6,
    );
}
