//! The metrics of backtests.

use jiff::Timestamp;
use prometheus::{GaugeVec, Registry, TextEncoder};

use super::{add, options, seconds, set, set_state};
use crate::backtest::{Verdicts, WINDOW, Zone};

/// The traffic light of each book and measure: exceptions, days and zone.
pub(super) fn lights<'a>(
    registry: &Registry,
    prefix: &str,
    all: impl Iterator<Item = ([&'a str; 2], usize, usize, Option<Zone>)>,
) -> prometheus::Result<()> {
    let gauges = |name: &str, help, labels: &[&str]| {
        add(registry, GaugeVec::new(options(&format!("{prefix}_{name}"), help), labels))
    };
    let exceptions = gauges("exceptions", "Losses above VaR in the last 250 periods.", &["book", "measure"])?;
    let days = gauges("observations", "How many periods that count is over.", &["book", "measure"])?;
    let zones = gauges("zone", "1 for the traffic-light zone of that count.", &["book", "measure", "zone"])?;
    for (labels, count, length, zone) in all {
        set(&exceptions, &labels, Some(count as f64));
        set(&days, &labels, Some(length as f64));
        zone.inspect(|zone| set_state(&zones, labels, *zone));
    }
    Ok(())
}

/// A backtest's results, for the textfile collector.
pub(crate) fn backtest_metrics(
    Verdicts { summary, regulatory }: &Verdicts<'_>,
    last_close: Timestamp,
) -> crate::error::Result<String> {
    let text = || {
        let registry = Registry::new();
        let gauges = |name, help, labels: &[&str]| add(&registry, GaugeVec::new(options(name, help), labels));
        lights(
            &registry,
            "backtest",
            summary.iter().map(|row| {
                (
                    [row.book, row.measure],
                    row.recent_exceptions as usize,
                    WINDOW.min(row.days as usize),
                    row.zone,
                )
            }),
        )?;
        let p_values = gauges(
            "backtest_p_value",
            "A test's p-value over the whole backtest.",
            &["book", "measure", "test"],
        )?;
        let caveat = gauges(
            "backtest_caveat",
            "1 for each caveat that a forecast had. The measure is empty for the regulatory figures.",
            &["book", "measure", "caveat"],
        )?;
        for row in regulatory {
            row.caveats.iter().for_each(|own| set(&caveat, &[row.book, "", &own.to_string()], Some(1.0)));
        }
        for row in summary {
            row.caveats
                .iter()
                .for_each(|own| set(&caveat, &[row.book, row.measure, &own.to_string()], Some(1.0)));
            let tests = [
                ("kupiec", row.kupiec_p),
                ("independence", row.independence_p),
                ("dynamic_quantile", row.dynamic_quantile_p),
                ("acerbi_szekely_z1", row.acerbi_szekely_z1_p),
            ];
            tests.into_iter().for_each(|(test, p)| set(&p_values, &[row.book, row.measure, test], p));
        }
        set(
            &gauges(
                "backtest_last_close_timestamp_seconds",
                "The closing time of the last day tested.",
                &[],
            )?,
            &[],
            Some(seconds(last_close)),
        );
        TextEncoder::new().encode_to_string(&registry.gather())
    };
    text().map_err(|cause| {
        crate::error::Error::failed(format!("cannot write the metrics: {cause}"), "report this as a bug")
    })
}
