//! The worst few of a stream of losses, in memory that does not grow with the stream.

use std::cmp::Ordering;

/// A loss and its scenario.
pub(super) type Loss = (f64, u32);

/// Worst first. Ties keep the order of the scenarios.
pub(super) fn worst_first(a: &Loss, b: &Loss) -> Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

/// The scenarios that can be among the worst `depth` once `w × added(scenario)` is added to each loss, for
/// any `w ≥ 0`. A scenario is ruled out if `depth` others have both a loss and an `added` that are at least
/// as large.
pub(super) fn contenders(ranked: &[Loss], added: impl Fn(u32) -> f64, depth: usize) -> Vec<u32> {
    let mut contenders = Vec::new();
    // The `depth` largest values of `added` among the worse losses, in falling order.
    let mut largest = Vec::<f64>::new();
    for &(_, scenario) in ranked {
        let own = added(scenario);
        let is_dominated = largest.get(depth - 1).is_some_and(|least| *least >= own);
        if !is_dominated {
            largest.truncate(depth - 1);
            largest.insert(largest.partition_point(|other| *other >= own), own);
            contenders.push(scenario);
        }
    }
    contenders
}

/// Keeps the worst `keep` losses. Candidates pile up to `capacity`, and are then cut back by one selection.

#[derive(Debug, Clone)]
pub(super) struct TailLosses {
    keep: usize,
    /// A loss no greater than this cannot be among the worst `keep`.
    cutoff: f64,
    losses: Vec<Loss>,
    /// Whether every P&L so far was a finite number.
    is_finite: bool,
}

impl TailLosses {
    pub fn new(keep: usize) -> Self {
        Self { keep, cutoff: f64::NEG_INFINITY, losses: Vec::new(), is_finite: true }
    }

    /// The most losses that are held at once.
    pub fn capacity(keep: usize) -> usize {
        keep + (keep / 4).max(keep.clamp(16, 64))
    }

    /// Takes the P&L of the scenarios from `first` on.
    pub fn add(&mut self, first: usize, pnl: impl Iterator<Item = f64>) {
        for (pnl, scenario) in pnl.zip(first as u32..) {
            self.is_finite &= pnl.is_finite();
            // Subtracting from zero never gives −0, which would sort apart from 0.
            let loss = 0.0 - pnl;
            if loss > self.cutoff {
                if self.losses.len() == Self::capacity(self.keep) {
                    let (_, &mut (mildest_kept, _), _) =
                        self.losses.select_nth_unstable_by(self.keep - 1, worst_first);
                    self.cutoff = mildest_kept;
                    self.losses.truncate(self.keep);
                }
                self.losses.reserve_exact(Self::capacity(self.keep) - self.losses.len());
                self.losses.push((loss, scenario));
            }
        }
    }

    /// `add` for a slice, and quicker. A first pass with no branches finds the worst loss in each of 32
    /// groups of scenarios. The `keep`-th worst of those is a cutoff that lets `add` skip nearly all the
    /// rest.
    pub fn add_row(&mut self, first: usize, pnl: &[f64]) {
        const GROUPS: usize = 32;
        if self.losses.is_empty() && self.keep <= GROUPS && pnl.len() > GROUPS {
            let mut lowest = [f64::INFINITY; GROUPS];
            for cells in pnl.as_chunks::<GROUPS>().0 {
                for (low, pnl) in lowest.iter_mut().zip(cells) {
                    *low = if *pnl < *low { *pnl } else { *low };
                }
            }
            let (_, &mut cutoff_pnl, _) = lowest.select_nth_unstable_by(self.keep - 1, f64::total_cmp);
            self.cutoff = (0.0 - cutoff_pnl).next_down();
        }
        self.add(first, pnl.iter().copied());
    }

    /// At least the worst `keep`, in no order. `None` if any P&L was not a finite number.
    pub fn finish(self) -> Option<Vec<Loss>> {
        self.is_finite.then_some(self.losses)
    }

    /// The worst `keep`, worst first. `None` if any P&L was not a finite number.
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
        let mut all: Vec<Loss> = pnl.iter().map(|pnl| 0.0 - pnl).zip(0..).collect();
        all.sort_by(worst_first);
        for (keep, block) in [(40, 700), (32, 33), (6, 5000), (1, 700)] {
            let mut worst = TailLosses::new(keep);
            pnl.chunks(block).enumerate().for_each(|(i, pnl)| worst.add_row(block * i, pnl));
            assert_eq!(worst.clone().ranked().unwrap(), all[..keep]);
            worst.add(5000, [f64::NAN].into_iter());
            assert_eq!(worst.ranked(), None);
        }
    }

    #[test]
    fn the_worst_losses_at_any_weight_are_among_the_few_contenders() {
        let [base, more] =
            [1, 2].map(|seed| Vec::from_iter(normals(seed, 500).iter().map(|x| (x * 9.0).round())));
        let mut ranked: Vec<Loss> = base.iter().copied().zip(0..).collect();
        ranked.sort_by(worst_first);
        let few = contenders(&ranked, |scenario| more[scenario as usize], 5);
        assert!(few.len() < 60, "{}", few.len());
        for weight in [0.0, 0.01, 0.5, 1.0, 3.0, 1e9] {
            let [found, expected] = [few.clone(), (0..500).collect()].map(|scenarios: Vec<u32>| {
                let mut losses =
                    Vec::from_iter(scenarios.iter().map(|&s| base[s as usize] + weight * more[s as usize]));
                losses.sort_by(|a, b| b.total_cmp(a));
                losses[..5].to_vec()
            });
            assert_eq!(found, expected);
        }
    }
}
