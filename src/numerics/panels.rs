//! The product of many sparse vectors with one large table, which is read from memory only once.

use rayon::prelude::*;

use super::kernels::sum_picked;
use super::lanes::WIDE;

/// A sparse vector, as `(index, weight)` by rising index. In a product, each entry picks a row of the table.
pub(crate) type Picks = [(usize, f64)];

/// For each vector, the weighted sum of the table's rows that it picks.
///
/// The table is taken in *panels* of `WIDE` columns, each of which stays in the cache while all vectors pass over
/// it. `unpack(first_column, panel)` copies those columns of every row into `panel`.
pub(crate) fn sum_rows(
    vectors: &[&Picks],
    (rows, columns): (usize, usize),
    unpack: impl Fn(usize, &mut [[f64; WIDE]]) + Sync,
) -> Vec<Vec<f64>> {
    if vectors.is_empty() {
        return Vec::new();
    }
    let mut sums = vec![vec![[0.0; WIDE]; columns.div_ceil(WIDE)]; vectors.len()];
    // Regroup the output by panel, so that each task owns the slots that it writes.
    let mut by_panel: Vec<Vec<&mut [f64; WIDE]>> = Vec::new();
    for panels in &mut sums {
        by_panel.resize_with(panels.len(), Vec::new);
        for (slots, slot) in by_panel.iter_mut().zip(panels) {
            slots.push(slot);
        }
    }
    // Small panels are not worth a task each.
    let panels_per_task = 1 + 4096 / (rows + vectors.len()).max(1);
    by_panel.into_par_iter().enumerate().with_min_len(panels_per_task).for_each_init(
        || vec![[0.0; WIDE]; rows],
        |panel, (index, slots)| {
            unpack(index * WIDE, panel);
            for (slot, sum) in slots.into_iter().zip(sum_picked(panel, vectors)) {
                *slot = sum;
            }
        },
    );
    let flat = |panels: Vec<[f64; WIDE]>| {
        let mut sum = panels.into_flattened();
        sum.truncate(columns);
        sum
    };
    sums.into_iter().map(flat).collect()
}
