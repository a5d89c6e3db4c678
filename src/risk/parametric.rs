//! The linear closed form: `σ = √(δ'Σδ)`, and VaR and ES are multiples of it.

use std::sync::Arc;

use super::evaluation::{Attribution, Estimate, Resizing, Split, Task, for_tasks};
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

    /// The variance of a member's P&L. Replaces the contents of `deltas` with its sensitivities.
    fn variance_of(&self, member: Member, deltas: &mut Deltas) -> f64 {
        self.subjects.member_deltas(member, 1.0, deltas);
        match member {
            Member::Book(book) if self.subjects.short(book).is_none() => self.products[book].form,
            _ => self.covariance.variance_of(deltas),
        }
    }

    /// For a member with the variance `own`, and the covariance `shared` with the book.
    fn var_without(&self, book: BookId, own: f64, shared: f64) -> f64 {
        let variance = self.products[book].form;
        // When the member is the whole book the difference is rounding, which a root would magnify.
        let rest = Some(variance - 2.0 * shared + own).filter(|rest| *rest > 1e-14 * variance.abs());
        self.per_deviation.var * rest.map_or(0.0, f64::sqrt)
    }
}

impl Attribution for Parametric<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let variance = Some(self.products[book].form).filter(|variance| variance.is_finite())?;
        Some(Estimate { risk: self.per_deviation.scaled(variance.max(0.0).sqrt()), ..Estimate::default() })
    }

    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, deltas: &mut Deltas, splits| {
            let own = task.weight.powi(2) * self.variance_of(task.member, deltas);
            splits.extend(task.books(&self.subjects).map(|book| {
                let (variance, shared) =
                    (self.products[book].form, task.weight * self.with_book(book, deltas));
                let component =
                    self.per_deviation.scaled(if variance > 0.0 { shared / variance.sqrt() } else { 0.0 });
                Some(Split { component, var_without: self.var_without(book, own, shared) })
            }));
        })
    }

    fn resizing(&self, member: Member, book: BookId) -> Option<Resizing<'_>> {
        let mut deltas = Deltas::new();
        let (own, shared) = (self.variance_of(member, &mut deltas), self.with_book(book, &deltas));
        (own + shared).is_finite().then(|| {
            Box::new(move |weight: f64| self.var_without(book, weight.powi(2) * own, weight * shared)) as _
        })
    }
}
