//! A read-only view of a model's forecast covariance of the quoted factors' next changes.

use std::borrow::Cow;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::basis::Mix;
use super::products::{Product, Products};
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
    /// The largest change to a correlation that making the matrix valid took.
    pub repair: f64,
    moments: Cow<'a, Symmetric>,
    pub(super) scale: Vec<f64>,
    pub(super) mixes: Vec<Mix>,
}

impl<'a> Covariance<'a> {
    /// For a model of the quoted factors themselves.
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

    /// Raises a series' variance, if this is higher. One that has never moved is correlated with no other.
    pub(super) fn raise(&mut self, series: usize, variance: f64) {
        let moment = self.moments.get(series, series);
        if moment > 0.0 {
            self.scale[series] = self.scale[series].max(variance.sqrt() / moment.sqrt());
        } else if variance > 0.0 {
            (*self.moments.to_mut().get_mut(series, series), self.scale[series]) = (variance, 1.0);
        }
    }

    pub fn among(&self, factors: &[FactorId]) -> DMatrix<f64> {
        DMatrix::from_fn(factors.len(), factors.len(), |i, j| self.get(factors[i.max(j)], factors[i.min(j)]))
    }

    pub fn dense(&self) -> DMatrix<f64> {
        self.among(&(0..self.size()).map(FactorId::new).collect::<Vec<_>>())
    }

    pub fn size(&self) -> usize {
        self.scale.len()
    }

    /// A row of `A D`.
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

    /// Gives `D A' δ`.
    fn weigher(&self) -> impl Fn(&[(FactorId, f64)]) -> Vec<(usize, f64)> {
        let own: Vec<f64> = self.mixes.iter().zip(&self.scale).map(|(mix, scale)| mix.sign * scale).collect();
        let has_crosses = self.mixes.iter().any(|mix| mix.less.is_some());
        move |deltas| {
            let mut weights: Vec<_> =
                deltas.iter().map(|&(factor, delta)| (factor.index(), own[factor.index()] * delta)).collect();
            for &(factor, delta) in deltas.iter().take_while(|_| has_crosses) {
                weights
                    .extend(self.loadings(factor.index()).skip(1).map(|(i, loading)| (i, loading * delta)));
            }
            if !weights.is_sorted_by(|a, b| a.0 < b.0) {
                merge_entries(&mut weights);
            }
            weights
        }
    }

    /// The product with each book's sensitivities. With `memo`, one that differs little from an earlier one is
    /// worked out from that.
    pub fn products(
        &self,
        books: &[(&BookPath, &[(FactorId, f64)])],
        memo: Option<&Products>,
    ) -> Vec<Arc<Product>> {
        // Only a model's own matrix is the same from one round to the next.
        let memo = memo.filter(|_| matches!(self.moments, Cow::Borrowed(_)));
        let weigh = self.weigher();
        let weights = books.par_iter().with_min_len(4).map(|(book, deltas)| (*book, weigh(deltas)));
        Product::all(&self.moments, weights, memo)
    }

    /// One entry of `Σδ`.
    pub fn slope(&self, product: &Product, factor: FactorId) -> f64 {
        self.loadings(factor.index()).map(|(i, loading)| loading * product.entry(&self.moments, i)).sum()
    }

    /// `Σδ`
    pub fn times(&self, deltas: &[(FactorId, f64)]) -> DVector<f64> {
        let product = &self.products(&[(&BookPath::root(), deltas)], None)[0];
        DVector::from_fn(self.size(), |factor, _| self.slope(product, FactorId::new(factor)))
    }
}
