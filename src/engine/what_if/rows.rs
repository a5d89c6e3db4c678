//! The rows of a what-if's answer.

use crate::basics::{Caveats, Quality};
use crate::engine::report::table;
use crate::risk::LimitStatus;

table! {
    /// One measure of one book, without and with the trades.
    pub(crate) struct RiskChange<'a> in "risk" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// VaR now.
        var_before: Option<f64>,
        /// VaR with all the trades.
        var_after: Option<f64>,
        /// The rise in VaR.
        var_change: Option<f64>,
        /// Expected shortfall now.
        es_before: Option<f64>,
        /// Expected shortfall with all the trades.
        es_after: Option<f64>,
        /// The quality of the figures with the trades.
        quality: Quality,
        /// The codes of their caveats, between commas.
        caveats: Caveats,
    }
}

table! {
    /// One book's stress P&L, without and with the trades.
    pub(crate) struct StressChange<'a> in "stress" {
        /// The book.
        book: &'a str,
        /// The scenario's name.
        scenario: &'a str,
        /// P&L now.
        pnl_before: Option<f64>,
        /// P&L with all the trades.
        pnl_after: Option<f64>,
        /// The quality of the latter.
        quality: Quality,
        /// The codes of its caveats, between commas.
        caveats: Caveats,
    }
}

table! {
    /// One limit's use, without and with the trades.
    pub(crate) struct LimitChange<'a> in "limits" {
        /// The limit's name.
        name: &'a str,
        /// The book that it restricts.
        book: &'a str,
        /// The limit.
        amount: f64,
        /// The share used now.
        utilisation_before: Option<f64>,
        /// The share used with all the trades.
        utilisation_after: Option<f64>,
        /// The status now.
        status_before: LimitStatus,
        /// The status with all the trades.
        status_after: LimitStatus,
        /// The codes of the caveats of its figure with the trades, between commas.
        caveats: Caveats,
    }
}

table! {
    /// The size of one trade, made alone, at which a book's VaR is least.
    pub(crate) struct BestSize<'a> in "best_sizes" {
        /// The trade's id.
        trade: &'a str,
        /// Its own book, or the whole portfolio.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The quantity proposed.
        quantity: f64,
        /// The best quantity; null if the trade has no price, or VaR falls without end.
        best_quantity: Option<f64>,
        /// The book's VaR with that quantity.
        best_var: Option<f64>,
        /// That VaR's quality.
        quality: Quality,
        /// Why the trade has no price.
        unpriced: Option<&'a str>,
    }
}
