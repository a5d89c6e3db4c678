//! Judges forecasts against what then happened. Like the engine this has no I/O.

mod attribution;
mod capital;
mod coverage;
mod forecast;
mod frtb;
mod outcome;
mod regulatory;
mod rows;
mod shortfall;
mod traffic_light;

pub(crate) use forecast::{Forecaster, realised_pnl};
pub(crate) use frtb::{FrtbEs, frtb_es};
pub(crate) use outcome::{Day, Outcomes, Series};
pub(crate) use regulatory::RegulatoryRow;
pub(crate) use rows::{DayRow, SummaryRow, Verdicts};
pub(crate) use traffic_light::{WINDOW, Zone};
