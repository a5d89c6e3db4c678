//! A European option on a price, an exchange rate or a future. The quantity is units of the underlying.

use super::terms::{Asset, DISCOUNT, INCOME, Maturity, RateTerm, missing};
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::basics::{Caveat, Cell, Fields, Keyword, keywords};
use crate::error::{FieldError, Problem, quoted};
use crate::market::{FactorKind, Unit, Universe};
use crate::pricing::claim::{Claim, years};
use crate::pricing::european::{European, Rate, Vol};

keywords! {
    enum Right {
        Call = "call",
        Put = "put",
    }
}

keywords! {
    enum Model {
        BlackScholes = "black-scholes",
        GarmanKohlhagen = "garman-kohlhagen",
        Black = "black",
        Bachelier = "bachelier",
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EuropeanOption {
    asset: Asset,
    right: Right,
    strike: f64,
    maturity: Maturity,
    /// A fixed one is as it was written: in percent, or for Bachelier in price units.
    vol: Vol,
    rate: RateTerm,
    income: Option<RateTerm>,
    model: Model,
}

impl Right {
    /// Brokers write one letter.
    fn read(text: &str) -> Result<Self, Problem> {
        match crate::basics::letters(text).as_str() {
            "c" | "calls" | "calloption" => Ok(Self::Call),
            "p" | "puts" | "putoption" => Ok(Self::Put),
            _ => Self::parse("right", text),
        }
    }
}

impl EuropeanOption {
    /// Gives the caveats of its volatility: that it never moves, or that it may be in another unit.
    #[inline]
    fn check_vol(&self, parts: &mut Parts<'_>) {
        let percent = match self.vol {
            Vol::Fixed(vol) => {
                parts.doubt(Caveat::ConstantVol, || {
                    format!("its volatility stays at {vol} in every scenario")
                });
                vol
            }
            Vol::Factor(factor, unit) => 100.0 * unit * parts.prices.level(factor).unwrap_or(f64::NAN),
        };
        // Only a managed currency is as calm as 1 or 2%.
        let is_too_low = || percent < 1.0 || self.asset.foreign_currency(parts.prices.universe).is_none();
        if self.model != Model::Bachelier && (percent > 500.0 || (percent < 2.0 && is_too_low())) {
            let percent = crate::basics::display::significant(percent);
            parts.doubt(Caveat::ImplausibleTerm, || format!("its `vol` is taken as {percent}% a year"));
        }
    }
}

fn read_vol(row: &Reading<'_>, model: Model) -> Result<Vol, Problem> {
    let cell = row
        .fields
        .cell("vol")
        .ok_or_else(|| missing("vol", "name a vol factor, or write a percentage").problem)?;
    let name = row.fields.text("vol").unwrap_or_default();
    let known = row.universe.get(&name);
    if let Some(Ok(vol)) = known.is_none().then(|| cell.number()) {
        return if vol > 0.0 {
            Ok(Vol::Fixed(vol))
        } else {
            Err(cell.is_not("above zero", "write a percentage, such as 20"))
        };
    }
    let id = known.ok_or_else(|| row.universe.unknown(&name))?;
    match (row.universe[id].kind, row.universe[id].unit) {
        (FactorKind::Vol, Some(unit)) if model != Model::Bachelier || unit == Unit::Decimal => {
            Ok(Vol::Factor(id, unit.size()))
        }
        (FactorKind::Vol, _) => {
            let what = format!("Bachelier's volatility is in price units, but {} is not", quoted(&name));
            Err(Problem::new(what, "name a vol factor whose unit is decimal"))
        }
        _ => Err(cell.is_not("a factor of kind vol", "name one, or write a percentage")),
    }
}

impl Terms for EuropeanOption {
    const COLUMNS: &'static [&'static str] = &[
        "factor",
        "right",
        "strike",
        "maturity",
        "vol",
        "curve",
        "rate_pct",
        "foreign_curve",
        "yield_pct",
        "model",
    ];

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        let (asset, model) = (row.asset()?, row.fields.keyword("model")?.unwrap_or(Model::BlackScholes));
        let strike = row.fields.need("strike", Fields::number)?;
        if strike <= 0.0 && model != Model::Bachelier {
            return Err(Problem::new(
                format!("strike {strike} is not above zero"),
                "correct it, or set `model` to bachelier",
            )
            .of("strike"));
        }
        let foreign = asset.foreign_currency(row.universe);
        let income = match (model, row.rate(INCOME, foreign)?) {
            (Model::Black | Model::Bachelier, None | Some(RateTerm::Percent(0.0))) => None,
            (Model::Black | Model::Bachelier, Some(_)) => {
                let what =
                    format!("model \"{model}\" takes the factor as a futures price, which has no yield");
                return Err(Problem::new(what, "clear `yield_pct` and `foreign_curve`").of("model"));
            }
            (_, None) if foreign.is_some() => {
                return Err(missing("foreign_curve", "name a curve, or give a flat `yield_pct`"));
            }
            (_, income) => income,
        };
        Ok(Self {
            asset,
            right: row.fields.need_parsed("right", Right::read)?,
            strike,
            maturity: row.need_maturity()?,
            vol: read_vol(row, model).map_err(|problem| problem.of("vol"))?,
            rate: row
                .rate(DISCOUNT, Some(row.currency))?
                .ok_or_else(|| missing("curve", "name a curve, or give a flat `rate_pct`"))?,
            income,
            model,
        })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("factor", self.asset.cell(universe));
        fields.set("right", Cell::Text(self.right.word()));
        fields.set("strike", Cell::Number(self.strike));
        fields.set("maturity", self.maturity.cell());
        fields.set("model", Cell::Text(self.model.word()));
        match self.vol {
            Vol::Fixed(vol) => fields.set("vol", Cell::Number(vol)),
            Vol::Factor(factor, _) => fields.set("vol", Cell::Text(&universe[factor].name)),
        }
        self.rate.write(DISCOUNT, universe, fields);
        self.income.iter().for_each(|income| income.write(INCOME, universe, fields));
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        let (is_normal, on_spot) = (self.model == Model::Bachelier, self.model < Model::Black);
        let option = European {
            underlying: self.asset.underlying,
            sign: if self.right == Right::Call { 1.0 } else { -1.0 },
            strike: self.strike,
            years: years(parts.days_to(maturity)),
            vol: match self.vol {
                Vol::Fixed(percent) if !is_normal => Vol::Fixed(percent / 100.0),
                vol => vol,
            },
            rate: self.rate.rate(),
            income: on_spot.then(|| self.income.map_or(Rate::Flat(0.0), RateTerm::rate)),
            is_normal,
        };
        option.check(parts.prices)?;
        let level = option.underlying.level(parts.prices)?;
        parts.notional = Some(level);
        parts.expires_in = Some(parts.days_to(maturity) as u32);
        self.check_vol(parts);
        if !is_normal {
            parts.check_strike(self.strike, level, 30.0);
        }
        self.rate.check(DISCOUNT, parts);
        self.income.inspect(|income| income.check(INCOME, parts));
        parts.claims.push((Claim::Option(option), 1.0));
        Ok(())
    }
}
