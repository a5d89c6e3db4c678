//! Delta-gamma VaR: the Cornish-Fisher expansion of the P&L `δ'x + ½ x'Γx`, for normal changes `x` of
//! covariance `Σ`.
//!
//! With `T_k = tr (ΓΣ)^k` and `q_j = δ'Σ(ΓΣ)^j δ`, the cumulants are `T₁/2`, `q₀ + T₂/2`, `3 q₁ + T₃` and
//! `12 q₂ + 3 T₄`. A member touches few factors, so its effect on each is a sum of small products.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::cornish_fisher::{Cumulants, Expansion, is_monotone};
use super::member::MeasuredBooks;
use super::method::{Estimate, Split, SplitTask, VarMethod, for_tasks};
use super::{Contributions, Member, Risk};
use crate::basics::Confidence;
use crate::market::{Deltas, FactorId};
use crate::models::Covariance;
use crate::numerics::normal;
use crate::pricing::{BookId, CrossGamma};

/// The cumulants from the traces `T₁..T₄` and the quadratic forms `q₀..q₂`. The map is linear, so it also
/// takes their derivatives to those of the cumulants.
fn cumulants([t1, t2, t3, t4]: [f64; 4], [q0, q1, q2]: [f64; 3]) -> Cumulants {
    [t1 / 2.0, q0 + t2 / 2.0, 3.0 * q1 + t3, 12.0 * q2 + 3.0 * t4]
}

/// `tr(AB)`
fn trace(a: &DMatrix<f64>, b: &DMatrix<f64>) -> f64 {
    a.tr_dot(b)
}

/// One book's quadratic P&L, over the factors that the book depends on.
struct Quadratic {
    factors: Vec<FactorId>,
    delta: DVector<f64>,
    gamma: DMatrix<f64>,
    /// `Σ(ΓΣ)^j` for j from 0 to 3. Only the first is there if the book is not to be split.
    powers: Vec<DMatrix<f64>>,
    /// `Σ(ΓΣ)^j δ` for j from 0 to 2.
    vectors: [DVector<f64>; 3],
    /// `T₁` to `T₄`.
    traces: [f64; 4],
    /// `q₀` to `q₂`.
    forms: [f64; 3],
}

impl Quadratic {
    fn new(
        factors: Vec<FactorId>,
        delta: DVector<f64>,
        gamma: DMatrix<f64>,
        covariance: DMatrix<f64>,
        to_split: bool,
    ) -> Self {
        // `ΓΣ` and `(ΓΣ)²`.
        let once = &gamma * &covariance;
        let twice = &once * &once;
        let vectors = [&covariance * &delta, &covariance * (&once * &delta), &covariance * (&twice * &delta)];
        let traces = [once.trace(), twice.trace(), trace(&twice, &once), trace(&twice, &twice)];
        let mut powers = vec![covariance];
        if to_split {
            for j in 0..3 {
                powers.push(&powers[j] * &once);
            }
        }
        Self {
            forms: vectors.each_ref().map(|vector| vector.dot(&delta)),
            factors,
            delta,
            gamma,
            powers,
            vectors,
            traces,
        }
    }

    fn cumulants(&self) -> Cumulants {
        cumulants(self.traces, self.forms)
    }

    /// A member's effect on the book's cumulants: their derivatives by the member's size, and their values
    /// without the member. The member has the deltas `e` and the gammas `g` on the factors at `rows`.
    fn effect(&self, rows: &[usize], e: &DVector<f64>, g: &DMatrix<f64>) -> (Cumulants, Cumulants) {
        // On the member's rows only: `aⱼ = Σ(ΓΣ)^j`, `bⱼ = g aⱼ` and `vⱼ = Σ(ΓΣ)^j δ`.
        let a: Vec<_> = self
            .powers
            .iter()
            .map(|power| DMatrix::from_fn(rows.len(), rows.len(), |i, j| power[(rows[i], rows[j])]))
            .collect();
        let b: Vec<_> = a.iter().map(|a| g * a).collect();
        let v = self.vectors.each_ref().map(|vector| vector.select_rows(rows));
        let trace_slopes: [f64; 4] = std::array::from_fn(|j| (j + 1) as f64 * b[j].trace());
        let gv = g * &v[0];
        let slopes = cumulants(
            trace_slopes,
            [2.0 * e.dot(&v[0]), 2.0 * e.dot(&v[1]) + v[0].dot(&gv), 2.0 * (e.dot(&v[2]) + v[1].dot(&gv))],
        );

        // Without the member, `δ` becomes `δ − e` and `Γ` becomes `Γ − g`. Expanding `tr ((Γ − g)Σ)^k` gives
        // `T_k`, less its slope, plus these terms of second and higher order in `g`.
        let squared = &b[0] * &b[0];
        let higher = [
            0.0,
            squared.trace(),
            3.0 * trace(&b[0], &b[1]) - trace(&squared, &b[0]),
            4.0 * trace(&b[0], &b[2]) + 2.0 * trace(&b[1], &b[1]) - 4.0 * trace(&squared, &b[1])
                + trace(&squared, &squared),
        ];
        // `uⱼ = Σ(ΓΣ)^j (δ − e)`
        let u: [_; 3] = std::array::from_fn(|j| &v[j] - &a[j] * e);
        let [q0, q1, q2] = std::array::from_fn(|j| self.forms[j] - e.dot(&v[j]) - e.dot(&u[j]));
        let gu = g * &u[0];
        let forms = [q0, q1 - u[0].dot(&gu), q2 - 2.0 * u[1].dot(&gu) + gu.dot(&(&a[0] * &gu))];
        let without = cumulants(std::array::from_fn(|j| self.traces[j] - trace_slopes[j] + higher[j]), forms);
        if without[1] > 1e-3 * self.cumulants()[1] {
            return (slopes, without);
        }
        // So little variance is left that the differences above are mostly rounding. Compute the rest afresh.
        let mut delta = self.delta.clone();
        let mut gamma = self.gamma.clone();
        for (j, &column) in rows.iter().enumerate() {
            delta[column] -= e[j];
            for (i, &row) in rows.iter().enumerate() {
                gamma[(row, column)] -= g[(i, j)];
            }
        }
        (slopes, Self::new(Vec::new(), delta, gamma, self.powers[0].clone(), false).cumulants())
    }
}

/// The delta-gamma method, set up on every book.
pub(super) struct DeltaGamma<'a> {
    measured: Arc<MeasuredBooks<'a>>,
    cross_gamma: CrossGamma<'a>,
    books: Vec<Quadratic>,
    /// The standard normal quantile at the measure's confidence.
    z: f64,
    var: Expansion,
    es: Expansion,
}

impl<'a> DeltaGamma<'a> {
    pub fn new(
        measured: Arc<MeasuredBooks<'a>>,
        covariance: &Covariance<'_>,
        confidence: Confidence,
        contributions: Contributions,
    ) -> Self {
        let cross_gamma = CrossGamma::new(measured.valuation);
        let quadratic = |(book, deltas): (BookId, &std::borrow::Cow<'_, [(FactorId, f64)]>)| {
            let (factors, delta): (Vec<FactorId>, Vec<f64>) = deltas.iter().copied().unzip();
            let mut gamma = DMatrix::zeros(factors.len(), factors.len());
            cross_gamma.add_book(book, 1.0, &factors, &mut gamma);
            if let Some((benchmark, amount)) = measured.short(book) {
                cross_gamma.add_book(benchmark, amount, &factors, &mut gamma);
            }
            let covariance = covariance.among(&factors);
            Quadratic::new(factors, delta.into(), gamma, covariance, contributions != Contributions::None)
        };
        let books = measured.deltas.par_iter().enumerate().map(quadratic).collect();
        let z = normal::upper_quantile(confidence.tail());
        let var = Expansion::of_var(z);
        let es = Expansion::of_es(z, confidence.tail());
        Self { measured, cross_gamma, books, z, var, es }
    }

    /// Where the expansion turns back, its mean over the tail can fall below VaR. ES is then VaR.
    fn es_expansion(&self, cumulants: Cumulants) -> Expansion {
        if self.es.loss(cumulants) >= self.var.loss(cumulants) { self.es } else { self.var }
    }

    /// The factors of a task's member, and its deltas and gammas by them, times the task's weight.
    fn sensitivities(
        &self,
        task: &SplitTask,
        deltas: &mut Deltas,
    ) -> (Vec<FactorId>, DVector<f64>, DMatrix<f64>) {
        if let Member::NonLinear(book) = task.member {
            let Quadratic { factors, gamma, .. } = &self.books[book];
            return (factors.clone(), DVector::zeros(factors.len()), gamma * task.weight);
        }
        self.measured.member_deltas(task.member, task.weight, deltas);
        let (factors, delta): (Vec<FactorId>, Vec<f64>) = deltas.iter().copied().unzip();
        let mut gamma = DMatrix::zeros(factors.len(), factors.len());
        match task.member {
            Member::Book(book) => self.cross_gamma.add_book(book, 1.0, &factors, &mut gamma),
            Member::Own(book) => self.cross_gamma.add_own(book, 1.0, &factors, &mut gamma),
            Member::Position(position) => self.cross_gamma.add_position(position, &factors, &mut gamma),
            Member::Relative(position) => {
                self.cross_gamma.add_position(position, &factors, &mut gamma);
                if let Some((benchmark, amount)) = self.measured.short_for(position) {
                    self.cross_gamma.add_book(benchmark, amount, &factors, &mut gamma);
                }
            }
            Member::Benchmark(book) => {
                if let Some((benchmark, amount)) = self.measured.short(book) {
                    self.cross_gamma.add_book(benchmark, amount, &factors, &mut gamma);
                }
            }
            Member::Factor(..) | Member::NonLinear(_) => {}
        }
        (factors, delta.into(), gamma * task.weight)
    }
}

impl VarMethod for DeltaGamma<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let cumulants = self.books[book].cumulants();
        if !cumulants.iter().all(|cumulant| cumulant.is_finite()) {
            return None;
        }
        let risk = Risk { var: self.var.loss(cumulants), es: self.es_expansion(cumulants).loss(cumulants) };
        Some(Estimate { risk, is_poor_fit: !is_monotone(cumulants, self.z + 1.5), ..Estimate::default() })
    }

    fn split(&self, tasks: &[SplitTask]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, deltas: &mut Deltas, splits| {
            let (factors, delta, gamma) = self.sensitivities(task, deltas);
            splits.extend(task.books(&self.measured).map(|book| {
                let book = Some(&self.books[book]).filter(|book| book.powers.len() > 1)?;
                let rows: Vec<usize> = factors
                    .iter()
                    .map(|factor| book.factors.binary_search(factor).ok())
                    .collect::<Option<_>>()?;
                let whole = book.cumulants();
                let (slopes, without) = book.effect(&rows, &delta, &gamma);
                // The chain rule: the loss by each cumulant, times that cumulant by the member's size.
                let euler = |expansion: Expansion| {
                    expansion
                        .gradient(whole)
                        .iter()
                        .zip(slopes)
                        .map(|(by_cumulant, slope)| by_cumulant * slope)
                        .sum()
                };
                Some(Split {
                    component: Risk { var: euler(self.var), es: euler(self.es_expansion(whole)) },
                    var_without: self.var.loss(without),
                })
            }));
        })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    #[test]
    fn a_squared_normal_has_the_cumulants_of_a_noncentral_chi_square() {
        // (x + 3)² − 9, whose n-th cumulant is 2ⁿ⁻¹ (n − 1)! (1 + 9n), less the 9.
        let quadratic = Quadratic::new(Vec::new(), dvector![6.0], dmatrix![2.0], dmatrix![1.0], false);
        assert_eq!(quadratic.cumulants(), [10.0 - 9.0, 2.0 * 19.0, 8.0 * 28.0, 48.0 * 37.0]);
    }

    #[test]
    fn pure_gamma_is_not_monotone_and_nearly_linear_risk_is() {
        let monotone = |delta| {
            is_monotone(
                Quadratic::new(Vec::new(), dvector![delta], dmatrix![2.0], dmatrix![1.0], false).cumulants(),
                3.8,
            )
        };
        assert_eq!([0.0, 100.0].map(monotone), [false, true]);
    }
}
