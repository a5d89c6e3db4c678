//! The output tables. Money is in the base currency, and an unknown figure is null.

use jiff::civil::Date;

use super::Row;
use super::table::table;
use crate::basics::{Cell, Column, Fields, Quality};
use crate::pricing::POSITION_COLUMNS;
use crate::risk::LimitStatus;

table! {
    /// One measure of one book.
    pub struct RiskRow<'a> in "risk" {
        /// The book; / is the whole portfolio.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The measure's method.
        method: &'a str,
        /// The confidence level, as a fraction.
        confidence: f64,
        /// The horizon in business days.
        horizon_days: u32,
        /// The base currency.
        currency: &'a str,
        /// The value of the book's priced positions.
        market_value: Option<f64>,
        /// Value at risk, positive for a loss.
        var: Option<f64>,
        /// Expected shortfall, positive for a loss.
        es: Option<f64>,
        /// ok, stale, short_history or unpriced.
        quality: Quality,
    }
}

table! {
    /// One member's part in one measure of one book.
    pub struct ContributionRow<'a> in "contributions" {
        /// The book that is split.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// book, position or factor. The components of each dimension sum to the book's figure.
        dimension: &'a str,
        /// A child book (or the book itself, for positions it holds directly), a position's id,
        /// a factor, or (non-linear).
        member: &'a str,
        /// The member's Euler part of VaR; a hedge is negative.
        component_var: Option<f64>,
        /// The member's part of expected shortfall.
        component_es: Option<f64>,
        /// Component VaR per unit of exposure.
        marginal_var: Option<f64>,
        /// The book's VaR minus its VaR without the member.
        incremental_var: Option<f64>,
        /// Component VaR over the book's VaR.
        share: Option<f64>,
        /// The base currency held in the member or exposed to it.
        exposure: Option<f64>,
    }
}

table! {
    /// One book under one stress scenario.
    pub struct StressRow<'a> in "stress" {
        /// The book.
        book: &'a str,
        /// The scenario's name.
        scenario: &'a str,
        /// The base currency.
        currency: &'a str,
        /// Profit, negative for a loss.
        pnl: Option<f64>,
        /// ok, stale, short_history or unpriced.
        quality: Quality,
    }
}

table! {
    /// The use of one limit.
    pub struct LimitRow<'a> in "limits" {
        /// The limit's name.
        name: &'a str,
        /// The book that it restricts.
        book: &'a str,
        /// var, es, stress, loss, gross_exposure or net_exposure.
        metric: &'a str,
        /// The measure or stress scenario that it watches.
        measure: Option<&'a str>,
        /// The base currency.
        currency: &'a str,
        /// The limit.
        amount: f64,
        /// The figure that counts against it.
        used: Option<f64>,
        /// Used over amount.
        utilisation: Option<f64>,
        /// ok, warning, breach or unknown.
        status: LimitStatus,
        /// The quality of the figure used.
        quality: Quality,
    }
}

table! {
    /// One factor at the close, with the forecasts for its next change.
    pub struct FactorRow<'a> in "factors" {
        /// The factor's name.
        factor: &'a str,
        /// The last value observed, as quoted.
        value: Option<f64>,
        /// The day's change as the models took it: a log ratio, or a difference in quoted units.
        change: Option<f64>,
        /// Closes since the last observation; 0 if there was one today.
        stale_days: Option<u32>,
        /// The EWMA standard deviation of the next change.
        ewma_vol: Option<f64>,
        /// The series that GARCH models in this factor's place: for fx, a currency against the base.
        garch_series: Option<&'a str>,
        /// fitted, or why the EWMA stands in: ewma_too_short, ewma_flat or ewma_not_converged.
        garch_status: Option<&'a str>,
        /// The standard deviation of that series' next change.
        garch_vol: Option<f64>,
        /// The constant of the variance equation.
        garch_omega: Option<f64>,
        /// The weight on the last squared change.
        garch_alpha: Option<f64>,
        /// The weight on the last variance.
        garch_beta: Option<f64>,
    }
}

table! {
    /// The forecast covariance of two factors' next changes. Each pair appears once per model.
    pub(crate) struct CovarianceRow<'a> in "covariance" {
        /// The volatility model.
        volatility: &'a str,
        /// Its decay.
        decay: f64,
        /// One factor.
        factor_a: &'a str,
        /// The other, or the same for a variance.
        factor_b: &'a str,
        /// The covariance.
        covariance: Option<f64>,
        /// The correlation, unless a variance is zero.
        correlation: Option<f64>,
    }
}

table! {
    /// One book's P&L in one scenario of a measure, before scaling to its horizon.
    pub(crate) struct PnlRow<'a> in "pnl_vectors" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The scenario's number, from 1.
        scenario: i64,
        /// The close whose changes it replays.
        scenario_date: Option<Date>,
        /// Profit, negative for a loss.
        pnl: f64,
    }
}

table! {
    /// A message that was refused. The date is the business day of its Kafka record.
    pub(crate) struct RejectRow<'a> in "rejects" {
        /// malformed, unknown_factor, out_of_bounds, late, future, too_early or bad_position.
        reason: &'a str,
        /// What was wrong, and the remedy.
        detail: &'a str,
        /// The message as text; null for a tombstone.
        payload: Option<&'a str>,
        /// The exact message, if it is not UTF-8.
        payload_bytes: Option<&'a [u8]>,
        /// The message's key as text.
        key: Option<&'a str>,
        /// The topic.
        topic: &'a str,
        /// The partition.
        partition: i64,
        /// The offset.
        offset: i64,
    }
}

table! {
    /// One position: its terms, from which it can be priced again, and its figures.
    pub(crate) struct PositionFigures<'a> in "positions" {
        /// The market value.
        value: Option<f64>,
        /// The amount that counts towards exposure limits and marginal VaR.
        exposure: Option<f64>,
        /// Why it has no price. A refused message has a row with only this, its id and its book.
        unpriced: Option<&'a str>,
    }
}

pub(crate) struct PositionRow<'a> {
    pub terms: Fields<'a>,
    pub figures: PositionFigures<'a>,
}

impl Row for PositionRow<'_> {
    const TABLE: &'static str = PositionFigures::TABLE;
    #[cfg(test)]
    const DOC: &'static str = PositionFigures::DOC;

    fn columns() -> Vec<Column> {
        let terms = POSITION_COLUMNS
            .iter()
            .map(|column| Column { optional: !["id", "book"].contains(&column.name), ..*column });
        terms.chain(PositionFigures::columns()).collect()
    }

    fn cells(&self, mut take: impl FnMut(Cell<'_>)) {
        POSITION_COLUMNS.iter().for_each(|column| take(self.terms.cell(column.name).unwrap_or(Cell::Empty)));
        self.figures.cells(take);
    }
}
