//! A small market for the tests of products, and positions written as `column=value` pairs.

use jiff::civil::{Date, date};

use super::breakdown::Breakdown;
use super::catalog::POSITION_COLUMNS;
use crate::engine::Engine;
use crate::market::{MarketData, MarketView};
use crate::testing::assert_near;

pub(crate) const TODAY: Date = date(2025, 1, 15);

const CONFIG: &str = "base_currency = 'USD'
curve.U.quotes = 'par'
curve.E.quotes = 'zero'
curve.FLAT.quotes = 'zero'
curve.FRANC.quotes = 'zero'";

/// Each factor's row of the factors file, its level today, and the size of its usual daily change.
pub(crate) const FACTORS: [(&str, f64, f64); 16] = [
    ("EURUSD,fx", 1.1, 0.005),
    ("EURCHF,fx", 0.95, 0.005),
    ("SPX,price", 5000.0, 0.01),
    ("STOCK,price", 100.0, 0.01),
    ("WTI,price,,,,absolute", 40.0, 1.0),
    ("VIX,vol,,,percent,absolute", 20.0, 1.0),
    ("NV,vol,,,decimal", 9.0, 0.02),
    ("U3M,rate,U,3M,percent", 4.0, 0.05),
    ("U1Y,rate,U,1Y,percent", 4.2, 0.05),
    ("U10Y,rate,U,10Y,percent", 3.9, 0.05),
    ("U30Y,rate,U,30Y,percent", 4.4, 0.05),
    ("E6M,rate,E,6M,bp", 200.0, 5.0),
    ("E2Y,rate,E,2Y,bp", 230.0, 5.0),
    ("E20Y,rate,E,20Y,bp", -10.0, 5.0),
    ("FLAT1Y,rate,FLAT,1Y,percent", 5.0, 0.05),
    ("FRANC1Y,rate,FRANC,1Y,percent", 0.5, 0.05),
];

/// The discount factor of curve `FLAT`, whose zero rate is 5%.
pub(crate) fn flat_discount(days: i32) -> f64 {
    (-0.05 * f64::from(days) / 365.0).exp()
}

/// An engine that has closed `TODAY`, and holds one unit of each row in a book of its own, in the rows' order.
pub(crate) fn engine_holding(rows: &[String]) -> Engine {
    let columns: Vec<&str> = POSITION_COLUMNS.iter().map(|column| column.name).collect();
    let mut positions = columns.join(",");
    for (index, row) in rows.iter().enumerate() {
        let row = format!("id=p{index} book=B{index:03} quantity=1 {row}");
        let mut cells = vec![""; columns.len()];
        for (name, value) in row.split(' ').map(|pair| pair.split_once('=').unwrap()) {
            cells[columns.iter().position(|column| *column == name).unwrap()] = value;
        }
        positions += &format!("\n{}", cells.join(","));
    }
    let factors = format!("factor,kind,curve,tenor,unit,shift\n{}", FACTORS.map(|(row, ..)| row).join("\n"));
    let mut engine = Engine::from_text(CONFIG, &factors, &positions).unwrap();
    engine.close(TODAY, FACTORS.map(|(row, level, _)| (row.split(',').next().unwrap(), level))).unwrap();
    engine
}

/// Asserts the `present_value` of one unit of a row, in its own currency.
#[track_caller]
pub(crate) fn assert_value(row: &str, expected: f64) {
    let mut engine = engine_holding(&[row.to_owned()]);
    let portfolio = engine.holdings.on(TODAY);
    let snapshot = engine.snapshot();
    let today = MarketData::new(snapshot.universe, snapshot.market, TODAY);
    let position = &portfolio.positions[0];
    let mut breakdown = Breakdown::new(&today);
    position.break_down(&mut breakdown).unwrap();
    let value = position.instrument.present_value(&breakdown.dates, &MarketView::new(&today, &today));
    assert_near(value.unwrap(), expected, 1e-13 * (1.0 + expected.abs()));
}
