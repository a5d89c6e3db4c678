//! The `factor` column: the price that a position is written on.

use std::sync::Arc;

use super::reader::TermReader;
use crate::basics::Cell;
use crate::basics::error::{FieldError, Problem, quoted};
use crate::market::{CurrencyId, FactorKind, Pair, Underlying, Universe};

/// A price in the position's currency: a quoted factor, or a cross rate such as CHFJPY that is derived from quoted ones.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Asset {
    pub underlying: Underlying,
    /// The name of a cross rate. `Arc<String>` is one word, where `Arc<str>` would make every position larger.
    cross_name: Option<Arc<String>>,
}

impl Asset {
    pub fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let universe = row.universe;
        let name = row.fields.need("factor", |fields, column| Ok(fields.text(column)))?;
        let (asset, pair) = match universe.get(&name) {
            Some(id) if universe[id].kind == FactorKind::Rate => {
                let what = format!("{} is a rate, not a price", quoted(&name));
                return Err(Problem::new(what, "name a factor of kind price").of("factor"));
            }
            Some(id) => (Self { underlying: Underlying::Factor(id), cross_name: None }, universe[id].pair),
            None => Self::cross(&name, universe).ok_or_else(|| universe.unknown(&name).of("factor"))?,
        };
        let currency = universe.fx.code(row.currency);
        if let Some(pair) = pair.filter(|pair| pair.quote != *currency) {
            let what = format!("{name} is a price in {}, not in \"{currency}\"", pair.quote);
            return Err(Problem::new(what, format!("set the currency to {}", pair.quote)).of("currency"));
        }
        Ok(asset)
    }

    /// The cross rate of this name and its pair, if both currencies convert to the base.
    fn cross(name: &str, universe: &Universe) -> Option<(Self, Option<Pair>)> {
        let pair = Pair::parse(name).ok()?;
        let unit = universe.fx.find(pair.unit).ok()?;
        let quote = universe.fx.find(pair.quote).ok()?;
        let asset =
            Self { underlying: Underlying::Cross { unit, quote }, cross_name: Some(Arc::new(name.into())) };
        Some((asset, Some(pair)))
    }

    pub fn cell<'a>(&'a self, universe: &'a Universe) -> Cell<'a> {
        match self.underlying {
            Underlying::Factor(factor) => Cell::Text(&universe[factor].name),
            Underlying::Cross { .. } => Cell::Text(self.cross_name.as_deref().map_or("", String::as_str)),
        }
    }

    /// For an exchange rate, the currency that is bought: EUR for EURUSD.
    pub fn foreign_currency(&self, universe: &Universe) -> Option<CurrencyId> {
        match self.underlying {
            Underlying::Factor(factor) => universe.fx.find(universe[factor].pair?.unit).ok(),
            Underlying::Cross { unit, .. } => Some(unit),
        }
    }
}
