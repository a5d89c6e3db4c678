//! A state of the market, in the form that pricing reads.

use std::sync::{Arc, OnceLock};

use jiff::civil::Date;

use super::Deltas;
use super::claim::years;
use super::instruments::Payment;
use crate::market::{Bracket, CurrencyId, Curve, CurveId, FactorId, Market, Universe};

/// Why something has no price.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Unpriced {
    NoValue(FactorId),
    NoBootstrap(CurveId),
    /// A lognormal option's price, or any option's volatility, is not above zero.
    NotPositive(FactorId),
    OutOfRange,
    /// Its row could not be read as a product. The position has the reason.
    SetAside,
}

impl Unpriced {
    pub fn explain(self, universe: &Universe) -> String {
        match self {
            Self::NoValue(factor) => format!("factor {} has no value yet", universe[factor].name),
            Self::NoBootstrap(curve) => format!(
                "no zero rates match the par quotes of curve {}",
                universe.curves[curve].settings.name
            ),
            Self::NotPositive(factor) => {
                format!("its option model needs factor {} to be above zero", universe[factor].name)
            }
            Self::OutOfRange => "its value or its dates are out of range".into(),
            Self::SetAside => "its terms cannot be priced".into(),
        }
    }
}

/// A curve's zero rates at its nodes. One that is unknown is not a number.
pub(crate) struct Zeros {
    pub rates: Vec<f64>,
    /// The curve without the nodes that have no value yet, if it has any such.
    shortened: Option<Curve>,
    /// Each rate's `∂/∂x`.
    slopes: Vec<Deltas>,
    /// What each rate does when all quotes fall by one basis point.
    dv01s: Vec<f64>,
    /// The value and the DV01 of a unit payment on each day, in pages that are filled when first wanted.
    payments: Vec<OnceLock<Box<Page>>>,
}

type Page = [(f64, f64); DAYS_A_PAGE];
const DAYS_A_PAGE: usize = 32;
/// Fifty years.
const PAGES: usize = 50 * 366 / DAYS_A_PAGE;

/// The curves of an earlier market, with the levels of all factors that they were built from.
#[derive(Default)]
pub(crate) struct BuiltCurves {
    levels: Vec<Option<f64>>,
    curves: Vec<Arc<Zeros>>,
}

pub(crate) struct Prices<'a> {
    pub universe: &'a Universe,
    pub date: Date,
    levels: Vec<Option<f64>>,
    /// Base currency for one unit of each currency.
    fx: Vec<Result<f64, Unpriced>>,
    pub curves: Vec<Arc<Zeros>>,
}

impl<'a> Prices<'a> {
    pub fn new(universe: &'a Universe, market: &Market, date: Date) -> Self {
        Self::of(universe, universe.ids().map(|factor| market[factor].level).collect(), date)
    }

    /// Like `new`, but takes from `built` each curve whose quotes have not moved, and leaves its own curves there.
    pub fn reusing(universe: &'a Universe, market: &Market, date: Date, built: &mut BuiltCurves) -> Self {
        let levels = universe.ids().map(|factor| market[factor].level).collect();
        let prices = Self::of_levels(universe, date, levels, &built.levels, &built.curves);
        built.levels.clone_from(&prices.levels);
        built.curves.clone_from(&prices.curves);
        prices
    }

    pub fn of(universe: &'a Universe, levels: Vec<Option<f64>>, date: Date) -> Self {
        Self::of_levels(universe, date, levels, &[], &[])
    }

    /// The same day, after a change `x` in some factors.
    pub fn after(&self, changes: impl IntoIterator<Item = (FactorId, f64)>) -> Self {
        let mut levels = self.levels.clone();
        for (factor, x) in changes {
            levels[factor.index()]
                .iter_mut()
                .for_each(|level| *level += self.universe[factor].shift.movement(*level, x));
        }
        Self::of_levels(self.universe, self.date, levels, &self.levels, &self.curves)
    }

    fn of_levels(
        universe: &'a Universe,
        date: Date,
        levels: Vec<Option<f64>>,
        earlier_levels: &[Option<f64>],
        earlier_curves: &[Arc<Zeros>],
    ) -> Self {
        let mut prices = Self { universe, date, levels, fx: vec![Ok(1.0)], curves: Vec::new() };
        for (_, leg) in universe.fx.legs() {
            let rate = prices.fx(leg.toward).and_then(|toward| {
                prices
                    .level(leg.factor)
                    .map(|level| if leg.sign > 0.0 { toward * level } else { toward / level })
            });
            prices.fx.push(rate);
        }
        for (id, curve) in universe.curves.iter().enumerate() {
            let is_unmoved =
                |factor: FactorId| earlier_levels[factor.index()] == prices.levels[factor.index()];
            let unchanged =
                earlier_curves.get(id).filter(|_| curve.nodes.iter().all(|node| is_unmoved(node.factor)));
            let zeros = unchanged.cloned().unwrap_or_else(|| Arc::new(prices.bootstrap(curve)));
            prices.curves.push(zeros);
        }
        prices
    }

    /// A curve's quotes as decimals. One that has no value is not a number.
    pub fn quotes(&self, curve: &Curve) -> Vec<f64> {
        curve.nodes.iter().map(|node| self.level(node.factor).unwrap_or(f64::NAN) * node.unit).collect()
    }

    /// A curve, with only the nodes that have a value.
    #[inline]
    pub fn curve(&self, curve: CurveId) -> &Curve {
        self.curves[curve].shortened.as_ref().unwrap_or(&self.universe.curves[curve])
    }

    fn bootstrap(&self, whole: &Curve) -> Zeros {
        let curve = whole.with_known_nodes(|factor| self.level(factor).is_ok());
        let quotes = self.quotes(&curve);
        let mut rates = quotes.clone();
        curve.bootstrap(&mut rates);
        let slopes = |row: Vec<f64>| {
            let nodes = curve.nodes.iter().zip(row).filter(|(_, slope)| *slope != 0.0);
            nodes
                .map(|(node, slope)| {
                    (node.factor, slope * node.unit * self.slope(node.factor).unwrap_or(0.0))
                })
                .collect()
        };
        let slopes: Vec<Deltas> = curve.jacobian(&quotes, &rates).into_iter().map(slopes).collect();
        let dv01 =
            |slopes: &Deltas| slopes.iter().filter_map(|&(factor, slope)| self.dv01(factor, slope)).sum();
        Zeros {
            dv01s: slopes.iter().map(dv01).collect(),
            slopes,
            rates,
            payments: vec![OnceLock::new(); PAGES],
            shortened: (curve.nodes.len() < whole.nodes.len()).then(|| curve.into_owned()),
        }
    }

    #[inline]
    pub fn level(&self, factor: FactorId) -> Result<f64, Unpriced> {
        self.levels[factor.index()].ok_or(Unpriced::NoValue(factor))
    }

    /// `∂level/∂x`
    #[inline]
    pub fn slope(&self, factor: FactorId) -> Result<f64, Unpriced> {
        self.level(factor).map(|level| self.universe.shift(factor).slope(level))
    }

    #[inline]
    pub fn fx(&self, currency: CurrencyId) -> Result<f64, Unpriced> {
        self.fx[currency.index()]
    }

    pub fn zero_rate(&self, curve: CurveId, years: f64) -> Result<f64, Unpriced> {
        self.rate_at(curve, self.curve(curve).bracket(years))
    }

    #[inline]
    pub(super) fn rate_at(&self, curve: CurveId, at: Bracket) -> Result<f64, Unpriced> {
        let nodes = &self.curve(curve).nodes;
        Some(at.mix(&self.curves[curve].rates)).filter(|rate| rate.is_finite()).ok_or_else(|| {
            let missing = nodes[..=at.high].iter().rev().find_map(|node| self.level(node.factor).err());
            missing.unwrap_or(Unpriced::NoBootstrap(curve))
        })
    }

    /// The value of a unit payment some days on and its DV01, if its page has been filled and has them.
    #[inline(always)]
    fn look_up(&self, curve: CurveId, days: u32) -> Option<(f64, f64)> {
        let page = self.curves[curve].payments.get(days as usize / DAYS_A_PAGE)?.get()?;
        Some(page[days as usize % DAYS_A_PAGE]).filter(|known| !known.0.is_nan())
    }

    pub fn discount(&self, curve: CurveId, days: u32) -> Result<f64, Unpriced> {
        Ok(self.look_up(curve, days).map_or_else(|| self.work_out(curve, days), Ok)?.0)
    }

    #[cold]
    fn fill_page(&self, curve: CurveId, days: u32) -> Result<(f64, f64), Unpriced> {
        let page = days as usize / DAYS_A_PAGE;
        let line =
            |line| self.work_out(curve, (page * DAYS_A_PAGE + line) as u32).unwrap_or((f64::NAN, f64::NAN));
        if let Some(page) = self.curves[curve].payments.get(page) {
            page.get_or_init(|| Box::new(std::array::from_fn(line)));
        }
        self.work_out(curve, days)
    }

    /// Turns payments into the present values of `size` times them. Returns their sum, and their DV01.
    #[inline(never)]
    pub(super) fn discount_all(&self, payments: &mut [Payment], size: f64) -> Result<(f64, f64), Unpriced> {
        let (mut value, mut dv01) = (0.0, 0.0);
        for Payment { curve, days, amount } in payments {
            let (discount, unit_dv01) = match self.look_up(*curve, *days) {
                Some(known) => known,
                None => self.fill_page(*curve, *days)?,
            };
            let held = *amount * size;
            *amount = held * discount;
            (value, dv01) = (value + *amount, dv01 + held * unit_dv01);
        }
        Ok((value, dv01))
    }

    fn work_out(&self, curve: CurveId, days: u32) -> Result<(f64, f64), Unpriced> {
        let at = self.curve(curve).bracket(years(days));
        let discount = (-self.rate_at(curve, at)? * years(days)).exp();
        Ok((discount, -years(days) * discount * at.mix(&self.curves[curve].dv01s)))
    }

    /// Adds the sensitivities of something whose derivative by that zero rate is `by_rate`.
    pub fn add_rate_deltas(&self, curve: CurveId, years: f64, by_rate: f64, deltas: &mut Deltas) {
        for (node, share) in self.curve(curve).bracket(years).shares() {
            self.add_node_deltas(curve, node, by_rate * share, deltas);
        }
    }

    /// The same for the zero rate at a node.
    pub fn add_node_deltas(&self, curve: CurveId, node: usize, by_rate: f64, deltas: &mut Deltas) {
        deltas
            .extend(self.curves[curve].slopes[node].iter().map(|&(factor, slope)| (factor, by_rate * slope)));
    }

    /// Adds the sensitivities of something whose derivative by the log of a currency's rate is `by_log`.
    pub fn add_fx_deltas(&self, currency: CurrencyId, by_log: f64, deltas: &mut Deltas) {
        deltas.extend(self.universe.fx.route(currency).map(|leg| (leg.factor, leg.sign * by_log)));
    }

    /// What a fall of one basis point in a rate factor gains, given `∂V/∂x`. `None` for other factors.
    #[inline]
    pub fn dv01(&self, factor: FactorId, delta: f64) -> Option<f64> {
        let unit = self.universe.rate_unit(factor)?;
        Some(-delta / self.slope(factor).ok()? * 0.0001 / unit.size())
    }
}
