//! A rate that a row gives either as a curve or as a flat percentage.

use super::reader::{TermReader, missing};
use crate::basics::Cell;
use crate::basics::day_count::years;
use crate::basics::error::{FieldError, Problem};
use crate::market::{CurrencyId, CurveId, Rate, Universe};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;

/// The two columns of which a row may fill one.
#[derive(Clone, Copy)]
pub(crate) struct RateColumns {
    curve: &'static str,
    flat: &'static str,
}

/// The columns of the rate that discounts the position.
pub(crate) const DISCOUNT: RateColumns = RateColumns { curve: "curve", flat: "rate_pct" };
/// The columns of the underlying's yield, which for an exchange rate is the foreign interest rate.
pub(crate) const INCOME: RateColumns = RateColumns { curve: "foreign_curve", flat: "yield_pct" };

/// A continuously compounded rate, as it was written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum RateTerm {
    Percent(f64),
    Curve(CurveId),
}

impl RateTerm {
    /// Reads a rate in `currency`. A flat zero beside a curve is taken as a blank.
    pub fn read(
        row: &TermReader<'_>,
        columns: RateColumns,
        currency: Option<CurrencyId>,
    ) -> Result<Option<Self>, FieldError> {
        let RateColumns { curve, flat } = columns;
        match (row.curve_in(curve, currency)?, row.percent(flat)?) {
            (Some(curve), None | Some(0.0)) => Ok(Some(Self::Curve(curve))),
            (None, percent) => Ok(percent.map(Self::Percent)),
            _ => Err(Problem::new(format!("both `{curve}` and `{flat}` are given"), "clear one").of(flat)),
        }
    }

    /// Like `read`, for a rate that must be given.
    pub fn need(
        row: &TermReader<'_>,
        columns: RateColumns,
        currency: CurrencyId,
    ) -> Result<Self, FieldError> {
        Self::read(row, columns, Some(currency))?.ok_or_else(|| Self::missing(columns))
    }

    pub fn missing(columns: RateColumns) -> FieldError {
        missing(columns.curve, &format!("name a curve, or give a flat `{}`", columns.flat))
    }

    /// Flags a flat rate that may be a fraction or basis points.
    #[inline]
    pub fn check(self, columns: RateColumns, checks: &mut TermChecks<'_>) {
        if let Self::Percent(percent) = self {
            checks.percent(columns.flat, percent, None);
        }
    }

    pub fn rate(self) -> Rate {
        match self {
            Self::Percent(percent) => Rate::Flat(percent / 100.0),
            Self::Curve(curve) => Rate::Curve(curve),
        }
    }

    #[inline(always)]
    pub fn write<'a>(self, columns: RateColumns, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        match self {
            Self::Percent(percent) => cells.set(columns.flat, Cell::Number(percent)),
            Self::Curve(id) => cells.set(columns.curve, Cell::Text(&universe.curves[id].settings.name)),
        }
    }
}

/// `e^(−s t)`: the further discount on a payment `days` from today, for a continuous spread `s` in basis points.
#[inline]
pub(crate) fn spread_discount(spread_bp: Option<f64>, days: i32) -> f64 {
    spread_bp.map_or(1.0, |spread| (-spread * 1e-4 * years(days)).exp())
}
