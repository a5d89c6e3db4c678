//! A what-if's results: its rows, its verdict, and the JSON that carries both.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::best_sizes::{Optimum, SizedTrade};
use super::comparison::{LimitUses, WhatIf};
use super::{BestSize, LimitChange, RiskChange, StressChange};
use crate::basics::BookPath;
use crate::engine::report::{CaveatRow, JsonRows};
use crate::risk::LimitStatus;

impl WhatIf {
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

    /// Whether any figure with the trades has a caveat, or it is not known whether the trades fit the limits.
    pub fn has_caveat(&self) -> bool {
        let (verdict, _) = self.verdict();
        !self.after.open_caveats().is_empty() || verdict == "unknown"
    }

    /// The causes of the trades' own caveats, and of their factors'.
    pub fn caveats(&self) -> impl Iterator<Item = CaveatRow<'_>> {
        self.findings.rows()
    }

    fn touches(&self, book: &str) -> bool {
        BookPath::parse(book).is_ok_and(|book| self.touched.contains(&book))
    }

    /// VaR and expected shortfall of the books that the trades touch.
    pub fn risk(&self) -> impl Iterator<Item = RiskChange<'_>> {
        let pairs = self.before.risk().zip(self.after.risk());
        pairs.filter(|(before, _)| self.touches(before.book)).map(|(before, after)| RiskChange {
            book: after.book,
            measure: after.measure,
            var_before: before.var,
            var_after: after.var,
            var_change: before.var.zip(after.var).map(|(before, after)| after - before),
            es_before: before.es,
            es_after: after.es,
            quality: after.quality,
            caveats: after.caveats,
        })
    }

    /// Stress P&L of the books that the trades touch.
    pub fn stress(&self) -> impl Iterator<Item = StressChange<'_>> {
        let pairs = self.before.stress().zip(self.after.stress());
        pairs.filter(|(before, _)| self.touches(before.book)).map(|(before, after)| StressChange {
            book: after.book,
            scenario: after.scenario,
            pnl_before: before.pnl,
            pnl_after: after.pnl,
            quality: after.quality,
            caveats: after.caveats,
        })
    }

    /// The use of every limit, touched or not.
    pub fn limits(&self) -> impl Iterator<Item = LimitChange<'_>> {
        self.settings.limits.iter().zip(&self.limits).map(|(limit, LimitUses { before, after, caveats })| {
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
        self.sized.iter().flat_map(move |SizedTrade { trade, unpriced, optima }| {
            optima.iter().map(move |Optimum { book, measure, point }| BestSize {
                trade: &trade.id,
                book,
                measure: &self.after.settings.measures[*measure].name,
                quantity: trade.quantity,
                best_quantity: point.value.map(|(multiple, _)| multiple * trade.quantity),
                best_var: point.value.map(|(_, var)| var),
                quality: point.quality,
                unpriced: unpriced.as_deref(),
            })
        })
    }

    /// The verdict, and its reason unless it is `fits`.
    ///
    /// - `breaks`: the trades put a limit in breach, or deeper in it.
    /// - `unknown`: they may, but that cannot be checked.
    /// - `fits`: they do neither.
    pub fn verdict(&self) -> (&'static str, Option<String>) {
        let breaks = |limit: &LimitChange<'_>| {
            limit.status_after == LimitStatus::Breach && limit.utilisation_after > limit.utilisation_before
        };
        if let Some(limit) = self.limits().find(breaks) {
            return ("breaks", Some(format!("limit {:?} would be in breach", limit.name)));
        }
        match self.why_unknown() {
            None => ("fits", None),
            reason => ("unknown", reason),
        }
    }

    /// The first reason for which the trades cannot be checked against the limits.
    fn why_unknown(&self) -> Option<String> {
        for sized in &self.sized {
            if let Some(reason) = &sized.unpriced {
                return Some(format!("trade {:?} has no price: {reason}", sized.trade.id));
            }
        }
        if let Some(id) = self.ids_in_new_books.first() {
            return Some(format!("trade {id:?} is in a new book, beside others that have limits"));
        }
        let may_have_changed = |limit: &LimitChange<'_>| {
            limit.utilisation_after != limit.utilisation_before
                || limit.status_after != limit.status_before
                || limit.utilisation_after.is_none()
        };
        let unchecked = self
            .limits()
            .filter(may_have_changed)
            .find(|limit| limit.status_after == LimitStatus::Unknown)?;
        Some(format!("limit {:?} cannot be checked", unchecked.name))
    }

    /// The JSON that the API and the command return. `as_of` is the event time, if the figures are live.
    pub fn answer(&self, as_of: Option<Timestamp>) -> impl Serialize {
        #[derive(Serialize)]
        struct Answer<'a> {
            date: Date,
            currency: &'a str,
            breach: bool,
            verdict: &'static str,
            reason: Option<String>,
            risk: JsonRows<RiskChange<'a>>,
            stress: JsonRows<StressChange<'a>>,
            limits: JsonRows<LimitChange<'a>>,
            best_sizes: JsonRows<BestSize<'a>>,
            caveats: JsonRows<CaveatRow<'a>>,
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
            risk: JsonRows::of(date, self.risk()),
            stress: JsonRows::of(date, self.stress()),
            limits: JsonRows::of(date, self.limits()),
            best_sizes: JsonRows::of(date, self.best_sizes()),
            caveats: JsonRows::of(date, self.caveats()),
            as_of,
        }
    }
}
