//! What the service shows. Metrics, the API and snapshots all read it, so they agree.

use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use jiff::civil::Date;

use super::health::Health;
use super::lock;
use super::metrics::Metrics;
use crate::basics::Caveats;
use crate::desk::Desk;
use crate::jobs::backtest::RecentExceptions;
use crate::live::{LimitEvent, Situation};
use crate::models::Products;
use crate::report::{Findings, LimitRow, Report, RiskRow, StressRow, Timed};
use crate::risk::LimitStatus;

const MOST_EVENTS: usize = 200;

/// A report, and what it was computed from.
#[derive(Clone)]
pub(super) struct Figures {
    pub report: Arc<Report>,
    /// Those of its limits. A live one may be held above what the figure alone would give.
    pub statuses: Vec<LimitStatus>,
    pub situation: Situation,
    pub products: Arc<Products>,
}

#[derive(Clone, Default)]
pub(super) struct View {
    pub close: Option<Figures>,
    /// Each lane's part of the desk, and its last figures.
    lanes: Vec<(Arc<Desk>, Option<Figures>)>,
    /// How many live figures have been shown.
    pub rounds: u64,
    pub exceptions: RecentExceptions,
    pub events: Arc<Vec<LimitEvent>>,
    /// By factor, the event time of its last tick since the start.
    pub last_ticks: Arc<Vec<Option<Timestamp>>>,
    /// When a message was last accepted.
    pub heard_at: Option<Timestamp>,
    pub is_replay: bool,
    pub quiet_after: std::time::Duration,
    /// Why the last reload was refused.
    pub reload_error: Option<String>,
    /// The causes of caveats, and the report for which they were last looked for.
    findings: Arc<Mutex<Option<FindingsOf>>>,
}

type FindingsOf = (Arc<Report>, Arc<Findings>);

impl View {
    /// Each lane's newest figures: its own, or the close's if that has overtaken them.
    pub fn parts(&self) -> impl Iterator<Item = (&Desk, &Figures)> {
        self.lanes.iter().filter_map(|(desk, live)| {
            let close = self.close.as_ref()?;
            let is_current = |live: &&Figures| {
                Arc::ptr_eq(&live.situation.base, &close.situation.base)
                    || live.situation.as_of > close.situation.as_of
            };
            Some((&**desk, live.as_ref().filter(is_current).unwrap_or(close)))
        })
    }

    /// The figures of the quick lane.
    pub fn latest(&self) -> Option<&Figures> {
        self.parts().next().map(|(_, figures)| figures)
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

    /// The causes of the latest figures' caveats. Finding them values every position, so that is done only if there
    /// can be any, and once for each round that is asked about.
    pub fn findings(&self) -> Arc<Findings> {
        let has_any = |figures: &&Figures| {
            !figures.situation.base.desk.universe.accepted.0.is_empty() || !self.caveats().is_empty()
        };
        let Some(figures) = self.latest().filter(has_any) else { return Arc::default() };
        if let Some((_, known)) =
            lock(&self.findings).as_ref().filter(|(report, _)| Arc::ptr_eq(report, &figures.report))
        {
            return known.clone();
        }
        let findings = Arc::new(figures.situation.findings());
        *lock(&self.findings) = Some((figures.report.clone(), findings.clone()));
        findings
    }

    pub fn with_measure(&self, name: &str) -> Option<&Figures> {
        self.parts()
            .find(|(desk, _)| desk.measures.iter().any(|measure| measure.name == name))
            .map(|(_, figures)| figures)
    }

    fn rows<'a, R>(&'a self, of: impl Fn(&'a Desk, &'a Figures) -> Vec<R>) -> Vec<(Date, Timed<R>)> {
        let timed = |(desk, figures): (&'a Desk, &'a Figures)| {
            let Situation { date, as_of, .. } = figures.situation;
            of(desk, figures).into_iter().map(move |row| (date, Timed { as_of, row }))
        };
        self.parts().flat_map(timed).collect()
    }

    pub fn risk(&self) -> Vec<(Date, Timed<RiskRow<'_>>)> {
        self.rows(|desk, figures| {
            figures
                .report
                .risk()
                .filter(|row| desk.measures.iter().any(|measure| measure.name == row.measure))
                .collect()
        })
    }

    pub fn stress(&self) -> Vec<(Date, Timed<StressRow<'_>>)> {
        self.rows(|desk, figures| {
            figures
                .report
                .stress()
                .filter(|row| desk.stress.iter().any(|stress| stress.name == row.scenario))
                .collect()
        })
    }

    pub fn limits(&self) -> Vec<(Date, Timed<LimitRow<'_>>)> {
        self.rows(|desk, figures| {
            let rows = figures
                .report
                .limits()
                .zip(&figures.statuses)
                .map(|(row, &status)| LimitRow { status, ..row });
            rows.filter(|row| desk.limits.iter().any(|limit| limit.name == row.name)).collect()
        })
    }
}

pub(super) struct Board {
    pub metrics: Metrics,
    view: Mutex<View>,
    health: Mutex<Health>,
}

impl Board {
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

    /// Starts showing a desk, at the start or after a reload.
    pub fn reset(&self, lanes: &[Arc<Desk>], is_replay: bool, quiet_after: std::time::Duration) {
        let mut view = lock(&self.view);
        let lanes = lanes.iter().map(|desk| (desk.clone(), None)).collect();
        *view = View {
            lanes,
            is_replay,
            quiet_after,
            heard_at: view.heard_at,
            reload_error: view.reload_error.take(),
            ..View::default()
        };
    }

    pub fn show_close(&self, figures: Figures, exceptions: &RecentExceptions) {
        let mut view = lock(&self.view);
        (view.close, view.exceptions) = (Some(figures), exceptions.clone());
    }

    pub fn show_live(&self, lane: usize, figures: Figures) {
        let mut view = lock(&self.view);
        // A lane from before a reload has another desk.
        if let Some((_, shown)) = view.lanes.get_mut(lane).filter(|(desk, _)| figures.report.is_of(desk)) {
            let old = shown.replace(figures);
            view.rounds += 1;
            // Freeing a report takes time, for which no reader should wait.
            drop(view);
            drop(old);
        }
    }

    pub fn show_events(&self, new: &[LimitEvent]) {
        if !new.is_empty() {
            let mut view = lock(&self.view);
            let events = Arc::make_mut(&mut view.events);
            events.extend_from_slice(&new[new.len().saturating_sub(MOST_EVENTS)..]);
            events.drain(..events.len().saturating_sub(MOST_EVENTS));
        }
    }

    pub fn heard(&self, tick_times: &[Option<Timestamp>], is_news: bool) {
        let mut view = lock(&self.view);
        view.heard_at = view.heard_at.max(is_news.then(Timestamp::now));
        let last = Arc::make_mut(&mut view.last_ticks);
        last.resize(last.len().max(tick_times.len()), None);
        last.iter_mut().zip(tick_times).for_each(|(last, time)| *last = (*last).max(*time));
    }

    pub fn reloaded(&self, error: Option<String>) {
        self.metrics.set_reloaded(error.is_none());
        lock(&self.view).reload_error = error;
    }
}
