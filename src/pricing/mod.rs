//! From positions and a market to values and sensitivities, and from scenarios to one P&L vector for each book.
//!
//! A product is priced by one of two routes, which give the same figures:
//!
//! - `repriced` calls its `present_value` for today, for each bump and for each scenario. Any product can go this way.
//! - `fast` takes a product that can state itself as payments, deliveries and European options. Those net across the
//!   positions of a book, so the work grows with the options and the distinct dates, and not with the positions.
//!
//! Start at `Valuation` for today's figures, and at `Revaluation` for scenarios.

mod aggregates;
mod books;
mod component;
mod cross_gamma;
mod fast;
mod greeks;
mod linear_pnl;
mod netting;
mod portfolio;
mod position_value;
mod pricer;
mod reconciliation;
mod repriced;
mod repricer;
mod revaluation;
mod scenario_market;
mod sparse_sums;
#[cfg(test)]
mod tests;
mod totals;
mod valuation;

pub(crate) use aggregates::{BookAggregate, BookAggregates};
pub(crate) use books::{Book, BookId, Books};
pub(crate) use cross_gamma::CrossGamma;
pub(crate) use fast::NettedCashflows;
pub(crate) use portfolio::{Portfolio, Refusal, in_book_order};
pub(crate) use position_value::PositionValue;
pub(crate) use pricer::Pricer;
pub(crate) use repricer::Repricer;
pub(crate) use revaluation::Revaluation;
pub(crate) use totals::Totals;
pub(crate) use valuation::Valuation;
