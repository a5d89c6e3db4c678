//! The scenario branch: VaR and ES read from each book's P&L vector.

use rayon::prelude::*;

use super::decomposition::Attribution;
use super::tail::{Reading, Tail};
use super::{Member, Risk};
use crate::pricing::{BookId, Revaluation};

pub(super) struct Simulation<'a> {
    revaluation: &'a Revaluation<'a>,
    /// Takes a one-scenario loss to the measure's horizon.
    scale: f64,
    /// `None` for a book that some scenario cannot price.
    readings: Vec<Option<Reading<'a>>>,
}

impl<'a> Simulation<'a> {
    pub fn new(revaluation: &'a Revaluation<'a>, tail: &'a Tail, scale: f64) -> Self {
        let books = (0..revaluation.valuation.books.len()).into_par_iter().map(|book| revaluation.book(book));
        let readings =
            books.map(|pnl| pnl.iter().all(|pnl| pnl.is_finite()).then(|| tail.read(pnl))).collect();
        Self { revaluation, scale, readings }
    }
}

#[derive(Default)]
pub(super) struct Vector {
    pnl: Vec<f64>,
    scratch: Vec<f64>,
}

impl Attribution for Simulation<'_> {
    type Loaded = Vector;

    const IS_LINEAR: bool = false;

    fn risk(&self, book: BookId) -> Option<Risk> {
        self.readings[book].as_ref().map(|reading| reading.risk.scaled(self.scale))
    }

    fn load(&self, member: Member, Vector { pnl, .. }: &mut Vector) {
        let revaluation = self.revaluation;
        pnl.resize(revaluation.scenarios.count(), 0.0);
        match member {
            Member::Book(book) => pnl.copy_from_slice(revaluation.book(book)),
            Member::Own(book) => pnl.copy_from_slice(revaluation.own(book)),
            Member::Position(position) => revaluation.position(position, pnl),
            Member::Factor(factor, delta) => {
                pnl.fill(0.0);
                revaluation.add_factor(factor, delta, pnl);
            }
            Member::NonLinear(book) => {
                pnl.copy_from_slice(revaluation.book(book));
                for &(factor, delta) in &revaluation.valuation.totals(book).deltas {
                    revaluation.add_factor(factor, -delta, pnl);
                }
            }
        }
    }

    fn split(&self, book: BookId, member: &mut Vector) -> Option<(Risk, f64)> {
        let reading = self.readings[book].as_ref()?;
        let var_without = reading.var_without(&member.pnl, &mut member.scratch);
        Some((reading.component(&member.pnl).scaled(self.scale), var_without * self.scale))
    }
}
