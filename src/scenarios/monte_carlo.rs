//! Monte Carlo scenarios: correlated normal or Student-t changes.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{ChiSquared, StandardNormal};
use rayon::prelude::*;

use super::{ScenarioSet, Scenarios};
use crate::market::{Market, Universe};
use crate::models::Covariance;
use crate::numerics::matrix;

/// Each chunk of paths has its own generator, so any chunk can be made again, on any thread.
pub(crate) const PATHS_A_CHUNK: usize = 256;

/// The settings of a Monte Carlo simulation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Draws {
    pub paths: usize,
    pub seed: u64,
    /// The degrees of freedom of a multivariate Student-t with the same covariance. `None` for normal
    /// changes.
    pub dof: Option<f64>,
}

/// The `index`-th of a seed's independent generators.
pub(crate) fn generator(seed: u64, index: usize) -> Xoshiro256PlusPlus {
    let stream: u64 = Xoshiro256PlusPlus::seed_from_u64(seed).random();
    Xoshiro256PlusPlus::seed_from_u64(stream.wrapping_add(index as u64))
}

impl Draws {
    /// The `index`-th chunk of uncorrelated draws of unit variance: a row per path, and `rank` columns.
    /// For a Student-t, each path's normal draws are multiplied by one `√((ν − 2) / χ²_ν)`.
    fn chunk(self, index: usize, rank: usize) -> DMatrix<f64> {
        let mut random = generator(self.seed, index);
        let student = self.dof.and_then(|dof| Some((dof, ChiSquared::new(dof).ok()?)));
        let mut draw_scale = || match student {
            Some((dof, chi_squared)) => ((dof - 2.0) / random.sample(chi_squared)).sqrt(),
            None => 1.0,
        };
        let scales: Vec<f64> = (0..PATHS_A_CHUNK).map(|_| draw_scale()).collect();
        DMatrix::from_fn(PATHS_A_CHUNK, rank, |path, _| {
            scales[path] * random.sample::<f64, _>(StandardNormal)
        })
    }

    /// The scenarios `x = L z`, for draws `z` and a root `L` of the covariance: `L L' = Σ`.
    pub fn into_set<'a>(
        self,
        universe: &'a Universe,
        market: &'a Market,
        covariance: &Covariance<'_>,
    ) -> ScenarioSet<'a> {
        let root = matrix::root(&covariance.dense()).transpose();
        let block = move |range: std::ops::Range<usize>| {
            let indices = range.start / PATHS_A_CHUNK..range.end.div_ceil(PATHS_A_CHUNK);
            let chunks: Vec<_> =
                indices.into_par_iter().map(|index| self.chunk(index, root.nrows()) * &root).collect();
            Scenarios::of_changes(universe, market, range.len(), move |factor, x| {
                for (x, chunk) in x.chunks_mut(PATHS_A_CHUNK).zip(&chunks) {
                    x.copy_from_slice(&chunk.column(factor.index()).as_slice()[..x.len()]);
                }
            })
        };
        ScenarioSet {
            count: self.paths,
            quality: covariance.quality.clone(),
            dates: Vec::new(),
            reach: Vec::new(),
            block: Box::new(block),
            purpose: None,
        }
    }
}
