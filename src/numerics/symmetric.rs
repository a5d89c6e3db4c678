//! A symmetric matrix stored as its lower triangle.

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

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
        for (i, cells) in panel.iter_mut().enumerate().skip(first) {
            if i >= end {
                cells.copy_from_slice(&self.row(i)[first..first + WIDE]);
            } else {
                cells.iter_mut().zip(first..end).for_each(|(cell, j)| *cell = self.get(i, j));
            }
        }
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
        let found = matrix.times(&vectors.iter().map(Vec::as_slice).collect::<Vec<_>>()).concat();
        assert!(
            (DMatrix::from_vec(size, 7, found) - DMatrix::from_fn(size, size, entry) * &right).amax() < 1e-12
        );
    }
}
