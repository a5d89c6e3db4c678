//! Prometheus metrics of backtests: those of the `backtest` command, and the traffic lights that the service shares.

use jiff::Timestamp;
use prometheus::{GaugeVec, Registry, TextEncoder};

use super::traffic_light::{WINDOW, Zone};
use super::verdicts::Verdicts;
use crate::basics::error::{Error, Result};
use crate::io::gauges::{add, options, seconds, set, set_state};

/// Registers the gauges of traffic lights, with names that start with `prefix`. Each item has the book and the measure,
/// the number of exceptions, the number of periods that they were counted over, and the zone.
pub(crate) fn lights<'a>(
    registry: &Registry,
    prefix: &str,
    traffic_lights: impl Iterator<Item = ([&'a str; 2], usize, usize, Option<Zone>)>,
) -> prometheus::Result<()> {
    let gauges = |name: &str, help, labels: &[&str]| {
        add(registry, GaugeVec::new(options(&format!("{prefix}_{name}"), help), labels))
    };
    let exceptions = gauges("exceptions", "Losses above VaR in the last 250 periods.", &["book", "measure"])?;
    let observations = gauges("observations", "How many periods that count is over.", &["book", "measure"])?;
    let zones = gauges("zone", "1 for the traffic-light zone of that count.", &["book", "measure", "zone"])?;
    for (labels, count, periods, zone) in traffic_lights {
        set(&exceptions, &labels, Some(count as f64));
        set(&observations, &labels, Some(periods as f64));
        if let Some(zone) = zone {
            set_state(&zones, labels, zone);
        }
    }
    Ok(())
}

/// A backtest's results in Prometheus' text format, for the textfile collector.
pub(crate) fn backtest_metrics(verdicts: &Verdicts<'_>, last_close: Timestamp) -> Result<String> {
    encode(verdicts, last_close)
        .map_err(|cause| Error::failed(format!("cannot write the metrics: {cause}"), "report this as a bug"))
}

fn encode(
    Verdicts { summary, regulatory }: &Verdicts<'_>,
    last_close: Timestamp,
) -> prometheus::Result<String> {
    let registry = Registry::new();
    let traffic_lights = summary.iter().map(|row| {
        let periods = WINDOW.min(row.days as usize);
        ([row.book, row.measure], row.recent_exceptions as usize, periods, row.zone)
    });
    lights(&registry, "backtest", traffic_lights)?;

    let gauges = |name, help, labels: &[&str]| add(&registry, GaugeVec::new(options(name, help), labels));
    let p_values = gauges(
        "backtest_p_value",
        "A test's p-value over the whole backtest.",
        &["book", "measure", "test"],
    )?;
    let caveats = gauges(
        "backtest_caveat",
        "1 for each caveat that a forecast had. The measure is empty for the regulatory figures.",
        &["book", "measure", "caveat"],
    )?;
    let close_time =
        gauges("backtest_last_close_timestamp_seconds", "The closing time of the last day tested.", &[])?;

    for row in regulatory {
        for caveat in row.caveats.iter() {
            set(&caveats, &[row.book, "", &caveat.to_string()], Some(1.0));
        }
    }
    for row in summary {
        for caveat in row.caveats.iter() {
            set(&caveats, &[row.book, row.measure, &caveat.to_string()], Some(1.0));
        }
        for (test, p_value) in [
            ("kupiec", row.kupiec_p),
            ("independence", row.independence_p),
            ("dynamic_quantile", row.dynamic_quantile_p),
            ("acerbi_szekely_z1", row.acerbi_szekely_z1_p),
        ] {
            set(&p_values, &[row.book, row.measure, test], p_value);
        }
    }
    set(&close_time, &[], Some(seconds(last_close)));
    TextEncoder::new().encode_to_string(&registry.gather())
}
