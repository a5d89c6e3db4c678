//! An agreement to buy a quantity of a pair's first currency at `strike`.

use super::parts::spread_discount;
use super::terms::{Asset, DISCOUNT, INCOME, Maturity, RateTerm, missing};
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::basics::{Cell, Fields};
use crate::error::{FieldError, Problem};
use crate::market::Universe;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct FxForward {
    pair: Asset,
    strike: f64,
    maturity: Maturity,
    rate: RateTerm,
    foreign_rate: RateTerm,
}

impl Terms for FxForward {
    const COLUMNS: &'static [&'static str] =
        &["factor", "strike", "maturity", "curve", "rate_pct", "foreign_curve", "yield_pct"];

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        let (pair, strike) = (row.asset()?, row.fields.need("strike", Fields::number)?);
        let foreign = pair.foreign_currency(row.universe).ok_or_else(|| {
            pair.cell(row.universe)
                .is_not("an exchange rate", "name a pair such as EURUSD, or set the type to future")
                .of("factor")
        })?;
        if strike <= 0.0 {
            return Err(Problem::new(
                format!("strike {strike} is not above zero"),
                "write the agreed exchange rate",
            )
            .of("strike"));
        }
        Ok(Self {
            pair,
            strike,
            maturity: row.need_maturity()?,
            rate: row
                .rate(DISCOUNT, Some(row.currency))?
                .ok_or_else(|| missing("curve", "name a curve, or give a flat `rate_pct`"))?,
            foreign_rate: row
                .rate(INCOME, Some(foreign))?
                .ok_or_else(|| missing("foreign_curve", "name a curve, or give a flat `yield_pct`"))?,
        })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("factor", self.pair.cell(universe));
        fields.set("strike", Cell::Number(self.strike));
        fields.set("maturity", self.maturity.cell());
        self.rate.write(DISCOUNT, universe, fields);
        self.foreign_rate.write(INCOME, universe, fields);
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        let days = parts.days_to(maturity);
        let level = self.pair.underlying.level(parts.prices)?;
        parts.notional = Some(level);
        parts.check_strike(self.strike, level, 5.0);
        parts.check_not_inverted(self.strike, level);
        self.rate.check(DISCOUNT, parts);
        self.foreign_rate.check(INCOME, parts);
        for (asset, rate, amount) in
            [(Some(self.pair.underlying), self.foreign_rate, 1.0), (None, self.rate, -self.strike)]
        {
            match rate {
                RateTerm::Curve(curve) => parts.deliver(asset, Some((curve, days)), amount),
                RateTerm::Percent(percent) => {
                    parts.deliver(asset, None, amount * spread_discount(Some(100.0 * percent), days))
                }
            }
        }
        Ok(())
    }
}
