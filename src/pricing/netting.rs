//! Sums of amounts by dense index, where each sum touches few of the indices.

/// Reusable scratch space: adding is constant time, and so is clearing, per index touched.
pub(super) struct Netting {
    /// Where each index sits in `sums`, if it has been touched.
    slots: Vec<Option<u32>>,
    sums: Vec<(usize, f64)>,
}

impl Netting {
    pub fn new(indices: usize) -> Self {
        Self { slots: vec![None; indices], sums: Vec::new() }
    }

    pub fn add(&mut self, index: usize, amount: f64) {
        match self.slots[index] {
            Some(slot) => self.sums[slot as usize].1 += amount,
            None => {
                self.slots[index] = Some(self.sums.len() as u32);
                self.sums.push((index, amount));
            }
        }
    }

    /// The sums by rising index, zeros included. Leaves the space empty.
    pub fn take<K>(&mut self, key: impl Fn(usize) -> K) -> Vec<(K, f64)> {
        self.sums.sort_unstable_by_key(|(index, _)| *index);
        self.sums.iter().for_each(|(index, _)| self.slots[*index] = None);
        self.sums.drain(..).map(|(index, sum)| (key(index), sum)).collect()
    }
}
