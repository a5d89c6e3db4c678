//! Units of something whose price is a factor.

use super::Terms;
use crate::basics::{Cell, Fields};
use crate::error::{FieldError, Problem, quoted};
use crate::market::{CurrencyId, FactorId, FactorKind, Universe};
use crate::pricing::claim::{Claim, Payoff};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spot {
    factor: FactorId,
}

/// The `factor` column, as a price in `currency`.
pub(super) fn underlying(
    fields: &Fields<'_>,
    universe: &Universe,
    currency: CurrencyId,
) -> Result<FactorId, FieldError> {
    let id = fields.need_parsed("factor", |name| universe.find(name))?;
    let (factor, code) = (&universe[id], universe.fx.code(currency));
    if factor.kind == FactorKind::Rate {
        let what = format!("{} is a rate, not a price", quoted(&factor.name));
        return Err(Problem::new(what, "name a factor of kind price").of("factor"));
    }
    if let Some(pair) = factor.pair.filter(|pair| pair.quote != *code) {
        let what = format!("{} is a price in {}, not in \"{code}\"", factor.name, pair.quote);
        let remedy = format!("set the currency to {}, or hold {} as cash", pair.quote, pair.unit);
        return Err(Problem::new(what, remedy).of("currency"));
    }
    Ok(id)
}

impl Terms for Spot {
    fn read(fields: &Fields<'_>, universe: &Universe, currency: CurrencyId) -> Result<Self, FieldError> {
        Ok(Self { factor: underlying(fields, universe, currency)? })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut Fields<'a>) {
        fields.set("factor", Cell::Text(&universe[self.factor].name));
    }

    fn claims(&self, currency: CurrencyId, claims: &mut Vec<(Claim, f64)>) {
        claims.push((Claim { payoff: Payoff::Asset(self.factor), currency }, 1.0));
    }
}
