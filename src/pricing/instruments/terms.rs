//! Terms that several instruments share, read from their columns and written back.

use std::ops::RangeInclusive;
use std::sync::Arc;

use jiff::civil::Date;

use super::{PositionCells, Reading};
use crate::basics::Cell;
use crate::error::{FieldError, Problem, quoted};
use crate::market::{CurrencyId, CurveId, FactorKind, Pair, Tenor, Universe};
use crate::pricing::european::Rate;
use crate::pricing::underlying::Underlying;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Maturity {
    On(Date),
    /// Always this far from the valuation date.
    Constant(Tenor),
}

impl Maturity {
    pub fn seen_from(&self, today: Date) -> Option<Date> {
        match self {
            Self::On(date) => Some(*date),
            Self::Constant(tenor) => tenor.after(today),
        }
    }

    /// A note that falls due on a month's last day pays its coupons on month ends.
    #[inline]
    pub fn is_month_end(&self) -> bool {
        matches!(self, Self::On(date) if date.day() >= 28 && date.day() == date.days_in_month())
    }

    pub fn cell(&self) -> Cell<'_> {
        match self {
            Self::On(date) => Cell::Date(*date),
            Self::Constant(tenor) => Cell::Text(&tenor.label),
        }
    }
}

/// The `factor` column: a price in the position's currency.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Asset {
    pub underlying: Underlying,
    /// The name of a derived exchange rate, behind a thin pointer that keeps every position smaller.
    cross: Option<Arc<String>>,
}

impl Asset {
    pub fn cell<'a>(&'a self, universe: &'a Universe) -> Cell<'a> {
        match self.underlying {
            Underlying::Factor(factor) => Cell::Text(&universe[factor].name),
            Underlying::Cross { .. } => Cell::Text(self.cross.as_deref().map_or("", String::as_str)),
        }
    }

    /// For an exchange rate, the currency that is bought.
    pub fn foreign_currency(&self, universe: &Universe) -> Option<CurrencyId> {
        match self.underlying {
            Underlying::Factor(factor) => universe.fx.find(universe[factor].pair?.unit).ok(),
            Underlying::Cross { unit, .. } => Some(unit),
        }
    }
}

/// A rate given as a curve in one column, or as a flat percentage in another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum RateTerm {
    Percent(f64),
    Curve(CurveId),
}

/// The columns of the discount rate, and of what the underlying earns.
pub(super) const DISCOUNT: [&str; 2] = ["curve", "rate_pct"];
pub(super) const INCOME: [&str; 2] = ["foreign_curve", "yield_pct"];

impl RateTerm {
    /// Doubts a flat rate that may be a fraction.
    #[inline]
    pub fn check(self, [_, flat]: [&str; 2], parts: &mut super::Parts<'_>) {
        if let Self::Percent(percent) = self {
            parts.check_percent(flat, percent, None);
        }
    }

    pub fn rate(self) -> Rate {
        match self {
            Self::Percent(percent) => Rate::Flat(percent / 100.0),
            Self::Curve(curve) => Rate::Curve(curve),
        }
    }

    #[inline(always)]
    pub fn write<'a>(
        self,
        [curve, flat]: [&'static str; 2],
        universe: &'a Universe,
        fields: &mut PositionCells<'a>,
    ) {
        match self {
            Self::Percent(percent) => fields.set(flat, Cell::Number(percent)),
            Self::Curve(id) => fields.set(curve, Cell::Text(&universe.curves[id].settings.name)),
        }
    }
}

pub(super) fn missing(name: &'static str, remedy: &str) -> FieldError {
    Problem::new(format!("`{name}` is missing"), remedy).of(name)
}

impl Reading<'_> {
    pub(super) fn maturity(&self) -> Result<Option<Maturity>, FieldError> {
        let read = |cell: Cell<'_>| {
            let tenor =
                || Tenor::parse(&cell.to_string()).ok().filter(|tenor| tenor.after(Date::ZERO).is_some());
            let maturity = cell.date().ok().map(Maturity::On).or_else(|| tenor().map(Maturity::Constant));
            maturity.ok_or_else(|| {
                cell.is_not("a date or a tenor", "write it like 2029-02-15 or 5Y").of("maturity")
            })
        };
        self.fields.cell("maturity").map(read).transpose()
    }

    pub(super) fn need_maturity(&self) -> Result<Maturity, FieldError> {
        self.maturity()?.ok_or_else(|| missing("maturity", "write a date, or a tenor such as 5Y"))
    }

    pub(super) fn asset(&self) -> Result<Asset, FieldError> {
        let (universe, name) =
            (self.universe, self.fields.need("factor", |fields, name| Ok(fields.text(name)))?);
        let (asset, pair) = match universe.get(&name) {
            Some(id) if universe[id].kind == FactorKind::Rate => {
                let what = format!("{} is a rate, not a price", quoted(&name));
                return Err(Problem::new(what, "name a factor of kind price").of("factor"));
            }
            Some(id) => (Asset { underlying: Underlying::Factor(id), cross: None }, universe[id].pair),
            None => {
                let routed = |pair: Pair| {
                    Some((pair, universe.fx.find(pair.unit).ok()?, universe.fx.find(pair.quote).ok()?))
                };
                let (pair, unit, quote) = Pair::parse(&name)
                    .ok()
                    .and_then(routed)
                    .ok_or_else(|| universe.unknown(&name).of("factor"))?;
                (
                    Asset {
                        underlying: Underlying::Cross { unit, quote },
                        cross: Some(Arc::new(name.to_string())),
                    },
                    Some(pair),
                )
            }
        };
        let code = universe.fx.code(self.currency);
        if let Some(pair) = pair.filter(|pair| pair.quote != *code) {
            let what = format!("{name} is a price in {}, not in \"{code}\"", pair.quote);
            return Err(Problem::new(what, format!("set the currency to {}", pair.quote)).of("currency"));
        }
        Ok(asset)
    }

    /// A curve for payments in `currency`, where that is known.
    fn curve_in(
        &self,
        column: &'static str,
        currency: Option<CurrencyId>,
    ) -> Result<Option<CurveId>, FieldError> {
        self.fields.parsed(column, |name| {
            let curve = self.universe.curve(name)?;
            match (
                self.universe.curves[curve].settings.currency,
                currency.map(|currency| *self.universe.fx.code(currency)),
            ) {
                (Some(own), Some(paid)) if own != paid => Err(Problem::new(
                    format!("curve {} is in {own}, but this pays {paid}", quoted(name)),
                    format!("name a curve in {paid}"),
                )),
                _ => Ok(curve),
            }
        })
    }

    pub(super) fn curve(&self) -> Result<CurveId, FieldError> {
        self.curve_in("curve", Some(self.currency))?
            .ok_or_else(|| missing("curve", "name the curve that discounts it"))
    }

    pub(super) fn rate(
        &self,
        [curve, flat]: [&'static str; 2],
        currency: Option<CurrencyId>,
    ) -> Result<Option<RateTerm>, FieldError> {
        match (self.curve_in(curve, currency)?, self.percent(flat)?) {
            (Some(curve), None | Some(0.0)) => Ok(Some(RateTerm::Curve(curve))),
            (None, percent) => Ok(percent.map(RateTerm::Percent)),
            _ => Err(Problem::new(format!("both `{curve}` and `{flat}` are given"), "clear one").of(flat)),
        }
    }

    fn within(
        &self,
        column: &'static str,
        range: RangeInclusive<f64>,
        remedy: &str,
    ) -> Result<Option<f64>, FieldError> {
        match self.fields.number(column)? {
            Some(value) if !range.contains(&value) => {
                Err(Problem::new(format!("{column} {value} is out of range"), remedy).of(column))
            }
            value => Ok(value),
        }
    }

    pub(super) fn percent(&self, column: &'static str) -> Result<Option<f64>, FieldError> {
        self.within(column, -100.0..=1000.0, "write a yearly percentage, such as 2.5")
    }

    pub(super) fn basis_points(&self, column: &'static str) -> Result<Option<f64>, FieldError> {
        self.within(column, -10_000.0..=100_000.0, "write basis points a year, such as 75")
    }

    /// Payments a year.
    pub(super) fn frequency(&self, column: &'static str, usual: u8) -> Result<u8, FieldError> {
        match self.fields.number(column)? {
            None => Ok(usual),
            Some(count) if [1.0, 2.0, 3.0, 4.0, 6.0, 12.0].contains(&count) => Ok(count as u8),
            Some(count) => Err(Problem::new(
                format!("{column} {count} does not divide the year into months"),
                "use 1, 2, 3, 4, 6 or 12",
            )
            .of(column)),
        }
    }
}
