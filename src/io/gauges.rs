//! Helpers for Prometheus metrics, shared by the service and the backtest's text file.

use jiff::Timestamp;
use prometheus::core::Collector;
use prometheus::{GaugeVec, Opts, Registry};

use crate::basics::Keyword;

/// The options of a metric named `riskstream_{name}`.
pub(crate) fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("riskstream")
}

/// Registers a metric that has just been made, and returns it.
pub(crate) fn add<C: Collector + Clone + 'static>(
    registry: &Registry,
    made: prometheus::Result<C>,
) -> prometheus::Result<C> {
    let collector = made?;
    registry.register(Box::new(collector.clone()))?;
    Ok(collector)
}

/// Unix time, to the millisecond.
pub(crate) fn seconds(at: Timestamp) -> f64 {
    at.as_millisecond() as f64 / 1e3
}

/// Sets a figure, if it is known.
pub(crate) fn set(gauges: &GaugeVec, labels: &[&str], value: Option<f64>) {
    if let Some(value) = value {
        // Adding zero turns −0 into 0.
        gauges.with_label_values(labels).set(value + 0.0);
    }
}

/// One series per state, with 1 on the current one.
pub(crate) fn set_state<K: Keyword + PartialEq>(gauges: &GaugeVec, labels: [&str; 2], current: K) {
    for state in K::ALL {
        set(gauges, &[labels[0], labels[1], state.word()], Some(f64::from(*state == current)));
    }
}
