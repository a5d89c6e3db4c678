//! The rows that explain a report's headline figures.

use super::rows::PositionFigures;
use super::{ContributionRow, Dv01Row, PnlRow, PositionRow, Report, StressMoveRow, TailRow};
use crate::basics::{Cell, Fields};
use crate::risk::{Member, Part};

fn ratio(above: f64, below: f64) -> Option<f64> {
    Some(above / below).filter(|ratio| ratio.is_finite())
}

impl Report {
    /// The parts of each book's risk.
    pub fn contributions(&self) -> impl Iterator<Item = ContributionRow<'_>> {
        self.by_book(self.desk.measures.len()).flat_map(move |(id, book, i)| {
            let result = &self.assessment.measures[i];
            let whole = result.figures[id].value;
            result.parts.parts(&self.portfolio, id).map(move |(dimension, member, part)| {
                let part: Option<Part> = whole.and(part);
                ContributionRow {
                    book,
                    measure: &self.desk.measures[i].name,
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
        })
    }

    fn name_of(&self, member: Member) -> &str {
        match member {
            Member::Book(book) | Member::Own(book) => self.portfolio.books[book].path.as_str(),
            Member::Position(position) => &self.portfolio.positions[position].id,
            Member::Factor(factor, _) => &self.desk.universe[factor].name,
            Member::NonLinear(_) => "(non-linear)",
            Member::Benchmark(_) => "(benchmark)",
        }
    }

    pub(crate) fn positions(&self) -> impl Iterator<Item = PositionRow<'_>> {
        let held = self.portfolio.positions.iter().zip(&self.positions).map(|(position, worth)| {
            let mut terms = Fields::default();
            position.write(&self.desk.universe, &mut terms);
            (terms, worth.as_ref())
        });
        let refused = self.portfolio.refusals.iter().map(|refusal| {
            let mut terms = Fields::default();
            terms.set("id", Cell::Text(&refusal.id));
            terms.set("book", Cell::Text(refusal.book.as_str()));
            (terms, Err(&refusal.reason))
        });
        held.chain(refused).map(|(terms, worth)| PositionRow {
            terms,
            figures: PositionFigures {
                value: worth.ok().map(|worth| worth.value),
                exposure: worth.ok().map(|worth| worth.exposure),
                delta: worth.ok().map(|worth| worth.greeks.delta),
                gamma: worth.ok().map(|worth| worth.greeks.gamma),
                vega: worth.ok().map(|worth| worth.greeks.vega),
                dv01: worth.ok().map(|worth| worth.dv01),
                status: worth
                    .map_or("unpriced", |worth| if worth.has_matured { "matured" } else { "priced" }),
                unpriced: worth.err().map(String::as_str),
            },
        })
    }

    /// The id and book of each position that is unpriced or has matured, and the reason.
    pub(crate) fn positions_left_out(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let held = self.portfolio.positions.iter().zip(&self.positions).filter_map(|(position, worth)| {
            let why = worth.as_ref().map_or_else(
                |why| Some(why.as_str()),
                |worth| worth.has_matured.then_some("it has matured"),
            )?;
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
            self.dv01s[id].iter().filter_map(move |&(factor, dv01)| {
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
            let vector = result.estimate(id).into_iter().flat_map(|estimate| &estimate.pnl);
            vector.zip(&result.dates).zip(1..).map(move |((&pnl, &scenario_date), scenario)| PnlRow {
                book,
                measure,
                scenario,
                scenario_date,
                pnl,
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
