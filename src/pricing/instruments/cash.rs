//! An amount of a currency.

use super::Terms;
use crate::basics::Fields;
use crate::error::{FieldError, Problem, quoted};
use crate::market::{CurrencyId, FactorKind, Universe};
use crate::pricing::claim::{Claim, Payoff};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cash;

impl Terms for Cash {
    fn read(fields: &Fields<'_>, universe: &Universe, _: CurrencyId) -> Result<Self, FieldError> {
        // A holding typed as cash by mistake would lose its price risk without a trace.
        match fields.parsed("factor", |name| universe.find(name))?.map(|id| &universe[id]) {
            Some(factor) if factor.kind != FactorKind::Fx => {
                let what = format!("cash does not move with factor {}", quoted(&factor.name));
                Err(Problem::new(what, "set the type to spot, or clear the factor").of("factor"))
            }
            _ => Ok(Self),
        }
    }

    fn write<'a>(&'a self, _: &'a Universe, _: &mut Fields<'a>) {}

    fn claims(&self, currency: CurrencyId, claims: &mut Vec<(Claim, f64)>) {
        claims.push((Claim { payoff: Payoff::Cash, currency }, 1.0));
    }
}
