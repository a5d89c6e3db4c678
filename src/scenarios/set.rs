//! Scenarios, laid out for vector arithmetic and handed out in blocks so that memory stays bounded.

use std::ops::Range;

use jiff::civil::Date;
use rayon::prelude::*;

use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe};

/// How far each factor moves from today's level, in its quoted units, in each of a block of scenarios.
#[derive(Debug, Clone)]
pub(crate) struct Scenarios {
    count: usize,
    /// One contiguous row of `count` moves per factor.
    moves: Vec<f64>,
}

impl Scenarios {
    /// `fill` writes one factor's changes `x`, which start as zeros. `count` must not be zero.
    pub fn of_changes(
        universe: &Universe,
        market: &Market,
        count: usize,
        fill: impl Fn(FactorId, &mut [f64]) + Sync,
    ) -> Self {
        let mut moves = vec![0.0; universe.len() * count];
        moves.par_chunks_mut(count).with_min_len(1 + 4096 / count).enumerate().for_each(|(i, row)| {
            let factor = FactorId::new(i);
            fill(factor, row);
            let (shift, level) = (universe[factor].shift, market[factor].level.unwrap_or(0.0));
            row.iter_mut().for_each(|x| *x = shift.movement(level, *x));
        });
        Self { count, moves }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn moves(&self, factor: FactorId) -> &[f64] {
        &self.moves[factor.index() * self.count..][..self.count]
    }
}

/// All the scenarios of a measure or a stress test. There is at least one.
pub(crate) struct ScenarioSet<'a> {
    pub count: usize,
    /// How far each factor's moves can be trusted.
    pub quality: Vec<Quality>,
    /// The close that each scenario ends on. Empty unless they come from history.
    pub dates: Vec<Date>,
    /// Makes a block. Its start is a multiple of `PATHS_A_CHUNK`.
    pub block: Box<dyn Fn(Range<usize>) -> Scenarios + Sync + 'a>,
}

impl ScenarioSet<'_> {
    /// One scenario, from each factor's move and its quality.
    pub fn single(moves: impl Iterator<Item = (f64, Quality)>) -> Self {
        let (moves, quality): (Vec<f64>, _) = moves.unzip();
        Self {
            count: 1,
            quality,
            dates: Vec::new(),
            block: Box::new(move |_| Scenarios { count: 1, moves: moves.clone() }),
        }
    }
}
