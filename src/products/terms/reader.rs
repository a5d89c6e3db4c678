//! Reads the terms that many products have, with their ranges and their errors.

use std::ops::RangeInclusive;

use jiff::civil::Date;

use crate::basics::Fields;
use crate::basics::error::{FieldError, Problem, quoted};
use crate::market::{CurrencyId, CurveId, Tenor, Universe};
use crate::products::dates::Maturity;

/// A row or a message that is being read as a position in `currency`.
pub(crate) struct TermReader<'a> {
    pub fields: &'a Fields<'a>,
    pub universe: &'a Universe,
    pub currency: CurrencyId,
}

/// The error for a column that the product needs and the row leaves blank.
pub(crate) fn missing(name: &'static str, remedy: &str) -> FieldError {
    Problem::new(format!("`{name}` is missing"), remedy).of(name)
}

impl TermReader<'_> {
    /// The `maturity` column, as a date or a tenor.
    pub fn maturity(&self) -> Result<Option<Maturity>, FieldError> {
        let Some(cell) = self.fields.cell("maturity") else { return Ok(None) };
        if let Ok(date) = cell.date() {
            return Ok(Some(Maturity::On(date)));
        }
        match Tenor::parse(&cell.to_string()) {
            Ok(tenor) if tenor.after(Date::ZERO).is_some() => Ok(Some(Maturity::Constant(tenor))),
            _ => Err(cell.is_not("a date or a tenor", "write it like 2029-02-15 or 5Y").of("maturity")),
        }
    }

    pub fn need_maturity(&self) -> Result<Maturity, FieldError> {
        self.maturity()?.ok_or_else(|| missing("maturity", "write a date, or a tenor such as 5Y"))
    }

    /// The curve that a column names, to discount payments in `currency`. A curve in another currency is refused.
    pub fn curve_in(
        &self,
        column: &'static str,
        currency: Option<CurrencyId>,
    ) -> Result<Option<CurveId>, FieldError> {
        self.fields.parsed(column, |name| {
            let curve = self.universe.curve(name)?;
            let curve_currency = self.universe.curves[curve].settings.currency;
            let paid_currency = currency.map(|currency| *self.universe.fx.code(currency));
            match (curve_currency, paid_currency) {
                (Some(own), Some(paid)) if own != paid => Err(Problem::new(
                    format!("curve {} is in {own}, but this pays {paid}", quoted(name)),
                    format!("name a curve in {paid}"),
                )),
                _ => Ok(curve),
            }
        })
    }

    /// The `curve` column, which must name a curve in the position's currency.
    pub fn curve(&self) -> Result<CurveId, FieldError> {
        self.curve_in("curve", Some(self.currency))?
            .ok_or_else(|| missing("curve", "name the curve that discounts it"))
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

    /// A yearly rate in percent.
    pub fn percent(&self, column: &'static str) -> Result<Option<f64>, FieldError> {
        self.within(column, -100.0..=1000.0, "write a yearly percentage, such as 2.5")
    }

    /// A yearly spread or margin in basis points.
    pub fn basis_points(&self, column: &'static str) -> Result<Option<f64>, FieldError> {
        self.within(column, -10_000.0..=100_000.0, "write basis points a year, such as 75")
    }

    /// A number of payments a year, which must give periods of whole months.
    pub fn frequency(&self, column: &'static str, default: u8) -> Result<u8, FieldError> {
        match self.fields.number(column)? {
            None => Ok(default),
            Some(count) if [1.0, 2.0, 3.0, 4.0, 6.0, 12.0].contains(&count) => Ok(count as u8),
            Some(count) => {
                let what = format!("{column} {count} does not divide the year into months");
                Err(Problem::new(what, "use 1, 2, 3, 4, 6 or 12").of(column))
            }
        }
    }
}
