//! The terms that options on a price, an exchange rate or a future have in common, whatever their payoff.

use super::asset::Asset;
use super::rate::{DISCOUNT, INCOME, RateTerm};
use super::reader::{TermReader, missing};
use crate::basics::display::significant;
use crate::basics::error::{FieldError, Problem, quoted};
use crate::basics::{Caveat, Cell, Fields, Keyword, keywords, letters};
use crate::market::{
    Dependency, FactorKind, MarketView, Rate, Underlying, Unit, Universe, Unpriced, VolSource, Volatility,
};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;
use crate::products::dates::{Maturity, ValuationDates};

keywords! {
    enum Right {
        Call = "call",
        Put = "put",
    }
}

impl Right {
    /// Also takes the single letters and the longer phrases that brokers write.
    fn read(text: &str) -> Result<Self, Problem> {
        match letters(text).as_str() {
            "c" | "calls" | "calloption" => Ok(Self::Call),
            "p" | "puts" | "putoption" => Ok(Self::Put),
            _ => Self::parse("right", text),
        }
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
pub(crate) struct OptionTerms {
    pub asset: Asset,
    right: Right,
    pub strike: f64,
    pub maturity: Maturity,
    /// A fixed one is kept as it was written: in percent, or for Bachelier in price units.
    vol: VolSource,
    rate: RateTerm,
    income: Option<RateTerm>,
    model: Model,
}

/// What an option formula needs from the market, to the option's expiry.
pub(crate) struct OptionInputs {
    /// `F = S e^((r − q) T)`, or the futures price itself.
    pub forward: f64,
    /// `e^(−r T)`
    pub discount: f64,
    /// `σ√T`. A scenario can take it to zero or below.
    pub std_dev: f64,
}

/// The `vol` column: the name of a factor, or else a number.
fn read_vol(row: &TermReader<'_>, model: Model) -> Result<VolSource, Problem> {
    let Some(cell) = row.fields.cell("vol") else {
        return Err(missing("vol", "name a vol factor, or write a percentage").problem);
    };
    let name = row.fields.text("vol").unwrap_or_default();
    let Some(id) = row.universe.get(&name) else {
        return match cell.number() {
            Ok(vol) if vol > 0.0 => Ok(VolSource::Fixed(vol)),
            Ok(_) => Err(cell.is_not("above zero", "write a percentage, such as 20")),
            Err(_) => Err(row.universe.unknown(&name)),
        };
    };
    match (row.universe[id].kind, row.universe[id].unit) {
        (FactorKind::Vol, Some(unit)) if model != Model::Bachelier || unit == Unit::Decimal => {
            Ok(VolSource::Factor(id, unit.size()))
        }
        (FactorKind::Vol, _) => {
            let what = format!("Bachelier's volatility is in price units, but {} is not", quoted(&name));
            Err(Problem::new(what, "name a vol factor whose unit is decimal"))
        }
        _ => Err(cell.is_not("a factor of kind vol", "name one, or write a percentage")),
    }
}

/// The underlying's yield. A futures price has none, and an exchange rate must have one.
fn read_income(row: &TermReader<'_>, asset: &Asset, model: Model) -> Result<Option<RateTerm>, FieldError> {
    let foreign_currency = asset.foreign_currency(row.universe);
    match (model, RateTerm::read(row, INCOME, foreign_currency)?) {
        (Model::Black | Model::Bachelier, None | Some(RateTerm::Percent(0.0))) => Ok(None),
        (Model::Black | Model::Bachelier, Some(_)) => {
            let what = format!("model \"{model}\" takes the factor as a futures price, which has no yield");
            Err(Problem::new(what, "clear `yield_pct` and `foreign_curve`").of("model"))
        }
        (_, None) if foreign_currency.is_some() => Err(RateTerm::missing(INCOME)),
        (_, income) => Ok(income),
    }
}

impl OptionTerms {
    pub const COLUMNS: &[&str] = &[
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

    pub fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let asset = Asset::read(row)?;
        let model = row.fields.keyword("model")?.unwrap_or(Model::BlackScholes);
        let strike = row.fields.need("strike", Fields::number)?;
        if strike <= 0.0 && model != Model::Bachelier {
            let what = format!("strike {strike} is not above zero");
            return Err(Problem::new(what, "correct it, or set `model` to bachelier").of("strike"));
        }
        let income = read_income(row, &asset, model)?;
        Ok(Self {
            asset,
            right: row.fields.need_parsed("right", Right::read)?,
            strike,
            maturity: row.need_maturity()?,
            vol: read_vol(row, model).map_err(|problem| problem.of("vol"))?,
            rate: RateTerm::need(row, DISCOUNT, row.currency)?,
            income,
            model,
        })
    }

    pub fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("factor", self.asset.cell(universe));
        cells.set("right", Cell::Text(self.right.word()));
        cells.set("strike", Cell::Number(self.strike));
        cells.set("maturity", self.maturity.cell());
        cells.set("model", Cell::Text(self.model.word()));
        match self.vol {
            VolSource::Fixed(vol) => cells.set("vol", Cell::Number(vol)),
            VolSource::Factor(factor, _) => cells.set("vol", Cell::Text(&universe[factor].name)),
        }
        self.rate.write(DISCOUNT, universe, cells);
        if let Some(income) = self.income {
            income.write(INCOME, universe, cells);
        }
    }

    /// 1 for a call and −1 for a put.
    pub fn sign(&self) -> f64 {
        if self.right == Right::Call { 1.0 } else { -1.0 }
    }

    /// Whether the price is normal (Bachelier), and not lognormal.
    pub fn is_normal(&self) -> bool {
        self.model == Model::Bachelier
    }

    pub fn volatility(&self) -> Volatility {
        let source = match self.vol {
            VolSource::Fixed(percent) if !self.is_normal() => VolSource::Fixed(percent / 100.0),
            source => source,
        };
        Volatility { source, is_normal: self.is_normal() }
    }

    /// `r`, the rate that discounts the payoff.
    pub fn rate(&self) -> Rate {
        self.rate.rate()
    }

    /// `q`, the yield of the underlying. `None` if the model takes the underlying as a futures price.
    pub fn income(&self) -> Option<Rate> {
        let is_on_spot = matches!(self.model, Model::BlackScholes | Model::GarmanKohlhagen);
        is_on_spot.then(|| self.income.map_or(Rate::Flat(0.0), RateTerm::rate))
    }

    /// All that `inputs` reads.
    pub fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        let expiry = dates.years_to_maturity();
        let mut dependencies = vec![
            Dependency::Spot(self.asset.underlying),
            Dependency::Volatility(self.volatility()),
            Dependency::Rates(self.rate(), expiry..=expiry),
        ];
        dependencies.extend(self.income().map(|income| Dependency::Rates(income, expiry..=expiry)));
        dependencies
    }

    pub fn inputs(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<OptionInputs, Unpriced> {
        let expiry = dates.years_to_maturity();
        let spot = market.spot(self.asset.underlying)?;
        let discount = market.discount(self.rate(), expiry)?;
        let forward = match self.income() {
            Some(income) => spot * market.discount(income, expiry)? / discount,
            None => spot,
        };
        Ok(OptionInputs { forward, discount, std_dev: market.volatility(self.volatility())? * expiry.sqrt() })
    }

    /// Refuses a lognormal price or a volatility that is not above zero today, and flags implausible terms.
    #[inline]
    pub fn check(&self, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        let today = checks.market_data;
        if let Underlying::Factor(factor) = self.asset.underlying
            && !self.is_normal()
            && today.level(factor)? <= 0.0
        {
            return Err(Unpriced::NotPositive(factor));
        }
        let vol_percent = match self.vol {
            VolSource::Factor(factor, _) if today.level(factor)? <= 0.0 => {
                return Err(Unpriced::NotPositive(factor));
            }
            VolSource::Factor(factor, unit) => 100.0 * unit * today.level(factor)?,
            VolSource::Fixed(vol) => {
                checks
                    .flag(Caveat::ConstantVol, || format!("its volatility stays at {vol} in every scenario"));
                vol
            }
        };
        let spot = self.asset.underlying.level(today)?;
        if !self.is_normal() {
            self.check_vol_unit(vol_percent, checks);
            checks.strike(self.strike, spot, 30.0);
        }
        self.rate.check(DISCOUNT, checks);
        if let Some(income) = self.income {
            income.check(INCOME, checks);
        }
        Ok(())
    }

    /// Flags a lognormal volatility that is probably a fraction or basis points.
    #[inline]
    fn check_vol_unit(&self, percent: f64, checks: &mut TermChecks<'_>) {
        // Only a managed currency is as calm as 1 or 2%.
        let is_too_low = percent < 1.0
            || (percent < 2.0 && self.asset.foreign_currency(checks.market_data.universe).is_none());
        if is_too_low || percent > 500.0 {
            checks.flag(Caveat::ImplausibleTerm, || {
                format!("its `vol` is taken as {}% a year", significant(percent))
            });
        }
    }
}
