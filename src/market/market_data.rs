//! The market on one day in the form that pricing reads: factors' levels, exchange rates and zero curves.

use std::sync::Arc;

use jiff::civil::Date;

use super::zero_curve::{Deltas, UnitPayment, ZeroCurve};
use super::{Bracket, CurrencyId, Curve, CurveId, FactorId, Market, Universe, Unpriced};
use crate::basics::day_count::years;

/// The zero curves of an earlier market, with the levels of all factors in that market.
#[derive(Default)]
pub(crate) struct BuiltCurves {
    levels: Vec<Option<f64>>,
    curves: Vec<Arc<ZeroCurve>>,
}

pub(crate) struct MarketData<'a> {
    pub universe: &'a Universe,
    /// The valuation date.
    pub date: Date,
    /// By factor, in quoted units.
    levels: Vec<Option<f64>>,
    /// By currency, the price of one unit in base currency.
    fx: Vec<Result<f64, Unpriced>>,
    pub curves: Vec<Arc<ZeroCurve>>,
}

impl<'a> MarketData<'a> {
    pub fn new(universe: &'a Universe, market: &Market, date: Date) -> Self {
        Self::of(universe, universe.ids().map(|factor| market[factor].level).collect(), date)
    }

    /// Like `new`, but takes from `built` each curve whose quotes have not moved, and leaves its own curves there.
    pub fn reusing(universe: &'a Universe, market: &Market, date: Date, built: &mut BuiltCurves) -> Self {
        let levels = universe.ids().map(|factor| market[factor].level).collect();
        let market_data = Self::build(universe, date, levels, &built.levels, &built.curves);
        built.levels.clone_from(&market_data.levels);
        built.curves.clone_from(&market_data.curves);
        market_data
    }

    /// From each factor's level, if it has one.
    pub fn of(universe: &'a Universe, levels: Vec<Option<f64>>, date: Date) -> Self {
        Self::build(universe, date, levels, &[], &[])
    }

    /// The market on the same day, after a change `x` in each of some factors.
    pub fn after(&self, changes: impl IntoIterator<Item = (FactorId, f64)>) -> Self {
        let mut levels = self.levels.clone();
        for (factor, x) in changes {
            if let Some(level) = &mut levels[factor.index()] {
                *level += self.universe[factor].shift.movement(*level, x);
            }
        }
        Self::build(self.universe, self.date, levels, &self.levels, &self.curves)
    }

    /// Bootstraps only the curves whose quotes differ from `earlier_levels`, and shares the others.
    fn build(
        universe: &'a Universe,
        date: Date,
        levels: Vec<Option<f64>>,
        earlier_levels: &[Option<f64>],
        earlier_curves: &[Arc<ZeroCurve>],
    ) -> Self {
        let mut market_data = Self { universe, date, levels, fx: vec![Ok(1.0)], curves: Vec::new() };
        // Each currency comes after the one through which it converts.
        for (_, leg) in universe.fx.legs() {
            let rate = market_data.fx(leg.toward).and_then(|next_rate| {
                let level = market_data.level(leg.factor)?;
                Ok(if leg.sign > 0.0 { next_rate * level } else { next_rate / level })
            });
            market_data.fx.push(rate);
        }
        for (id, curve) in universe.curves.iter().enumerate() {
            let is_unmoved =
                |factor: FactorId| earlier_levels[factor.index()] == market_data.levels[factor.index()];
            let zero_curve = match earlier_curves.get(id) {
                Some(earlier) if curve.nodes.iter().all(|node| is_unmoved(node.factor)) => earlier.clone(),
                _ => Arc::new(market_data.bootstrap(curve)),
            };
            market_data.curves.push(zero_curve);
        }
        market_data
    }

    fn bootstrap(&self, whole: &Curve) -> ZeroCurve {
        let curve = whole.with_known_nodes(|factor| self.level(factor).is_ok());
        let quotes = self.quotes(&curve);
        let mut rates = quotes.clone();
        curve.bootstrap(&mut rates);

        let mut rate_deltas = Vec::new();
        for (by_quote, sources) in
            curve.jacobian(&quotes, &rates).iter().zip(curve.quotes_behind_zero_rates())
        {
            let delta = |source: usize| {
                let node = &curve.nodes[source];
                (node.factor, by_quote[source] * node.unit * self.slope(node.factor).unwrap_or(0.0))
            };
            rate_deltas.push(sources.into_iter().map(delta).collect());
        }
        let dv01 =
            |deltas: &Deltas| deltas.iter().filter_map(|&(factor, delta)| self.dv01(factor, delta)).sum();
        let dv01s = rate_deltas.iter().map(dv01).collect();
        let shortened = (curve.nodes.len() < whole.nodes.len()).then(|| curve.into_owned());
        ZeroCurve::new(rates, shortened, rate_deltas, dv01s)
    }

    /// A curve's quotes as decimals. One that has no value is not a number.
    pub fn quotes(&self, curve: &Curve) -> Vec<f64> {
        curve.nodes.iter().map(|node| self.level(node.factor).unwrap_or(f64::NAN) * node.unit).collect()
    }

    /// A curve's definition, with only the nodes that have a value.
    #[inline]
    pub fn curve(&self, curve: CurveId) -> &Curve {
        self.curves[curve].shortened.as_ref().unwrap_or(&self.universe.curves[curve])
    }

    #[inline]
    pub fn level(&self, factor: FactorId) -> Result<f64, Unpriced> {
        self.levels[factor.index()].ok_or(Unpriced::NoValue(factor))
    }

    /// `∂level/∂x`: the level itself for a factor with log shifts, and one for a factor with absolute shifts.
    #[inline]
    pub fn slope(&self, factor: FactorId) -> Result<f64, Unpriced> {
        self.level(factor).map(|level| self.universe.shift(factor).slope(level))
    }

    /// The price of one unit of a currency, in base currency.
    #[inline]
    pub fn fx(&self, currency: CurrencyId) -> Result<f64, Unpriced> {
        self.fx[currency.index()]
    }

    /// The continuously compounded zero rate to `time` years.
    pub fn zero_rate(&self, curve: CurveId, time: f64) -> Result<f64, Unpriced> {
        self.rate_at(curve, self.curve(curve).bracket(time))
    }

    /// The zero rate at a place among a curve's nodes.
    #[inline]
    pub fn rate_at(&self, curve: CurveId, at: Bracket) -> Result<f64, Unpriced> {
        let rate = at.mix(&self.curves[curve].rates);
        if rate.is_finite() {
            return Ok(rate);
        }
        let nodes_up_to_there = &self.curve(curve).nodes[..=at.high];
        let missing_quote = nodes_up_to_there.iter().rev().find_map(|node| self.level(node.factor).err());
        Err(missing_quote.unwrap_or(Unpriced::NoBootstrap(curve)))
    }

    /// The discount factor to `days` from today. It reads the curve's table, but does not fill it.
    pub fn discount(&self, curve: CurveId, days: u32) -> Result<f64, Unpriced> {
        let payment =
            self.curves[curve].cached(days).map_or_else(|| self.compute_payment(curve, days), Ok)?;
        Ok(payment.discount_factor)
    }

    /// The discount factor to `days` from today and its DV01, for a caller that asks for very many.
    #[inline(always)]
    pub fn unit_payment(&self, curve: CurveId, days: u32) -> Result<UnitPayment, Unpriced> {
        match self.curves[curve].cached(days) {
            Some(payment) => Ok(payment),
            None => self.compute_and_cache_payment(curve, days),
        }
    }

    #[cold]
    fn compute_and_cache_payment(&self, curve: CurveId, days: u32) -> Result<UnitPayment, Unpriced> {
        self.curves[curve].fill_page(self.curve(curve), days);
        self.compute_payment(curve, days)
    }

    fn compute_payment(&self, curve: CurveId, days: u32) -> Result<UnitPayment, Unpriced> {
        let at = self.curve(curve).bracket(years(days));
        self.rate_at(curve, at)?;
        Ok(self.curves[curve].unit_payment(at, years(days)))
    }

    /// Chain rule: appends the deltas of a value whose derivative by the zero rate to `time` years is `by_rate`.
    pub fn add_rate_deltas(&self, curve: CurveId, time: f64, by_rate: f64, deltas: &mut Deltas) {
        for (node, share) in self.curve(curve).bracket(time).shares() {
            self.add_node_deltas(curve, node, by_rate * share, deltas);
        }
    }

    /// Chain rule: appends the deltas of a value whose derivative by the zero rate at a node is `by_rate`.
    pub fn add_node_deltas(&self, curve: CurveId, node: usize, by_rate: f64, deltas: &mut Deltas) {
        let rate_deltas = &self.curves[curve].rate_deltas[node];
        deltas.extend(rate_deltas.iter().map(|&(factor, delta)| (factor, by_rate * delta)));
    }

    /// Chain rule: appends the deltas of a value whose derivative by the logarithm of a currency's price is `by_log`.
    pub fn add_fx_deltas(&self, currency: CurrencyId, by_log: f64, deltas: &mut Deltas) {
        deltas.extend(self.universe.fx.route(currency).map(|leg| (leg.factor, leg.sign * by_log)));
    }

    /// The gain from a fall of one basis point in a rate factor, given `delta = ∂V/∂x`. `None` for other factors.
    #[inline]
    pub fn dv01(&self, factor: FactorId, delta: f64) -> Option<f64> {
        let unit = self.universe.rate_unit(factor)?;
        Some(-delta / self.slope(factor).ok()? * 0.0001 / unit.size())
    }
}
