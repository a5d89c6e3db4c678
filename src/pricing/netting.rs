//! Sums of amounts by dense index, where each sum touches few of the indices.

/// Reusable scratch space. It grows to the largest index that it is given.
#[derive(Default)]
pub(super) struct Netting {
    sums: Vec<f64>,
    /// A bit for each index that has been touched.
    touched: Vec<u64>,
}

impl Netting {
    #[inline]
    pub fn add(&mut self, index: usize, amount: f64) {
        if index >= self.sums.len() {
            self.touched.resize(index / 64 + 1, 0);
            self.sums.resize(64 * self.touched.len(), 0.0);
        }
        self.sums[index] += amount;
        self.touched[index / 64] |= 1 << (index % 64);
    }

    /// The sums by rising index, zeros included. Leaves the space empty.
    pub fn take<K>(&mut self, key: impl Fn(usize) -> K) -> Vec<(K, f64)> {
        let mut sums = Vec::with_capacity(self.touched.iter().map(|bits| bits.count_ones() as usize).sum());
        for (word, bits) in self.touched.iter_mut().enumerate() {
            let mut bits = std::mem::take(bits);
            while bits != 0 {
                let index = 64 * word + bits.trailing_zeros() as usize;
                sums.push((key(index), std::mem::take(&mut self.sums[index])));
                bits &= bits - 1;
            }
        }
        sums
    }
}
