//! The size of one position at which a book's VaR is least.

use super::evaluation::Evaluation;
use super::{Figure, Measure, Snapshot};
use crate::basics::Quality;
use crate::pricing::{BookId, Valuation};

/// The search covers multiples of a trade from 2 to the minus this up to 2 to this, of either sign.
const OCTAVES: i32 = 40;

/// The share of a trade that the search starts from. Taking a whole one out of a much smaller book would leave rounding.
pub(crate) const PROBE: f64 = 1.0 / (1_u64 << OCTAVES) as f64;

/// A multiple of a trade, and the VaR that it gives.
pub(crate) type Point = (f64, f64);

/// Gives the VaR at each of some multiples, where there is one.
struct Search<F>(F);

impl<F: FnMut(Vec<f64>) -> Vec<Option<f64>>> Search<F> {
    /// The points with a VaR, by their place from `-reach` to `reach`.
    fn grid(&mut self, reach: i32, multiple: impl Fn(i32) -> f64) -> Vec<(i32, Point)> {
        let vars = self.0((-reach..=reach).map(&multiple).collect());
        (-reach..).zip(vars).filter_map(|(i, var)| Some((i, (multiple(i), var?)))).collect()
    }

    /// Ever finer grids around `middle`, the first of which is given.
    fn refine(&mut self, middle: f64, mut step: f64, reach: i32) -> Option<Point> {
        let mut best = least(&self.grid(reach, |i| middle + step * f64::from(i)))?;
        for _ in 0..7 {
            step /= 10.0;
            best = least(&self.grid(10, |i| best.0 + step * f64::from(i)))?;
        }
        Some(best)
    }

    /// A scenario method's VaR is not convex in the size. So a coarse grid covers all scales, and finer ones follow: around
    /// its best point, and across all that come within a quarter of that, between which another dip may lie.
    /// A gain counts only if it is more than rounding, of which the book has `noise`.
    fn best(&mut self, noise: f64) -> Option<Point> {
        let gains = |new: &Point, old: &Point| new.1 < old.1 - 1e-9 * old.1.abs() - noise;
        let scale = |i: i32| f64::from(i.signum()) * PROBE * (f64::from(i.abs() - 1) / 2.0).exp2();
        let coarse = self.grid(4 * OCTAVES + 1, scale);
        let lowest = least(&coarse)?;
        let untraded = coarse.iter().find(|(i, point)| *i == 0 && !gains(&lowest, point));
        let (multiple, var) = untraded.map_or(lowest, |(_, point)| *point);
        if multiple.abs() >= 1.0 / PROBE {
            return None;
        }
        let near = self.refine(multiple, multiple.abs() / 100.0, 50)?;
        let low = || coarse.iter().filter(|(_, point)| point.1 <= var + var.abs() / 4.0).map(|(i, _)| *i);
        let (from, to) = (scale(low().min()? - 1), scale(low().max()? + 1));
        let is_better = |far: &Point| far.0.abs() >= PROBE && gains(far, &near);
        Some(self.refine(from.midpoint(to), (to - from) / 200.0, 100).filter(is_better).unwrap_or(near))
    }
}

/// On a tie the nearest to the middle wins, which is the point found so far or the smaller trade.
fn least(grid: &[(i32, Point)]) -> Option<Point> {
    let distance = |i: i32| (i.abs(), i < 0);
    let best = grid.iter().min_by(|a, b| a.1.1.total_cmp(&b.1.1).then(distance(a.0).cmp(&distance(b.0))));
    best.map(|(_, point)| *point)
}

/// For each of `books`, the best multiple of a trade and the VaR that it gives. `position` holds `PROBE` of the trade.
/// There is none where the book has no figure, or VaR falls without end.
pub(crate) fn best_size(
    snapshot: Snapshot<'_>,
    measure: &Measure,
    valuation: &Valuation<'_>,
    position: usize,
    books: &[BookId],
) -> Vec<Figure<Point>> {
    let Some(evaluation) = Evaluation::new(snapshot, measure, valuation) else {
        return vec![Figure { value: None, quality: Quality::ShortHistory }; books.len()];
    };
    let of_book = |&book: &BookId| {
        let Figure { value, quality } = evaluation.figure(book);
        let search = |_| {
            let (member, weight) = evaluation.subjects.resizing(position, book)?;
            let mut vars_without = evaluation.vars_without(member, book);
            let weight = |multiple: f64| weight(1.0 - multiple / PROBE);
            // Rounding grows with the size. Each size is charged for it, or the search would follow it where VaR is flat.
            let (book_noise, own_noise) = evaluation.subjects.noise(book, position);
            let charge = |multiple: f64| weight(multiple).abs() * own_noise;
            let charged = |multiples: Vec<f64>| {
                let vars = vars_without(multiples.iter().copied().map(weight).collect());
                vars.into_iter().zip(multiples).map(|(var, multiple)| Some(var? + charge(multiple))).collect()
            };
            Search(charged).best(book_noise).map(|(multiple, var)| (multiple, var - charge(multiple)))
        };
        Figure { value: value.and_then(search), quality }
    };
    books.iter().map(of_book).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    fn best_of(var: fn(f64) -> f64) -> Option<Point> {
        Search(|multiples: Vec<f64>| multiples.into_iter().map(|multiple| Some(var(multiple))).collect())
            .best(0.0)
    }

    #[test]
    fn a_deeper_dip_between_the_points_of_the_coarse_grid_is_found() {
        let (multiple, var) =
            best_of(|m| f64::min(100.0 + 9.0 * (m + 1.0).abs(), 95.0 + 4.0 * (m - 19.3).abs())).unwrap();
        assert_near(multiple, 19.3, 1e-7);
        assert_near(var, 95.0, 1e-6);
    }

    #[test]
    fn a_trade_that_cannot_help_is_best_left_and_one_that_helps_without_end_has_no_best() {
        assert_eq!(
            [best_of(|_| 7.0), best_of(f64::abs), best_of(|m| 7.0 - m)],
            [Some((0.0, 7.0)), Some((0.0, 0.0)), None]
        );
        assert_eq!(best_of(|m| 7.0 - 1e-27 * m), Some((0.0, 7.0)));
    }
}
