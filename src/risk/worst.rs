//! The worst few of a stream of losses, in memory that does not grow with the stream.

use std::cmp::Ordering;

/// A loss and its scenario.
pub(super) type Loss = (f64, u32);

/// Worst first. Ties keep the order of the scenarios.
pub(super) fn worst_first(a: &Loss, b: &Loss) -> Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

#[derive(Debug, Clone)]
pub(super) struct Worst {
    keep: usize,
    /// At least `keep` of those held are this bad.
    cutoff: f64,
    losses: Vec<Loss>,
    is_finite: bool,
}

impl Worst {
    pub fn new(keep: usize) -> Self {
        Self { keep, cutoff: f64::NEG_INFINITY, losses: Vec::new(), is_finite: true }
    }

    /// The most losses that are held at once.
    pub fn room(keep: usize) -> usize {
        keep + (keep / 4).max(keep.clamp(16, 64))
    }

    /// Takes the P&L of the scenarios from `first` on.
    pub fn add(&mut self, first: usize, pnl: impl Iterator<Item = f64>) {
        for (pnl, scenario) in pnl.zip(first as u32..) {
            self.is_finite &= pnl.is_finite();
            // Subtracting from zero never gives −0, which would sort apart from 0.
            let loss = 0.0 - pnl;
            if loss > self.cutoff {
                if self.losses.len() == Self::room(self.keep) {
                    self.cutoff = self.losses.select_nth_unstable_by(self.keep - 1, worst_first).1.0;
                    self.losses.truncate(self.keep);
                }
                self.losses.reserve_exact(Self::room(self.keep) - self.losses.len());
                self.losses.push((loss, scenario));
            }
        }
    }

    /// At least the worst `keep`, in no order. `None` if any P&L was not a finite number.
    pub fn finish(self) -> Option<Vec<Loss>> {
        self.is_finite.then_some(self.losses)
    }

    pub fn ranked(self) -> Option<Vec<Loss>> {
        let keep = self.keep;
        let mut losses = self.finish()?;
        losses.sort_unstable_by(worst_first);
        losses.truncate(keep);
        Some(losses)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::normals;

    #[test]
    fn blocks_give_the_head_of_a_full_sort() {
        let pnl: Vec<f64> = normals(1, 5000).iter().map(|x| (x * 20.0).round()).collect();
        let mut worst = Worst::new(40);
        pnl.chunks(700).enumerate().for_each(|(i, block)| worst.add(700 * i, block.iter().copied()));
        let mut all: Vec<Loss> = pnl.iter().map(|pnl| 0.0 - pnl).zip(0..).collect();
        all.sort_by(worst_first);
        assert_eq!(worst.clone().ranked().unwrap(), all[..40]);
        worst.add(5000, [f64::NAN].into_iter());
        assert_eq!(worst.ranked(), None);
    }
}
