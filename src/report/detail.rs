//! The rows that explain a report's headline figures.

use std::ops::Range;

use super::rows::{PositionFigures, Terms};
use super::{ContributionRow, Dv01Row, PnlRow, PositionRow, Report, StressMoveRow, TailRow};
use crate::pricing::{BookId, Position, Worth};
use crate::risk::{Member, Part};

/// About how many rows of a large table make one part, and so one row group of its file.
const ROWS_A_PART: usize = 1 << 16;

/// Its address tells it from a position that has this id.
static BENCHMARK: &str = "(benchmark)";

/// At least one slice, even of an empty range.
fn slices(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    (range.start..range.end.max(range.start + 1))
        .step_by(ROWS_A_PART)
        .map(move |start| start..range.end.min(start + ROWS_A_PART))
}

fn ratio(above: f64, below: f64) -> Option<f64> {
    Some(above / below).filter(|ratio| ratio.is_finite())
}

impl Report {
    /// The parts of each book's risk.
    pub fn contributions(&self) -> impl Iterator<Item = ContributionRow<'_>> {
        self.contributions_in_parts().into_iter().flatten()
    }

    pub(crate) fn contributions_in_parts(&self) -> Vec<impl Iterator<Item = ContributionRow<'_>>> {
        let (mut parts, mut rows) = (vec![Vec::new()], 0);
        for (book, _, measure) in self.by_book(self.desk.measures.len()) {
            let (mut others, positions) =
                self.assessment.measures[measure].parts.extent(&self.portfolio, book);
            for slice in slices(positions) {
                if rows >= ROWS_A_PART {
                    parts.push(Vec::new());
                    rows = 0;
                }
                rows += slice.len() + std::mem::take(&mut others);
                parts.last_mut().into_iter().for_each(|part| part.push((book, measure, slice.clone())));
            }
        }
        let rows = |part: Vec<_>| {
            part.into_iter().flat_map(|(book, measure, slice)| self.contributions_of(book, measure, slice))
        };
        parts.into_iter().map(rows).collect()
    }

    /// Only the rows whose dimension is `position`. A benchmark has one of those too.
    pub(crate) fn position_contributions(
        &self,
        with_benchmarks: bool,
    ) -> Vec<impl Iterator<Item = ContributionRow<'_>>> {
        let is_kept = move |row: &ContributionRow<'_>| {
            row.dimension == "position" && (with_benchmarks || !std::ptr::eq(row.member, BENCHMARK))
        };
        self.contributions_in_parts().into_iter().map(|rows| rows.filter(is_kept)).collect()
    }

    fn contributions_of(
        &self,
        book: BookId,
        measure: usize,
        slice: Range<usize>,
    ) -> impl Iterator<Item = ContributionRow<'_>> {
        let (result, path) = (&self.assessment.measures[measure], self.portfolio.books[book].path.as_str());
        let whole = result.figures[book].value;
        result.parts.parts(&self.portfolio, book, slice).map(move |(dimension, member, part)| {
            let part: Option<Part> = whole.and(part);
            ContributionRow {
                book: path,
                measure: &self.desk.measures[measure].name,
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
            Member::Factor(factor, _) => &self.desk.universe[factor].name,
            Member::NonLinear(_) => "(non-linear)",
            Member::Benchmark(_) => BENCHMARK,
        }
    }

    #[inline]
    fn worth(&self, position: usize) -> Result<&Worth, &str> {
        self.positions[position].as_ref().map_err(|why| {
            let own = self.portfolio.positions[position].unpriced_reason();
            own.or_else(|| self.reasons.get(why).map(String::as_str)).unwrap_or_default()
        })
    }

    pub(crate) fn positions_in_parts(&self) -> Vec<impl Iterator<Item = PositionRow<'_>>> {
        let (held, refusals) = (&self.portfolio.positions, &self.portfolio.refusals);
        slices(0..held.len() + refusals.len())
            .map(|slice| slice.map(|index| self.position_row(index)))
            .collect()
    }

    /// Refusals come after the positions.
    fn position_row(&self, index: usize) -> PositionRow<'_> {
        let (terms, worth) = match index.checked_sub(self.positions.len()) {
            None => (
                Terms::Held(Position::in_turn(&self.portfolio.positions, index), &self.desk.universe),
                self.worth(index),
            ),
            Some(index) => {
                let refusal = &self.portfolio.refusals[index];
                (Terms::Refused(refusal), Err(refusal.reason.as_str()))
            }
        };
        let is_skipped = matches!(terms, Terms::Held(position, _) if position.is_skipped());
        let status = match worth {
            Err(_) => "unpriced",
            Ok(_) if is_skipped => "skipped",
            Ok(worth) if worth.has_matured => "matured",
            Ok(_) => "priced",
        };
        PositionRow {
            terms,
            figures: PositionFigures {
                value: worth.ok().map(|worth| worth.value),
                exposure: worth.ok().map(|worth| worth.exposure),
                delta: worth.ok().map(|worth| worth.greeks.delta),
                gamma: worth.ok().map(|worth| worth.greeks.gamma),
                vega: worth.ok().map(|worth| worth.greeks.vega),
                dv01: worth.ok().map(|worth| worth.dv01),
                status,
                unpriced: worth.err(),
                caveats: self.findings.of_position(index),
            },
        }
    }

    /// The id and book of each position that is unpriced or has matured, and the reason.
    pub(crate) fn positions_left_out(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let held = self.portfolio.positions.iter().enumerate().filter_map(|(index, position)| {
            let why =
                self.worth(index).map_or_else(Some, |worth| worth.has_matured.then_some("it has matured"))?;
            Some((&*position.id, position.book.as_str(), why))
        });
        self.portfolio
            .refusals
            .iter()
            .map(|refusal| (&*refusal.id, refusal.book.as_str(), refusal.reason.as_str()))
            .chain(held)
    }

    pub(crate) fn dv01(&self) -> impl Iterator<Item = Dv01Row<'_>> {
        self.by_book(1).flat_map(move |(id, book, _)| {
            self.dv01s.get(id).into_iter().flatten().filter_map(move |&(factor, dv01)| {
                let factor = &self.desk.universe[factor];
                let (curve, tenor) = factor.node.as_ref()?;
                Some(Dv01Row {
                    book,
                    curve,
                    tenor: &tenor.label,
                    years: tenor.years,
                    factor: &factor.name,
                    dv01,
                })
            })
        })
    }

    pub(crate) fn tail_scenarios(&self) -> impl Iterator<Item = TailRow<'_>> {
        self.by_book(self.desk.measures.len()).flat_map(|(id, book, i)| {
            let (measure, result) = (self.desk.measures[i].name.as_str(), &self.assessment.measures[i]);
            result.estimate(id).into_iter().flat_map(|estimate| &estimate.tail).zip(1..).map(
                move |(day, rank)| TailRow {
                    book,
                    measure,
                    rank,
                    scenario_date: result.dates[day.scenario],
                    pnl: -day.loss,
                    var_weight: day.weights.map(|weights| weights.var),
                    es_weight: day.weights.map(|weights| weights.es),
                },
            )
        })
    }

    pub(crate) fn pnl_vectors(&self) -> impl Iterator<Item = PnlRow<'_>> {
        self.by_book(self.desk.measures.len()).flat_map(|(id, book, i)| {
            let (measure, result) = (self.desk.measures[i].name.as_str(), &self.assessment.measures[i]);
            let vector = result.estimate(id).into_iter().flat_map(|estimate| estimate.pnl.iter());
            let flat = result.estimate(id).filter(|estimate| estimate.is_flat).map(|_| &self.totals[id]);
            let scenarios = result
                .dates
                .iter()
                .zip(1..)
                .skip(result.estimate(id).map_or(0, |estimate| estimate.first_scenario));
            vector.zip(scenarios).map(move |(&pnl, (&scenario_date, scenario))| PnlRow {
                book,
                measure,
                scenario,
                scenario_date,
                pnl: flat.map_or(pnl, |totals| totals.without_noise(pnl)),
            })
        })
    }

    pub(crate) fn stress_moves(&self) -> impl Iterator<Item = StressMoveRow<'_>> {
        self.desk.stress.iter().zip(&self.assessment.stress).flat_map(move |(stress, result)| {
            let moved =
                self.desk.universe.ids().zip(&result.moves).filter(|(_, movement)| movement.is_normal());
            moved.filter_map(move |(id, movement)| {
                let value = self.market[id].level?;
                Some(StressMoveRow {
                    scenario: &stress.name,
                    factor: &self.desk.universe[id].name,
                    value,
                    stressed_value: value + movement,
                })
            })
        })
    }
}
