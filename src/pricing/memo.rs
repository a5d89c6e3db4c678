//! Books' P&L vectors from the last live round, so that only books that changed are revalued.

use std::sync::{Arc, Mutex};

use crate::basics::Map;

/// The most numbers kept from one round: 64 MB.
const MOST_CELLS: usize = 1 << 23;

#[derive(Default)]
struct Round {
    vectors: Map<u128, Arc<[f64]>>,
    cells: usize,
}

/// Vectors by a fingerprint of all that they depend on: the last round's, and this one's.
#[derive(Default)]
pub(crate) struct Memo(Mutex<[Round; 2]>);

impl Memo {
    /// Forgets what the round that has just ended did not use.
    pub fn end_round(&self) {
        if let Ok(mut rounds) = self.0.lock() {
            rounds[0] = std::mem::take(&mut rounds[1]);
        }
    }

    pub(super) fn fill(&self, key: u128, pnl: &mut [f64], compute: impl FnOnce(&mut [f64])) {
        let known = self.0.lock().ok().and_then(|rounds| rounds[0].vectors.get(&key).cloned());
        match known.as_ref().filter(|known| known.len() == pnl.len()) {
            Some(known) => pnl.copy_from_slice(known),
            None => compute(pnl),
        }
        if let Ok(mut rounds) = self.0.lock()
            && rounds[1].cells + pnl.len() <= MOST_CELLS
        {
            rounds[1].cells += pnl.len();
            rounds[1].vectors.insert(key, known.unwrap_or_else(|| Arc::from(&*pnl)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vector_is_computed_again_only_after_a_round_that_did_not_need_it() {
        let (memo, mut computed) = (Memo::default(), Vec::new());
        for key in [1, 1, 2, 1] {
            let mut pnl = [0.0];
            memo.fill(key, &mut pnl, |pnl| {
                computed.push(key);
                pnl[0] = key as f64;
            });
            assert_eq!(pnl, [key as f64]);
            memo.end_round();
        }
        assert_eq!(computed, [1, 2, 1]);
    }
}
