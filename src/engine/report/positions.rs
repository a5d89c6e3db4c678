//! The rows of the `positions` table: each position's terms, value and Greeks.

use super::table::row_ranges;
use super::{PositionFigures, Report, Row};
use crate::basics::{Cell, Column};
use crate::market::Universe;
use crate::pricing::{PositionValue, Refusal};
use crate::products::{OWN_COLUMNS, POSITION_COLUMNS, Position, PositionCells, SOURCE_COLUMNS};

/// What fills the columns that a row shares with the positions file.
pub(crate) enum Terms<'a> {
    Held(&'a Position, &'a Universe),
    Refused(&'a Refusal),
}

/// The columns of the positions file, then the figures, then the columns that describe the position's source.
pub(crate) struct PositionRow<'a> {
    pub terms: Terms<'a>,
    pub figures: PositionFigures<'a>,
}

impl Row for PositionRow<'_> {
    const TABLE: &'static str = PositionFigures::TABLE;
    #[cfg(test)]
    const DOC: &'static str = PositionFigures::DOC;

    fn columns() -> Vec<Column> {
        // The row of a refused message has no terms but its id and book.
        let terms = POSITION_COLUMNS
            .iter()
            .map(|column| Column { optional: !["id", "book"].contains(&column.name), ..*column });
        terms.chain(PositionFigures::columns()).chain(SOURCE_COLUMNS.iter().copied()).collect()
    }

    fn cells(&self, mut take: impl FnMut(Cell<'_>)) {
        let mut terms = PositionCells::empty();
        match self.terms {
            Terms::Held(position, universe) => position.write(universe, &mut terms),
            Terms::Refused(refusal) => {
                terms.set("id", Cell::Text(&refusal.id));
                terms.set("book", Cell::Text(refusal.book.as_str()));
            }
        }
        terms.for_each(OWN_COLUMNS, &mut take);
        self.figures.cells(&mut take);
        match self.terms {
            Terms::Held(Position { source: Some(source), .. }, _) => {
                for cell in source.cells() {
                    take(cell);
                }
            }
            _ => {
                for _ in SOURCE_COLUMNS {
                    take(Cell::Empty);
                }
            }
        }
    }
}

impl Report {
    /// A position's value, or the reason that it has none.
    #[inline]
    fn position_value(&self, position: usize) -> Result<&PositionValue, &str> {
        self.positions[position].as_ref().map_err(|why| {
            let own = self.portfolio.positions[position].unpriced_reason();
            own.or_else(|| self.reasons.get(why).map(String::as_str)).unwrap_or_default()
        })
    }

    /// Every row of the table, in parts that can be written in parallel.
    pub(crate) fn positions_in_parts(&self) -> Vec<impl Iterator<Item = PositionRow<'_>>> {
        let row_count = self.portfolio.positions.len() + self.portfolio.refusals.len();
        row_ranges(0..row_count).map(|range| range.map(|index| self.position_row(index))).collect()
    }

    /// `index` counts the positions, and then the refused messages.
    fn position_row(&self, index: usize) -> PositionRow<'_> {
        let terms;
        let priced;
        if let Some(refusal_index) = index.checked_sub(self.positions.len()) {
            let refusal = &self.portfolio.refusals[refusal_index];
            terms = Terms::Refused(refusal);
            priced = Err(refusal.reason.as_str());
        } else {
            terms = Terms::Held(Position::in_turn(&self.portfolio.positions, index), &self.settings.universe);
            priced = self.position_value(index);
        }
        let is_skipped = matches!(terms, Terms::Held(position, _) if position.is_skipped());
        let status = match priced {
            Err(_) => "unpriced",
            Ok(_) if is_skipped => "skipped",
            Ok(priced) if priced.has_matured => "matured",
            Ok(_) => "priced",
        };
        PositionRow {
            terms,
            figures: PositionFigures {
                value: priced.ok().map(|priced| priced.value),
                exposure: priced.ok().map(|priced| priced.exposure),
                delta: priced.ok().map(|priced| priced.greeks.delta),
                gamma: priced.ok().map(|priced| priced.greeks.gamma),
                vega: priced.ok().map(|priced| priced.greeks.vega),
                dv01: priced.ok().map(|priced| priced.dv01),
                status,
                unpriced: priced.err(),
                caveats: self.findings.of_position(index),
            },
        }
    }

    /// The id and book of each position that is unpriced or has matured, and the reason.
    pub(crate) fn positions_left_out(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let held = self.portfolio.positions.iter().enumerate().filter_map(|(index, position)| {
            let why = match self.position_value(index) {
                Err(reason) => reason,
                Ok(priced) if priced.has_matured => "it has matured",
                Ok(_) => return None,
            };
            Some((&*position.id, position.book.as_str(), why))
        });
        self.portfolio
            .refusals
            .iter()
            .map(|refusal| (&*refusal.id, refusal.book.as_str(), refusal.reason.as_str()))
            .chain(held)
    }
}
