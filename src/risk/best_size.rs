//! The size of one position at which a book's VaR is least.

use super::evaluation::Evaluation;
use super::{Figure, Measure, Snapshot};
use crate::basics::Quality;
use crate::pricing::{BookId, Valuation};

/// The search covers multiples of a trade from `2^−OCTAVES` to `2^OCTAVES`, of either sign.
const OCTAVES: i32 = 40;

/// The share of the trade that is put in the book for the search. Taking a whole trade out of a much smaller
/// book would leave only rounding.
pub(crate) const PROBE: f64 = 1.0 / (1_u64 << OCTAVES) as f64;

/// A multiple of a trade, and the VaR that it gives.
pub(crate) type Point = (f64, f64);

/// One point of a grid of multiples.
#[derive(Clone, Copy)]
struct GridPoint {
    /// The signed number of steps from the grid's middle.
    index: i32,
    multiple: f64,
    var: f64,
}

/// A grid search for the multiple with the least VaR.
struct Search<F> {
    /// Maps some multiples to the VaR at each, where there is one.
    vars_at: F,
}

impl<F: FnMut(Vec<f64>) -> Vec<Option<f64>>> Search<F> {
    /// The points with an index from `−steps` to `steps` that have a VaR.
    fn grid(&mut self, steps: i32, multiple_at: impl Fn(i32) -> f64) -> Vec<GridPoint> {
        let vars = (self.vars_at)((-steps..=steps).map(&multiple_at).collect());
        let point = |(index, var): (i32, Option<f64>)| {
            Some(GridPoint { index, multiple: multiple_at(index), var: var? })
        };
        (-steps..).zip(vars).filter_map(point).collect()
    }

    /// Searches `steps` steps to each side of `middle`, and then seven times a tenfold finer grid around the
    /// best point.
    fn refine(&mut self, middle: f64, mut step: f64, steps: i32) -> Option<GridPoint> {
        let mut best = least(&self.grid(steps, |i| middle + step * f64::from(i)))?;
        for _ in 0..7 {
            step /= 10.0;
            best = least(&self.grid(10, |i| best.multiple + step * f64::from(i)))?;
        }
        Some(best)
    }

    /// The multiple with the least VaR. `None` if VaR falls without end.
    ///
    /// A scenario method's VaR is not convex in the size. So a coarse geometric grid covers all scales, and
    /// two finer searches follow: one around its best point, and one across all points whose VaR is within a
    /// quarter of the best, between which another dip may lie. A fall in VaR counts only if it exceeds the
    /// book's rounding, `noise`.
    fn best(&mut self, noise: f64) -> Option<Point> {
        let improves = |new: &GridPoint, old: &GridPoint| new.var < old.var - 1e-9 * old.var.abs() - noise;
        // Zero, and then half an octave a step from `PROBE` on.
        let coarse_multiple = |i: i32| f64::from(i.signum()) * PROBE * (f64::from(i.abs() - 1) / 2.0).exp2();
        let coarse = self.grid(4 * OCTAVES + 1, coarse_multiple);
        let lowest = least(&coarse)?;
        let untraded = coarse.iter().find(|point| point.index == 0 && !improves(&lowest, point));
        let GridPoint { multiple, var, .. } = untraded.copied().unwrap_or(lowest);
        if multiple.abs() >= 1.0 / PROBE {
            return None;
        }
        let near = self.refine(multiple, multiple.abs() / 100.0, 50)?;

        let low_indices =
            || coarse.iter().filter(|point| point.var <= var + var.abs() / 4.0).map(|point| point.index);
        let from = coarse_multiple(low_indices().min()? - 1);
        let to = coarse_multiple(low_indices().max()? + 1);
        let far = self.refine(from.midpoint(to), (to - from) / 200.0, 100);
        let best = far.filter(|far| far.multiple.abs() >= PROBE && improves(far, &near)).unwrap_or(near);
        Some((best.multiple, best.var))
    }
}

/// The point with the least VaR. On a tie the nearest to the middle wins: the point found so far, or the
/// smaller trade.
fn least(grid: &[GridPoint]) -> Option<GridPoint> {
    let distance = |point: &GridPoint| (point.index.abs(), point.index < 0);
    grid.iter().min_by(|a, b| a.var.total_cmp(&b.var).then(distance(a).cmp(&distance(b)))).copied()
}

/// For each of `books`, the best multiple of a trade and the VaR that it gives. `position` holds `PROBE` of
/// the trade. There is none where the book has no figure, or VaR falls without end.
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
            let (member, weight_of_share) = evaluation.measured.resizing(position, book)?;
            let mut vars_without = evaluation.vars_without(member, book);
            // Holding `multiple` of the trade is taking this share of the probe position out.
            let weight = |multiple: f64| weight_of_share(1.0 - multiple / PROBE);
            // Rounding grows with the size. Each size is penalised for it, or the search would follow the
            // rounding where VaR is flat.
            let (book_noise, position_noise) = evaluation.measured.noise(book, position);
            let penalty = |multiple: f64| weight(multiple).abs() * position_noise;
            let vars_at = |multiples: Vec<f64>| {
                let vars = vars_without(multiples.iter().copied().map(weight).collect());
                vars.into_iter()
                    .zip(multiples)
                    .map(|(var, multiple)| Some(var? + penalty(multiple)))
                    .collect()
            };
            let (multiple, var) = Search { vars_at }.best(book_noise)?;
            Some((multiple, var - penalty(multiple)))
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
        let vars_at =
            |multiples: Vec<f64>| multiples.into_iter().map(|multiple| Some(var(multiple))).collect();
        Search { vars_at }.best(0.0)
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
