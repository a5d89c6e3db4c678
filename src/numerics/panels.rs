//! The product of many sparse vectors with one large table, which is read from memory only once.

use rayon::prelude::*;

use super::kernels::sum_picked;
use super::lanes::WIDE;

/// Rows to add up, by index and with their weights.
pub(crate) type Picks = [(usize, f64)];

/// For each vector, the weighted sum of its rows. The table is taken in panels of `WIDE` columns, which stay in the
/// cache while all vectors pass over them. `unpack` writes the panel that starts at a column.
pub(crate) fn sum_rows(
    vectors: &[&Picks],
    (rows, columns): (usize, usize),
    unpack: impl Fn(usize, &mut [[f64; WIDE]]) + Sync,
) -> Vec<Vec<f64>> {
    if vectors.is_empty() {
        return Vec::new();
    }
    let mut sums = vec![vec![[0.0; WIDE]; columns.div_ceil(WIDE)]; vectors.len()];
    let mut by_panel: Vec<Vec<&mut [f64; WIDE]>> = Vec::new();
    for panels in &mut sums {
        by_panel.resize_with(panels.len(), Vec::new);
        by_panel.iter_mut().zip(panels).for_each(|(slots, slot)| slots.push(slot));
    }
    let least = 1 + 4096 / (rows + vectors.len()).max(1);
    by_panel.into_par_iter().enumerate().with_min_len(least).for_each_init(
        || vec![[0.0; WIDE]; rows],
        |panel, (index, slots)| {
            unpack(index * WIDE, panel);
            slots.into_iter().zip(sum_picked(panel, vectors)).for_each(|(slot, sum)| *slot = sum);
        },
    );
    let flat = |panels: Vec<[f64; WIDE]>| {
        let mut sum = panels.into_flattened();
        sum.truncate(columns);
        sum
    };
    sums.into_iter().map(flat).collect()
}
