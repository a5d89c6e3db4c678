//! The last close's models, with the levels and positions of the moment.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::LivePortfolio;
use crate::desk::Desk;
use crate::engine::{Holdings, Learnt};
use crate::market::{Close, Market};
use crate::models::Today;
use crate::pricing::{Portfolio, Prices, Valuation};
use crate::report::Report;
use crate::risk::{Limit, Snapshot, top_contributors};

/// The engine as a close left it.
pub(crate) struct Base {
    pub desk: Arc<Desk>,
    pub date: Date,
    pub learnt: Learnt,
    pub holdings: Holdings,
    pub portfolio: Arc<Portfolio>,
}

/// All that a figure of one moment is computed from.
#[derive(Clone)]
pub(crate) struct Situation {
    pub base: Arc<Base>,
    /// The day that positions are priced on.
    pub date: Date,
    pub portfolio: Arc<LivePortfolio>,
    /// The event time of the latest message in it, or else the time of the close.
    pub as_of: Timestamp,
    open: Option<Arc<(Market, Today)>>,
}

impl Situation {
    pub fn new(
        base: Arc<Base>,
        levels: Option<&Close>,
        portfolio: Arc<LivePortfolio>,
        as_of: Option<Timestamp>,
    ) -> Self {
        let Desk { universe, calendar, .. } = &*base.desk;
        let open = levels.map(|levels| {
            let (market, changes) =
                base.learnt.snapshot(&base.desk).market.during_day(universe, calendar, levels);
            Arc::new((market, Today::new(universe, changes)))
        });
        let closed_at = calendar.close_of(base.date);
        let as_of = as_of.map_or(closed_at, |at| at.max(closed_at));
        Self { date: levels.map_or(base.date, |levels| levels.date), portfolio, as_of, open, base }
    }

    /// Whether a tick has come since the close.
    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn snapshot(&self) -> Snapshot<'_> {
        let opening = (!self.portfolio.is(&self.base.portfolio)).then_some(&*self.base.portfolio);
        let closed = Snapshot { opening, ..self.base.learnt.snapshot(&self.base.desk) };
        match self.open.as_deref() {
            Some((market, today)) => Snapshot { market, today: Some(today), ..closed },
            None => closed,
        }
    }

    pub fn report(&self, desk: Arc<Desk>) -> Report {
        Report::new(self.date, desk, self.portfolio.whole().clone(), self.snapshot())
    }

    /// Whether a report made in `earlier` still holds: nothing that it depends on has changed.
    pub fn leaves_unchanged(&self, earlier: &Self, report: &Report) -> bool {
        let (now, then) = (self.snapshot().market, earlier.snapshot().market);
        Arc::ptr_eq(&self.base, &earlier.base)
            && Arc::ptr_eq(&self.portfolio, &earlier.portfolio)
            && self.date == earlier.date
            && now.remarks() == then.remarks()
            && report.factors_used().all(|factor| now[factor] == then[factor])
            && self.has_same_nodes(earlier)
    }

    /// Whether the same curve nodes have a value in both. A curve changes its shape when one gets its first.
    pub fn has_same_nodes(&self, other: &Self) -> bool {
        let (own, other) = (self.snapshot().market, other.snapshot().market);
        let mut nodes = self.base.desk.universe.curves.iter().flat_map(|curve| &curve.nodes);
        nodes.all(|node| own[node.factor].level.is_some() == other[node.factor].level.is_some())
    }

    /// The causes of the caveats that its figures have.
    pub fn findings(&self) -> crate::report::Findings {
        let snapshot = self.snapshot();
        let prices = Prices::new(snapshot.universe, snapshot.market, self.date);
        crate::report::Findings::new(
            &self.base.desk,
            snapshot,
            &Valuation::new(self.portfolio.whole(), &prices),
        )
    }

    /// The ids of the positions that count most against a limit of `desk`, and their parts.
    pub fn top_contributors(&self, desk: &Desk, limit: &Limit) -> Vec<(Arc<str>, f64)> {
        let snapshot = self.snapshot();
        let portfolio = self.portfolio.whole();
        let prices = Prices::new(snapshot.universe, snapshot.market, self.date);
        let parts = top_contributors(
            snapshot,
            &Valuation::new(portfolio, &prices),
            (&desk.measures, &desk.stress),
            limit,
        );
        parts.into_iter().map(|(i, amount)| (portfolio.positions[i].id.clone().into(), amount)).collect()
    }
}
