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

// Live figures and the Kafka settings are always compiled, but only the service reaches them.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports))]

// Each module uses only those above it.
mod basics;
mod numerics;

mod market;

mod models;

mod scenarios;

mod products;

mod pricing;

mod risk;

mod engine;

mod io;

mod backtest;

mod jobs;

mod horizon;

#[cfg(feature = "service")]
mod service;

mod cli;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(feature = "probes")]
#[doc(hidden)]
pub mod probes;
#[cfg(all(test, feature = "service"))]
mod schemas;
#[cfg(test)]
mod testing;

pub use jiff::civil::Date;

pub use crate::basics::error::InputError;
pub use crate::basics::{Caveat, Caveats, Quality};
#[doc(hidden)]
pub use crate::cli::main;
pub use crate::engine::Engine;
pub use crate::engine::report::{
    CaveatRow, ContributionRow, FactorRow, LimitRow, Report, RiskRow, StressRow,
};
pub use crate::risk::LimitStatus;
