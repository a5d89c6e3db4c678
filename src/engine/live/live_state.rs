//! The last close's models, with the levels and positions of the moment.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::LivePortfolio;
use crate::engine::report::{Findings, Report};
use crate::engine::{EngineState, Holdings, Settings};
use crate::market::{Close, Market, MarketData};
use crate::models::IntradayChanges;
use crate::pricing::{Portfolio, Valuation};
use crate::risk::{Limit, Snapshot, top_contributors};

/// The engine as a close left it.
pub(crate) struct ClosedState {
    pub settings: Arc<Settings>,
    pub date: Date,
    pub state: EngineState,
    pub holdings: Holdings,
    pub portfolio: Arc<Portfolio>,
}

/// The inputs of one live round: the last close, and the ticks and position messages since. It is cheap to clone.
#[derive(Clone)]
pub(crate) struct LiveState {
    pub base: Arc<ClosedState>,
    /// The day that positions are priced on.
    pub date: Date,
    pub portfolio: Arc<LivePortfolio>,
    /// The event time of the latest message in it, or else the time of the close.
    pub as_of: Timestamp,
    /// `None` until the first tick after the close.
    intraday: Option<Arc<Intraday>>,
}

/// The market at live levels, and each factor's change since the close.
struct Intraday {
    market: Market,
    changes: IntradayChanges,
}

impl LiveState {
    /// `levels` has the latest tick of each factor, if any has come since the close.
    pub fn new(
        base: Arc<ClosedState>,
        levels: Option<&Close>,
        portfolio: Arc<LivePortfolio>,
        as_of: Option<Timestamp>,
    ) -> Self {
        let Settings { universe, calendar, .. } = &*base.settings;
        let intraday = levels.map(|levels| {
            let closed_market = base.state.snapshot(&base.settings).market;
            let (market, changes) = closed_market.during_day(universe, calendar, levels);
            Arc::new(Intraday { market, changes: IntradayChanges::new(universe, changes) })
        });
        let closed_at = calendar.close_of(base.date);
        let as_of = as_of.map_or(closed_at, |at| at.max(closed_at));
        let date = levels.map_or(base.date, |levels| levels.date);
        Self { date, portfolio, as_of, intraday, base }
    }

    /// Whether a tick has come since the close.
    pub fn is_open(&self) -> bool {
        self.intraday.is_some()
    }

    /// The market and the models as the risk measures read them.
    pub fn snapshot(&self) -> Snapshot<'_> {
        let positions_have_changed = !self.portfolio.is_same_as(&self.base.portfolio);
        let opening = positions_have_changed.then_some(&*self.base.portfolio);
        let closed = Snapshot { opening, ..self.base.state.snapshot(&self.base.settings) };
        match self.intraday.as_deref() {
            Some(Intraday { market, changes }) => Snapshot { market, today: Some(changes), ..closed },
            None => closed,
        }
    }

    /// A report from a full valuation of every position, with nothing reused from earlier rounds.
    pub fn report(&self, settings: Arc<Settings>) -> Report {
        Report::new(self.date, settings, self.portfolio.whole().clone(), self.snapshot())
    }

    /// Whether a report made in `earlier` still holds: nothing that it depends on has changed.
    pub fn leaves_unchanged(&self, earlier: &Self, report: &Report) -> bool {
        let now = self.snapshot().market;
        let then = earlier.snapshot().market;
        Arc::ptr_eq(&self.base, &earlier.base)
            && Arc::ptr_eq(&self.portfolio, &earlier.portfolio)
            && self.date == earlier.date
            && now.remarks() == then.remarks()
            && report.factors_used().all(|factor| now[factor] == then[factor])
            && self.has_same_nodes(earlier)
    }

    /// Whether the same curve nodes have a value in both states. A curve changes its shape when a node gets its first.
    pub fn has_same_nodes(&self, other: &Self) -> bool {
        let own = self.snapshot().market;
        let other = other.snapshot().market;
        let mut nodes = self.base.settings.universe.curves.iter().flat_map(|curve| &curve.nodes);
        nodes.all(|node| own[node.factor].level.is_some() == other[node.factor].level.is_some())
    }

    /// The causes of the caveats on the live figures.
    pub fn findings(&self) -> Findings {
        let snapshot = self.snapshot();
        let market_data = MarketData::new(snapshot.universe, snapshot.market, self.date);
        let valuation = Valuation::new(self.portfolio.whole(), &market_data);
        Findings::new(&self.base.settings, snapshot, &valuation)
    }

    /// The ids of the positions that count most against a limit of `settings`, and the amount of each.
    pub fn top_contributors(&self, settings: &Settings, limit: &Limit) -> Vec<(Arc<str>, f64)> {
        let snapshot = self.snapshot();
        let portfolio = self.portfolio.whole();
        let market_data = MarketData::new(snapshot.universe, snapshot.market, self.date);
        let valuation = Valuation::new(portfolio, &market_data);
        let parts = top_contributors(snapshot, &valuation, (&settings.measures, &settings.stress), limit);
        parts.into_iter().map(|(i, amount)| (portfolio.positions[i].id.clone().into(), amount)).collect()
    }
}
