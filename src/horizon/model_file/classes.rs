//! The keys of a discrete distribution or a histogram, which drivers, projects and losses share.

use super::checks::{normalised_probabilities, optional_list, required_list};
use crate::basics::error::{FieldError, Problem};
use crate::models::distribution::Class;

/// `values`, or a histogram's `edges`, with their `probabilities` or `counts`.
pub(super) struct ClassKeys<'a> {
    pub is_histogram: bool,
    pub values: Option<&'a [f64]>,
    pub edges: Option<&'a [f64]>,
    pub probabilities: Option<&'a [f64]>,
    pub counts: Option<&'a [f64]>,
}

impl ClassKeys<'_> {
    /// The two keys that [`Self::read`] uses.
    pub fn used(&self) -> [&'static str; 2] {
        [
            if self.is_histogram { "edges" } else { "values" },
            if self.counts.is_some() { "counts" } else { "probabilities" },
        ]
    }

    /// One class for each value, or between each two edges.
    pub fn read(&self) -> Result<Vec<Class>, FieldError> {
        let [points_key, weights_key] = self.used();
        let points = required_list(points_key, if self.is_histogram { self.edges } else { self.values })?;
        if self.is_histogram && (points.len() < 2 || !points.is_sorted()) {
            return Err(Problem::new("the edges do not rise", "give at least two, lowest first").of("edges"));
        }
        let given: Vec<f64> = match optional_list("counts", self.counts)? {
            Some(counts) => {
                let total: f64 = counts.iter().sum();
                counts.iter().map(|count| count / total).collect()
            }
            None => required_list("probabilities", self.probabilities)?.to_vec(),
        };
        let width = usize::from(self.is_histogram);
        let probabilities = normalised_probabilities(&given, points.len() - width)
            .map_err(|problem| problem.of(weights_key))?;
        let class = |(i, probability)| Class { low: points[i], high: points[i + width], probability };
        Ok(probabilities.into_iter().enumerate().map(class).collect())
    }
}
