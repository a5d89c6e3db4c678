//! The Prometheus metrics.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry, TextEncoder,
};

use crate::backtest::{SummaryRow, WINDOW, Zone};
use crate::basics::{Keyword, Quality};
use crate::desk::Desk;
use crate::jobs::backtest::RecentExceptions;
use crate::report::Report;
use crate::risk::LimitStatus;
use crate::stream::{Bookmark, Reason, Tally};

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("riskstream")
}

fn add<C: Collector + Clone + 'static>(
    registry: &Registry,
    made: prometheus::Result<C>,
) -> prometheus::Result<C> {
    let collector = made?;
    registry.register(Box::new(collector.clone()))?;
    Ok(collector)
}

fn seconds(at: Timestamp) -> f64 {
    at.as_millisecond() as f64 / 1e3
}

pub(super) struct Metrics {
    desk: Arc<Desk>,
    registry: Registry,
    ticks: IntCounter,
    positions: IntCounter,
    skipped: IntCounter,
    rejects: IntCounterVec,
    close_duration: Histogram,
    connected: Gauge,
    open_days: Gauge,
    checkpoint_time: GaugeVec,
    lag: GaugeVec,
    watermark: GaugeVec,
    /// The figures of the last report. They are replaced whole, so an unknown one disappears.
    figures: Mutex<Vec<MetricFamily>>,
}

impl Metrics {
    pub fn new(desk: Arc<Desk>) -> prometheus::Result<Self> {
        let registry = Registry::new();
        let counter = |name, help| add(&registry, IntCounter::with_opts(options(name, help)));
        let gauge = |name, help| add(&registry, Gauge::with_opts(options(name, help)));
        let gauges = |name, help, labels| add(&registry, GaugeVec::new(options(name, help), labels));
        let info = gauges("info", "The version and the base currency.", &["version", "base_currency"])?;
        info.with_label_values(&[env!("CARGO_PKG_VERSION"), desk.universe.fx.base().as_str()]).set(1.0);
        let rejects =
            add(&registry, IntCounterVec::new(options("rejects_total", "Messages refused."), &["reason"]))?;
        // A series that starts at zero lets an alert see the first increase.
        Reason::words().into_iter().for_each(|reason| rejects.with_label_values(&[reason]).reset());
        let close_duration =
            HistogramOpts::from(options("close_duration_seconds", "The time to compute and store a close."));
        Ok(Self {
            ticks: counter("ticks_total", "Ticks accepted.")?,
            positions: counter("position_updates_total", "Position messages accepted.")?,
            skipped: counter(
                "ticks_skipped_total",
                "Ticks that the history covers or the filter leaves out.",
            )?,
            rejects,
            close_duration: add(&registry, Histogram::with_opts(close_duration))?,
            connected: gauge("broker_up", "1 if the broker answered when last asked for the topics.")?,
            open_days: gauge("open_days", "Days that have ticks and no close yet.")?,
            checkpoint_time: gauges(
                "last_checkpoint_timestamp_seconds",
                "When the last checkpoint was written.",
                &[],
            )?,
            lag: gauges("consumer_lag_messages", "Messages not yet read.", &["topic", "partition"])?,
            watermark: gauges(
                "watermark_timestamp_seconds",
                "The latest event time accepted.",
                &["topic", "partition"],
            )?,
            figures: Mutex::default(),
            registry,
            desk,
        })
    }

    pub fn count(&self, tally: &Tally) {
        self.ticks.inc_by(tally.ticks);
        self.positions.inc_by(tally.positions);
        self.skipped.inc_by(tally.skipped);
        tally.rejects.iter().for_each(|reject| self.rejects.with_label_values(&[reject.reason.word()]).inc());
    }

    pub fn set_connected(&self, connected: bool) {
        self.connected.set(f64::from(connected));
    }

    pub fn is_connected(&self) -> bool {
        self.connected.get() > 0.0
    }

    pub fn set_open_days(&self, days: usize) {
        self.open_days.set(days as f64);
    }

    pub fn partition(&self, topic: &str, index: i32, bookmark: Bookmark, end: Option<i64>) {
        let labels = [topic, &index.to_string()];
        end.inspect(|end| {
            self.lag.with_label_values(&labels).set((end - bookmark.next_offset).max(0) as f64)
        });
        bookmark.watermark.inspect(|at| self.watermark.with_label_values(&labels).set(seconds(*at)));
    }

    pub fn closed(&self, took: Duration) {
        self.close_duration.observe(took.as_secs_f64());
    }

    pub fn checkpointed(&self) {
        self.checkpoint_time.with_label_values::<&str>(&[]).set(seconds(Timestamp::now()));
    }

    pub fn show(&self, report: &Report, exceptions: &RecentExceptions) {
        let families = figures(&self.desk, report, exceptions).unwrap_or_else(|cause| {
            tracing::error!("the figures cannot be shown as metrics: {cause}");
            Vec::new()
        });
        if let Ok(mut shown) = self.figures.lock() {
            *shown = families;
        }
    }

    pub fn text(&self) -> prometheus::Result<String> {
        let mut text = TextEncoder::new().encode_to_string(&self.registry.gather())?;
        if let Ok(figures) = self.figures.lock() {
            TextEncoder::new().encode_utf8(&figures, &mut text)?;
        }
        Ok(text)
    }
}

/// Sets a figure, if it is known.
fn set(gauges: &GaugeVec, labels: &[&str], value: Option<f64>) {
    value.inspect(|value| gauges.with_label_values(labels).set(*value + 0.0));
}

/// One series per state, with 1 on the current one.
fn set_state<K: Keyword + PartialEq>(gauges: &GaugeVec, labels: [&str; 2], current: K) {
    K::ALL.iter().for_each(|state| {
        set(gauges, &[labels[0], labels[1], state.word()], Some(f64::from(*state == current)))
    });
}

fn figures(
    desk: &Desk,
    report: &Report,
    exceptions: &RecentExceptions,
) -> prometheus::Result<Vec<MetricFamily>> {
    let registry = Registry::new();
    let gauges = |name, help, labels: &[&str]| add(&registry, GaugeVec::new(options(name, help), labels));
    let value =
        gauges("market_value", "The value of a book's priced positions, in base currency.", &["book"])?;
    let var = gauges("var", "Value at risk in base currency, positive for a loss.", &["book", "measure"])?;
    let es = gauges("es", "Expected shortfall in base currency, positive for a loss.", &["book", "measure"])?;
    let quality = gauges(
        "quality",
        "1 for the quality that a measure's figures have.",
        &["book", "measure", "quality"],
    )?;
    for row in report.risk() {
        set(&value, &[row.book], row.market_value);
        set(&var, &[row.book, row.measure], row.var);
        set(&es, &[row.book, row.measure], row.es);
        set_state::<Quality>(&quality, [row.book, row.measure], row.quality);
    }
    let pnl =
        gauges("stress_pnl", "Stress P&L in base currency, negative for a loss.", &["book", "scenario"])?;
    let quality = gauges(
        "stress_quality",
        "1 for the quality that a stress result has.",
        &["book", "scenario", "quality"],
    )?;
    for row in report.stress() {
        set(&pnl, &[row.book, row.scenario], row.pnl);
        set_state::<Quality>(&quality, [row.book, row.scenario], row.quality);
    }
    let amount = gauges("limit_amount", "A limit, in base currency.", &["limit", "book"])?;
    let utilisation =
        gauges("limit_utilisation_ratio", "The share of a limit that is used.", &["limit", "book"])?;
    let status = gauges("limit_status", "1 for the status that a limit has.", &["limit", "book", "status"])?;
    for row in report.limits() {
        set(&amount, &[row.name, row.book], Some(row.amount));
        set(&utilisation, &[row.name, row.book], row.utilisation);
        set_state::<LimitStatus>(&status, [row.name, row.book], row.status);
    }
    let missed = gauges("factor_stale_closes", "Closes since a factor's last observation.", &["factor"])?;
    report.factors().for_each(|row| set(&missed, &[row.factor], row.stale_days.map(f64::from)));
    let suspect =
        gauges("factor_suspect", "1 if a factor's value may be in other units than before.", &["factor"])?;
    report.factors().for_each(|row| set(&suspect, &[row.factor], Some(f64::from(row.suspect))));
    let fallbacks =
        gauges("garch_fallbacks", "Series whose variance is the EWMA for want of a GARCH fit.", &["model"])?;
    report.garch_fallbacks().for_each(|(model, count)| set(&fallbacks, &[model], Some(count as f64)));
    let repair = gauges(
        "covariance_repair",
        "The largest change to a correlation that making a matrix valid took.",
        &["measure"],
    )?;
    report
        .risk()
        .take(desk.measures.len())
        .for_each(|row| set(&repair, &[row.measure], row.covariance_repair));
    let counts = exceptions.counts().into_iter();
    lights(&registry, "rolling", counts.map(|(labels, (count, days, zone))| (labels, count, days, zone)))?;
    let close = gauges("last_close_timestamp_seconds", "The closing time of the last day that closed.", &[])?;
    set(&close, &[], Some(seconds(desk.calendar.close_of(report.date()))));
    Ok(registry.gather())
}

/// The traffic light of each book and measure: exceptions, days and zone.
fn lights<'a>(
    registry: &Registry,
    prefix: &str,
    all: impl Iterator<Item = ([&'a str; 2], usize, usize, Zone)>,
) -> prometheus::Result<()> {
    let gauges = |name: &str, help, labels: &[&str]| {
        add(registry, GaugeVec::new(options(&format!("{prefix}_{name}"), help), labels))
    };
    let exceptions = gauges("exceptions", "Losses above VaR in the last 250 periods.", &["book", "measure"])?;
    let days = gauges("days", "How many periods that count is over.", &["book", "measure"])?;
    let zones = gauges("zone", "1 for the traffic-light zone of that count.", &["book", "measure", "zone"])?;
    for (labels, count, length, zone) in all {
        set(&exceptions, &labels, Some(count as f64));
        set(&days, &labels, Some(length as f64));
        set_state(&zones, labels, zone);
    }
    Ok(())
}

/// A backtest's results, for the textfile collector.
pub(crate) fn backtest_metrics(
    summary: &[SummaryRow<'_>],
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
        for row in summary {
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
