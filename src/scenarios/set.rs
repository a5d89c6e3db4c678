//! A set of scenarios, laid out for vector arithmetic.

use jiff::civil::Date;
use rayon::prelude::*;

use crate::basics::Quality;
use crate::market::FactorId;

/// How far each factor moves from today's level, in its quoted units, in each scenario.
#[derive(Debug, Clone)]
pub(crate) struct Scenarios {
    count: usize,
    /// One contiguous row of `count` moves per factor.
    moves: Vec<f64>,
    /// How far each factor's moves can be trusted.
    pub quality: Vec<Quality>,
    /// The close that each scenario comes from. Empty unless they come from history.
    pub dates: Vec<Date>,
}

impl Scenarios {
    /// `fill` writes one factor's row, which starts as zeros. `count` must not be zero.
    pub fn build(
        factors: usize,
        count: usize,
        fill: impl Fn(FactorId, &mut [f64]) -> Quality + Sync,
    ) -> Self {
        let mut moves = vec![0.0; factors * count];
        let rows = moves.par_chunks_mut(count).with_min_len(32).enumerate();
        let quality = rows.map(|(i, row)| fill(FactorId::new(i), row)).collect();
        Self { count, moves, quality, dates: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn moves(&self, factor: FactorId) -> &[f64] {
        &self.moves[factor.index() * self.count..][..self.count]
    }
}
