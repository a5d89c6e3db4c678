//! One observed series: a price, an exchange rate, an interest rate or an implied volatility.

use jiff::civil::Date;

use super::Tenor;
use crate::basics::{Column, Currency, Fields, Kind, keywords};
use crate::error::{FieldError, Problem, quoted};

/// A factor's index in every per-factor array.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct FactorId(u32);

impl FactorId {
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

keywords! {
    pub(crate) enum FactorKind {
        Price = "price",
        Fx = "fx",
        Rate = "rate",
        Vol = "vol",
    }
}

keywords! {
    /// How a change is measured and applied.
    pub(crate) enum Shift {
        Log = "log",
        Absolute = "absolute",
    }
}

impl Shift {
    /// The change `x` between two levels.
    pub fn change(self, from: f64, to: f64) -> f64 {
        match self {
            Self::Log => (to / from).ln(),
            Self::Absolute => to - from,
        }
    }

    /// How far a change `x` moves `level`.
    pub fn movement(self, level: f64, x: f64) -> f64 {
        match self {
            Self::Log => level * x.exp_m1(),
            Self::Absolute => x,
        }
    }

    /// `∂level/∂x`
    pub fn slope(self, level: f64) -> f64 {
        match self {
            Self::Log => level,
            Self::Absolute => 1.0,
        }
    }
}

keywords! {
    /// The unit in which a rate or a volatility is quoted.
    pub(crate) enum Unit {
        Percent = "percent",
        BasisPoints = "bp",
        Decimal = "decimal",
    }
}

impl Unit {
    /// One quoted unit as a decimal.
    pub fn size(self) -> f64 {
        match self {
            Self::Percent => 0.01,
            Self::BasisPoints => 0.0001,
            Self::Decimal => 1.0,
        }
    }
}

/// An exchange rate: units of `quote` for one of `unit`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pair {
    pub unit: Currency,
    pub quote: Currency,
}

impl Pair {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let halves = text.split_once('/').or_else(|| text.split_at_checked(3).filter(|_| text.len() == 6));
        let codes = halves.map(|(unit, quote)| (Currency::parse(unit), Currency::parse(quote)));
        match codes {
            Some((Ok(unit), Ok(quote))) if unit != quote => Ok(Self { unit, quote }),
            _ => Err(Problem::new(
                format!("{} is not a currency pair", quoted(text)),
                "set `pair` to two different codes: EURUSD or EUR/USD is dollars per euro",
            )),
        }
    }
}

pub(crate) const FACTOR_COLUMNS: &[Column] = &[
    Column::required("factor", Kind::Text, "The name that ticks and positions use."),
    Column::required("kind", Kind::Text, "price, fx, rate or vol."),
    Column::optional("pair", Kind::Text, "For fx: EURUSD is dollars per euro. Default: the factor's name."),
    Column::optional("curve", Kind::Text, "For rate: the curve that it belongs to."),
    Column::optional("tenor", Kind::Text, "For rate: its place on the curve, such as 3M or 10Y."),
    Column::optional("unit", Kind::Text, "For rate and vol: percent, bp or decimal."),
    Column::optional("shift", Kind::Text, "log, or absolute (the default for rates)."),
    Column::optional("proxy", Kind::Text, "The factor whose changes stand in where this one has none."),
    Column::optional(
        "liquidity_horizon",
        Kind::Number,
        "For FRTB: 10 (the default), 20, 40, 60 or 120 days.",
    ),
    Column::optional("min", Kind::Number, "The lowest value accepted."),
    Column::optional("max", Kind::Number, "The highest value accepted."),
];

/// FRTB's, in days.
pub(crate) const LIQUIDITY_HORIZONS: [u8; 5] = [10, 20, 40, 60, 120];

/// No market quotes a number this large, and its square still fits a double.
const LARGEST_VALUE: f64 = 1e30;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Factor {
    pub name: String,
    pub kind: FactorKind,
    pub shift: Shift,
    pub pair: Option<Pair>,
    /// The curve that it is a node of, and where.
    pub node: Option<(String, Tenor)>,
    pub unit: Option<Unit>,
    pub proxy: Option<String>,
    pub liquidity_horizon: u8,
    /// The first day of each split, and the new shares for one old.
    pub splits: Vec<(Date, f64)>,
    min: Option<f64>,
    max: Option<f64>,
}

impl Factor {
    pub fn read(fields: &Fields<'_>) -> Result<Self, FieldError> {
        let name = fields.need_parsed("factor", |name| Ok(name.to_owned()))?;
        let kind = fields.need("kind", Fields::keyword)?;
        let usual_shift = if kind == FactorKind::Rate { Shift::Absolute } else { Shift::Log };
        let shift = fields.keyword("shift")?.unwrap_or(usual_shift);
        let pair = match (kind, fields.parsed("pair", Pair::parse)?) {
            (FactorKind::Fx, None) => Some(Pair::parse(&name).map_err(|problem| problem.of("pair"))?),
            (FactorKind::Fx, pair) | (_, pair @ None) => pair,
            (_, Some(_)) => {
                let what = format!("{name} has a pair but is of kind {kind}");
                return Err(Problem::new(what, "set its kind to fx, or clear the pair").of("pair"));
            }
        };
        if kind == FactorKind::Fx && shift == Shift::Absolute {
            let what = "\"absolute\" shifts would make the risk depend on which way the pair is quoted";
            return Err(Problem::new(what, "use log shifts for fx").of("shift"));
        }
        let unit = fields.keyword("unit")?;
        let has_unit = matches!(kind, FactorKind::Rate | FactorKind::Vol);
        if has_unit && unit.is_none() {
            let what = format!("{name} is a {kind} and needs a unit");
            return Err(Problem::new(what, "set `unit` to percent, bp or decimal").of("unit"));
        }
        if let Some(unit) = unit.filter(|unit| !has_unit && *unit != Unit::Decimal) {
            let what = format!("unit \"{unit}\" does not apply to a factor of kind {kind}");
            return Err(Problem::new(what, "clear it, and scale positions with `multiplier`").of("unit"));
        }
        let (min, max) = (fields.number("min")?, fields.number("max")?);
        if let (Some(min), Some(max)) = (min, max)
            && min > max
        {
            return Err(Problem::new(format!("min {min} is above max {max}"), "swap them").of("min"));
        }
        let node = match fields.text("curve") {
            Some(_) if kind != FactorKind::Rate => {
                let what = format!("{name} is on a curve but is of kind {kind}");
                return Err(Problem::new(what, "set its kind to rate, or clear the curve").of("curve"));
            }
            Some(curve) => Some((curve.into_owned(), fields.need_parsed("tenor", Tenor::parse)?)),
            None => None,
        };
        let days = fields.number("liquidity_horizon")?.unwrap_or(10.0);
        let liquidity_horizon =
            LIQUIDITY_HORIZONS.into_iter().find(|horizon| f64::from(*horizon) == days).ok_or_else(|| {
                Problem::new(format!("{days} is not a liquidity horizon"), "use 10, 20, 40, 60 or 120")
                    .of("liquidity_horizon")
            })?;
        let proxy = fields.text("proxy").map(String::from);
        Ok(Self {
            name,
            kind,
            shift,
            pair,
            node,
            unit: unit.filter(|_| has_unit),
            proxy,
            liquidity_horizon,
            splits: Vec::new(),
            min,
            max,
        })
    }

    /// How many shares on `to` one share on `from` has become.
    pub fn split_between(&self, from: Date, to: Date) -> f64 {
        self.splits.iter().filter(|(date, _)| from < *date && *date <= to).map(|(_, ratio)| ratio).product()
    }

    /// Whether `value` may become this factor's level.
    #[inline]
    pub fn admit(&self, value: f64) -> Result<(), Problem> {
        let refuse =
            |why: String, remedy| Err(Problem::new(format!("{} is {value:?}, {why}", self.name), remedy));
        let widen = "correct the value, or widen the bound in the factors file";
        if value.is_nan() || value.abs() > LARGEST_VALUE {
            refuse("which is not a market value".into(), "correct the value")
        } else if let Some(min) = self.min.filter(|min| value < *min) {
            refuse(format!("below its min of {min}"), widen)
        } else if let Some(max) = self.max.filter(|max| value > *max) {
            refuse(format!("above its max of {max}"), widen)
        } else if self.shift == Shift::Log && value < 1.0 / LARGEST_VALUE {
            let remedy = match self.kind {
                FactorKind::Fx => "correct the value",
                _ => "if the value is real, set this factor's `shift` to absolute in the factors file",
            };
            refuse("but log shifts need a value above zero".into(), remedy)
        } else {
            Ok(())
        }
    }
}
