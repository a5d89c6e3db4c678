//! A read-only view of a model's forecast covariance of the quoted factors' next changes.

use std::borrow::Cow;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::base_returns::Mix;
use super::matrix_products::{MatrixProduct, MatrixProducts};
use crate::basics::{BookPath, Quality};
use crate::market::FactorId;
use crate::numerics::{Symmetric, merge_entries};

/// `Σ = A D M D A'`: the model's moments `M`, a diagonal scale `D`, and the map `A` from the model's series
/// to quoted factors. It is seldom multiplied out, as that would copy the matrix at every close.
pub(crate) struct Covariance<'a> {
    /// The model, with any parameters that it estimated.
    pub name: String,
    /// Whether anything at all is known of each factor's variance.
    pub known: Vec<bool>,
    pub quality: Vec<Quality>,
    /// The largest change to a correlation that was needed to make the matrix positive semi-definite.
    pub repair: f64,
    /// `M`
    moments: Cow<'a, Symmetric>,
    /// The diagonal of `D`.
    pub(super) scale: Vec<f64>,
    /// The rows of `A`.
    pub(super) mixes: Vec<Mix>,
}

impl<'a> Covariance<'a> {
    /// `Σ = D M D`, for a model whose series are the quoted factors themselves.
    pub(super) fn new(name: String, moments: Cow<'a, Symmetric>, scale: Vec<f64>) -> Self {
        let size = scale.len();
        let mixes = vec![Mix { sign: 1.0, less: None }; size];
        Self {
            name,
            known: vec![true; size],
            quality: vec![Quality::Ok; size],
            repair: 0.0,
            moments,
            scale,
            mixes,
        }
    }

    /// Sets a series' variance to `variance` if that is higher, and keeps its correlations. A series that has
    /// never moved is correlated with no other.
    pub(super) fn raise(&mut self, series: usize, variance: f64) {
        let moment = self.moments.get(series, series);
        if moment > 0.0 {
            self.scale[series] = self.scale[series].max(variance.sqrt() / moment.sqrt());
        } else if variance > 0.0 {
            *self.moments.to_mut().get_mut(series, series) = variance;
            self.scale[series] = 1.0;
        }
    }

    /// The rows and columns of `Σ` for `factors`, in their order.
    pub fn among(&self, factors: &[FactorId]) -> DMatrix<f64> {
        DMatrix::from_fn(factors.len(), factors.len(), |i, j| self.get(factors[i.max(j)], factors[i.min(j)]))
    }

    pub fn dense(&self) -> DMatrix<f64> {
        self.among(&(0..self.size()).map(FactorId::new).collect::<Vec<_>>())
    }

    pub fn size(&self) -> usize {
        self.scale.len()
    }

    /// A row of `A D`, as `(series, loading)`: the factor's own series, and for a cross rate one more.
    fn loadings(&self, factor: usize) -> impl Iterator<Item = (usize, f64)> {
        let Mix { sign, less } = self.mixes[factor];
        std::iter::once((factor, sign))
            .chain(less.map(|less| (less, -sign)))
            .map(|(i, sign)| (i, sign * self.scale[i]))
    }

    pub fn get(&self, a: FactorId, b: FactorId) -> f64 {
        let with_b =
            |i| self.loadings(b.index()).map(|(j, right)| right * self.moments.get(i, j)).sum::<f64>();
        self.loadings(a.index()).map(|(i, left)| left * with_b(i)).sum()
    }

    /// `δ'Σδ` for a short list of sensitivities.
    pub fn variance_of(&self, deltas: &[(FactorId, f64)]) -> f64 {
        let with_all = |a| deltas.iter().map(|&(b, right)| right * self.get(a, b)).sum::<f64>();
        deltas.iter().map(|&(a, left)| left * with_all(a)).sum()
    }

    /// A function from sensitivities `δ` to the weights `y = D A' δ` by rising series, so that `δ'Σδ = y'M y`.
    fn deltas_to_weights(&self) -> impl Fn(&[(FactorId, f64)]) -> Vec<(usize, f64)> {
        let own_loadings: Vec<f64> =
            self.mixes.iter().zip(&self.scale).map(|(mix, scale)| mix.sign * scale).collect();
        let has_crosses = self.mixes.iter().any(|mix| mix.less.is_some());
        move |deltas| {
            let mut weights: Vec<_> = deltas
                .iter()
                .map(|&(factor, delta)| (factor.index(), own_loadings[factor.index()] * delta))
                .collect();
            if has_crosses {
                for &(factor, delta) in deltas {
                    if let Some((series, loading)) = self.loadings(factor.index()).nth(1) {
                        weights.push((series, loading * delta));
                    }
                }
            }
            if !weights.is_sorted_by(|a, b| a.0 < b.0) {
                merge_entries(&mut weights);
            }
            weights
        }
    }

    /// `M y` and the variance `y'M y` for each book's sensitivities. With a `cache`, a book whose sensitivities
    /// have changed little is worked out from its earlier product.
    pub fn products(
        &self,
        books: &[(&BookPath, &[(FactorId, f64)])],
        cache: Option<&MatrixProducts>,
    ) -> Vec<Arc<MatrixProduct>> {
        // The cache is keyed by the matrix's address, which lasts only if the matrix is borrowed from a model.
        let cache = cache.filter(|_| matches!(self.moments, Cow::Borrowed(_)));
        let weigh = self.deltas_to_weights();
        let weights = books.par_iter().with_min_len(4).map(|(book, deltas)| (*book, weigh(deltas)));
        MatrixProduct::all(&self.moments, weights, cache)
    }

    /// The entry of `Σδ` for `factor`, from the `product` that `products` gave for `δ`.
    pub fn slope(&self, product: &MatrixProduct, factor: FactorId) -> f64 {
        self.loadings(factor.index()).map(|(i, loading)| loading * product.entry(&self.moments, i)).sum()
    }

    /// `Σδ`
    pub fn times(&self, deltas: &[(FactorId, f64)]) -> DVector<f64> {
        let product = &self.products(&[(&BookPath::root(), deltas)], None)[0];
        DVector::from_fn(self.size(), |factor, _| self.slope(product, FactorId::new(factor)))
    }
}
