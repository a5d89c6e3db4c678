//! Judges forecasts against what then happened. Like the engine this has no I/O.

mod attribution;
mod capital;
mod coverage;
mod forecast;
mod outcome;
mod rows;
mod shortfall;
mod traffic_light;

pub(crate) use forecast::{Forecaster, realised_pnl};
pub(crate) use outcome::{Day, Outcomes, Series};
#[cfg(test)]
pub(crate) use rows::DayRow;
pub(crate) use rows::{FrtbEs, RegulatoryRow, SummaryRow, Verdicts};
pub(crate) use traffic_light::{WINDOW, Zone};
