//! The columns of the factors file, and how one row becomes a [`Factor`].

use super::factor::{Factor, FactorKind, LIQUIDITY_HORIZONS, Pair, Shift, Unit};
use super::tenor::Tenor;
use crate::basics::error::{FieldError, Problem, quoted};
use crate::basics::{Cell, Column, Fields, Kind};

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

/// The placeholder that `init` writes in a cell that it cannot infer from the data. The user must replace it.
pub(crate) const UNSETTLED: &str = "?";

fn as_liquidity_horizon(days: f64) -> Result<u8, FieldError> {
    LIQUIDITY_HORIZONS.into_iter().find(|horizon| f64::from(*horizon) == days).ok_or_else(|| {
        Problem::new(format!("{days} is not a liquidity horizon"), "use 10, 20, 40, 60 or 120")
            .of("liquidity_horizon")
    })
}

impl Factor {
    /// Reads one row. An error names the column at fault.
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
            (FactorKind::Fx, Some(pair)) => Some(pair),
            (_, None) => None,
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
        let min = fields.number("min")?;
        let max = fields.number("max")?;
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
        let liquidity_horizon = fields.number("liquidity_horizon")?.map(as_liquidity_horizon).transpose()?;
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
}
