//! A symmetric matrix stored as its lower triangle.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::kernels::sum_picked;
use super::lanes::WIDE;
use super::panels::{Picks, sum_rows};

/// Fewer rows are not worth another thread.
const ROWS_PER_TASK: usize = 128;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Symmetric {
    size: usize,
    /// Row after row, each up to and including its diagonal entry.
    lower: Vec<f64>,
}

/// Where a row begins in `lower`.
const fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Symmetric {
    pub fn zeros(size: usize) -> Self {
        Self { size, lower: vec![0.0; row_start(size)] }
    }

    /// Reads only the upper triangle of `dense`.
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
        rows.into_par_iter().with_min_len(ROWS_PER_TASK).enumerate().for_each(|(i, row)| update(i, row));
    }

    /// Copies the `WIDE` columns from `first` on into `panel`, which has an entry for every row.
    fn unpack(&self, first: usize, panel: &mut [[f64; WIDE]]) {
        let end = self.size.min(first + WIDE);
        // Above the diagonal, a column is stored as a row. Eight at a time fill one line of the cache.
        for start in (first..end).step_by(8) {
            let rows: [&[f64]; 8] = std::array::from_fn(|k| &self.row((start + k).min(end - 1))[..first]);
            for (i, cells) in panel[..first].iter_mut().enumerate() {
                cells[start - first..][..8].copy_from_slice(&rows.map(|row| row[i]));
            }
        }
        for (i, cells) in panel.iter_mut().enumerate().skip(first) {
            self.unpack_row(i, first..end, cells);
        }
    }

    /// Copies `columns` of row `i` into `cells`. Wholly below the diagonal, they are one contiguous run.
    #[inline]
    fn unpack_row(&self, i: usize, columns: Range<usize>, cells: &mut [f64; WIDE]) {
        if i >= columns.end {
            cells.copy_from_slice(&self.row(i)[columns.start..][..WIDE]);
        } else {
            for (cell, j) in cells.iter_mut().zip(columns) {
                *cell = self.get(i, j);
            }
        }
    }

    /// The quadratic form `y'M y` of each sparse vector `y`. It reads only the lower triangle, and so takes half
    /// the time of `times`.
    pub fn forms(&self, vectors: &[&Picks]) -> Vec<f64> {
        if vectors.is_empty() {
            return Vec::new();
        }
        let panels = (0..self.size.div_ceil(WIDE)).into_par_iter().with_min_len(4).with_max_len(8);
        let by_panel: Vec<_> = panels
            .map_init(
                || vec![[0.0; WIDE]; self.size],
                |panel, index| self.panel_forms(index * WIDE, vectors, panel),
            )
            .collect();
        (0..vectors.len()).map(|i| by_panel.iter().map(|forms| forms[i]).sum()).collect()
    }

    /// What the `WIDE` columns from `first` on add to each vector's form. `panel` is scratch space.
    ///
    /// The block on the diagonal counts once. The rows below it count twice, as they stand for their mirror image
    /// too. So the block is halved, and the total is doubled.
    fn panel_forms(&self, first: usize, vectors: &[&Picks], panel: &mut [[f64; WIDE]]) -> Vec<f64> {
        let end = self.size.min(first + WIDE);
        for (i, cells) in panel.iter_mut().enumerate().skip(first) {
            self.unpack_row(i, first..end, cells);
            if i < end {
                for cell in cells {
                    *cell /= 2.0;
                }
            }
        }
        let from_first: Vec<&Picks> =
            vectors.iter().map(|vector| &vector[vector.partition_point(|(i, _)| *i < first)..]).collect();
        let form = |(vector, sums): (&&Picks, [f64; WIDE])| {
            let in_panel = vector.iter().take_while(|(i, _)| *i < end);
            in_panel.fold(0.0, |sum, (i, weight)| sum + 2.0 * weight * sums[i - first])
        };
        from_first.iter().zip(sum_picked(panel, &from_first)).map(form).collect()
    }

    /// The product `M y` with each sparse vector `y`.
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
        matrix.update_rows(|i, row| {
            for (j, cell) in row.iter_mut().enumerate() {
                *cell = entry(i, j);
            }
        });
        let right =
            DMatrix::from_fn(
                size,
                7,
                |i, j| if i % (j + 1) == 0 { (i as f64 + 0.3 * j as f64).cos() } else { 0.0 },
            );
        let sparse = |j: usize| (0..size).step_by(j + 1).map(|i| (i, right[(i, j)])).collect::<Vec<_>>();
        let vectors: Vec<_> = (0..7).map(sparse).collect();
        let vectors: Vec<_> = vectors.iter().map(Vec::as_slice).collect();
        let dense = DMatrix::from_fn(size, size, entry) * &right;
        assert!((DMatrix::from_vec(size, 7, matrix.times(&vectors).concat()) - &dense).amax() < 1e-12);
        assert!(
            (nalgebra::DVector::from(matrix.forms(&vectors)) - right.tr_mul(&dense).diagonal()).amax()
                < 1e-11
        );
    }
}
