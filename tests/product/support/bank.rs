//! A seeded market and random positions of every type.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riskstream::{Engine, Report};

use super::{feed, walk};

pub const NAMES: [&str; 10] = ["EURUSD", "USDJPY", "IDX", "VOL", "OIL", "U6M", "U2Y", "U10Y", "E1Y", "E5Y"];
const FACTORS: &str = "factor,kind,curve,tenor,unit,shift
EURUSD,fx,,,,\nUSDJPY,fx,,,,\nIDX,price,,,,\nVOL,vol,,,percent,\nOIL,price,,,,absolute
U6M,rate,U,6M,percent,\nU2Y,rate,U,2Y,percent,log\nU10Y,rate,U,10Y,percent,\nE1Y,rate,E,1Y,bp,\nE5Y,rate,E,5Y,bp,";
pub const HEADER: &str =
    "id,book,quantity,type,currency,factor,curve,maturity,rate_pct,right,strike,vol,foreign_curve,model\n";

const TERMS: [(f64, &str); 12] = [
    (1e6, "cash,EUR,,,,,,,,,"),
    (300.0, "spot,JPY,IDX,,,,,,,,"),
    (300.0, "spot,USD,IDX,,,,,,,,"),
    (2e6, "bond,USD,,U,2027-08-31,3.5,,,,,"),
    (2e6, "floater,EUR,,E,4Y,,,,,,"),
    (5e6, "swap,USD,,U,7Y,2.4,,,,,"),
    (1e6, "fx_forward,USD,EURUSD,U,9M,,,1.1,,E,"),
    (2e4, "future,USD,OIL,,,,,,,,"),
    (300.0, "option,USD,IDX,U,3M,,put,3000,VOL,,"),
    (1e6, "option,JPY,EURJPY,,1Y,0.1,call,120,12,E,"),
    (2e4, "option,USD,OIL,U,2M,,call,50,15,,bachelier"),
    (200.0, "option,EUR,IDX,E,2Y,,call,3100,25,,black"),
];

/// One position of each kind, with random sizes, in books `A`, `A/X` and `B`.
pub fn positions(seed: u64, scale: f64) -> Vec<String> {
    let mut random = StdRng::seed_from_u64(seed);
    let row = |(i, (size, terms)): (usize, &(f64, &str))| {
        format!(
            "p{i},{},{},{terms}\n",
            ["A", "A/X", "B"][i % 3],
            scale * size * random.random_range(-1.0..1.0)
        )
    };
    TERMS.iter().enumerate().map(row).collect()
}

/// The euro's rates are negative.
pub fn market(seed: u64, days: usize) -> Vec<Vec<f64>> {
    let mut rows = walk(seed, &[1.1, 110.0, 3000.0, 20.0, 50.0, 1.5, 2.0, 2.8, 150.0, 190.0], days);
    rows.iter_mut().for_each(|row| row[8..].iter_mut().for_each(|rate| *rate -= 220.0));
    rows
}

pub fn engine(settings: &str, positions: &[String]) -> Engine {
    Engine::from_text(&config(settings), FACTORS, &format!("{HEADER}{}", positions.concat())).unwrap()
}

pub fn report(settings: &str, positions: &[String], market: &[Vec<f64>]) -> Report {
    feed(&mut engine(settings, positions), &NAMES, market)
}

/// Every method, with each option at least once. The first word of a name says which family it is in.
pub const MEASURES: [(&str, &str); 17] = [
    ("linear", "method = 'delta-normal'"),
    (
        "linear t",
        "method = 'delta-t', dof = 4, volatility = 'sample', window = 100, shrinkage = 'ledoit-wolf'",
    ),
    (
        "linear garch",
        "method = 'delta-normal', volatility = 'garch', correlation = 'dcc', horizon_days = 10, scaling = 'term-structure'",
    ),
    (
        "linear stressed",
        "method = 'delta-normal', volatility_scale = 2, correlation_scale = 1.5, drift = true, drift_window = 50",
    ),
    ("quadratic", "method = 'delta-gamma', horizon_days = 5"),
    ("sample", "method = 'historical', window = 120"),
    (
        "sample smooth",
        "method = 'historical', window = 120, quantile = 'harrell-davis', drift = { IDX = 0.001 }",
    ),
    ("sample aged", "method = 'historical', window = 120, age_decay = 0.98"),
    (
        "sample stressed",
        "method = 'historical', from = 2020-02-03, to = 2020-06-30, horizon_days = 3, scaling = 'overlapping'",
    ),
    ("sample filtered", "method = 'filtered-historical', window = 120, quantile = 'linear'"),
    ("sample arch", "method = 'filtered-historical', window = 120, volatility = 'arch', p = 2"),
    ("sample drawn", "method = 'monte-carlo', paths = 1000, dof = 6"),
    ("sample drawn in blocks", "method = 'monte-carlo', paths = 17000, seed = 5"),
    ("fitted", "method = 'evt', window = 140, tail_share = 0.2"),
    ("fitted hill", "method = 'evt', window = 140, tail = 'hill', volatility = 'ewma'"),
    ("relative", "method = 'delta-gamma', benchmark = 'B'"),
    ("relative sample", "method = 'historical', window = 120, benchmark = 'B'"),
];

pub fn all_measures() -> String {
    let one =
        |(name, settings): &(&str, &str)| format!("{{ name = '{name}', confidence = 0.95, {settings} }},\n");
    format!("measure = [{}]\n", MEASURES.iter().map(one).collect::<String>())
}

/// The same desk as files, with `desk.toml`.
pub fn write(desk: &super::Desk, settings: &str, positions: &[String], market: &[Vec<f64>]) {
    let row = |(n, row): (usize, &Vec<f64>)| {
        format!("{},{}\n", super::day(n), row.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
    };
    desk.write(
        "history.csv",
        format!("date,{}\n{}", NAMES.join(","), market.iter().enumerate().map(row).collect::<String>()),
    );
    desk.write("factors.csv", FACTORS);
    desk.write("positions.csv", format!("{HEADER}{}", positions.concat()));
    desk.write("desk.toml", format!("factors = 'factors.csv'\npositions = 'positions.csv'\nhistory = [{{ path = 'history.csv' }}]\n{}", config(settings)));
}

fn config(settings: &str) -> String {
    let curves =
        "curve = { U = { quotes = 'par', currency = 'USD' }, E = { quotes = 'zero', currency = 'EUR' } }";
    format!("base_currency = 'USD'\nmodel.garch_min_window = 100\n{curves}\n{settings}\n")
}
