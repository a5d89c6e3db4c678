//! Runs a model's paths. The result depends on the seed, and not on the number of threads.

use rayon::prelude::*;

use super::drivers::{Copula, Driver};
use super::formula::Program;
use crate::scenarios::generator;

const PATHS_A_CHUNK: usize = 128;
/// Series are kept for this many paths, which is plenty for a fan.
const SERIES_PATHS: usize = 10_240;

pub(crate) struct Model {
    /// Its slots from 1 on are the drivers.
    pub program: Program,
    pub drivers: Vec<Driver>,
    pub copula: Copula,
}

impl Model {
    /// The values in each of `slots`, path after path. Then each driver's mean over its steps.
    pub fn run(&self, paths: usize, seed: u64, slots: &[usize]) -> Vec<Vec<f64>> {
        let chunk = |values: &mut Vec<Vec<f64>>, index: usize| -> Vec<Vec<f64>> {
            let (mut random, mut scratch, count) =
                (generator(seed, index), Vec::new(), PATHS_A_CHUNK.min(paths - index * PATHS_A_CHUNK));
            let mut by_driver: Vec<_> = values[1..]
                .iter_mut()
                .zip(&self.drivers)
                .map(|(all, driver)| all.chunks_exact_mut(driver.length))
                .collect();
            let mut own = Vec::new();
            for _ in 0..count {
                own.clear();
                own.extend(by_driver.iter_mut().filter_map(Iterator::next));
                self.copula.shock(&mut random, &mut own, &mut scratch);
                self.drivers.iter().zip(&mut own).for_each(|(driver, path)| driver.follow(path));
            }
            self.program.run(values);
            let output = |slot: &usize| match self.program.length(*slot) {
                2.. if index * PATHS_A_CHUNK >= SERIES_PATHS => Vec::new(),
                length => values[*slot][..count * length].to_vec(),
            };
            let mean = |(all, driver): (&Vec<f64>, &Driver)| {
                all.chunks(driver.length)
                    .take(count)
                    .map(|path| path.iter().sum::<f64>() / path.len() as f64)
                    .collect()
            };
            slots.iter().map(output).chain(values[1..].iter().zip(&self.drivers).map(mean)).collect()
        };
        let chunks: Vec<_> = (0..paths.div_ceil(PATHS_A_CHUNK))
            .into_par_iter()
            .map_init(|| self.program.room(PATHS_A_CHUNK), chunk)
            .collect();
        (0..slots.len() + self.drivers.len())
            .into_par_iter()
            .map(|i| chunks.iter().flat_map(|chunk| &chunk[i]).copied().collect())
            .collect()
    }
}
