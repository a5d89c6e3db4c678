//! One worker's live figures, round after round, reusing what earlier rounds have computed.

use std::sync::Arc;

use super::aggregator::IncrementalAggregator;
use super::{Amended, LivePortfolio, LiveState};
use crate::engine::Settings;
use crate::engine::report::Report;
use crate::market::{BuiltCurves, Market, MarketData};
use crate::models::MatrixProducts;
use crate::pricing::Portfolio;
use crate::risk::{ScenarioSets, Snapshot};

/// What one round leaves for the next.
struct RoundCache {
    /// The state in which the cache was started.
    since: LiveState,
    matrix_products: MatrixProducts,
    curves: BuiltCurves,
    /// For the positions in force.
    aggregator: IncrementalAggregator,
    /// The positions of the last close. Today's P&L is theirs, so they are valued too once a message has changed any.
    closing_portfolio: Arc<LivePortfolio>,
    closing_aggregator: IncrementalAggregator,
    /// The aggregates of `closing_portfolio`, and the market in which they hold.
    closing_aggregates: Option<(Portfolio, Market)>,
}

impl RoundCache {
    fn new(live_state: &LiveState) -> Self {
        let Snapshot { market, universe, .. } = live_state.snapshot();
        Self {
            since: live_state.clone(),
            matrix_products: MatrixProducts::default(),
            curves: BuiltCurves::default(),
            aggregator: IncrementalAggregator::new(market, universe.len()),
            closing_portfolio: Arc::new(LivePortfolio::unchanged(live_state.base.portfolio.clone())),
            closing_aggregator: IncrementalAggregator::new(market, universe.len()),
            closing_aggregates: None,
        }
    }

    /// A cache holds until the next close, the next day, that day's first tick, or a curve node's first value.
    fn is_valid_for(&self, live_state: &LiveState) -> bool {
        Arc::ptr_eq(&self.since.base, &live_state.base)
            && self.since.date == live_state.date
            && self.since.is_open() == live_state.is_open()
            && live_state.has_same_nodes(&self.since)
    }
}

/// Makes the live reports of one worker's settings, and keeps a cache between them.
pub(crate) struct Rounds {
    settings: Arc<Settings>,
    cache: Option<RoundCache>,
}

impl Rounds {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, cache: None }
    }

    /// Runs one round. Returns its report, and the products with the covariance matrix that went into the report.
    /// `amended` has the positions that have changed since the previous round.
    pub fn next(&mut self, live_state: &LiveState, amended: &Amended) -> (Report, MatrixProducts) {
        let settings = &self.settings;
        if !settings.is_factorwise() {
            // One tick can change the scenarios of every position, so nothing can be reused.
            return (live_state.report(settings.clone()), MatrixProducts::default());
        }

        self.cache.take_if(|cache| !cache.is_valid_for(live_state));
        let cache = self.cache.get_or_insert_with(|| RoundCache::new(live_state));
        let snapshot = Snapshot { memo: Some(&cache.matrix_products), ..live_state.snapshot() };
        let market = snapshot.market;
        let market_data = MarketData::reusing(snapshot.universe, market, live_state.date, &mut cache.curves);

        let sets = ScenarioSets::new(snapshot, &settings.measures, &settings.stress);
        let aggregates = cache.aggregator.update(&live_state.portfolio, amended, market, &market_data, &sets);
        drop(sets);
        let portfolio = Portfolio::of_sums(aggregates, Arc::default());

        cache.closing_aggregates.take_if(|(_, valued_in)| valued_in != market);
        let value_closing_portfolio = || {
            // Today's P&L needs only values, and so no scenarios.
            let no_scenarios = ScenarioSets::new(snapshot, &[], &[]);
            let aggregates = cache.closing_aggregator.update(
                &cache.closing_portfolio,
                &Amended::nothing(),
                market,
                &market_data,
                &no_scenarios,
            );
            (Portfolio::of_sums(aggregates, Arc::default()), market.clone())
        };
        let opening = if snapshot.opening.is_some() {
            let (closing, _) = cache.closing_aggregates.get_or_insert_with(value_closing_portfolio);
            Some(&*closing)
        } else {
            None
        };

        let snapshot = Snapshot { opening, ..snapshot };
        let report = Report::new(live_state.date, settings.clone(), Arc::new(portfolio), snapshot);
        (report, cache.matrix_products.lend())
    }
}
