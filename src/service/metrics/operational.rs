//! The metrics of the service's own working: message counts, consumer lag, latency and readiness.

use std::time::Duration;

use jiff::Timestamp;
use prometheus::proto::MetricFamily;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Registry,
};

use crate::basics::Keyword;
use crate::engine::Settings;
use crate::io::gauges::{add, options, seconds};
use crate::service::health::Readiness;
use crate::service::stream::{PartitionPosition, Reason, Tally};

/// In milliseconds.
const LATENCY_BUCKETS: [f64; 24] = [
    1., 2., 5., 7.5, 10., 12.5, 15., 20., 30., 40., 50., 60., 70., 80., 90., 100., 110., 125., 150., 250.,
    500., 1e3, 2.5e3, 1e4,
];

/// The value of the `pace` label for a live worker.
fn pace(worker: usize) -> [&'static str; 1] {
    [if worker == 0 { "quick" } else { "slow" }]
}

/// The metrics that last as long as the process. The help text of each is in `new`.
pub(in crate::service) struct Metrics {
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
    transaction_age: GaugeVec,
    ready: Gauge,
    delay: Gauge,
    standby: Gauge,
    rounds: IntCounterVec,
    latency: HistogramVec,
    reloaded: Gauge,
    unsent_events: Gauge,
}

impl Metrics {
    pub fn new(settings: &Settings) -> prometheus::Result<Self> {
        let registry = Registry::new();
        let counter = |name, help| add(&registry, IntCounter::with_opts(options(name, help)));
        let gauge = |name, help| add(&registry, Gauge::with_opts(options(name, help)));
        let gauges = |name, help, labels| add(&registry, GaugeVec::new(options(name, help), labels));
        let info = gauges("info", "The version and the base currency.", &["version", "base_currency"])?;
        info.with_label_values(&[env!("CARGO_PKG_VERSION"), settings.universe.fx.base().as_str()]).set(1.0);
        let rejects =
            add(&registry, IntCounterVec::new(options("rejects_total", "Messages refused."), &["reason"]))?;
        // A series that starts at zero lets an alert see the first increase.
        for reason in Reason::words() {
            rejects.with_label_values(&[reason]).reset();
        }
        let close_duration =
            HistogramOpts::from(options("close_duration_seconds", "The time to compute and store a close."));
        let reloaded = gauge("last_reload_successful", "0 if the last reload was refused.")?;
        reloaded.set(1.0);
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
            open_days: gauge("pending_closes", "Days that have ticks and no close yet.")?,
            checkpoint_time: gauges(
                "last_checkpoint_timestamp_seconds",
                "When the last checkpoint was written.",
                &[],
            )?,
            lag: gauges("consumer_lag_messages", "Messages not yet read.", &["topic", "partition"])?,
            transaction_age: gauges(
                "transaction_open_seconds",
                "For how long one open transaction has kept later messages from being read.",
                &["topic", "partition"],
            )?,
            ready: gauge(
                "ready",
                "1 while messages can be read and the figures are up to date, as /readyz says.",
            )?,
            delay: gauge(
                "figures_delay_seconds",
                "How far the figures may be behind the topics, beyond their own running time.",
            )?,
            standby: gauge("standby", "1 while this process waits for the lock on the output folder.")?,
            watermark: gauges(
                "watermark_timestamp_seconds",
                "The latest event time accepted.",
                &["topic", "partition"],
            )?,
            rounds: add(
                &registry,
                IntCounterVec::new(
                    options("live_rounds_total", "Times that live figures were recomputed."),
                    &["pace"],
                ),
            )?,
            latency: add(
                &registry,
                HistogramVec::new(
                    HistogramOpts::from(options(
                        "tick_to_risk_seconds",
                        "The time from reading a message to showing figures that have it.",
                    ))
                    .buckets(LATENCY_BUCKETS.map(|millis| millis / 1e3).into()),
                    &["pace"],
                ),
            )?,
            reloaded,
            unsent_events: gauge("limit_events_unsent", "Limit events that Kafka has yet to confirm.")?,
            registry,
        })
    }

    pub fn count(&self, tally: &Tally) {
        self.ticks.inc_by(tally.ticks);
        self.positions.inc_by(tally.positions);
        self.skipped.inc_by(tally.skipped);
        for reject in &tally.rejects {
            self.rejects.with_label_values(&[reject.reason.word()]).inc();
        }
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

    /// Sets one partition's gauges. `lag` is how many offsets are unread, and for how long an open
    /// transaction has held back the last stable offset.
    pub fn partition(
        &self,
        topic: &str,
        index: i32,
        position: PartitionPosition,
        lag: Option<(i64, Duration)>,
    ) {
        let labels = [topic, &index.to_string()];
        if let Some((unread, held_for)) = lag {
            self.lag.with_label_values(&labels).set(unread as f64);
            self.transaction_age.with_label_values(&labels).set(held_for.as_secs_f64());
        }
        if let Some(at) = position.watermark {
            self.watermark.with_label_values(&labels).set(seconds(at));
        }
    }

    pub fn closed(&self, took: Duration) {
        self.close_duration.observe(took.as_secs_f64());
    }

    pub fn checkpointed(&self) {
        self.checkpoint_time.with_label_values::<&str>(&[]).set(seconds(Timestamp::now()));
    }

    pub fn count_round(&self, worker: usize) {
        self.rounds.with_label_values(&pace(worker)).inc();
    }

    pub fn observe_latency(&self, worker: usize, took: Duration) {
        self.latency.with_label_values(&pace(worker)).observe(took.as_secs_f64());
    }

    pub fn set_reloaded(&self, is_successful: bool) {
        self.reloaded.set(f64::from(is_successful));
    }

    pub fn set_unsent_events(&self, count: usize) {
        self.unsent_events.set(count as f64);
    }

    /// All of these metrics, with the gauges of health brought up to date.
    pub(super) fn gather(&self, readiness: &Readiness, is_standby: bool) -> Vec<MetricFamily> {
        self.ready.set(f64::from(readiness.why_not.is_none()));
        self.delay.set(readiness.delay.as_secs_f64());
        self.standby.set(f64::from(is_standby));
        self.registry.gather()
    }
}
