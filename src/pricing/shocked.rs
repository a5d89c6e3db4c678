//! The market in each of a block of scenarios: what claims share, each part worked out when first wanted.

use std::sync::OnceLock;

use super::Prices;
use crate::market::{CurrencyId, CurveId, FactorId};
use crate::numerics::kernels::Term;
use crate::scenarios::{Scenarios, log_change};

fn empty<T>(count: usize) -> Vec<OnceLock<T>> {
    (0..count).map(|_| OnceLock::new()).collect()
}

/// Its rows are as wide as the scenarios', so the last of each is for today's market.
pub(super) struct Shocked<'a> {
    pub prices: &'a Prices<'a>,
    pub scenarios: Scenarios<'a>,
    pub zeros: Vec<f64>,
    /// By currency, the relative move of its rate against the base, and the change in its logarithm.
    fx_moves: Vec<OnceLock<Vec<f64>>>,
    fx_logs: Vec<OnceLock<Vec<f64>>>,
    /// By factor, for those whose scenarios lack them.
    logs: OnceLock<Vec<OnceLock<Vec<f64>>>>,
    /// By curve and node, the move of the zero rate. Par curves are bootstrapped anew in each scenario.
    zero_moves: Vec<OnceLock<Vec<Vec<f64>>>>,
}

impl<'a> Shocked<'a> {
    pub fn new(prices: &'a Prices<'a>, scenarios: Scenarios<'a>) -> Self {
        let (universe, currencies) = (prices.universe, 1 + prices.universe.fx.legs().count());
        Self {
            zeros: vec![0.0; scenarios.width()],
            fx_moves: empty(currencies),
            fx_logs: empty(currencies),
            logs: OnceLock::new(),
            zero_moves: empty(universe.curves.len()),
            prices,
            scenarios,
        }
    }

    pub fn fx_moves(&self, currency: CurrencyId) -> &[f64] {
        let Some(leg) = self.prices.universe.fx.leg(currency) else { return &self.zeros };
        self.fx_moves[currency.index()].get_or_init(|| {
            let level = self.prices.level(leg.factor).unwrap_or(1.0);
            let own =
                self.scenarios.moves(leg.factor).iter().map(|movement| leg_move(leg.sign, level, *movement));
            own.zip(self.fx_moves(leg.toward)).map(|(own, toward)| own + toward + own * toward).collect()
        })
    }

    pub fn fx_logs(&self, currency: CurrencyId) -> &[f64] {
        self.fx_logs[currency.index()]
            .get_or_init(|| self.fx_moves(currency).iter().map(|gain| gain.ln_1p()).collect())
    }

    /// The change in a factor's logarithm, and minus infinity where it ends at or below zero.
    pub fn logs(&self, factor: FactorId) -> &[f64] {
        self.scenarios.logs(factor).unwrap_or_else(|| {
            self.logs.get_or_init(|| empty(self.prices.universe.len()))[factor.index()].get_or_init(|| {
                let level = self.prices.level(factor).unwrap_or(f64::NAN);
                self.scenarios.moves(factor).iter().map(|movement| log_change(level, *movement)).collect()
            })
        })
    }

    pub fn zero_moves(&self, id: CurveId) -> &[Vec<f64>] {
        self.zero_moves[id].get_or_init(|| {
            let curve = self.prices.curve(id);
            let quotes = curve.nodes.iter().zip(self.prices.quotes(curve));
            let mut rates: Vec<Vec<f64>> = quotes
                .map(|(node, quote)| {
                    self.scenarios
                        .moves(node.factor)
                        .iter()
                        .map(|movement| quote + movement * node.unit)
                        .collect()
                })
                .collect();
            curve.bootstrap_rows(&mut rates);
            rates.iter_mut().for_each(|row| self.rebase(row));
            rates
        })
    }

    /// The change in the logarithm of a discount factor, as a sum of two rows.
    pub fn discounting(&self, curve: CurveId, years: f64) -> [Term<'_>; 2] {
        self.prices.curve(curve).bracket(years).terms(-years, self.zero_moves(curve))
    }

    /// Takes today's figure off a row. As both went through the same arithmetic, a scenario that changes
    /// nothing gives exactly zero.
    pub fn rebase(&self, row: &mut [f64]) {
        let today = row[self.scenarios.count()];
        if today != 0.0 {
            row.iter_mut().for_each(|figure| *figure -= today);
        }
    }

    /// Turns the values of something that is worth `value` in its own currency today, give or take a
    /// constant, into its P&L at each scenario's exchange rate.
    pub fn convert(&self, currency: CurrencyId, value: f64, row: &mut [f64]) {
        self.rebase(row);
        if currency != CurrencyId::BASE {
            let rate = self.prices.fx(currency).unwrap_or(f64::NAN);
            row.iter_mut()
                .zip(self.fx_moves(currency))
                .for_each(|(pnl, fx)| *pnl = rate * (*pnl * (1.0 + fx) + value * fx));
        }
    }
}

/// The relative move of `level` raised to `sign`. Not a number if the exchange rate ends at or below zero.
pub(super) fn leg_move(sign: f64, level: f64, movement: f64) -> f64 {
    if level + movement <= 0.0 {
        f64::NAN
    } else if sign > 0.0 {
        movement / level
    } else {
        -movement / (level + movement)
    }
}
