//! Market risk from daily closes: VaR and expected shortfall with their parts, stress results and limit use.
//!
//! The [`Engine`] is the state machine behind every `riskstream` command. It does no I/O.
//!
//! ```
//! use riskstream::{Date, Engine};
//!
//! let mut engine = Engine::from_text(
//!     r#"base_currency = "USD"
//!        measure = [{ name = "var99", method = "delta-normal", confidence = 0.99 }]"#,
//!     "factor,kind\nSPX,price",
//!     "id,book,type,quantity,currency,factor\nindex,Equity,spot,100,USD,SPX",
//! )?;
//! engine.close(Date::new(2024, 1, 2)?, [("SPX", 4742.83)])?;
//! engine.close(Date::new(2024, 1, 3)?, [("SPX", 4704.81)])?;
//!
//! let report = engine.report().ok_or("no close yet")?;
//! let whole = report.risk().find(|row| row.book == "/").ok_or("no such book")?;
//! assert_eq!(whole.var.map(f64::round), Some(8809.0)); // 2.326 × 0.805% × 470,481
//! assert_eq!(whole.quality, riskstream::Quality::ShortHistory);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Each module uses only those above it.
mod error;

mod basics;
mod numerics;

mod market;

mod models;

mod scenarios;

mod pricing;

mod risk;

mod desk;
mod horizon;

mod report;
mod stream;

mod backtest;
mod engine;

mod html;
mod live;

mod input;

mod config;
mod store;

mod jobs;

mod service;

mod cli;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(feature = "probes")]
#[doc(hidden)]
pub mod probes;
#[cfg(test)]
mod schemas;
#[cfg(test)]
mod testing;

pub use jiff::civil::Date;

pub use crate::basics::{Caveat, Caveats, Quality};
#[doc(hidden)]
pub use crate::cli::main;
pub use crate::engine::Engine;
pub use crate::error::InputError;
pub use crate::report::{CaveatRow, ContributionRow, FactorRow, LimitRow, Report, RiskRow, StressRow};
pub use crate::risk::LimitStatus;
