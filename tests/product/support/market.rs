//! Made-up markets, and look-ups in a report.

use jiff::ToSpan;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riskstream::{ContributionRow, Date, Engine, Report, RiskRow};

/// The `n`-th weekday from Monday 6 January 2020.
pub fn day(n: usize) -> Date {
    Date::constant(2020, 1, 6) + ((n / 5 * 7 + n % 5) as i64).days()
}

/// Levels by day: random walks from `starts`, with a common part and volatility that comes in waves.
pub fn walk(seed: u64, starts: &[f64], days: usize) -> Vec<Vec<f64>> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
    let mut levels = starts.to_vec();
    let step = |t: usize| {
        let (common, volatility) = (normal(), 0.007 + 0.004 * (t as f64 / 15.0).sin());
        levels.iter_mut().for_each(|level| *level *= (volatility * (0.6 * common + 0.8 * normal())).exp());
        levels.clone()
    };
    (0..days).map(step).collect()
}

/// Closes one day per row, after the engine's last. NaN is no observation.
pub fn feed(engine: &mut Engine, factors: &[&str], rows: &[Vec<f64>]) -> Report {
    let first = (0..).find(|&n| Some(day(n)) > engine.date()).unwrap();
    for (n, row) in rows.iter().enumerate() {
        let values = factors.iter().copied().zip(row.iter().copied()).filter(|(_, value)| !value.is_nan());
        engine.close(day(first + n), values).unwrap();
    }
    engine.report().unwrap()
}

pub fn risk<'a>(report: &'a Report, book: &str, measure: &str) -> RiskRow<'a> {
    report.risk().find(|row| row.book == book && row.measure == measure).unwrap()
}

pub fn var(report: &Report, book: &str, measure: &str) -> f64 {
    risk(report, book, measure).var.unwrap()
}

/// A member's part in the whole portfolio.
pub fn part<'a>(report: &'a Report, measure: &str, member: &str) -> ContributionRow<'a> {
    report
        .contributions()
        .find(|row| row.book == "/" && row.measure == measure && row.member == member)
        .unwrap()
}

/// A wide history file from day 0 on. NaN is a blank cell.
pub fn history(columns: &[(&str, &[f64])]) -> String {
    let cell = |level: f64| if level.is_nan() { ",".into() } else { format!(",{level}") };
    let row =
        |n| format!("{}{}\n", day(n), columns.iter().map(|(_, levels)| cell(levels[n])).collect::<String>());
    let names: Vec<&str> = columns.iter().map(|(name, _)| *name).collect();
    format!("date,{}\n{}", names.join(","), (0..columns[0].1.len()).map(row).collect::<String>())
}
