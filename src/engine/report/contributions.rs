//! The rows of the `contributions` table: each book's VaR and expected shortfall by child book, position and factor.

use std::ops::Range;

use super::table::{ROWS_PER_PART, row_ranges};
use super::{ContributionRow, Report};
use crate::pricing::BookId;
use crate::risk::{Member, Part};

/// The member that stands for a measure's benchmark. It is compared by address, which tells it from a position that
/// happens to have this id.
static BENCHMARK: &str = "(benchmark)";

/// The rows of one book and measure, for a range of the book's positions.
struct Block {
    book: BookId,
    measure: usize,
    positions: Range<usize>,
}

/// `None` if the quotient is not finite.
fn ratio(numerator: f64, denominator: f64) -> Option<f64> {
    Some(numerator / denominator).filter(|ratio| ratio.is_finite())
}

impl Report {
    /// The parts of each book's risk.
    pub fn contributions(&self) -> impl Iterator<Item = ContributionRow<'_>> {
        self.contributions_in_parts().into_iter().flatten()
    }

    /// The rows of `contributions`, in parts of about `ROWS_PER_PART` that can be written in parallel.
    pub(crate) fn contributions_in_parts(&self) -> Vec<impl Iterator<Item = ContributionRow<'_>>> {
        let mut parts = Vec::new();
        let mut part = Vec::new();
        let mut rows_in_part = 0;
        for (book, _, measure) in self.by_book(self.settings.measures.len()) {
            let (mut other_members, positions) =
                self.assessment.measures[measure].parts.extent(&self.portfolio, book);
            for positions in row_ranges(positions) {
                if rows_in_part >= ROWS_PER_PART {
                    parts.push(std::mem::take(&mut part));
                    rows_in_part = 0;
                }
                // Members that are not positions are counted once, with the first block.
                rows_in_part += positions.len() + other_members;
                other_members = 0;
                part.push(Block { book, measure, positions });
            }
        }
        parts.push(part);
        let rows_of = |part: Vec<Block>| part.into_iter().flat_map(|block| self.contributions_of(block));
        parts.into_iter().map(rows_of).collect()
    }

    /// Only the rows whose dimension is `position`. A benchmark has such a row too, which is kept on request.
    pub(crate) fn position_contributions(
        &self,
        with_benchmarks: bool,
    ) -> Vec<impl Iterator<Item = ContributionRow<'_>>> {
        let is_kept = move |row: &ContributionRow<'_>| {
            row.dimension == "position" && (with_benchmarks || !std::ptr::eq(row.member, BENCHMARK))
        };
        self.contributions_in_parts().into_iter().map(|rows| rows.filter(is_kept)).collect()
    }

    fn contributions_of(&self, block: Block) -> impl Iterator<Item = ContributionRow<'_>> {
        let Block { book, measure, positions } = block;
        let result = &self.assessment.measures[measure];
        let path = self.portfolio.books[book].path.as_str();
        let whole = result.figures[book].value;
        result.parts.parts(&self.portfolio, book, positions).map(move |(dimension, member, part)| {
            // A figure that is unknown has no known parts.
            let part: Option<Part> = whole.and(part);
            ContributionRow {
                book: path,
                measure: &self.settings.measures[measure].name,
                dimension,
                member: self.name_of(member),
                component_var: part.map(|part| part.component.var),
                component_es: part.map(|part| part.component.es),
                marginal_var: part.and_then(|part| ratio(part.component.var, part.exposure)),
                incremental_var: part.map(|part| part.incremental_var),
                share: part.zip(whole).and_then(|(part, whole)| ratio(part.component.var, whole.var)),
                exposure: part.map(|part| part.exposure),
            }
        })
    }

    fn name_of(&self, member: Member) -> &str {
        match member {
            Member::Book(book) | Member::Own(book) => self.portfolio.books[book].path.as_str(),
            Member::Position(position) | Member::Relative(position) => &self.portfolio.positions[position].id,
            Member::Factor(factor, _) => &self.settings.universe[factor].name,
            Member::NonLinear(_) => "(non-linear)",
            Member::Benchmark(_) => BENCHMARK,
        }
    }
}
