//! Computes a what-if: one report without the trades and one with them.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::civil::Date;
use rayon::prelude::*;

use super::baseline::Baseline;
use super::best_sizes::SizedTrade;
use super::new_books::{book_and_ancestors, may_miss_limits};
use crate::basics::{BookPath, Caveats};
use crate::engine::Settings;
use crate::engine::report::{Findings, Report};
use crate::market::MarketData;
use crate::pricing::{Portfolio, Valuation};
use crate::products::Position;
use crate::risk::{Figure, Limit, LimitSubject, ScenarioSets, Snapshot};
use crate::scenarios::Stress;

/// Risk, stress results and limit use before and after a set of trades.
pub(crate) struct WhatIf {
    pub(super) settings: Arc<Settings>,
    /// `before` and `after` may lack the books that the trades do not touch, and the limits on those books.
    pub(super) before: Report,
    pub(super) after: Report,
    /// The books whose figures the trades can change.
    pub(super) touched: BTreeSet<BookPath>,
    /// One for each of `settings.limits`.
    pub(super) limits: Vec<LimitUses>,
    pub(super) sized: Vec<SizedTrade>,
    /// The caveats of the trades themselves.
    pub(super) findings: Findings,
    /// The ids of the trades that are in a new book, beside one that has limits.
    pub(super) ids_in_new_books: Vec<String>,
}

/// The figure that counts against one limit, without and with the trades.
pub(super) struct LimitUses {
    pub before: Figure,
    pub after: Figure,
    /// Those of `after`.
    pub caveats: Caveats,
}

impl WhatIf {
    /// The trades add to the portfolio, whatever their ids. If `current_report` is the report on `portfolio` under
    /// these settings, and was made from book aggregates, only the trades are revalued.
    pub fn new(
        date: Date,
        settings: &Settings,
        portfolio: &Portfolio,
        trades: &[Position],
        snapshot: Snapshot<'_>,
        current_report: Option<&Report>,
    ) -> Self {
        let reusable = current_report.and_then(|report| Some((report, report.portfolio.sums.as_ref()?)));
        let settings = match reusable {
            Some((report, _)) => report.settings.clone(),
            None => Arc::new(settings.headlines_only()),
        };
        let touched = touched_books(&settings, portfolio, trades);
        // A trade at today's price has no part in what today has lost.
        let can_change = |limit: &Limit| touched.contains(&limit.book) && limit.watched != LimitSubject::Loss;

        // When a report is reused, the two new ones cover only what the trades can change.
        let mut books = touched.clone();
        books.extend(benchmark_books(&settings).flat_map(book_and_ancestors));
        let mut report_settings = settings.clone();
        let mut report_snapshot = snapshot;
        let mut aggregates = None;
        if let Some((report, all_aggregates)) = reusable {
            aggregates = Some((
                all_aggregates.keeping(&report.totals, |book| books.contains(book)),
                ScenarioSets::new(snapshot, &settings.measures, &settings.stress),
            ));
            let limits = settings.limits.iter().filter(|limit| can_change(limit)).cloned().collect();
            report_settings = Arc::new(Settings { limits, shows_pnl: false, ..Settings::clone(&settings) });
            report_snapshot.opening = None;
        } else {
            books.extend(settings.watched_books());
        }
        let snapshot = report_snapshot;
        let books = Vec::from_iter(books);
        let market_data = MarketData::new(snapshot.universe, snapshot.market, date);
        let baseline = Baseline { portfolio, aggregates, books: &books, market_data: &market_data };

        let report_on = |portfolio: Portfolio| {
            let portfolio = Arc::new(portfolio.without_summed_positions());
            let valuation = Valuation::new(&portfolio, &market_data);
            Report::of(valuation, report_settings.clone(), portfolio.clone(), snapshot)
        };
        let before = report_on(baseline.with_positions(&[]));
        let after = report_on(baseline.with_netted_trades(trades));

        let with_every_limit = reusable.map_or(&before, |(report, _)| report);
        let mut limits = Vec::with_capacity(settings.limits.len());
        for (i, limit) in settings.limits.iter().enumerate() {
            let unchanged = with_every_limit.assessment.limit_use(i);
            let use_in = |report: &Report| {
                if can_change(limit) {
                    limit_use(report, &limit.name).unwrap_or(unchanged)
                } else {
                    unchanged
                }
            };
            let (used_before, _) = use_in(&before);
            let (used_after, caveats) = use_in(&after);
            limits.push(LimitUses { before: used_before, after: used_after, caveats });
        }

        let sized = trades
            .par_iter()
            .filter_map(|trade| SizedTrade::new(trade, &baseline, &settings.measures, snapshot))
            .collect();
        drop(baseline);

        let trades_alone = Portfolio::new(trades.to_vec(), Vec::new(), &[]);
        let findings = Findings::new(&settings, snapshot, &Valuation::new(&trades_alone, &market_data));
        let ids_in_new_books = trades
            .iter()
            .filter(|trade| may_miss_limits(&settings, portfolio, trade))
            .map(|trade| trade.id.to_string())
            .collect();
        Self { settings, before, after, touched, limits, sized, findings, ids_in_new_books }
    }
}

/// The books that measures are relative to.
fn benchmark_books(settings: &Settings) -> impl Iterator<Item = &BookPath> {
    settings.measures.iter().filter_map(|measure| Some(&measure.benchmark.as_ref()?.book))
}

/// The trades' books and all above them. If a benchmark or the book of a reverse stress is among those, the figures of
/// every book can change.
fn touched_books(settings: &Settings, portfolio: &Portfolio, trades: &[Position]) -> BTreeSet<BookPath> {
    let mut touched: BTreeSet<BookPath> =
        trades.iter().flat_map(|trade| book_and_ancestors(&trade.book)).collect();
    let reverse_stress_books = settings.stress.iter().filter_map(Stress::book);
    if benchmark_books(settings).chain(reverse_stress_books).any(|book| touched.contains(book)) {
        touched.extend(portfolio.books.iter().map(|book| book.path.clone()));
    }
    touched
}

/// The figure that counts against the limit of this name, and its caveats. `None` if the report lacks the limit.
fn limit_use(report: &Report, name: &str) -> Option<(Figure, Caveats)> {
    let index = report.settings.limits.iter().position(|limit| limit.name == name)?;
    Some(report.assessment.limit_use(index))
}
