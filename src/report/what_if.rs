//! What proposed trades would do to risk, stress results and limit use.

use std::sync::Arc;

use jiff::civil::Date;
use rayon::prelude::*;

use super::Report;
use super::table::table;
use crate::basics::Quality;
use crate::desk::Desk;
use crate::pricing::{Portfolio, Position, Prices, Valuation};
use crate::risk::{Contributions, LimitStatus, Measure, Snapshot, Watched, best_size};

table! {
    /// One measure of one book, without and with the trades.
    pub(crate) struct RiskChange<'a> in "risk" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// VaR now.
        var_before: Option<f64>,
        /// VaR with all the trades.
        var_after: Option<f64>,
        /// The rise in VaR.
        var_change: Option<f64>,
        /// Expected shortfall now.
        es_before: Option<f64>,
        /// Expected shortfall with all the trades.
        es_after: Option<f64>,
        /// The quality of the figures with the trades.
        quality: Quality,
    }
}

table! {
    /// One book's stress P&L, without and with the trades.
    pub(crate) struct StressChange<'a> in "stress" {
        /// The book.
        book: &'a str,
        /// The scenario's name.
        scenario: &'a str,
        /// P&L now.
        pnl_before: Option<f64>,
        /// P&L with all the trades.
        pnl_after: Option<f64>,
        /// The quality of the latter.
        quality: Quality,
    }
}

table! {
    /// One limit's use, without and with the trades.
    pub(crate) struct LimitChange<'a> in "limits" {
        /// The limit's name.
        name: &'a str,
        /// The book that it restricts.
        book: &'a str,
        /// The limit.
        amount: f64,
        /// The share used now.
        utilisation_before: Option<f64>,
        /// The share used with all the trades.
        utilisation_after: Option<f64>,
        /// The status now.
        status_before: LimitStatus,
        /// The status with all the trades.
        status_after: LimitStatus,
    }
}

table! {
    /// The size of one trade, made alone, at which a book's VaR is least.
    pub(crate) struct BestSize<'a> in "best_sizes" {
        /// The trade's id.
        trade: &'a str,
        /// Its own book, or the whole portfolio.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The quantity proposed.
        quantity: f64,
        /// The best quantity; null if the trade has no price, or VaR falls without end.
        best_quantity: Option<f64>,
        /// The book's VaR with that quantity.
        best_var: Option<f64>,
        /// Why the trade has no price.
        unpriced: Option<&'a str>,
    }
}

/// The best multiple of a trade, and the VaR that it gives.
type Best = Option<(f64, f64)>;

struct Sized {
    trade: Position,
    unpriced: Option<String>,
    /// By book and measure.
    best: Vec<(String, usize, Best)>,
}

pub(crate) struct WhatIf {
    pub before: Report,
    pub after: Report,
    sized: Vec<Sized>,
}

/// A trade joins a position of its book that has its terms, so that closing one lowers gross exposure.
fn net(held: &[Position], trades: &[Position]) -> Vec<Position> {
    let mut all = held.to_vec();
    for trade in trades {
        let is_like = |own: &&mut Position| {
            own.book == trade.book
                && **own == Position { id: own.id.clone(), quantity: own.quantity, ..trade.clone() }
        };
        match all
            .iter_mut()
            .filter(is_like)
            .min_by_key(|own| (own.id != trade.id, own.quantity * trade.quantity > 0.0))
        {
            Some(own) => own.quantity += trade.quantity,
            None => all.push(trade.clone()),
        }
    }
    all.retain(|position| position.quantity != 0.0);
    all
}

impl WhatIf {
    /// The trades add to the portfolio, whatever their ids.
    pub fn new(
        date: Date,
        desk: &Desk,
        portfolio: &Portfolio,
        trades: &[Position],
        snapshot: Snapshot<'_>,
    ) -> Self {
        let (desk, mut books) = (Arc::new(desk.headlines_only()), desk.watched_books());
        books.extend(trades.iter().map(|trade| trade.book.clone()));
        let with = |trades: &[Position]| {
            Portfolio::new([&portfolio.positions, trades].concat(), portfolio.refusals.clone(), &books)
        };
        let prices = Prices::new(snapshot.universe, snapshot.market, date);
        let size = |trade: &Position| {
            let portfolio = with(std::slice::from_ref(trade));
            let (position, own) = (
                portfolio.positions.iter().position(|held| held == trade)?,
                portfolio.books.find(&trade.book)?,
            );
            let (valuation, books) =
                (Valuation::new(&portfolio, &prices), if own == 0 { vec![0] } else { vec![0, own] });
            let mut best = Vec::new();
            for (i, measure) in desk.measures.iter().enumerate() {
                let found = best_size(
                    snapshot,
                    &Measure { contributions: Contributions::Books, ..measure.clone() },
                    &valuation,
                    position,
                    &books,
                );
                best.extend(
                    books
                        .iter()
                        .zip(found)
                        .map(|(book, found)| (portfolio.books[*book].path.to_string(), i, found)),
                );
            }
            best.sort_by(|a, b| a.0.cmp(&b.0));
            Some(Sized {
                trade: trade.clone(),
                unpriced: valuation.positions[position].err().map(|why| why.explain(snapshot.universe)),
                best,
            })
        };
        let report = |portfolio| Report::new(date, desk.clone(), Arc::new(portfolio), snapshot);
        let netted = Portfolio::new(net(&portfolio.positions, trades), portfolio.refusals.clone(), &books);
        let (before, mut after) = (report(with(&[])), report(netted));
        // A trade at today's price has no part in what today has lost.
        for (i, _) in desk.limits.iter().enumerate().filter(|(_, limit)| limit.watched == Watched::Loss) {
            after.assessment.limits[i] = before.assessment.limits[i];
        }
        Self { before, after, sized: trades.par_iter().filter_map(size).collect() }
    }

    pub fn risk(&self) -> impl Iterator<Item = RiskChange<'_>> {
        self.before.risk().zip(self.after.risk()).map(|(before, after)| RiskChange {
            book: after.book,
            measure: after.measure,
            var_before: before.var,
            var_after: after.var,
            var_change: before.var.zip(after.var).map(|(before, after)| after - before),
            es_before: before.es,
            es_after: after.es,
            quality: after.quality,
        })
    }

    pub fn stress(&self) -> impl Iterator<Item = StressChange<'_>> {
        self.before.stress().zip(self.after.stress()).map(|(before, after)| StressChange {
            book: after.book,
            scenario: after.scenario,
            pnl_before: before.pnl,
            pnl_after: after.pnl,
            quality: after.quality,
        })
    }

    pub fn limits(&self) -> impl Iterator<Item = LimitChange<'_>> {
        self.before.limits().zip(self.after.limits()).map(|(before, after)| LimitChange {
            name: after.name,
            book: after.book,
            amount: after.amount,
            utilisation_before: before.utilisation,
            utilisation_after: after.utilisation,
            status_before: before.status,
            status_after: after.status,
        })
    }

    pub fn best_sizes(&self) -> impl Iterator<Item = BestSize<'_>> {
        self.sized.iter().flat_map(move |Sized { trade, unpriced, best }| {
            best.iter().map(move |(book, measure, found)| BestSize {
                trade: &trade.id,
                book,
                measure: &self.after.desk.measures[*measure].name,
                quantity: trade.quantity,
                best_quantity: found.map(|(multiple, _)| multiple * trade.quantity),
                best_var: found.map(|(_, var)| var),
                unpriced: unpriced.as_deref(),
            })
        })
    }

    /// Whether the trades put a limit in breach or deeper in it, leave that open, or do neither.
    fn verdict(&self) -> &'static str {
        let touched = |limit: &LimitChange<'_>| {
            limit.utilisation_after != limit.utilisation_before
                || limit.status_after != limit.status_before
                || limit.utilisation_after.is_none()
        };
        let breaks = |limit: LimitChange<'_>| {
            limit.status_after == LimitStatus::Breach && limit.utilisation_after > limit.utilisation_before
        };
        if self.limits().any(breaks) {
            "breaks"
        } else if self.sized.iter().any(|sized| sized.unpriced.is_some())
            || self.limits().filter(touched).any(|limit| limit.status_after == LimitStatus::Unknown)
        {
            "unknown"
        } else {
            "fits"
        }
    }

    pub fn to_json(&self) -> serde_json::Value {
        let date = self.after.date();
        serde_json::json!({
                   "date": date,
                   "currency": self.after.currency(),
                   "breach": self.after.has_breach(),
        "verdict": self.verdict(),
                   "risk": super::json_rows(date, self.risk()),
                   "stress": super::json_rows(date, self.stress()),
                   "limits": super::json_rows(date, self.limits()),
                   "best_sizes": super::json_rows(date, self.best_sizes()),
               })
    }
}
