//! How each currency converts to the base, through the fewest quoted pairs.

use super::{Factor, FactorId};
use crate::basics::Currency;
use crate::error::Problem;

/// A currency's index in [`FxRoutes`]. Each comes after the currency it converts through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CurrencyId(u32);

impl CurrencyId {
    pub const BASE: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One step towards the base: a currency is worth `toward` times the factor raised to `sign`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Leg {
    pub factor: FactorId,
    pub sign: f64,
    pub toward: CurrencyId,
}

/// A tree of currencies with the base at its root and a quoted pair on each edge.
#[derive(Debug, Clone)]
pub(crate) struct FxRoutes {
    codes: Vec<Currency>,
    /// The same as text, which a large table asks for in every row.
    names: Vec<String>,
    /// The leg of each currency after the base.
    legs: Vec<Leg>,
}

impl FxRoutes {
    /// Searches breadth first. Between equally short routes, the order of the factors decides.
    pub fn new(base: Currency, factors: &[Factor]) -> Self {
        let pairs: Vec<_> = factors
            .iter()
            .enumerate()
            .filter_map(|(i, factor)| Some((FactorId::new(i), factor.pair?)))
            .collect();
        let mut routes = Self { codes: vec![base], names: Vec::new(), legs: Vec::new() };
        let mut reached = 0;
        while let Some(&known) = routes.codes.get(reached) {
            for &(factor, pair) in &pairs {
                for (near, far, sign) in [(pair.quote, pair.unit, 1.0), (pair.unit, pair.quote, -1.0)] {
                    if near == known && !routes.codes.contains(&far) {
                        routes.codes.push(far);
                        routes.legs.push(Leg { factor, sign, toward: CurrencyId(reached as u32) });
                    }
                }
            }
            reached += 1;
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

    pub fn find(&self, code: Currency) -> Result<CurrencyId, Problem> {
        self.codes.iter().position(|known| *known == code).map(|i| CurrencyId(i as u32)).ok_or_else(|| {
            let base = self.base();
            Currency::minor_unit_advice(code.as_str()).unwrap_or_else(|| {
                Problem::new(
                    format!("currency \"{code}\" has no route to the base currency {base}"),
                    format!("add an fx factor such as {code}{base} to the factors file"),
                )
            })
        })
    }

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
