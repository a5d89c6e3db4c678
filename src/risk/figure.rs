//! A result that may be unknown, with how far it can be trusted.

use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

use crate::basics::{Confidence, Quality};
use crate::numerics::{normal, search};

/// A reported number. If `value` is `None`, `quality` says why.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Figure<T = f64> {
    pub value: Option<T>,
    pub quality: Quality,
}

impl<T> Figure<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Figure<U> {
        Figure { value: self.value.map(change), quality: self.quality }
    }
}

/// VaR and expected shortfall, positive for a loss.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Risk {
    pub var: f64,
    pub es: f64,
}

impl Risk {
    /// The VaR and ES of a standard normal loss: `z` and `φ(z) / (1 − c)`.
    pub fn of_normal(confidence: Confidence) -> Self {
        let z = normal::upper_quantile(confidence.tail());
        Self { var: z, es: normal::density(z) / confidence.tail() }
    }

    /// The VaR and ES of a Student-t loss with a variance of one: `t` and `f(t) (ν + t²) / ((ν − 1)(1 − c))`,
    /// both times `√((ν − 2) / ν)`. `None` unless `ν`, the `dof`, is above two.
    pub fn of_student(confidence: Confidence, dof: f64) -> Option<Self> {
        let student = StudentsT::new(0.0, 1.0, dof).ok().filter(|_| dof > 2.0)?;
        let upper_bound =
            (0..64).map(|power| 2_f64.powi(power)).find(|t| student.sf(*t) < confidence.tail())?;
        let t = search::root(|t| student.sf(t) / confidence.tail() - 1.0, 0.0, upper_bound)?;
        let es = student.pdf(t) / confidence.tail() * (dof + t * t) / (dof - 1.0);
        Some(Self { var: t, es }.scaled(((dof - 2.0) / dof).sqrt()))
    }

    /// The risk once a sure `gain` is added to the P&L.
    pub fn less(self, gain: f64) -> Self {
        Self { var: self.var - gain, es: self.es - gain }
    }

    pub fn scaled(self, by: f64) -> Self {
        Self { var: self.var * by, es: self.es * by }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn student_figures_match_the_closed_form_for_four_degrees() {
        let root = (4.0_f64 * 0.99 * 0.01).sqrt();
        let t = 2.0 * ((root.acos() / 3.0).cos() / root - 1.0).sqrt();
        let risk = Risk::of_student(Confidence::new(0.99).unwrap(), 4.0).unwrap().scaled(2_f64.sqrt());
        assert_near(risk.var, t, 1e-11);
        assert_near(risk.es, 0.5 * (1.0 + t * t / 4.0).powf(-1.5) / 0.01, 1e-10);
    }
}
