//! A symmetric matrix stored as its lower triangle.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::kernels::sum_picked;
use super::lanes::WIDE;
use super::panels::{Picks, sum_rows};

/// Fewer rows are not worth another thread.
const ROWS_A_TASK: usize = 128;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Symmetric {
    size: usize,
    lower: Vec<f64>,
}

const fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Symmetric {
    pub fn zeros(size: usize) -> Self {
        Self { size, lower: vec![0.0; row_start(size)] }
    }

    pub fn from_dense(dense: &DMatrix<f64>) -> Self {
        let mut matrix = Self::zeros(dense.nrows());
        matrix.update_rows(|i, row| row.copy_from_slice(&dense.column(i).as_slice()[..=i]));
        matrix
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.lower[row_start(i.max(j)) + i.min(j)]
    }

    /// A row up to its diagonal.
    pub fn row(&self, i: usize) -> &[f64] {
        &self.lower[row_start(i)..row_start(i + 1)]
    }

    pub fn get_mut(&mut self, i: usize, j: usize) -> &mut f64 {
        &mut self.lower[row_start(i.max(j)) + i.min(j)]
    }

    /// Calls `update` with each row up to its diagonal, on all cores when the matrix is large.
    pub fn update_rows(&mut self, update: impl Fn(usize, &mut [f64]) + Sync) {
        let mut rest = self.lower.as_mut_slice();
        let rows: Vec<&mut [f64]> =
            (1..=self.size).filter_map(|length| rest.split_off_mut(..length)).collect();
        rows.into_par_iter().with_min_len(ROWS_A_TASK).enumerate().for_each(|(i, row)| update(i, row));
    }

    /// Writes the columns from `first` on, as many as a row of `panel` holds.
    fn unpack(&self, first: usize, panel: &mut [[f64; WIDE]]) {
        let end = self.size.min(first + WIDE);
        // Above the diagonal they are rows. Eight at a time fill one line of the cache.
        for start in (first..end).step_by(8) {
            let rows: [&[f64]; 8] = std::array::from_fn(|k| &self.row((start + k).min(end - 1))[..first]);
            for (i, cells) in panel[..first].iter_mut().enumerate() {
                cells[start - first..][..8].copy_from_slice(&rows.map(|row| row[i]));
            }
        }
        panel.iter_mut().enumerate().skip(first).for_each(|(i, cells)| self.unpack_row(i, first..end, cells));
    }

    #[inline]
    fn unpack_row(&self, i: usize, columns: Range<usize>, cells: &mut [f64; WIDE]) {
        if i >= columns.end {
            cells.copy_from_slice(&self.row(i)[columns.start..][..WIDE]);
        } else {
            cells.iter_mut().zip(columns).for_each(|(cell, j)| *cell = self.get(i, j));
        }
    }

    /// `y'M y` for each of some sparse vectors, in half the time of their products.
    pub fn forms(&self, vectors: &[&Picks]) -> Vec<f64> {
        if vectors.is_empty() {
            return Vec::new();
        }
        // A panel's own columns meet each other, and twice the rows below them.
        let of_panel = |panel: &mut Vec<[f64; WIDE]>, index: usize| {
            let (first, end) = (index * WIDE, self.size.min((index + 1) * WIDE));
            for (i, cells) in panel.iter_mut().enumerate().skip(first) {
                self.unpack_row(i, first..end, cells);
                cells.iter_mut().take(if i < end { WIDE } else { 0 }).for_each(|cell| *cell /= 2.0);
            }
            let from_here: Vec<&Picks> =
                vectors.iter().map(|vector| &vector[vector.partition_point(|(i, _)| *i < first)..]).collect();
            let part = |(vector, sums): (&&Picks, [f64; WIDE])| {
                let own = vector.iter().take_while(|(i, _)| *i < end);
                own.fold(0.0, |sum, (i, weight)| sum + 2.0 * weight * sums[i - first])
            };
            from_here.iter().zip(sum_picked(panel, &from_here)).map(part).collect::<Vec<_>>()
        };
        let panels = (0..self.size.div_ceil(WIDE)).into_par_iter().with_min_len(4).with_max_len(8);
        let parts: Vec<_> = panels.map_init(|| vec![[0.0; WIDE]; self.size], of_panel).collect();
        (0..vectors.len()).map(|i| parts.iter().map(|parts| parts[i]).sum()).collect()
    }

    /// The product with each of some sparse vectors.
    pub fn times(&self, vectors: &[&Picks]) -> Vec<Vec<f64>> {
        sum_rows(vectors, (self.size, self.size), |first, panel| self.unpack(first, panel))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_across_panels_equals_the_dense_one() {
        let size = 5 * WIDE + 5;
        let entry = |i: usize, j: usize| ((i * j + i + j) as f64).sin();
        let mut matrix = Symmetric::zeros(size);
        matrix.update_rows(|i, row| row.iter_mut().enumerate().for_each(|(j, cell)| *cell = entry(i, j)));
        let right =
            DMatrix::from_fn(
                size,
                7,
                |i, j| if i % (j + 1) == 0 { (i as f64 + 0.3 * j as f64).cos() } else { 0.0 },
            );
        let sparse = |j: usize| (0..size).step_by(j + 1).map(|i| (i, right[(i, j)])).collect::<Vec<_>>();
        let vectors: Vec<_> = (0..7).map(sparse).collect();
        let (vectors, dense): (Vec<_>, _) =
            (vectors.iter().map(Vec::as_slice).collect(), DMatrix::from_fn(size, size, entry) * &right);
        assert!((DMatrix::from_vec(size, 7, matrix.times(&vectors).concat()) - &dense).amax() < 1e-12);
        assert!(
            (nalgebra::DVector::from(matrix.forms(&vectors)) - right.tr_mul(&dense).diagonal()).amax()
                < 1e-11
        );
    }
}
