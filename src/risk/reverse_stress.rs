//! The change of least Mahalanobis distance in which a book loses a given amount, by full revaluation.
//!
//! Every candidate is `x = −r Σw / √(w'Σw)` for some weights `w` on the book's factors, and r is its
//! distance. At the optimum `w` is the book's own sensitivities there, so the search steps towards those.
//! A book with options can have several optima, so it starts from several directions.

use nalgebra::DVector;
use rayon::prelude::*;

use super::Snapshot;
use crate::market::{Deltas, FactorId, MarketData};
use crate::models::Covariance;
use crate::numerics::search;
use crate::pricing::{BookId, Repricer, Revaluation, Valuation};
use crate::scenarios::Scenarios;

/// The greatest distance that is searched, in one-day standard deviations.
const FARTHEST: f64 = 1000.0;
/// How many of the worst single-factor directions are tried besides the book's own.
const OTHER_STARTS: usize = 4;

/// The search for one book and one amount of loss.
struct Search<'a> {
    valuation: &'a Valuation<'a>,
    book: BookId,
    covariance: &'a Covariance<'a>,
    loss: f64,
    /// The book's gain in another market, and its sensitivities there.
    reprice: &'a (dyn Fn(&MarketData<'_>) -> Option<(f64, Deltas)> + Sync),
}

/// A change of all factors that has a Mahalanobis distance of one.
type Direction = DVector<f64>;

impl Search<'_> {
    /// `−Σw / √(w'Σw)`. `None` if the weights `w` have no variance.
    fn direction(&self, weights: &[(FactorId, f64)]) -> Option<Direction> {
        let slopes = self.covariance.times(weights);
        let variance: f64 = weights.iter().map(|(factor, weight)| weight * slopes[factor.index()]).sum();
        (variance > 0.0).then(|| slopes / -variance.sqrt())
    }

    /// The book's gain and sensitivities once the market has moved `distance` along `direction`.
    fn at(&self, direction: &Direction, distance: f64) -> Option<(f64, Deltas)> {
        let changes = direction.iter().enumerate().map(|(i, x)| (FactorId::new(i), x * distance));
        (self.reprice)(&self.valuation.market_data.after(changes))
    }

    /// How far along a direction the loss is reached, looking outwards from `guess`.
    fn distance(&self, direction: &Direction, guess: f64) -> Option<f64> {
        let shortfall =
            |distance: f64| self.at(direction, distance).map_or(f64::NAN, |(gain, _)| self.loss + gain);
        // Widen the bracket until its far end loses enough.
        let mut brackets = std::iter::successors(Some((0.0, guess)), |&(_, far)| {
            (far < FARTHEST).then_some((far, 1.25 * far))
        });
        let (near, far) = brackets.find(|&(_, far)| shortfall(far) <= 0.0)?;
        search::root(shortfall, near, far)
    }

    /// A local optimum from the weights `start`: its direction and distance. Each step moves the weights
    /// towards the book's sensitivities at the current point, by the largest of a few shares that brings the
    /// loss nearer.
    fn descend(&self, start: &[(FactorId, f64)]) -> Option<(Direction, f64)> {
        let scaled = |weights: &[(FactorId, f64)], by: f64| {
            weights.iter().map(|&(factor, weight)| (factor, weight * by)).collect::<Deltas>()
        };
        // Scales weights to a variance of one, and gives their direction too.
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
                let (gain_just_inside, _) = self.at(&direction, distance * (1.0 - 1e-12))?;
                let is_nearer = gain_just_inside <= -self.loss;
                let new_distance = self.distance(&direction, distance).filter(|_| is_nearer)?;
                Some((new_distance, weights, direction))
            };
            let Some(nearer) = [1.0, 0.5, 0.2, 0.05].into_iter().find_map(step) else { break };
            (distance, weights, direction) = nearer;
        }
        Some((direction, distance))
    }

    /// Starting weights, each on one factor: the factors whose move, with the rest following by their
    /// correlation, loses most for its distance, at 3 or 15 standard deviations either way.
    fn worst_single_moves(&self, snapshot: Snapshot<'_>) -> Vec<Deltas> {
        let deltas = &self.valuation.totals(self.book).deltas;
        // Each start with its gain per standard deviation.
        let mut scored: Vec<(f64, Deltas)> = Vec::new();
        for deltas in deltas.chunks(64) {
            let moves: Vec<(FactorId, f64)> = deltas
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
            for (gain, &(factor, distance)) in revaluation.book(self.book).iter().zip(&moves) {
                if gain.is_finite() {
                    scored.push((gain / distance.abs(), vec![(factor, distance.signum())]));
                }
            }
        }
        scored.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let mut starts: Vec<Deltas> = Vec::new();
        for (_, start) in scored {
            if starts.len() < OTHER_STARTS && !starts.contains(&start) {
                starts.push(start);
            }
        }
        starts
    }
}

/// The most plausible change of the factors in which `book` loses `loss`, and its Mahalanobis distance.
/// `None` if no change within `FARTHEST` loses that much.
pub(super) fn most_plausible_loss(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    book: BookId,
    covariance: &Covariance<'_>,
    loss: f64,
) -> Option<(DVector<f64>, f64)> {
    let reprice = &Repricer::new(valuation, valuation.portfolio.books[book].all.clone()).into_gain_function();
    let search = Search { valuation, book, covariance, loss, reprice };
    let mut starts = search.worst_single_moves(snapshot);
    starts.push(valuation.totals(book).deltas.clone());
    let found: Vec<_> = starts.par_iter().filter_map(|start| search.descend(start)).collect();
    let (direction, distance) = found.into_iter().min_by(|(_, a), (_, b)| a.total_cmp(b))?;
    Some((direction * distance, distance))
}
