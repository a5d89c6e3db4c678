//! The linear closed form: `σ = √(δ'Σδ)`, and VaR and ES are multiples of it.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::evaluation::{Attribution, Estimate, Split, Task, for_tasks};
use super::member::Subjects;
use super::{Member, Risk};
use crate::market::FactorId;
use crate::models::Covariance;
use crate::pricing::{BookId, Deltas};

pub(super) struct Parametric<'a> {
    subjects: Arc<Subjects<'a>>,
    covariance: Covariance<'a>,
    /// VaR and ES for a standard deviation of one.
    per_deviation: Risk,
    /// `Σδ`, a column per book.
    slopes: DMatrix<f64>,
    variances: Vec<f64>,
}

impl<'a> Parametric<'a> {
    pub fn new(subjects: Arc<Subjects<'a>>, covariance: Covariance<'a>, per_deviation: Risk) -> Self {
        let slopes = covariance.times(&subjects.deltas.iter().map(|deltas| &**deltas).collect::<Vec<_>>());
        let mut method = Self { subjects, covariance, per_deviation, slopes, variances: Vec::new() };
        method.variances = method
            .subjects
            .deltas
            .iter()
            .enumerate()
            .map(|(book, deltas)| method.with_book(book, deltas))
            .collect();
        method
    }

    /// The covariance of a member's P&L with the book's.
    fn with_book(&self, book: BookId, deltas: &[(FactorId, f64)]) -> f64 {
        deltas.iter().fold(0.0, |sum, (factor, delta)| sum + delta * self.slopes[(factor.index(), book)])
    }
}

impl Attribution for Parametric<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let variance = Some(self.variances[book]).filter(|variance| variance.is_finite())?;
        Some(Estimate { risk: self.per_deviation.scaled(variance.max(0.0).sqrt()), ..Estimate::default() })
    }

    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, deltas: &mut Deltas, splits| {
            self.subjects.member_deltas(task.member, task.weight, deltas);
            let own = match task.member {
                Member::Book(book) if self.subjects.short(book).is_none() => {
                    task.weight.powi(2) * self.variances[book]
                }
                _ => self.covariance.variance_of(deltas),
            };
            splits.extend(task.books(&self.subjects).map(|book| {
                let (variance, shared) = (self.variances[book], self.with_book(book, deltas));
                let component =
                    self.per_deviation.scaled(if variance > 0.0 { shared / variance.sqrt() } else { 0.0 });
                // When the member is the whole book the difference is rounding, which a root would magnify.
                let rest = Some(variance - 2.0 * shared + own).filter(|rest| *rest > 1e-14 * variance.abs());
                Some(Split { component, var_without: self.per_deviation.var * rest.map_or(0.0, f64::sqrt) })
            }));
        })
    }
}
