//! What the tests share.

pub mod bank;
pub mod broker;
mod desk;
mod market;
pub mod series;
mod service;
mod tables;

pub use desk::{Desk, Outcome, riskstream};
pub use market::*;
pub use service::{Service, wait_until};
pub use tables::{assert_near_rows, assert_same_tables, number, read_table};

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// A path that `.ci/run` supplies to the ignored tests.
pub fn path_from(variable: &str) -> std::path::PathBuf {
    std::env::var_os(variable).unwrap_or_else(|| panic!("set {variable}, as .ci/run does")).into()
}
