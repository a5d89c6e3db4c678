//! One observed series: a price, an exchange rate, an interest rate or an implied volatility.

use jiff::civil::Date;

use super::Tenor;
use crate::basics::{Cell, Column, Currency, Fields, Kind, keywords};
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
    Column::optional(
        "missing",
        Kind::Number,
        "A value, such as 0 or -999, that history files use for no observation.",
    ),
    Column::optional(
        "returns",
        Kind::Text,
        "For a price whose history is of daily returns: percent or decimal.",
    ),
    Column::optional("peg", Kind::Text, "true if the value may stand still for long. Default: false."),
    Column::optional(
        "confirm_ratio",
        Kind::Number,
        "A live tick that is over this many times the last, or under such a part of it, waits for a second. Default: 2.",
    ),
];

/// What `init` writes where the data cannot settle a guess.
pub(crate) const UNSETTLED: &str = "?";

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
    /// In days, if the factors file gives one.
    pub liquidity_horizon: Option<u8>,
    pub is_pegged: bool,
    /// The value that stands for no observation in a history file.
    pub missing: Option<f64>,
    pub confirm_ratio: f64,
    /// The unit of its history, if that is of simple daily returns and not of levels.
    pub returns: Option<Unit>,
    /// By date: the first day of each split, and the new shares for one old. An adjusted close adds each day on which
    /// it moves otherwise than the close, as it does for a dividend.
    pub splits: Vec<(Date, f64)>,
    min: Option<f64>,
    max: Option<f64>,
}

impl Factor {
    pub fn read(fields: &Fields<'_>) -> Result<Self, FieldError> {
        let name = fields.need_parsed("factor", |name| Ok(name.to_owned()))?;
        if let Some((column, _)) = fields.iter().find(|(_, cell)| *cell == Cell::Text(UNSETTLED)) {
            let what = format!(
                "the `{column}` of {} is still to be filled in, as its data does not settle it",
                quoted(&name)
            );
            let remedy =
                "replace the question mark; the comments at the top of the configuration give the choices";
            return Err(Problem::new(what, remedy).of(column));
        }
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
        let horizon = |days: f64| {
            LIQUIDITY_HORIZONS.into_iter().find(|horizon| f64::from(*horizon) == days).ok_or_else(|| {
                Problem::new(format!("{days} is not a liquidity horizon"), "use 10, 20, 40, 60 or 120")
                    .of("liquidity_horizon")
            })
        };
        let liquidity_horizon = fields.number("liquidity_horizon")?.map(horizon).transpose()?;
        let returns = fields.keyword("returns")?;
        if returns.is_some() && (kind != FactorKind::Price || shift != Shift::Log) {
            let what = format!("{name} has `returns`, but is not a price with log shifts");
            return Err(
                Problem::new(what, "clear it, or set the kind to price and clear the shift").of("returns")
            );
        }
        let confirm_ratio = fields.number("confirm_ratio")?.unwrap_or(2.0);
        if confirm_ratio <= 1.0 {
            let what = format!("confirm_ratio {confirm_ratio} is not above 1");
            return Err(Problem::new(what, "write 1.1 for a move of 10%").of("confirm_ratio"));
        }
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
            is_pegged: fields.switch("peg")?.unwrap_or(false),
            missing: fields.number("missing")?,
            returns,
            confirm_ratio,
            splits: Vec::new(),
            min,
            max,
        })
    }

    /// How many shares on `to` one share on `from` has become.
    pub fn split_between(&self, from: Date, to: Date) -> f64 {
        let later = &self.splits[self.splits.partition_point(|(date, _)| *date <= from)..];
        later.iter().take_while(|(date, _)| *date <= to).map(|(_, ratio)| ratio).product()
    }

    /// Whether a live tick is so far from the last level that one wrong message could explain it.
    #[inline]
    pub fn needs_confirming(&self, last: f64, value: f64) -> bool {
        let is_far = last * value < 0.0
            || value.abs().max(last.abs()) > self.confirm_ratio * value.abs().min(last.abs());
        // A rate near zero doubles on a few basis points.
        let size = self.unit.filter(|_| self.kind == FactorKind::Rate).map(Unit::size);
        is_far && size.is_none_or(|size| (value - last).abs() * size > 0.01 * (self.confirm_ratio - 1.0))
    }

    /// Whether `value` may stand in this factor's history.
    #[inline]
    pub fn admit_in_history(&self, value: f64) -> Result<(), Problem> {
        match self.returns {
            None => self.admit(value),
            Some(unit) if (-0.999..100.0).contains(&(value * unit.size())) => Ok(()),
            Some(unit) => Err(Problem::new(
                format!("{} is {value:?}, which in unit \"{unit}\" is no daily return", self.name),
                "correct the value, or this factor's `returns`",
            )),
        }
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
                _ if value == 0.0 => {
                    "if it stands for a missing price, set this factor's `missing` to 0 in the factors file; if it is real, set its `shift` to absolute"
                }
                _ => "if the value is real, set this factor's `shift` to absolute in the factors file",
            };
            refuse("but log shifts need a value above zero".into(), remedy)
        } else {
            Ok(())
        }
    }
}
