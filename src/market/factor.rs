//! One observed series: a price, an exchange rate, an interest rate or an implied volatility.

use jiff::civil::Date;

use super::Tenor;
use crate::basics::error::{Problem, quoted};
use crate::basics::{Currency, keywords};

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
    /// The change `x` between two levels: `ln(to / from)`, or `to − from`.
    pub fn change(self, from: f64, to: f64) -> f64 {
        match self {
            Self::Log => (to / from).ln(),
            Self::Absolute => to - from,
        }
    }

    /// How far a change `x` moves `level`: `level × (eˣ − 1)`, or `x`.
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
    /// Reads `EURUSD` or `EUR/USD`.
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

/// FRTB's liquidity horizons, in days.
pub(crate) const LIQUIDITY_HORIZONS: [u8; 5] = [10, 20, 40, 60, 120];

/// No market quotes a number this large, and its square still fits a double.
const LARGEST_VALUE: f64 = 1e30;

/// A risk factor as the factors file defines it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Factor {
    pub name: String,
    pub kind: FactorKind,
    pub shift: Shift,
    /// The two currencies, for an exchange rate.
    pub pair: Option<Pair>,
    /// For a rate on a curve: the curve's name and the rate's tenor.
    pub node: Option<(String, Tenor)>,
    /// The unit of its quotes, for a rate or a volatility.
    pub unit: Option<Unit>,
    /// The name of the factor whose changes stand in where this one has none.
    pub proxy: Option<String>,
    /// FRTB's liquidity horizon in days, if the factors file gives one.
    pub liquidity_horizon: Option<u8>,
    /// Whether a long run of equal values is normal, and so earns no caveat.
    pub is_pegged: bool,
    /// The value that stands for no observation in a history file.
    pub missing: Option<f64>,
    /// A live tick that differs from the last level by more than this ratio waits for a second one.
    pub confirm_ratio: f64,
    /// The unit of its history, if that is of simple daily returns and not of levels.
    pub returns: Option<Unit>,
    /// Stock splits by rising date: the first day of each, and the new shares for one old. A history with an
    /// adjusted close adds each day on which that moves differently from the plain close, as for a dividend.
    pub splits: Vec<(Date, f64)>,
    /// The lowest and the highest value that `admit` accepts.
    pub min: Option<f64>,
    pub max: Option<f64>,
}

impl Factor {
    /// The unit of its quotes. `None` unless the factor is an interest rate.
    #[inline]
    pub(super) fn rate_unit(&self) -> Option<Unit> {
        self.unit.filter(|_| self.kind == FactorKind::Rate)
    }

    /// How many shares on `to` one share on `from` has become.
    pub fn split_between(&self, from: Date, to: Date) -> f64 {
        let later = &self.splits[self.splits.partition_point(|(date, _)| *date <= from)..];
        later.iter().take_while(|(date, _)| *date <= to).map(|(_, ratio)| ratio).product()
    }

    /// Whether a live tick is so far from the last level that one wrong message could explain it.
    #[inline]
    pub fn needs_confirming(&self, last: f64, value: f64) -> bool {
        let changes_sign = last * value < 0.0;
        let larger = value.abs().max(last.abs());
        let smaller = value.abs().min(last.abs());
        let is_far = changes_sign || larger > self.confirm_ratio * smaller;
        // A rate near zero doubles on a few basis points, so it must also move far in absolute terms: by one
        // percentage point at a ratio of 2.
        let least_rate_move = 0.01 * (self.confirm_ratio - 1.0);
        is_far && self.rate_unit().is_none_or(|unit| (value - last).abs() * unit.size() > least_rate_move)
    }

    /// Validates a `value` from a history file, which is a daily return if `returns` is set and otherwise a level.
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

    /// Validates a level: it must be finite, within the factor's bounds, and above zero under log shifts.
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
