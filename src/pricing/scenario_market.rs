//! The market across a block of scenarios. What many positions share is computed once, when it is first needed.

use std::borrow::Cow;
use std::sync::OnceLock;

use crate::market::{
    CurrencyId, CurveId, FactorId, MarketData, MarketState, Underlying, Unpriced, VolSource, Volatility,
};
use crate::numerics::kernels::Term;
use crate::scenarios::{Scenarios, log_change};

fn uncomputed<T>(count: usize) -> Vec<OnceLock<T>> {
    (0..count).map(|_| OnceLock::new()).collect()
}

/// A row has a cell for each scenario, and then one or more for today's market, up to `Scenarios::width`.
pub(super) struct ScenarioMarket<'a> {
    pub today: &'a MarketData<'a>,
    pub scenarios: Scenarios<'a>,
    /// The row of something that never moves.
    pub zeros: Vec<f64>,
    /// By currency, the relative move of its price in base currency.
    fx_moves: Vec<OnceLock<Vec<f64>>>,
    /// By currency, the change in the logarithm of that price.
    fx_logs: Vec<OnceLock<Vec<f64>>>,
    /// By factor, the change in its logarithm, where the scenarios do not already have it.
    logs: OnceLock<Vec<OnceLock<Vec<f64>>>>,
    /// By curve and node, the move of the zero rate. Par curves are bootstrapped anew in each scenario.
    zero_moves: Vec<OnceLock<Vec<Vec<f64>>>>,
}

impl<'a> ScenarioMarket<'a> {
    pub fn new(today: &'a MarketData<'a>, scenarios: Scenarios<'a>) -> Self {
        let currency_count = 1 + today.universe.fx.legs().count();
        Self {
            zeros: vec![0.0; scenarios.width()],
            fx_moves: uncomputed(currency_count),
            fx_logs: uncomputed(currency_count),
            logs: OnceLock::new(),
            zero_moves: uncomputed(today.universe.curves.len()),
            today,
            scenarios,
        }
    }

    /// One scenario, as a product's `present_value` reads it.
    pub fn state(&self, index: usize) -> impl MarketState {
        OneScenario { market: self, index }
    }

    fn fx_moves(&self, currency: CurrencyId) -> &[f64] {
        let Some(leg) = self.today.universe.fx.leg(currency) else { return &self.zeros };
        self.fx_moves[currency.index()].get_or_init(|| {
            let level = self.today.level(leg.factor).unwrap_or(1.0);
            let of_leg = self
                .scenarios
                .moves(leg.factor)
                .iter()
                .map(|movement| fx_leg_move(leg.sign, level, *movement));
            // The first leg's relative move compounds with that of the rest of the route.
            of_leg.zip(self.fx_moves(leg.toward)).map(|(leg, rest)| leg + rest + leg * rest).collect()
        })
    }

    fn fx_logs(&self, currency: CurrencyId) -> &[f64] {
        self.fx_logs[currency.index()]
            .get_or_init(|| self.fx_moves(currency).iter().map(|gain| gain.ln_1p()).collect())
    }

    fn factor_logs(&self, factor: FactorId) -> &[f64] {
        if let Some(logs) = self.scenarios.logs(factor) {
            return logs;
        }
        let by_factor = self.logs.get_or_init(|| uncomputed(self.today.universe.len()));
        by_factor[factor.index()].get_or_init(|| {
            let level = self.today.level(factor).unwrap_or(f64::NAN);
            self.scenarios.moves(factor).iter().map(|movement| log_change(level, *movement)).collect()
        })
    }

    /// The change in a price, which is `level` today.
    pub fn spot_moves(&self, underlying: Underlying, level: f64) -> Cow<'_, [f64]> {
        match underlying {
            Underlying::Factor(factor) => self.scenarios.moves(factor).into(),
            Underlying::Cross { unit, quote } => {
                let moves = self.fx_moves(unit).iter().zip(self.fx_moves(quote));
                moves.map(|(unit, quote)| cross_move(level, *unit, *quote)).collect()
            }
        }
    }

    /// The change in the logarithm of a price, and minus infinity where it ends at or below zero.
    pub fn spot_logs(&self, underlying: Underlying) -> Cow<'_, [f64]> {
        match underlying {
            Underlying::Factor(factor) => self.factor_logs(factor).into(),
            Underlying::Cross { unit, quote } => {
                self.fx_logs(unit).iter().zip(self.fx_logs(quote)).map(|(unit, quote)| unit - quote).collect()
            }
        }
    }

    /// A row for each node of a curve: the move of its zero rate.
    pub fn zero_moves(&self, id: CurveId) -> &[Vec<f64>] {
        self.zero_moves[id].get_or_init(|| {
            let curve = self.today.curve(id);
            let mut rates: Vec<Vec<f64>> = Vec::with_capacity(curve.nodes.len());
            for (node, quote) in curve.nodes.iter().zip(self.today.quotes(curve)) {
                let moves = self.scenarios.moves(node.factor);
                rates.push(moves.iter().map(|movement| quote + movement * node.unit).collect());
            }
            curve.bootstrap_rows(&mut rates);
            for row in &mut rates {
                self.subtract_today(row);
            }
            rates
        })
    }

    /// The change in the logarithm of a discount factor, as a weighted sum of two nodes' rows.
    pub fn log_discount_moves(&self, curve: CurveId, years: f64) -> [Term<'_>; 2] {
        self.today.curve(curve).bracket(years).terms(-years, self.zero_moves(curve))
    }

    /// Takes today's cell off every cell of a row. All went through the same arithmetic, so a scenario that changes
    /// nothing gives exactly zero.
    pub fn subtract_today(&self, row: &mut [f64]) {
        let today = row[self.scenarios.count()];
        if today != 0.0 {
            for cell in row {
                *cell -= today;
            }
        }
    }

    /// Turns a row of values in `currency`, known up to a constant, into P&L in base currency.
    /// With today's value `V` and exchange rate `X`, and the rate's relative move `m`, that is `X (ΔV (1 + m) + V m)`.
    pub fn to_base_pnl(&self, currency: CurrencyId, value_today: f64, row: &mut [f64]) {
        self.subtract_today(row);
        if currency != CurrencyId::BASE {
            let rate = self.today.fx(currency).unwrap_or(f64::NAN);
            for (pnl, fx_move) in row.iter_mut().zip(self.fx_moves(currency)) {
                *pnl = rate * (*pnl * (1.0 + fx_move) + value_today * fx_move);
            }
        }
    }
}

struct OneScenario<'m, 'a> {
    market: &'m ScenarioMarket<'a>,
    index: usize,
}

impl OneScenario<'_, '_> {
    fn level(&self, factor: FactorId) -> Result<f64, Unpriced> {
        Ok(self.market.today.level(factor)? + self.market.scenarios.moves(factor)[self.index])
    }
}

impl MarketState for OneScenario<'_, '_> {
    fn spot(&self, underlying: Underlying) -> Result<f64, Unpriced> {
        match underlying {
            Underlying::Factor(factor) => self.level(factor),
            Underlying::Cross { unit, quote } => {
                let level = underlying.level(self.market.today)?;
                let move_of = |currency| self.market.fx_moves(currency)[self.index];
                Ok(level + cross_move(level, move_of(unit), move_of(quote)))
            }
        }
    }

    fn volatility(&self, volatility: Volatility) -> Result<f64, Unpriced> {
        match volatility.source {
            VolSource::Fixed(vol) => Ok(vol),
            VolSource::Factor(factor, unit) => Ok(self.level(factor)? * unit),
        }
    }

    fn node_rate(&self, curve: CurveId, node: usize) -> f64 {
        self.market.today.node_rate(curve, node) + self.market.zero_moves(curve)[node][self.index]
    }
}

/// The change in a cross rate at `level`, from the relative moves of its two currencies against the base.
fn cross_move(level: f64, unit_move: f64, quote_move: f64) -> f64 {
    level * (unit_move - quote_move) / (1.0 + quote_move)
}

/// The relative move of an exchange rate at `level`, or with a `sign` of −1 of its inverse.
/// Not a number if the rate ends at or below zero.
pub(super) fn fx_leg_move(sign: f64, level: f64, movement: f64) -> f64 {
    if level + movement <= 0.0 {
        f64::NAN
    } else if sign > 0.0 {
        movement / level
    } else {
        -movement / (level + movement)
    }
}
