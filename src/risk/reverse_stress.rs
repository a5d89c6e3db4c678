//! The change of least Mahalanobis distance in which a book loses a given amount, by full revaluation.
//!
//! Every candidate is `x = −r Σw / √(w'Σw)` for some weights `w` on the book's factors, and r is its
//! distance. At the optimum `w` is the book's own sensitivities there, so the search steps towards those.
//! A book with options can have several optima, so it starts from several directions.

use nalgebra::DVector;
use rayon::prelude::*;

use super::Snapshot;
use crate::market::FactorId;
use crate::models::Covariance;
use crate::numerics::search;
use crate::pricing::{BookId, Deltas, Ledger, Prices, Revaluation, Valuation};
use crate::scenarios::Scenarios;

/// In one-day standard deviations. A loss that takes more is out of reach.
const FARTHEST: f64 = 1000.0;
/// How many of the worst single-factor directions are tried besides the book's own.
const OTHER_STARTS: usize = 4;

struct Search<'a> {
    valuation: &'a Valuation<'a>,
    book: BookId,
    covariance: &'a Covariance<'a>,
    loss: f64,
    reprice: &'a (dyn Fn(&Prices<'_>) -> Option<(f64, Deltas)> + Sync),
}

/// A change at distance one.
type Direction = DVector<f64>;

impl Search<'_> {
    fn direction(&self, weights: &[(FactorId, f64)]) -> Option<Direction> {
        let slopes = self.covariance.times(weights);
        let variance: f64 = weights.iter().map(|(factor, weight)| weight * slopes[factor.index()]).sum();
        (variance > 0.0).then(|| slopes / -variance.sqrt())
    }

    fn at(&self, direction: &Direction, distance: f64) -> Option<(f64, Deltas)> {
        let changes = direction.iter().enumerate().map(|(i, x)| (FactorId::new(i), x * distance));
        (self.reprice)(&self.valuation.prices.after(changes))
    }

    /// How far along a direction the loss is reached, looking outwards from `guess`.
    fn distance(&self, direction: &Direction, guess: f64) -> Option<f64> {
        let shortfall =
            |distance: f64| self.at(direction, distance).map_or(f64::NAN, |(gain, _)| self.loss + gain);
        let steps = std::iter::successors(Some((0.0, guess)), |&(_, far)| {
            Some((far, 1.25 * far)).filter(|_| far < FARTHEST)
        });
        let (near, far) = steps.into_iter().find(|&(_, far)| shortfall(far) <= 0.0)?;
        search::root(shortfall, near, far)
    }

    fn descend(&self, start: &[(FactorId, f64)]) -> Option<(Direction, f64)> {
        let scaled = |weights: &[(FactorId, f64)], by: f64| {
            weights.iter().map(|&(factor, weight)| (factor, weight * by)).collect::<Deltas>()
        };
        // Weights of unit variance, and their direction.
        let unit = |weights: &[(FactorId, f64)]| {
            let direction = self.direction(weights)?;
            let deviation: f64 =
                weights.iter().map(|(factor, weight)| -weight * direction[factor.index()]).sum();
            Some((scaled(weights, 1.0 / deviation), direction))
        };
        let (mut weights, mut direction) = unit(start)?;
        let mut distance = self.distance(&direction, 0.5)?;
        for _ in 0..100 {
            let Some((target, _)) = self.at(&direction, distance).and_then(|(_, deltas)| unit(&deltas))
            else {
                break;
            };
            let step = |share: f64| {
                let mut mixed = [scaled(&weights, 1.0 - share), scaled(&target, share)].concat();
                crate::numerics::merge_entries(&mut mixed);
                let (weights, direction) = unit(&mixed)?;
                let is_nearer = self.at(&direction, distance * (1.0 - 1e-12))?.0 <= -self.loss;
                Some((self.distance(&direction, distance).filter(|_| is_nearer)?, weights, direction))
            };
            let Some(nearer) = [1.0, 0.5, 0.2, 0.05].into_iter().find_map(step) else { break };
            (distance, weights, direction) = nearer;
        }
        Some((direction, distance))
    }

    /// The factors whose move alone, with the rest following, loses most at any of a few distances.
    fn worst_single_moves(&self, snapshot: Snapshot<'_>) -> Vec<Deltas> {
        let deltas = &self.valuation.totals(self.book).deltas;
        let mut scored: Vec<(f64, Deltas)> = Vec::new();
        for deltas in deltas.chunks(64) {
            let moves: Vec<_> = deltas
                .iter()
                .flat_map(|(factor, _)| [3.0, -3.0, 15.0, -15.0].map(|distance| (*factor, distance)))
                .collect();
            let scenarios =
                Scenarios::of_changes(snapshot.universe, snapshot.market, moves.len(), |factor, x| {
                    for (x, &(moved, distance)) in x.iter_mut().zip(&moves) {
                        let deviation = self.covariance.get(moved, moved).sqrt();
                        *x = if deviation > 0.0 {
                            -distance * self.covariance.get(factor, moved) / deviation
                        } else {
                            0.0
                        };
                    }
                });
            let revaluation = Revaluation::of(self.valuation, scenarios);
            let gains = revaluation
                .book(self.book)
                .iter()
                .zip(moves.iter().copied())
                .filter(|(gain, _)| gain.is_finite());
            scored.extend(gains.map(|(gain, (factor, distance)): (_, (_, f64))| {
                (gain / distance.abs(), vec![(factor, distance.signum())])
            }));
        }
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut starts: Vec<Deltas> = Vec::new();
        for (_, start) in scored {
            if starts.len() < OTHER_STARTS && !starts.contains(&start) {
                starts.push(start);
            }
        }
        starts
    }
}

/// Each factor's change and the distance, or `None` if no change within reach loses that much.
pub(super) fn most_plausible_loss(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    book: BookId,
    covariance: &Covariance<'_>,
    loss: f64,
) -> Option<(DVector<f64>, f64)> {
    let reprice = &Ledger::new(valuation, valuation.portfolio.books[book].all.clone()).into_repricer();
    let search = Search { valuation, book, covariance, loss, reprice };
    let mut starts = search.worst_single_moves(snapshot);
    starts.push(valuation.totals(book).deltas.clone());
    let found: Vec<_> = starts.par_iter().filter_map(|start| search.descend(start)).collect();
    found
        .into_iter()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(direction, distance)| (direction * distance, distance))
}
