//! Runs a Monte Carlo model's paths. The result depends on the seed, and not on the number of threads.

use rayon::prelude::*;

use super::drivers::{Copula, Driver};
use super::formula::Program;
use crate::scenarios::generator;

/// Each chunk of paths has a random generator of its own, so chunks may run in any order.
const PATHS_PER_CHUNK: usize = 128;
/// An output that is a series is kept for this many paths only, which is plenty for a fan chart.
const MAX_SERIES_PATHS: usize = 10_240;

/// Random drivers, and the formulas that turn them into outputs.
pub(crate) struct Model {
    /// The compiled formulas. Slot 0 is `t`, and the drivers follow from slot 1, in order.
    pub program: Program,
    pub drivers: Vec<Driver>,
    pub copula: Copula,
}

impl Model {
    /// Returns a column for each of the program's `slots`, with its values path after path. A column for each
    /// driver follows, with the driver's mean over the steps of each path.
    pub fn run(&self, paths: usize, seed: u64, slots: &[usize]) -> Vec<Vec<f64>> {
        let run_chunk = |values: &mut Vec<Vec<f64>>, chunk: usize| {
            let first_path = chunk * PATHS_PER_CHUNK;
            let path_count = PATHS_PER_CHUNK.min(paths - first_path);
            self.draw_drivers(values, seed, chunk, path_count);
            self.program.run(values);
            self.copy_columns(values, slots, first_path, path_count)
        };
        let chunks: Vec<_> = (0..paths.div_ceil(PATHS_PER_CHUNK))
            .into_par_iter()
            .map_init(|| self.program.allocate(PATHS_PER_CHUNK), run_chunk)
            .collect();
        (0..slots.len() + self.drivers.len())
            .into_par_iter()
            .map(|column| chunks.iter().flat_map(|chunk| &chunk[column]).copied().collect())
            .collect()
    }

    /// Fills the drivers' slots of `values` with the paths of one chunk.
    fn draw_drivers(&self, values: &mut [Vec<f64>], seed: u64, chunk: usize, path_count: usize) {
        let mut random = generator(seed, chunk);
        let mut scratch = Vec::new();
        let mut paths_by_driver: Vec<_> = values[1..]
            .iter_mut()
            .zip(&self.drivers)
            .map(|(slot_values, driver)| slot_values.chunks_exact_mut(driver.length))
            .collect();
        // The path that is being drawn, as one slice for each driver.
        let mut current = Vec::new();
        for _ in 0..path_count {
            current.clear();
            current.extend(paths_by_driver.iter_mut().filter_map(Iterator::next));
            self.copula.draw_shocks(&mut random, &mut current, &mut scratch);
            for (driver, path) in self.drivers.iter().zip(&mut current) {
                driver.shocks_to_values(path);
            }
        }
    }

    /// One chunk's part of the columns that `run` returns.
    fn copy_columns(
        &self,
        values: &[Vec<f64>],
        slots: &[usize],
        first_path: usize,
        path_count: usize,
    ) -> Vec<Vec<f64>> {
        let mut columns = Vec::with_capacity(slots.len() + self.drivers.len());
        for &slot in slots {
            let length = self.program.length(slot);
            let is_dropped = length > 1 && first_path >= MAX_SERIES_PATHS;
            columns.push(if is_dropped { Vec::new() } else { values[slot][..path_count * length].to_vec() });
        }
        for (slot_values, driver) in values[1..].iter().zip(&self.drivers) {
            let paths = slot_values.chunks(driver.length).take(path_count);
            columns.push(paths.map(|path| path.iter().sum::<f64>() / path.len() as f64).collect());
        }
        columns
    }
}
