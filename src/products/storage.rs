//! How a position holds its product in memory, and how the terms get back into the `positions` table.
//!
//! A product's registration names one of three holders. `AsRead` asks nothing of the product. `Inline` and `Boxed`
//! save memory in a book of millions, and need the product to write its terms itself.

use std::ops::Deref;
use std::sync::Arc;

use super::columns::{KeptCells, PositionCells, SHARED_COLUMNS};
use super::product::Product;
use super::terms::TermReader;
use crate::basics::error::FieldError;
use crate::market::Universe;

/// A product that can turn itself back into the cells that it was read from.
pub(crate) trait WritesTerms: Product {
    /// The inverse of `Product::read`, so that a stored position can be priced again.
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>);
}

/// A product as a position holds it.
pub(crate) trait Holder: Deref<Target: Product> + Sized {
    fn read(row: &TermReader<'_>) -> Result<Self, FieldError>;

    /// Sets the cells from which `read` gives the same product.
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>);

    /// Has the processor fetch terms that lie elsewhere in memory, and will soon be read.
    #[inline]
    fn prefetch(&self) {}
}

/// Holds a product beside the cells that it was read from, and stores those cells.
#[derive(Debug, Clone)]
pub(crate) struct AsRead<P> {
    product: Arc<P>,
    cells: Arc<KeptCells>,
}

/// Two rows that spell the same terms differently hold the same product.
impl<P: PartialEq> PartialEq for AsRead<P> {
    fn eq(&self, other: &Self) -> bool {
        self.product == other.product
    }
}

impl<P> Deref for AsRead<P> {
    type Target = P;

    fn deref(&self) -> &P {
        &self.product
    }
}

impl<P: Product> Holder for AsRead<P> {
    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let shared = SHARED_COLUMNS.iter().filter(|column| P::COLUMNS.contains(&column.name));
        let product = Arc::new(P::read(row)?);
        Ok(Self { product, cells: Arc::new(KeptCells::typed(row.fields, shared.chain(P::OWN_COLUMNS))?) })
    }

    fn write<'a>(&'a self, _: &'a Universe, cells: &mut PositionCells<'a>) {
        self.cells.write(cells);
    }
}

/// Holds a small product within the position.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Inline<P>(pub P);

impl<P> Deref for Inline<P> {
    type Target = P;

    fn deref(&self) -> &P {
        &self.0
    }
}

impl<P: WritesTerms> Holder for Inline<P> {
    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        P::read(row).map(Self)
    }

    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        self.0.write(universe, cells);
    }
}

/// Holds a product with many terms on the heap, so that it does not make every position as large as itself.
pub(crate) type Boxed<P> = Box<P>;

impl<P: WritesTerms> Holder for Boxed<P> {
    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        P::read(row).map(Box::new)
    }

    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        P::write(self, universe, cells);
    }

    #[inline]
    fn prefetch(&self) {
        // The 48 bytes more reach the last cache line of a product that does not start on one.
        crate::numerics::lanes::prefetch(&raw const **self, size_of::<P>() + 48);
    }
}
