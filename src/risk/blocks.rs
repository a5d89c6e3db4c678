//! Cuts a set of scenarios into blocks, so that revaluing a portfolio takes bounded memory.

use std::ops::Range;

use crate::pricing::{Revaluation, Valuation};
use crate::scenarios::PATHS_A_CHUNK;

/// The most scenarios that are revalued at once.
pub(super) const MAX_BLOCK_SCENARIOS: usize = 1 << 14;
/// The most numbers (rows times scenarios) in a sole block, which stays in memory: 256 MB.
const MAX_KEPT_CELLS: usize = 1 << 25;
/// The most numbers in one of several blocks, each of which is dropped before the next is made: 32 MB.
pub(super) const MAX_STREAMED_CELLS: usize = 1 << 22;

/// The ranges of scenario indices in which to revalue `count` scenarios: one range if they fit in memory.
pub(super) fn blocks(valuation: &Valuation<'_>, count: usize) -> Vec<Range<usize>> {
    let rows = Revaluation::rows(valuation);
    let fits = count <= MAX_BLOCK_SCENARIOS && rows * count <= MAX_KEPT_CELLS;
    let size = if fits {
        count
    } else {
        (MAX_STREAMED_CELLS / rows).clamp(1, MAX_BLOCK_SCENARIOS).next_multiple_of(PATHS_A_CHUNK)
    };
    (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
}
