//! How each currency converts to the base, through the fewest quoted pairs.

use super::{Factor, FactorId};
use crate::basics::Currency;
use crate::basics::error::Problem;

/// A currency's index in [`FxRoutes`]. Each comes after the currency it converts through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CurrencyId(u32);

impl CurrencyId {
    pub const BASE: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One step towards the base currency: a unit of a currency is worth `factor ^ sign` units of `toward`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Leg {
    /// The quoted exchange rate between the two currencies.
    pub factor: FactorId,
    /// 1 if that rate is quoted in units of `toward`, and −1 if it is quoted the other way round.
    pub sign: f64,
    pub toward: CurrencyId,
}

/// A tree of currencies with the base at its root and a quoted pair on each edge.
#[derive(Debug, Clone)]
pub(crate) struct FxRoutes {
    codes: Vec<Currency>,
    /// `codes` as text, kept because a large result table needs one in every row.
    names: Vec<String>,
    /// Currency `i`'s leg is at `i − 1`, as the base has none.
    legs: Vec<Leg>,
}

impl FxRoutes {
    /// Builds the tree breadth first. Between equally short routes, the order of the factors decides.
    pub fn new(base: Currency, factors: &[Factor]) -> Self {
        let pairs: Vec<_> = factors
            .iter()
            .enumerate()
            .filter_map(|(i, factor)| Some((FactorId::new(i), factor.pair?)))
            .collect();
        let mut routes = Self { codes: vec![base], names: Vec::new(), legs: Vec::new() };
        let mut next_to_visit = 0;
        while let Some(&known) = routes.codes.get(next_to_visit) {
            for &(factor, pair) in &pairs {
                for (near, far, sign) in [(pair.quote, pair.unit, 1.0), (pair.unit, pair.quote, -1.0)] {
                    if near == known && !routes.codes.contains(&far) {
                        routes.codes.push(far);
                        routes.legs.push(Leg { factor, sign, toward: CurrencyId(next_to_visit as u32) });
                    }
                }
            }
            next_to_visit += 1;
        }
        Self { names: routes.codes.iter().map(Currency::to_string).collect(), ..routes }
    }

    pub fn base(&self) -> &Currency {
        self.code(CurrencyId::BASE)
    }

    pub fn code(&self, currency: CurrencyId) -> &Currency {
        &self.codes[currency.index()]
    }

    pub fn name(&self, currency: CurrencyId) -> &str {
        &self.names[currency.index()]
    }

    /// The index of a currency, or an error if no chain of quoted pairs joins it to the base.
    pub fn find(&self, code: Currency) -> Result<CurrencyId, Problem> {
        if let Some(index) = self.codes.iter().position(|known| *known == code) {
            return Ok(CurrencyId(index as u32));
        }
        if let Some(advice) = Currency::minor_unit_advice(code.as_str()) {
            return Err(advice);
        }
        let base = self.base();
        Err(Problem::new(
            format!("currency \"{code}\" has no route to the base currency {base}"),
            format!("add an fx factor such as {code}{base} to the factors file"),
        ))
    }

    /// The first step from `currency` towards the base. `None` for the base itself.
    pub fn leg(&self, currency: CurrencyId) -> Option<Leg> {
        currency.index().checked_sub(1).map(|i| self.legs[i])
    }

    /// Every currency but the base, nearest first, with its leg.
    pub fn legs(&self) -> impl DoubleEndedIterator<Item = (CurrencyId, Leg)> {
        self.legs.iter().enumerate().map(|(i, leg)| (CurrencyId(i as u32 + 1), *leg))
    }

    /// The legs from `currency` to the base.
    pub fn route(&self, currency: CurrencyId) -> impl Iterator<Item = Leg> {
        std::iter::successors(self.leg(currency), |leg| self.leg(leg.toward))
    }
}
