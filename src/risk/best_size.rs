//! The size of one position at which a book's VaR is least.

use super::evaluation::{Evaluation, Task};
use super::{Measure, Member, Snapshot};
use crate::pricing::{BookId, Valuation};

/// The search covers multiples of the position from 2 to the minus this up to 2 to this, of either sign.
const OCTAVES: i32 = 40;

/// For each of `books`, the best multiple of the position and the VaR that it gives. `None` where the book
/// has no figure, or VaR falls without end.
///
/// A scenario method's VaR is not convex in the size, so the search is a coarse grid over all scales, then
/// finer and finer ones around the best point.
pub(crate) fn best_size(
    snapshot: Snapshot<'_>,
    measure: &Measure,
    valuation: &Valuation<'_>,
    position: usize,
    books: &[BookId],
) -> Vec<Option<(f64, f64)>> {
    let evaluation = Evaluation::new(snapshot, measure, valuation);
    let of_book = |&book: &BookId| {
        let evaluation = evaluation.as_ref().filter(|_| valuation.positions[position].is_ok())?;
        evaluation.figure(book).value?;
        let least = |multiples: Vec<f64>| {
            let task = |multiple: &f64| Task {
                member: Member::Position(position),
                weight: 1.0 - multiple,
                book,
                levels: 1,
            };
            // In order of size, each task finds most of its worst scenarios among those of the last.
            let mut rising: Vec<(usize, f64)> = multiples.into_iter().enumerate().collect();
            rising.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
            let splits =
                evaluation.split(&rising.iter().map(|(_, multiple)| task(multiple)).collect::<Vec<_>>());
            let points =
                rising.into_iter().zip(splits).filter_map(|(point, split)| Some((point, split?.var_without)));
            // On a tie the first wins, which is the point found so far or the smaller trade.
            let ((_, multiple), var) = points.min_by(|a, b| a.1.total_cmp(&b.1).then(a.0.0.cmp(&b.0.0)))?;
            Some((multiple, var))
        };
        let scales = (-2 * OCTAVES..=2 * OCTAVES).map(|half| 2_f64.powf(f64::from(half) / 2.0));
        let mut best = least(std::iter::once(0.0).chain(scales.flat_map(|size| [size, -size])).collect())?;
        if best.0.abs() >= 2_f64.powi(OCTAVES) {
            return None;
        }
        let mut step = best.0.abs() / 100.0;
        for points in [150, 10, 10, 10, 10, 10, 10] {
            best = least((0..=points).flat_map(|i| [i, -i]).map(|i| best.0 + step * f64::from(i)).collect())?;
            step /= 10.0;
        }
        Some(best)
    };
    books.iter().map(of_book).collect()
}
