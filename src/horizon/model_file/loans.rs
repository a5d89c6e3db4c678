//! A loan's fields, from a `[[loan]]` section or from a row of the loans file.

use serde::Deserialize;

use super::checks::{NOT_NEGATIVE, NumberOrText, POSITIVE, index_of, optional_within};
use crate::basics::error::{FieldError, Problem};
use crate::basics::{Cell, Column, Fields, Kind};
use crate::horizon::credit::{Loans, merton_default_probability, rating_states};

pub(super) const COLUMNS: [Column; 14] = [
    Column::required("name", Kind::Text, "The loan's name."),
    Column::required("exposure", Kind::Number, "The exposure at default."),
    Column::required("lgd", Kind::Number, "The share of it that a default loses."),
    Column::optional("count", Kind::Number, "How many such loans there are."),
    Column::optional("sector", Kind::Text, "Its sector."),
    Column::optional("pd", Kind::Number, "The probability of default."),
    Column::optional("rating", Kind::Text, "Its rating."),
    Column::optional("assets", Kind::Number, "The borrower's assets."),
    Column::optional("debt", Kind::Number, "The borrower's debt."),
    Column::optional("asset_volatility", Kind::Number, "The assets' yearly volatility."),
    Column::optional("asset_drift", Kind::Number, "Their expected yearly return."),
    Column::optional("asset_correlation", Kind::Number, "In place of the sector's."),
    Column::optional("duration", Kind::Number, "The spread duration at the horizon, in years."),
    Column::optional("income", Kind::Number, "The year's income after funding and costs."),
];

/// A `[[loan]]`. Its keys are the [`COLUMNS`], and its values are read as the cells of a row would be.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct LoanSection {
    pub name: String,
    exposure: Option<NumberOrText>,
    lgd: Option<NumberOrText>,
    count: Option<NumberOrText>,
    sector: Option<NumberOrText>,
    pd: Option<NumberOrText>,
    rating: Option<NumberOrText>,
    assets: Option<NumberOrText>,
    debt: Option<NumberOrText>,
    asset_volatility: Option<NumberOrText>,
    asset_drift: Option<NumberOrText>,
    asset_correlation: Option<NumberOrText>,
    duration: Option<NumberOrText>,
    income: Option<NumberOrText>,
}

impl LoanSection {
    pub fn fields(&self) -> Fields<'_> {
        let mut fields = Fields::default();
        fields.set("name", Cell::Text(&self.name));
        for (column, value) in [
            ("exposure", &self.exposure),
            ("lgd", &self.lgd),
            ("count", &self.count),
            ("sector", &self.sector),
            ("pd", &self.pd),
            ("rating", &self.rating),
            ("assets", &self.assets),
            ("debt", &self.debt),
            ("asset_volatility", &self.asset_volatility),
            ("asset_drift", &self.asset_drift),
            ("asset_correlation", &self.asset_correlation),
            ("duration", &self.duration),
            ("income", &self.income),
        ] {
            match value {
                Some(NumberOrText::Text(text)) => fields.set(column, Cell::Text(text)),
                Some(NumberOrText::Number(number)) => fields.set(column, Cell::Number(*number)),
                None => {}
            }
        }
        fields
    }
}

/// Which events make a loss.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum LossMode {
    /// Defaults alone.
    #[default]
    Default,
    /// Changes of rating too.
    MarkToMarket,
}

pub(super) struct Rating {
    /// The probability of a move to each rating, best first, and then to default. In default mode, the last may
    /// stand alone.
    pub transitions: Vec<f64>,
    /// The credit spread, as a fraction a year.
    pub spread: f64,
}

/// What the rest of a model file says, against which each loan is read.
pub(super) struct LoanReader {
    pub mode: LossMode,
    pub sector_names: Vec<String>,
    /// By sector.
    pub asset_correlations: Vec<f64>,
    pub rating_names: Vec<String>,
    pub ratings: Vec<Rating>,
}

impl LoanReader {
    pub fn read(&self, fields: &Fields<'_>) -> Result<Loans, FieldError> {
        let optional = |name, range| optional_within(name, fields.number(name)?, range);
        let required = |name, range| fields.need(name, |_, name| optional(name, range));
        let only_sector = (self.sector_names.len() == 1).then_some(0);
        let sector = fields.need("sector", |fields, name| {
            let named = fields.parsed(name, |text| index_of(name, text, &self.sector_names))?;
            Ok(named.or(only_sector))
        })?;
        let rating = fields.parsed("rating", |name| index_of("rating", name, &self.rating_names))?;
        let rating = rating.map(|i| &self.ratings[i]);
        let default_probability = match (optional("pd", 0.0..=1.0)?, rating, optional("assets", POSITIVE)?) {
            (Some(given), None, None) => given,
            (None, Some(rating), None) => rating.transitions[rating.transitions.len() - 1],
            (None, None, Some(assets)) => merton_default_probability(
                assets,
                required("debt", POSITIVE)?,
                required("asset_volatility", 1e-6..=5.0)?,
                optional("asset_drift", -1.0..=1.0)?.unwrap_or(0.0),
            ),
            _ => {
                let what = "the loan needs one source for its probability of default";
                return Err(Problem::new(what, "give `pd`, or `rating`, or `assets` and `debt`").of("pd"));
            }
        };
        let exposure = required("exposure", NOT_NEGATIVE)?;

        // Each outcome's probability and loss, from default up to the best rating.
        let mut outcomes = vec![(default_probability, exposure * required("lgd", 0.0..=1.0)?)];
        if self.mode == LossMode::MarkToMarket {
            let from = fields.need("rating", |_, _| Ok(rating))?;
            let duration = required("duration", 0.0..=100.0)?;
            for (probability, to) in from.transitions.iter().zip(&self.ratings).rev() {
                // exposure × (1 − e^(−duration × the rise in spread))
                outcomes.push((*probability, -exposure * ((from.spread - to.spread) * duration).exp_m1()));
            }
        } else {
            outcomes.push((1.0 - default_probability, 0.0));
        }

        let count = optional("count", 1.0..=1e9)?.unwrap_or(1.0);
        let id = fields.need_parsed("name", |name| Ok(name.into()))?;
        if count.fract() != 0.0 {
            return Err(Problem::new("`count` is not whole", "round it").of("count"));
        }
        let asset_correlation = optional("asset_correlation", 0.0..=0.9999)?;
        Ok(Loans {
            id,
            count: count as u64,
            sector,
            asset_correlation: asset_correlation.unwrap_or(self.asset_correlations[sector]),
            exposure,
            income: fields.number("income")?,
            default_probability,
            states: rating_states(&outcomes),
        })
    }
}
