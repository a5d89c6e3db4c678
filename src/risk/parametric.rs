//! The closed-form branch: `σ = √(δ'Σδ)`, and VaR and ES are multiples of it.

use nalgebra::DMatrix;

use super::decomposition::Attribution;
use super::{Measure, Member, Risk};
use crate::market::FactorId;
use crate::models::Covariance;
use crate::numerics::normal;
use crate::pricing::{BookId, Deltas, Valuation};

pub(super) struct Parametric<'a> {
    valuation: &'a Valuation<'a>,
    covariance: &'a Covariance<'a>,
    /// VaR and ES for a standard deviation of one.
    per_deviation: Risk,
    /// `Σδ`, a column per book.
    slopes: DMatrix<f64>,
    variances: Vec<f64>,
}

impl<'a> Parametric<'a> {
    pub fn new(measure: &Measure, valuation: &'a Valuation<'a>, covariance: &'a Covariance<'a>) -> Self {
        let tail = measure.confidence.tail();
        let z = normal::upper_quantile(tail);
        let per_deviation = Risk { var: z, es: normal::density(z) / tail }.scaled(measure.root_of_horizon());
        let deltas: Vec<_> = valuation.books.iter().map(|book| book.all.deltas.as_slice()).collect();
        let mut method = Self {
            valuation,
            covariance,
            per_deviation,
            slopes: covariance.times(&deltas),
            variances: Vec::new(),
        };
        method.variances =
            (0..deltas.len()).map(|book| method.with_book(book, deltas[book]).max(0.0)).collect();
        method
    }

    /// The covariance of a member's P&L with the book's.
    fn with_book(&self, book: BookId, deltas: &[(FactorId, f64)]) -> f64 {
        deltas.iter().fold(0.0, |sum, (factor, delta)| sum + delta * self.slopes[(factor.index(), book)])
    }
}

#[derive(Default)]
pub(super) struct Sensitivities {
    deltas: Deltas,
    variance: f64,
}

impl Attribution for Parametric<'_> {
    type Loaded = Sensitivities;

    const IS_LINEAR: bool = true;

    fn risk(&self, book: BookId) -> Option<Risk> {
        let variance = Some(self.variances[book]).filter(|variance| variance.is_finite())?;
        Some(self.per_deviation.scaled(variance.sqrt()))
    }

    fn load(&self, member: Member, into: &mut Sensitivities) {
        into.deltas.clear();
        match member {
            Member::Book(book) => into.deltas.extend(&self.valuation.totals(book).deltas),
            Member::Own(book) => into.deltas.extend(&self.valuation.books[book].own.deltas),
            Member::Position(position) => self.valuation.position_deltas(position, &mut into.deltas),
            Member::Factor(factor, delta) => into.deltas.push((factor, delta)),
            Member::NonLinear(_) => {}
        }
        into.variance = match member {
            Member::Book(book) => self.variances[book],
            _ => self.covariance.variance_of(&into.deltas),
        };
    }

    fn split(&self, book: BookId, member: &mut Sensitivities) -> Option<(Risk, f64)> {
        let (variance, shared) = (self.variances[book], self.with_book(book, &member.deltas));
        let component = if variance > 0.0 { shared / variance.sqrt() } else { 0.0 };
        // When the member is the whole book the difference is rounding, which a square root would magnify.
        let rest = Some(variance - 2.0 * shared + member.variance).filter(|rest| *rest > 1e-14 * variance);
        Some((self.per_deviation.scaled(component), self.per_deviation.var * rest.map_or(0.0, f64::sqrt)))
    }
}
