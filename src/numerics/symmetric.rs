//! A symmetric matrix stored as its lower triangle.

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Rows unpacked at a time for a product. Fixed, so that results do not depend on the thread count.
const PANEL: usize = 128;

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

    pub fn get_mut(&mut self, i: usize, j: usize) -> &mut f64 {
        &mut self.lower[row_start(i.max(j)) + i.min(j)]
    }

    /// Calls `update` with each row up to its diagonal, on all cores when the matrix is large.
    pub fn update_rows(&mut self, update: impl Fn(usize, &mut [f64]) + Sync) {
        let mut rest = self.lower.as_mut_slice();
        let rows: Vec<&mut [f64]> =
            (1..=self.size).filter_map(|length| rest.split_off_mut(..length)).collect();
        rows.into_par_iter().with_min_len(PANEL).enumerate().for_each(|(i, row)| update(i, row));
    }

    /// The product with `right`, which has as many rows as this matrix.
    pub fn times(&self, right: &DMatrix<f64>) -> DMatrix<f64> {
        let starts: Vec<usize> = (0..self.size).step_by(PANEL).collect();
        let panels: Vec<DMatrix<f64>> = starts
            .par_iter()
            .map(|&start| {
                let rows = PANEL.min(self.size - start);
                DMatrix::from_fn(rows, self.size, |i, j| self.get(start + i, j)) * right
            })
            .collect();
        let mut product = DMatrix::zeros(self.size, right.ncols());
        for (start, panel) in starts.into_iter().zip(panels) {
            product.rows_mut(start, panel.nrows()).copy_from(&panel);
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_across_panels_equals_the_dense_one() {
        let size = PANEL + 37;
        let entry = |i: usize, j: usize| ((i * j + i + j) as f64).sin();
        let mut matrix = Symmetric::zeros(size);
        matrix.update_rows(|i, row| row.iter_mut().enumerate().for_each(|(j, cell)| *cell = entry(i, j)));
        let right = DMatrix::from_fn(size, 7, |i, j| (i as f64 + 0.3 * j as f64).cos());
        let dense = DMatrix::from_fn(size, size, entry) * &right;
        assert!((matrix.times(&right) - dense).amax() < 1e-12);
    }
}
