//! The quick lane's figures, round after round, from what earlier rounds have left.

use std::sync::Arc;

use super::tracker::Tracker;
use super::{Amended, LivePortfolio, Situation};
use crate::desk::Desk;
use crate::market::Market;
use crate::models::Products;
use crate::pricing::{BuiltCurves, Portfolio, Prices};
use crate::report::Report;
use crate::risk::{Sets, Snapshot};

/// What holds until the next close, the next day or that day's first tick.
struct Kept {
    since: Situation,
    products: Products,
    /// For the positions in force, and for those of the close.
    trackers: [Tracker; 2],
    closing_portfolio: Arc<LivePortfolio>,
    /// The sums of the close's positions, and the market in which they hold.
    closing_sums: Option<(Portfolio, Market)>,
    curves: BuiltCurves,
}

pub(crate) struct Rounds {
    desk: Arc<Desk>,
    kept: Option<Kept>,
}

impl Rounds {
    pub fn new(desk: Arc<Desk>) -> Self {
        Self { desk, kept: None }
    }

    /// The report, and the products with the covariance that it was made from. `amended` is since the last round.
    pub fn next(&mut self, situation: &Situation, amended: &Amended) -> (Report, Products) {
        let (desk, snapshot) = (&self.desk, situation.snapshot());
        if !desk.is_factorwise() {
            return (situation.report(desk.clone()), Products::default());
        }

        let holds = |kept: &Kept| {
            Arc::ptr_eq(&kept.since.base, &situation.base)
                && (kept.since.date, kept.since.is_open()) == (situation.date, situation.is_open())
                && situation.has_same_nodes(&kept.since)
        };
        let fresh = || Kept {
            since: situation.clone(),
            products: Products::default(),
            closing_sums: None,
            curves: BuiltCurves::default(),
            closing_portfolio: Arc::new(LivePortfolio::unchanged(situation.base.portfolio.clone())),
            trackers: std::array::from_fn(|_| Tracker::new(snapshot.market, snapshot.universe.len())),
        };
        let kept = self.kept.take().filter(holds).unwrap_or_else(fresh);
        let Kept { products, trackers: [present, opening], closing_portfolio, closing_sums, curves, .. } =
            self.kept.insert(kept);
        let snapshot = Snapshot { memo: Some(products), ..snapshot };

        let prices = Prices::reusing(snapshot.universe, snapshot.market, situation.date, curves);
        let unamended = Amended::nothing();
        let summed = |tracker: &mut Tracker, portfolio, sets| {
            Portfolio::of_sums(tracker.sums(portfolio, snapshot.market, &prices, &sets), Arc::default())
        };
        let portfolio = summed(
            present,
            (&situation.portfolio, amended),
            Sets::new(snapshot, &desk.measures, &desk.stress),
        );
        closing_sums.take_if(|(_, market)| market != snapshot.market);
        let sum_closing = || {
            let sums = summed(opening, (&*closing_portfolio, &unamended), Sets::new(snapshot, &[], &[]));
            (sums, snapshot.market.clone())
        };
        let opening = snapshot.opening.map(|_| &closing_sums.get_or_insert_with(sum_closing).0);
        let snapshot = Snapshot { opening, ..snapshot };
        (Report::new(situation.date, desk.clone(), Arc::new(portfolio), snapshot), products.lend())
    }
}
