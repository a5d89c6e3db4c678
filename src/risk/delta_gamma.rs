//! The quadratic closed form: Cornish-Fisher on `δ'x + ½ x'Γx` for normal changes `x`.
//!
//! With `T_k = tr (ΓΣ)^k` and `q_j = δ'Σ(ΓΣ)^j δ`, the cumulants are `T₁/2`, `q₀ + T₂/2`, `3 q₁ + T₃` and
//! `12 q₂ + 3 T₄`. A member touches few factors, so its effect on each is a sum of small products.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::evaluation::{Attribution, Estimate, Split, Task, for_tasks};
use super::member::Subjects;
use super::{Contributions, Member, Risk};
use crate::basics::Confidence;
use crate::market::FactorId;
use crate::models::Covariance;
use crate::numerics::normal;
use crate::pricing::{BookId, Curvature, Deltas};

/// Cumulants, or changes in them.
type Cumulants = [f64; 4];

fn cumulants([t1, t2, t3, t4]: [f64; 4], [q0, q1, q2]: [f64; 3]) -> Cumulants {
    [t1 / 2.0, q0 + t2 / 2.0, 3.0 * q1 + t3, 12.0 * q2 + 3.0 * t4]
}

/// `tr(AB)`
fn trace(a: &DMatrix<f64>, b: &DMatrix<f64>) -> f64 {
    a.tr_dot(b)
}

/// A loss in standard deviations, as the weights on 1, the skewness s, the excess kurtosis k, and s².
#[derive(Clone, Copy)]
struct Expansion([f64; 4]);

impl Expansion {
    /// The loss, and its derivative by each cumulant of the P&L.
    fn at(self, [mean, variance, third, fourth]: Cumulants) -> (f64, Cumulants) {
        if variance <= 0.0 {
            return (0.0, [0.0; 4]);
        }
        let ([one, by_s, by_k, by_ss], deviation) = (self.0, variance.sqrt());
        let (s, k) = (-third / variance / deviation, fourth / variance / variance);
        let slopes = [
            -1.0,
            (0.5 * one - by_s * s - 1.5 * by_k * k - 2.5 * by_ss * s * s) / deviation,
            -(by_s + 2.0 * by_ss * s) / variance,
            by_k / variance / deviation,
        ];
        (deviation * (one + by_s * s + by_k * k + by_ss * s * s) - mean, slopes)
    }
}

/// Whether the expansion rises all the way from `−reach` to `reach` standard deviations.
fn is_monotone([_, variance, third, fourth]: Cumulants, reach: f64) -> bool {
    let (s, k) = (-third / variance.powf(1.5), fourth / variance / variance);
    let (a, b, c) = (k / 8.0 - s * s / 6.0, s / 3.0, 1.0 - k / 8.0 + 5.0 * s * s / 36.0);
    let turn = if a == 0.0 { 0.0 } else { (-b / (2.0 * a)).clamp(-reach, reach) };
    variance <= 0.0 || [-reach, turn, reach].iter().all(|z| (a * z + b) * z + c > 0.0)
}

/// One book, over its own factors.
struct Quadratic {
    factors: Vec<FactorId>,
    delta: DVector<f64>,
    gamma: DMatrix<f64>,
    /// `Σ(ΓΣ)^j` for j from 0 to 3. Only the first is there if the book is not to be split.
    powers: Vec<DMatrix<f64>>,
    /// The first three of those times δ.
    vectors: [DVector<f64>; 3],
    traces: [f64; 4],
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
        let once = &gamma * &covariance;
        let twice = &once * &once;
        let vectors = [&covariance * &delta, &covariance * (&once * &delta), &covariance * (&twice * &delta)];
        let traces = [once.trace(), twice.trace(), trace(&twice, &once), trace(&twice, &twice)];
        let mut powers = vec![covariance];
        (0..3).filter(|_| to_split).for_each(|j| powers.push(&powers[j] * &once));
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

    /// For a member with sensitivities `e` and `g` on some `rows`: how the cumulants move as it grows, and
    /// what they are without it.
    fn effect(&self, rows: &[usize], e: &DVector<f64>, g: &DMatrix<f64>) -> (Cumulants, Cumulants) {
        let a: Vec<_> = self
            .powers
            .iter()
            .map(|power| DMatrix::from_fn(rows.len(), rows.len(), |i, j| power[(rows[i], rows[j])]))
            .collect();
        let (b, v): (Vec<_>, _) = (
            a.iter().map(|a| g * a).collect(),
            self.vectors.each_ref().map(|vector| vector.select_rows(rows)),
        );
        let trace_slopes: [f64; 4] = std::array::from_fn(|j| (j + 1) as f64 * b[j].trace());
        let gv = g * &v[0];
        let slopes = cumulants(
            trace_slopes,
            [2.0 * e.dot(&v[0]), 2.0 * e.dot(&v[1]) + v[0].dot(&gv), 2.0 * (e.dot(&v[2]) + v[1].dot(&gv))],
        );

        let squared = &b[0] * &b[0];
        let higher = [
            0.0,
            squared.trace(),
            3.0 * trace(&b[0], &b[1]) - trace(&squared, &b[0]),
            4.0 * trace(&b[0], &b[2]) + 2.0 * trace(&b[1], &b[1]) - 4.0 * trace(&squared, &b[1])
                + trace(&squared, &squared),
        ];
        let u: [_; 3] = std::array::from_fn(|j| &v[j] - &a[j] * e);
        let [q0, q1, q2] = std::array::from_fn(|j| self.forms[j] - e.dot(&v[j]) - e.dot(&u[j]));
        let gu = g * &u[0];
        let forms = [q0, q1 - u[0].dot(&gu), q2 - 2.0 * u[1].dot(&gu) + gu.dot(&(&a[0] * &gu))];
        let without = cumulants(std::array::from_fn(|j| self.traces[j] - trace_slopes[j] + higher[j]), forms);
        if without[1] > 1e-3 * self.cumulants()[1] {
            return (slopes, without);
        }
        // So little is left that those differences are mostly rounding. Start again from what is left.
        let (mut delta, mut gamma) = (self.delta.clone(), self.gamma.clone());
        for (j, &column) in rows.iter().enumerate() {
            delta[column] -= e[j];
            rows.iter().enumerate().for_each(|(i, &row)| gamma[(row, column)] -= g[(i, j)]);
        }
        (slopes, Self::new(Vec::new(), delta, gamma, self.powers[0].clone(), false).cumulants())
    }
}

pub(super) struct DeltaGamma<'a> {
    subjects: Arc<Subjects<'a>>,
    curvature: Curvature<'a>,
    books: Vec<Quadratic>,
    z: f64,
    var: Expansion,
    /// The mean of `var`'s expansion over the tail.
    es: Expansion,
}

impl<'a> DeltaGamma<'a> {
    pub fn new(
        subjects: Arc<Subjects<'a>>,
        covariance: &Covariance<'_>,
        confidence: Confidence,
        depth: Contributions,
    ) -> Self {
        let curvature = Curvature::new(subjects.valuation);
        let quadratic = |(book, deltas): (BookId, &std::borrow::Cow<'_, [(FactorId, f64)]>)| {
            let (factors, delta): (Vec<FactorId>, Vec<f64>) = deltas.iter().copied().unzip();
            let mut gamma = DMatrix::zeros(factors.len(), factors.len());
            std::iter::once((book, 1.0))
                .chain(subjects.short(book))
                .for_each(|(book, weight)| curvature.add_book(book, weight, &factors, &mut gamma));
            let covariance = covariance.among(&factors);
            Quadratic::new(factors, delta.into(), gamma, covariance, depth != Contributions::None)
        };
        let books = subjects.deltas.par_iter().enumerate().map(quadratic).collect();
        let z = normal::upper_quantile(confidence.tail());
        let var =
            Expansion([z, (z * z - 1.0) / 6.0, (z * z - 3.0) * z / 24.0, -(2.0 * z * z - 5.0) * z / 36.0]);
        let es = Expansion(
            [1.0, z / 6.0, (z * z - 1.0) / 24.0, -(2.0 * z * z - 1.0) / 36.0]
                .map(|term| term * normal::density(z) / confidence.tail()),
        );
        Self { subjects, curvature, books, z, var, es }
    }

    /// Where the expansion turns back, its mean over the tail can fall below VaR. ES is then VaR.
    fn es_expansion(&self, cumulants: Cumulants) -> Expansion {
        if self.es.at(cumulants).0 >= self.var.at(cumulants).0 { self.es } else { self.var }
    }

    /// A member's factors, and its first and second derivatives by them.
    fn load(&self, task: &Task, deltas: &mut Deltas) -> (Vec<FactorId>, DVector<f64>, DMatrix<f64>) {
        if let Member::NonLinear(book) = task.member {
            let Quadratic { factors, gamma, .. } = &self.books[book];
            return (factors.clone(), DVector::zeros(factors.len()), gamma * task.weight);
        }
        self.subjects.member_deltas(task.member, task.weight, deltas);
        let (factors, delta): (Vec<FactorId>, Vec<f64>) = deltas.iter().copied().unzip();
        let mut gamma = DMatrix::zeros(factors.len(), factors.len());
        match task.member {
            Member::Book(book) => self.curvature.add_book(book, 1.0, &factors, &mut gamma),
            Member::Own(book) => self.curvature.add_own(book, 1.0, &factors, &mut gamma),
            Member::Position(position) => self.curvature.add_position(position, &factors, &mut gamma),
            Member::Relative(position) => {
                self.curvature.add_position(position, &factors, &mut gamma);
                self.subjects
                    .short_for(position)
                    .into_iter()
                    .for_each(|(book, weight)| self.curvature.add_book(book, weight, &factors, &mut gamma));
            }
            Member::Benchmark(book) => self
                .subjects
                .short(book)
                .into_iter()
                .for_each(|(book, weight)| self.curvature.add_book(book, weight, &factors, &mut gamma)),
            Member::Factor(..) | Member::NonLinear(_) => {}
        }
        (factors, delta.into(), gamma * task.weight)
    }
}

impl Attribution for DeltaGamma<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let cumulants =
            Some(self.books[book].cumulants()).filter(|all| all.iter().all(|one| one.is_finite()))?;
        let risk = Risk { var: self.var.at(cumulants).0, es: self.es_expansion(cumulants).at(cumulants).0 };
        Some(Estimate { risk, is_poor: !is_monotone(cumulants, self.z + 1.5), ..Estimate::default() })
    }

    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, deltas: &mut Deltas, splits| {
            let (factors, delta, gamma) = self.load(task, deltas);
            splits.extend(task.books(&self.subjects).map(|book| {
                let book = Some(&self.books[book]).filter(|book| book.powers.len() > 1)?;
                let rows: Vec<usize> = factors
                    .iter()
                    .map(|factor| book.factors.binary_search(factor).ok())
                    .collect::<Option<_>>()?;
                let (whole, (slopes, without)) = (book.cumulants(), book.effect(&rows, &delta, &gamma));
                let euler = |expansion: Expansion| {
                    expansion.at(whole).1.iter().zip(slopes).map(|(by, slope)| by * slope).sum()
                };
                Some(Split {
                    component: Risk { var: euler(self.var), es: euler(self.es_expansion(whole)) },
                    var_without: self.var.at(without).0,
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
