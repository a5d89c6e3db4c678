//! What the service shows. Metrics, the API and snapshots all read it, so they agree.

use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use jiff::civil::Date;

use super::health::Health;
use super::metrics::Metrics;
use super::threads::lock;
use crate::backtest::job::RecentExceptions;
use crate::basics::Caveats;
use crate::engine::Settings;
use crate::engine::live::{LimitEvent, LiveState};
use crate::engine::report::{Findings, LimitRow, Report, RiskRow, StressRow, Timed};
use crate::models::MatrixProducts;
use crate::risk::LimitStatus;

/// How many of the latest limit events are kept for the API.
const MOST_EVENTS: usize = 200;

/// A report, and what it was computed from.
#[derive(Clone)]
pub(super) struct Figures {
    pub report: Arc<Report>,
    /// The status of each of the report's limits. A live status may be held above what the figure alone would
    /// give.
    pub statuses: Vec<LimitStatus>,
    pub live_state: LiveState,
    /// The matrix products behind the report, which a what-if uses again.
    pub products: Arc<MatrixProducts>,
}

/// A snapshot of everything that is published.
#[derive(Clone, Default)]
pub(super) struct View {
    pub close: Option<Figures>,
    /// For each live worker, its share of the settings and its last figures.
    workers: Vec<(Arc<Settings>, Option<Figures>)>,
    /// How many rounds of live figures have been published.
    pub rounds: u64,
    /// Recent days' VaR and P&L, for the rolling backtest.
    pub exceptions: RecentExceptions,
    pub events: Arc<Vec<LimitEvent>>,
    /// By factor, the event time of its last tick since the start.
    pub last_ticks: Arc<Vec<Option<Timestamp>>>,
    /// When a message was last accepted.
    pub last_message_at: Option<Timestamp>,
    /// Whether days close by event time alone, and not by the wall clock.
    pub is_replay: bool,
    /// How long a factor may go without a tick, or the figures without a change, before that is flagged.
    pub quiet_after: std::time::Duration,
    /// Why the last reload was refused.
    pub reload_error: Option<String>,
    /// The causes of caveats, and the report for which they were last looked for.
    findings: Arc<Mutex<Option<FindingsOf>>>,
}

type FindingsOf = (Arc<Report>, Arc<Findings>);

impl View {
    /// Each worker's settings and newest figures: its own, or the close's if that has overtaken them.
    pub fn by_worker(&self) -> impl Iterator<Item = (&Settings, &Figures)> {
        self.workers.iter().filter_map(|(settings, live)| {
            let close = self.close.as_ref()?;
            let is_current = |live: &&Figures| {
                Arc::ptr_eq(&live.live_state.base, &close.live_state.base)
                    || live.live_state.as_of > close.live_state.as_of
            };
            Some((&**settings, live.as_ref().filter(is_current).unwrap_or(close)))
        })
    }

    /// The newest figures of the quick worker, which is the first.
    pub fn latest(&self) -> Option<&Figures> {
        self.by_worker().next().map(|(_, figures)| figures)
    }

    /// By book, the caveats of any of its figures.
    pub fn caveats(&self) -> std::collections::BTreeMap<&str, Caveats> {
        let of_risk = self.risk().into_iter().map(|(_, timed)| (timed.row.book, timed.row.caveats));
        let of_stress = self.stress().into_iter().map(|(_, timed)| (timed.row.book, timed.row.caveats));
        let of_limits = self.limits().into_iter().map(|(_, timed)| (timed.row.book, timed.row.caveats));
        let mut by_book = std::collections::BTreeMap::<_, Caveats>::new();
        for (book, caveats) in
            of_risk.chain(of_stress).chain(of_limits).filter(|(_, caveats)| !caveats.is_empty())
        {
            *by_book.entry(book).or_default() |= caveats;
        }
        by_book
    }

    /// The causes of the latest figures' caveats. Finding them values every position, so that is done only if
    /// there can be any, and once for each round that is asked about.
    pub fn findings(&self) -> Arc<Findings> {
        let has_any = |figures: &&Figures| {
            !figures.live_state.base.settings.universe.accepted.0.is_empty() || !self.caveats().is_empty()
        };
        let Some(figures) = self.latest().filter(has_any) else { return Arc::default() };
        if let Some((_, known)) =
            lock(&self.findings).as_ref().filter(|(report, _)| Arc::ptr_eq(report, &figures.report))
        {
            return known.clone();
        }
        let findings = Arc::new(figures.live_state.findings());
        *lock(&self.findings) = Some((figures.report.clone(), findings.clone()));
        findings
    }

    /// The newest figures of the worker that computes this measure.
    pub fn with_measure(&self, name: &str) -> Option<&Figures> {
        self.by_worker()
            .find(|(settings, _)| settings.measures.iter().any(|measure| measure.name == name))
            .map(|(_, figures)| figures)
    }

    /// The rows that `of` selects from each worker's figures, with the date and time of those figures.
    fn rows<'a, R>(&'a self, of: impl Fn(&'a Settings, &'a Figures) -> Vec<R>) -> Vec<(Date, Timed<R>)> {
        let timed = |(settings, figures): (&'a Settings, &'a Figures)| {
            let LiveState { date, as_of, .. } = figures.live_state;
            of(settings, figures).into_iter().map(move |row| (date, Timed { as_of, row }))
        };
        self.by_worker().flat_map(timed).collect()
    }

    pub fn risk(&self) -> Vec<(Date, Timed<RiskRow<'_>>)> {
        self.rows(|settings, figures| {
            figures
                .report
                .risk()
                .filter(|row| settings.measures.iter().any(|measure| measure.name == row.measure))
                .collect()
        })
    }

    pub fn stress(&self) -> Vec<(Date, Timed<StressRow<'_>>)> {
        self.rows(|settings, figures| {
            figures
                .report
                .stress()
                .filter(|row| settings.stress.iter().any(|stress| stress.name == row.scenario))
                .collect()
        })
    }

    pub fn limits(&self) -> Vec<(Date, Timed<LimitRow<'_>>)> {
        self.rows(|settings, figures| {
            let rows = figures
                .report
                .limits()
                .zip(&figures.statuses)
                .map(|(row, &status)| LimitRow { status, ..row });
            rows.filter(|row| settings.limits.iter().any(|limit| limit.name == row.name)).collect()
        })
    }
}

/// The state that the computing threads write and the HTTP server reads.
pub(super) struct PublishedState {
    pub metrics: Metrics,
    view: Mutex<View>,
    health: Mutex<Health>,
}

impl PublishedState {
    pub fn new(metrics: Metrics, health: Health) -> Self {
        Self { metrics, view: Mutex::default(), health: Mutex::new(health) }
    }

    pub fn health(&self) -> std::sync::MutexGuard<'_, Health> {
        lock(&self.health)
    }

    /// A cheap copy, so that no reader holds up a writer.
    pub fn view(&self) -> View {
        lock(&self.view).clone()
    }

    /// Clears the figures for new settings, at the start or after a reload.
    pub fn reset(&self, workers: &[Arc<Settings>], is_replay: bool, quiet_after: std::time::Duration) {
        let mut view = lock(&self.view);
        let workers = workers.iter().map(|settings| (settings.clone(), None)).collect();
        *view = View {
            workers,
            is_replay,
            quiet_after,
            last_message_at: view.last_message_at,
            reload_error: view.reload_error.take(),
            ..View::default()
        };
    }

    pub fn publish_close(&self, figures: Figures, exceptions: &RecentExceptions) {
        let mut view = lock(&self.view);
        view.close = Some(figures);
        view.exceptions = exceptions.clone();
    }

    pub fn publish_live(&self, worker: usize, figures: Figures) {
        let mut view = lock(&self.view);
        // A worker from before a reload has other settings, so its figures are dropped.
        if let Some((_, shown)) =
            view.workers.get_mut(worker).filter(|(settings, _)| figures.report.is_of(settings))
        {
            let old = shown.replace(figures);
            view.rounds += 1;
            // Freeing a report takes time, for which no reader should wait.
            drop(view);
            drop(old);
        }
    }

    pub fn publish_events(&self, new: &[LimitEvent]) {
        if !new.is_empty() {
            let mut view = lock(&self.view);
            let events = Arc::make_mut(&mut view.events);
            events.extend_from_slice(&new[new.len().saturating_sub(MOST_EVENTS)..]);
            events.drain(..events.len().saturating_sub(MOST_EVENTS));
        }
    }

    /// Records each factor's latest tick time and, if `has_new_message`, that a message has just arrived.
    pub fn record_ticks(&self, tick_times: &[Option<Timestamp>], has_new_message: bool) {
        let mut view = lock(&self.view);
        view.last_message_at = view.last_message_at.max(has_new_message.then(Timestamp::now));
        let last = Arc::make_mut(&mut view.last_ticks);
        last.resize(last.len().max(tick_times.len()), None);
        for (last, time) in last.iter_mut().zip(tick_times) {
            *last = (*last).max(*time);
        }
    }

    /// Records the outcome of a reload. `error` is why it was refused.
    pub fn reloaded(&self, error: Option<String>) {
        self.metrics.set_reloaded(error.is_none());
        lock(&self.view).reload_error = error;
    }
}
