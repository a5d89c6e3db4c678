//! The market in each of a block of scenarios: what all claims share, worked out once.

use rayon::prelude::*;

use super::Prices;
use crate::market::{CurrencyId, Curve, CurveId};
use crate::scenarios::Scenarios;

pub(super) struct Shocked<'a> {
    pub prices: &'a Prices<'a>,
    pub scenarios: Scenarios,
    /// By currency, the relative move of its rate against the base.
    fx_moves: Vec<Vec<f64>>,
    /// By curve and node, the move of the zero rate. Par curves are bootstrapped anew in each scenario.
    zero_moves: Vec<Vec<Vec<f64>>>,
}

impl<'a> Shocked<'a> {
    pub fn new(prices: &'a Prices<'a>, scenarios: Scenarios) -> Self {
        let mut fx_moves = vec![vec![0.0; scenarios.count()]];
        for (_, leg) in prices.universe.fx.legs() {
            let level = prices.level(leg.factor).unwrap_or(1.0);
            let own = scenarios.moves(leg.factor).iter().map(|movement| leg_move(leg.sign, level, *movement));
            let toward = &fx_moves[leg.toward.index()];
            fx_moves.push(own.zip(toward).map(|(own, toward)| own + toward + own * toward).collect());
        }
        let of_curve = |(id, curve): (CurveId, &Curve)| {
            let quotes = prices.quotes(curve);
            let in_scenario = |s: usize| {
                let nodes = curve.nodes.iter().zip(&quotes);
                let mut rates: Vec<f64> =
                    nodes.map(|(node, quote)| quote + scenarios.moves(node.factor)[s] * node.unit).collect();
                curve.bootstrap(&mut rates);
                rates
            };
            let rates: Vec<Vec<f64>> =
                (0..scenarios.count()).into_par_iter().with_min_len(64).map(in_scenario).collect();
            let today = prices.curves[id].rates.iter().enumerate();
            today.map(|(node, today)| rates.iter().map(|rates| rates[node] - today).collect()).collect()
        };
        let zero_moves = prices.universe.curves.iter().enumerate().map(of_curve).collect();
        Self { prices, scenarios, fx_moves, zero_moves }
    }

    pub fn fx_moves(&self, currency: CurrencyId) -> &[f64] {
        &self.fx_moves[currency.index()]
    }

    /// The move of a zero rate in each scenario.
    pub fn rate_moves(&self, curve: CurveId, years: f64) -> impl Iterator<Item = f64> {
        let at = self.prices.universe.curves[curve].bracket(years);
        let (low, high) = (&self.zero_moves[curve][at.low], &self.zero_moves[curve][at.high]);
        low.iter().zip(high).map(move |(low, high)| low + at.weight * (high - low))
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
