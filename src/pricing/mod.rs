//! From positions and scenarios to one P&L vector per book.
//!
//! An instrument says which simple claims it is made of. Claims net across the positions of a book, so the
//! work of revaluing grows with the options and the distinct claims, and not with the positions.

mod black;
mod books;
mod claim;
mod curvature;
mod european;
mod instruments;
mod ledger;
mod netting;
mod other_fields;
mod pool;
mod portfolio;
mod position;
mod pricer;
mod prices;
mod revaluation;
mod shocked;
mod source;
mod strips;
mod sums;
#[cfg(test)]
mod tests;
mod underlying;
mod valuation;
mod vocabulary;

pub(crate) use books::{Book, BookId, Books};
pub(crate) use curvature::Curvature;
pub(crate) use instruments::InstrumentType;
pub(crate) use ledger::Ledger;
pub(crate) use other_fields::{OtherField, examine, is_sale};
pub(crate) use pool::Pool;
pub(crate) use portfolio::{Portfolio, Refusal, in_book_order};
pub(crate) use position::{POSITION_COLUMNS, Position, PositionCells};
pub(crate) use pricer::{Pricer, Worth};
pub(crate) use prices::{BuiltCurves, Prices, Unpriced};
pub(crate) use revaluation::Revaluation;
pub(crate) use source::{Cause, SOURCE_COLUMNS};
pub(crate) use sums::{BookSums, Deltas, Gammas, Sums, Totals};
pub(crate) use valuation::Valuation;
