//! What proposed trades would do to risk, stress results and limit use.

mod books;
mod rows;
mod sized;

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;
use serde::Serialize;

pub(crate) use self::books::refuse_misspelt_book;
pub(crate) use self::rows::{BestSize, LimitChange, RiskChange, StressChange};
use self::sized::Sized;
use super::table::Objects;
use super::{CaveatRow, Findings, Report};
use crate::basics::{BookPath, Caveats};
use crate::desk::Desk;
use crate::pricing::{Portfolio, Position, Prices, Sums, Valuation};
use crate::risk::{Figure, Limit, LimitStatus, Sets, Snapshot, Watched};
use crate::scenarios::Stress;

pub(crate) struct WhatIf {
    desk: Arc<Desk>,
    /// These two may lack the books that the trades do not touch, and the limits on those.
    before: Report,
    after: Report,
    touched: BTreeSet<BookPath>,
    /// For each limit of the desk, its use before and after.
    limits: Vec<[(Figure, Caveats); 2]>,
    sized: Vec<Sized>,
    /// The caveats of the trades themselves.
    findings: Findings,
    /// The ids of the trades that are in a new book, beside one that has limits.
    unplaced: Vec<String>,
}

/// The held positions that have the terms of a trade in its book.
fn alike(portfolio: &Portfolio, trades: &[Position]) -> BTreeSet<usize> {
    let own = |trade: &Position| {
        portfolio.books.find(&trade.book).map_or(0..0, |book| portfolio.books[book].own.clone())
    };
    trades
        .iter()
        .flat_map(|trade| own(trade).filter(|&i| portfolio.positions[i].has_terms_of(trade)))
        .collect()
}

/// A trade joins a position of its book that has its terms, so that closing one lowers gross exposure.
fn net(mut all: Vec<Position>, trades: &[Position]) -> Vec<Position> {
    for trade in trades {
        let alike = all.iter_mut().filter(|own| own.has_terms_of(trade));
        match alike.min_by_key(|own| (own.id != trade.id, own.quantity * trade.quantity > 0.0)) {
            Some(own) => own.quantity += trade.quantity,
            None => all.push(trade.clone()),
        }
    }
    all.retain(|position| position.quantity != 0.0);
    all
}

/// What trades are added to.
enum Held<'a> {
    Positions(&'a Portfolio),
    /// The sums of those positions, and the scenarios that they were made on.
    Sums(Sums, Sets<'a>),
}

impl Held<'_> {
    /// With some positions put in and others, given by their indices in `portfolio`, taken out.
    fn changed(
        &self,
        added: Vec<Position>,
        removed: (&Portfolio, &BTreeSet<usize>),
        books: &[BookPath],
        prices: &Prices<'_>,
    ) -> Portfolio {
        match self {
            Self::Positions(Portfolio { positions, refusals, .. }) => {
                let kept = positions.iter().enumerate().filter(|(i, _)| !removed.1.contains(i));
                Portfolio::new(
                    kept.map(|(_, position)| position.clone()).chain(added).collect(),
                    refusals.clone(),
                    books,
                )
            }
            Self::Sums(sums, sets) => {
                let (mut sums, added) = (sums.clone(), Portfolio::new(added, Vec::new(), books));
                sums.add(
                    -1.0,
                    &sets.sums(&Valuation::new(&removed.0.part(removed.1.iter().copied()), prices)),
                );
                sums.add(1.0, &sets.sums(&Valuation::new(&added, prices)));
                Portfolio::of_sums(sums, added.positions)
            }
        }
    }
}

impl WhatIf {
    /// The trades add to the portfolio, whatever their ids. If `standing` is this desk's report on it and was made
    /// from sums, only the trades are revalued.
    pub fn new(
        date: Date,
        desk: &Desk,
        portfolio: &Portfolio,
        trades: &[Position],
        snapshot: Snapshot<'_>,
        standing: Option<&Report>,
    ) -> Self {
        let standing = standing.and_then(|report| Some((report, report.portfolio.sums.as_ref()?)));
        let desk =
            standing.map_or_else(|| Arc::new(desk.headlines_only()), |(report, _)| report.desk.clone());
        let upwards = |book: &BookPath| std::iter::successors(Some(book.clone()), BookPath::parent);
        let mut touched: BTreeSet<BookPath> = trades.iter().flat_map(|trade| upwards(&trade.book)).collect();
        let benchmarks =
            || desk.measures.iter().filter_map(|measure| Some(&measure.benchmark.as_ref()?.book));
        let reversed = desk.stress.iter().filter_map(Stress::book);
        if benchmarks().chain(reversed).any(|book| touched.contains(book)) {
            touched.extend(portfolio.books.iter().map(|book| book.path.clone()));
        }
        let mut books: BTreeSet<BookPath> =
            touched.iter().cloned().chain(benchmarks().flat_map(upwards)).collect();
        // A trade at today's price has no part in what today has lost.
        let can_change = |limit: &Limit| touched.contains(&limit.book) && limit.watched != Watched::Loss;
        let (held, brief, snapshot) = match standing {
            Some((report, sums)) => {
                let limits = desk.limits.iter().filter(|limit| can_change(limit)).cloned().collect();
                let held = Held::Sums(
                    sums.keeping(&report.totals, |book| books.contains(book)),
                    Sets::new(snapshot, &desk.measures, &desk.stress),
                );
                (
                    held,
                    Arc::new(Desk { limits, shows_pnl: false, ..Desk::clone(&desk) }),
                    Snapshot { opening: None, ..snapshot },
                )
            }
            None => {
                books.extend(desk.watched_books());
                (Held::Positions(portfolio), desk.clone(), snapshot)
            }
        };
        let (prices, books) = (Prices::new(snapshot.universe, snapshot.market, date), Vec::from_iter(books));
        let with = |trades: &[Position]| {
            held.changed(trades.to_vec(), (portfolio, &BTreeSet::new()), &books, &prices)
        };
        let report = |portfolio: Portfolio| {
            let portfolio = Arc::new(portfolio.without_summed_positions());
            Report::of(Valuation::new(&portfolio, &prices), brief.clone(), portfolio.clone(), snapshot)
        };
        let alike = alike(portfolio, trades);
        let netted = net(alike.iter().map(|&i| portfolio.positions[i].clone()).collect(), trades);
        let (before, after) =
            (report(with(&[])), report(held.changed(netted, (portfolio, &alike), &books, &prices)));

        let use_in = |report: &Report, limit: &Limit| {
            report
                .desk
                .limits
                .iter()
                .position(|own| own.name == limit.name)
                .map(|i| report.assessment.limit_use(i))
        };
        let uses = |(i, limit): (usize, &Limit)| {
            let unchanged = standing.map_or(&before, |(report, _)| report).assessment.limit_use(i);
            [&before, &after]
                .map(|report| can_change(limit).then(|| use_in(report, limit)).flatten().unwrap_or(unchanged))
        };
        let limits = desk.limits.iter().enumerate().map(uses).collect();
        let size = |trade| Sized::new(trade, with, &desk.measures, snapshot, &prices);
        let sized = trades.par_iter().filter_map(size).collect();
        drop(held);
        let alone = Portfolio::new(trades.to_vec(), Vec::new(), &[]);
        let findings = Findings::new(&desk, snapshot, &Valuation::new(&alone, &prices));
        let unplaced = trades.iter().filter(|trade| books::may_miss_limits(&desk, portfolio, trade));
        let unplaced = unplaced.map(|trade| trade.id.to_string()).collect();
        Self { desk, before, after, touched, limits, sized, findings, unplaced }
    }

    pub fn date(&self) -> Date {
        self.after.date()
    }

    pub fn currency(&self) -> &str {
        self.after.currency()
    }

    /// Whether any limit is in breach with the trades.
    pub fn has_breach(&self) -> bool {
        self.limits().any(|limit| limit.status_after == LimitStatus::Breach)
    }

    /// Whether any figure with the trades has a caveat, or it is not known whether they fit.
    pub fn has_caveat(&self) -> bool {
        !self.after.open_caveats().is_empty() || self.verdict().0 == "unknown"
    }

    /// The causes of the trades' own caveats, and of their factors'.
    pub fn caveats(&self) -> impl Iterator<Item = CaveatRow<'_>> {
        self.findings.rows()
    }

    fn touches(&self, book: &str) -> bool {
        BookPath::parse(book).is_ok_and(|book| self.touched.contains(&book))
    }

    pub fn risk(&self) -> impl Iterator<Item = RiskChange<'_>> {
        self.before.risk().zip(self.after.risk()).filter(|(row, _)| self.touches(row.book)).map(
            |(before, after)| RiskChange {
                book: after.book,
                measure: after.measure,
                var_before: before.var,
                var_after: after.var,
                var_change: before.var.zip(after.var).map(|(before, after)| after - before),
                es_before: before.es,
                es_after: after.es,
                quality: after.quality,
                caveats: after.caveats,
            },
        )
    }

    pub fn stress(&self) -> impl Iterator<Item = StressChange<'_>> {
        self.before.stress().zip(self.after.stress()).filter(|(row, _)| self.touches(row.book)).map(
            |(before, after)| StressChange {
                book: after.book,
                scenario: after.scenario,
                pnl_before: before.pnl,
                pnl_after: after.pnl,
                quality: after.quality,
                caveats: after.caveats,
            },
        )
    }

    pub fn limits(&self) -> impl Iterator<Item = LimitChange<'_>> {
        self.desk.limits.iter().zip(&self.limits).map(|(limit, [(before, _), (after, caveats)])| {
            LimitChange {
                name: &limit.name,
                book: limit.book.as_str(),
                amount: limit.amount,
                utilisation_before: before.value.map(|used| used / limit.amount),
                utilisation_after: after.value.map(|used| used / limit.amount),
                status_before: limit.status(*before),
                status_after: limit.status(*after),
                caveats: *caveats,
            }
        })
    }

    pub fn best_sizes(&self) -> impl Iterator<Item = BestSize<'_>> {
        self.sized.iter().flat_map(move |Sized { trade, unpriced, best }| {
            best.iter().map(move |(book, measure, found)| BestSize {
                trade: &trade.id,
                book,
                measure: &self.after.desk.measures[*measure].name,
                quantity: trade.quantity,
                best_quantity: found.value.map(|(multiple, _)| multiple * trade.quantity),
                best_var: found.value.map(|(_, var)| var),
                quality: found.quality,
                unpriced: unpriced.as_deref(),
            })
        })
    }

    /// Whether the trades put a limit in breach or deeper in it, leave that open, or do neither; and why, if they do not fit.
    pub fn verdict(&self) -> (&'static str, Option<String>) {
        let touched = |limit: &LimitChange<'_>| {
            limit.utilisation_after != limit.utilisation_before
                || limit.status_after != limit.status_before
                || limit.utilisation_after.is_none()
        };
        let breaks = |limit: &LimitChange<'_>| {
            limit.status_after == LimitStatus::Breach && limit.utilisation_after > limit.utilisation_before
        };
        if let Some(limit) = self.limits().find(breaks) {
            return ("breaks", Some(format!("limit {:?} would be in breach", limit.name)));
        }
        let unpriced = self.sized.iter().find_map(|sized| {
            Some(format!("trade {:?} has no price: {}", sized.trade.id, sized.unpriced.as_ref()?))
        });
        let unplaced = self
            .unplaced
            .first()
            .map(|id| format!("trade {id:?} is in a new book, beside others that have limits"));
        let unchecked =
            self.limits().filter(touched).find(|limit| limit.status_after == LimitStatus::Unknown);
        match unpriced
            .or(unplaced)
            .or(unchecked.map(|limit| format!("limit {:?} cannot be checked", limit.name)))
        {
            None => ("fits", None),
            why => ("unknown", why),
        }
    }

    /// `as_of` is the time of live figures.
    pub fn answer(&self, as_of: Option<Timestamp>) -> impl Serialize {
        #[derive(Serialize)]
        struct Answer<'a> {
            date: Date,
            currency: &'a str,
            breach: bool,
            verdict: &'static str,
            reason: Option<String>,
            risk: Objects<RiskChange<'a>>,
            stress: Objects<StressChange<'a>>,
            limits: Objects<LimitChange<'a>>,
            best_sizes: Objects<BestSize<'a>>,
            caveats: Objects<CaveatRow<'a>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            as_of: Option<Timestamp>,
        }

        let (verdict, reason) = self.verdict();
        let date = self.date();
        Answer {
            date,
            currency: self.currency(),
            breach: self.has_breach(),
            verdict,
            reason,
            risk: Objects::of(date, self.risk()),
            stress: Objects::of(date, self.stress()),
            limits: Objects::of(date, self.limits()),
            best_sizes: Objects::of(date, self.best_sizes()),
            caveats: Objects::of(date, self.caveats()),
            as_of,
        }
    }
}
