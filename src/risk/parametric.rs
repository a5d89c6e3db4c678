//! The linear closed form: `σ = √(δ'Σδ)`, and VaR and ES are multiples of it.

use std::sync::Arc;

use super::evaluation::{Attribution, Estimate, Split, Task, for_tasks};
use super::member::Subjects;
use super::{Member, Risk};
use crate::market::FactorId;
use crate::models::{Covariance, Product, Products};
use crate::pricing::{BookId, Deltas};

pub(super) struct Parametric<'a> {
    subjects: Arc<Subjects<'a>>,
    covariance: Covariance<'a>,
    /// VaR and ES for a standard deviation of one.
    per_deviation: Risk,
    /// `Σδ` for each book.
    products: Vec<Arc<Product>>,
}

impl<'a> Parametric<'a> {
    pub fn new(
        subjects: Arc<Subjects<'a>>,
        covariance: Covariance<'a>,
        per_deviation: Risk,
        memo: Option<&Products>,
    ) -> Self {
        let books = subjects.valuation.portfolio.books.iter().zip(&subjects.deltas);
        let products = covariance
            .products(&books.map(|(book, deltas)| (&book.path, &**deltas)).collect::<Vec<_>>(), memo);
        Self { subjects, covariance, per_deviation, products }
    }

    /// The covariance of a member's P&L with the book's.
    fn with_book(&self, book: BookId, deltas: &[(FactorId, f64)]) -> f64 {
        deltas.iter().fold(0.0, |sum, &(factor, delta)| {
            sum + delta * self.covariance.slope(&self.products[book], factor)
        })
    }
}

/// What is known of the member and books of the last task, which the next may ask for again in another size.
#[derive(Default)]
struct Last {
    asked: Option<(Member, BookId, usize)>,
    deltas: Deltas,
    variance: f64,
    with_books: Vec<f64>,
}

impl Attribution for Parametric<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let variance = Some(self.products[book].form).filter(|variance| variance.is_finite())?;
        Some(Estimate { risk: self.per_deviation.scaled(variance.max(0.0).sqrt()), ..Estimate::default() })
    }

    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, last: &mut Last, splits| {
            let asked = (task.member, task.book, task.levels);
            if last.asked.replace(asked) != Some(asked) {
                self.subjects.member_deltas(task.member, 1.0, &mut last.deltas);
                last.variance = match task.member {
                    Member::Book(book) if self.subjects.short(book).is_none() => self.products[book].form,
                    _ => self.covariance.variance_of(&last.deltas),
                };
                last.with_books.clear();
                last.with_books
                    .extend(task.books(&self.subjects).map(|book| self.with_book(book, &last.deltas)));
            }
            let own = task.weight.powi(2) * last.variance;
            splits.extend(task.books(&self.subjects).zip(&last.with_books).map(|(book, with_book)| {
                let (variance, shared) = (self.products[book].form, task.weight * with_book);
                let component =
                    self.per_deviation.scaled(if variance > 0.0 { shared / variance.sqrt() } else { 0.0 });
                // When the member is the whole book the difference is rounding, which a root would magnify.
                let rest = Some(variance - 2.0 * shared + own).filter(|rest| *rest > 1e-14 * variance.abs());
                Some(Split { component, var_without: self.per_deviation.var * rest.map_or(0.0, f64::sqrt) })
            }));
        })
    }
}
