//! The output tables. Money is in the base currency, and an unknown figure is null.

use jiff::civil::Date;

use super::table::table;
use crate::basics::{Caveat, Caveats, Quality};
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
        /// ok, poor_fit, stale, short_history or unpriced.
        quality: Quality,
        /// The close whose changes give the VaR, where one scenario does.
        var_scenario_date: Option<Date>,
        /// Monte Carlo's sampling error in VaR.
        var_standard_error: Option<f64>,
        /// The same in expected shortfall.
        es_standard_error: Option<f64>,
        /// The book against which the figures are relative.
        benchmark: Option<&'a str>,
        /// The covariance model, with any parameters that it estimated.
        covariance_model: Option<&'a str>,
        /// The largest change to a correlation that making the matrix valid took.
        covariance_repair: Option<f64>,
        /// The sure loss that is as bad as the scenarios, if the measure has a risk_aversion.
        risk_adjusted_cost: Option<f64>,
        /// The codes of the figures' caveats, between commas.
        caveats: Caveats,
    }
}

table! {
    /// One caveat on one position, factor or book. At most 1,000 are listed for each code.
    pub struct CaveatRow<'a> in "caveats" {
        /// Its code.
        caveat: Caveat,
        /// The book that it is about, or that holds its position.
        book: Option<&'a str>,
        /// The position that it is about.
        position: Option<&'a str>,
        /// The factor that it is about.
        factor: Option<&'a str>,
        /// What was seen.
        cause: &'a str,
        /// What that means for the figures, and the remedy.
        advice: &'a str,
        /// The desk's reason, if it has accepted it. It then marks no figure.
        accepted: Option<&'a str>,
        /// How many subjects have this code, listed or not. Open and accepted ones are counted apart.
        subjects: i64,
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
        /// a factor, (non-linear) or (benchmark).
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
        /// ok, poor_fit, stale, short_history or unpriced.
        quality: Quality,
        /// The close at which the episode, or this book's worst run, starts.
        from_date: Option<Date>,
        /// The close at which it ends.
        to_date: Option<Date>,
        /// For a reverse stress, its Mahalanobis distance in one-day standard deviations.
        distance: Option<f64>,
        /// The codes of the figure's caveats, between commas.
        caveats: Caveats,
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
        /// The codes of its caveats, between commas.
        caveats: Caveats,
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
        /// Whether the value is so far from the last sound one that it may be in other units.
        suspect: bool,
        /// The EWMA standard deviation of the next change.
        ewma_vol: Option<f64>,
        /// The desk's first GARCH model, which the next columns describe. The models table has them all.
        garch_model: Option<&'a str>,
        /// The series that GARCH models in this factor's place: for fx, a currency against the base.
        garch_series: Option<&'a str>,
        /// fitted, or why the EWMA stands in: ewma_too_short, ewma_flat or ewma_not_converged.
        garch_status: Option<&'a str>,
        /// The standard deviation of that series' next change.
        garch_vol: Option<f64>,
        /// The constant of the variance equation.
        garch_omega: Option<f64>,
        /// The total weight on past squared changes.
        garch_alpha: Option<f64>,
        /// The further weight on those of falls.
        garch_gamma: Option<f64>,
        /// The total weight on past variances.
        garch_beta: Option<f64>,
    }
}

table! {
    /// The forecast covariance of two factors' next changes. Each pair appears once per model.
    pub(crate) struct CovarianceRow<'a> in "covariance" {
        /// The first measure that uses this matrix, if any does.
        measure: Option<&'a str>,
        /// The model, with any parameters that it estimated.
        model: &'a str,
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
    /// One book's P&L in one past scenario of a measure, before scaling to its horizon.
    pub(crate) struct PnlRow<'a> in "pnl_vectors" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The scenario's number, from 1.
        scenario: i64,
        /// The close whose changes it replays.
        scenario_date: Date,
        /// Profit, negative for a loss.
        pnl: f64,
    }
}

table! {
    /// One book's sensitivity to one quoted rate.
    pub(crate) struct Dv01Row<'a> in "dv01" {
        /// The book.
        book: &'a str,
        /// The curve.
        curve: &'a str,
        /// The tenor, such as 10Y.
        tenor: &'a str,
        /// The tenor in years.
        years: f64,
        /// The rate's factor.
        factor: &'a str,
        /// The gain from a fall of one basis point in that rate alone.
        dv01: f64,
    }
}

table! {
    /// One of the past scenarios that a book's VaR and expected shortfall are read from.
    pub(crate) struct TailRow<'a> in "tail_scenarios" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// 1 is the worst.
        rank: i64,
        /// The close whose changes it replays.
        scenario_date: Date,
        /// Profit before scaling to the horizon, negative for a loss.
        pnl: f64,
        /// Its loss's weight in VaR; null where a tail is fitted.
        var_weight: Option<f64>,
        /// Its loss's weight in expected shortfall.
        es_weight: Option<f64>,
    }
}

table! {
    /// One factor that a stress scenario moves.
    pub(crate) struct StressMoveRow<'a> in "stress_moves" {
        /// The scenario's name.
        scenario: &'a str,
        /// The factor's name.
        factor: &'a str,
        /// Its level at the close.
        value: f64,
        /// Its level in the scenario.
        stressed_value: f64,
    }
}

table! {
    /// One forecast or parameter of one series' variance model.
    pub(crate) struct ModelRow<'a> in "models" {
        /// The model, such as gjr(1,1) t.
        model: &'a str,
        /// A factor, or for fx a currency against the base.
        series: &'a str,
        /// For GARCH: fitted, or why the EWMA stands in.
        status: Option<&'a str>,
        /// volatility (of the next change), omega, alpha, gamma, beta, nu or lambda; later lags are alpha2 and so on.
        name: &'a str,
        /// Its value.
        value: f64,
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
        /// The change in value per unit rise in the price of its own underlying.
        delta: Option<f64>,
        /// The change in delta per unit of that price.
        gamma: Option<f64>,
        /// The change in value per point of volatility.
        vega: Option<f64>,
        /// The gain from a fall of one basis point in all quoted rates.
        dv01: Option<f64>,
        /// priced, matured, skipped or unpriced.
        status: &'a str,
        /// Why it has no price. A refused message has a row with only this, its id and its book.
        unpriced: Option<&'a str>,
        /// The codes of its own caveats and of its factors', between commas.
        caveats: Caveats,
    }
}
