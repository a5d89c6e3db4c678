//! From positions and scenarios to one P&L vector per book.
//!
//! An instrument says which simple claims it is made of. Claims net across the positions of a book, and
//! each distinct claim is revalued once, so the work grows with the claims and not with the positions.

mod books;
mod claim;
mod curvature;
mod european;
mod instruments;
mod memo;
mod netting;
mod portfolio;
mod position;
mod prices;
mod revaluation;
mod shocked;
mod underlying;
mod valuation;

pub(crate) use books::{Book, BookId};
pub(crate) use curvature::Curvature;
pub(crate) use instruments::InstrumentType;
pub(crate) use memo::Memo;
pub(crate) use portfolio::{Portfolio, Refusal};
pub(crate) use position::{POSITION_COLUMNS, Position, is_sale};
pub(crate) use prices::Prices;
pub(crate) use revaluation::Revaluation;
pub(crate) use valuation::{Deltas, Valuation, Worth, merge_deltas};
