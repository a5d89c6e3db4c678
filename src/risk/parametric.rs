//! Delta-normal and delta-t VaR. A book's P&L has the standard deviation `σ = √(δ'Σδ)`, and VaR and ES are
//! multiples of `σ`. A member with sensitivities `e` has the component `e'Σδ / σ`, times the same multiples.

use std::sync::Arc;

use super::member::MeasuredBooks;
use super::method::{Estimate, Resizing, Split, SplitTask, VarMethod, for_tasks};
use super::{Member, Risk};
use crate::market::{Deltas, FactorId};
use crate::models::{Covariance, MatrixProduct, MatrixProducts};
use crate::pricing::BookId;

/// The variance-covariance method, set up on every book.
pub(super) struct Parametric<'a> {
    measured: Arc<MeasuredBooks<'a>>,
    covariance: Covariance<'a>,
    /// VaR and ES for a standard deviation of one.
    per_std_dev: Risk,
    /// For each book, `Σδ` and the variance `δ'Σδ` (its `form`).
    products: Vec<Arc<MatrixProduct>>,
}

impl<'a> Parametric<'a> {
    pub fn new(
        measured: Arc<MeasuredBooks<'a>>,
        covariance: Covariance<'a>,
        per_std_dev: Risk,
        memo: Option<&MatrixProducts>,
    ) -> Self {
        let books = measured.valuation.portfolio.books.iter().zip(&measured.deltas);
        let deltas_by_path: Vec<_> = books.map(|(book, deltas)| (&book.path, &**deltas)).collect();
        let products = covariance.products(&deltas_by_path, memo);
        Self { measured, covariance, per_std_dev, products }
    }

    /// `e'Σδ`: the covariance with the book's P&L of a member whose sensitivities `e` are `deltas`.
    fn covariance_with_book(&self, book: BookId, deltas: &[(FactorId, f64)]) -> f64 {
        deltas.iter().fold(0.0, |sum, &(factor, delta)| {
            sum + delta * self.covariance.slope(&self.products[book], factor)
        })
    }

    /// The variance of a member's P&L. Replaces the contents of `deltas` with its sensitivities.
    fn variance_of(&self, member: Member, deltas: &mut Deltas) -> f64 {
        self.measured.member_deltas(member, 1.0, deltas);
        match member {
            Member::Book(book) if self.measured.short(book).is_none() => self.products[book].form,
            _ => self.covariance.variance_of(deltas),
        }
    }

    /// The book's VaR without a member, from `var(B − M) = var(B) − 2 cov(B, M) + var(M)`.
    fn var_without(&self, book: BookId, member_variance: f64, covariance: f64) -> f64 {
        let book_variance = self.products[book].form;
        let remaining = book_variance - 2.0 * covariance + member_variance;
        // When the member is the whole book the difference is rounding, which a root would magnify.
        let std_dev = if remaining > 1e-14 * book_variance.abs() { remaining.sqrt() } else { 0.0 };
        self.per_std_dev.var * std_dev
    }
}

impl VarMethod for Parametric<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let variance = Some(self.products[book].form).filter(|variance| variance.is_finite())?;
        Some(Estimate { risk: self.per_std_dev.scaled(variance.max(0.0).sqrt()), ..Estimate::default() })
    }

    fn split(&self, tasks: &[SplitTask]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, deltas: &mut Deltas, splits| {
            let member_variance = task.weight.powi(2) * self.variance_of(task.member, deltas);
            splits.extend(task.books(&self.measured).map(|book| {
                let book_variance = self.products[book].form;
                let covariance = task.weight * self.covariance_with_book(book, deltas);
                let share_of_std_dev =
                    if book_variance > 0.0 { covariance / book_variance.sqrt() } else { 0.0 };
                Some(Split {
                    component: self.per_std_dev.scaled(share_of_std_dev),
                    var_without: self.var_without(book, member_variance, covariance),
                })
            }));
        })
    }

    fn resizing(&self, member: Member, book: BookId) -> Option<Resizing<'_>> {
        let mut deltas = Deltas::new();
        let member_variance = self.variance_of(member, &mut deltas);
        let covariance = self.covariance_with_book(book, &deltas);
        if !(member_variance + covariance).is_finite() {
            return None;
        }
        Some(Box::new(move |weight: f64| {
            self.var_without(book, weight.powi(2) * member_variance, weight * covariance)
        }))
    }
}
