//! Sums by a small integer index, such as a factor's, where few of the indices are used at a time.

/// Scratch space that grows to the largest index it is given. Emptying it costs only as much as was used.
#[derive(Default)]
pub(super) struct SparseSums {
    sums: Vec<f64>,
    /// A bit for each index that has been touched.
    touched: Vec<u64>,
}

impl SparseSums {
    #[inline]
    pub fn add(&mut self, index: usize, amount: f64) {
        if index >= self.sums.len() {
            self.touched.resize(index / 64 + 1, 0);
            self.sums.resize(64 * self.touched.len(), 0.0);
        }
        self.sums[index] += amount;
        self.touched[index / 64] |= 1 << (index % 64);
    }

    /// The sums that were added to, by rising index, even those that came to zero. Leaves all sums empty.
    pub fn take<K>(&mut self, key: impl Fn(usize) -> K) -> Vec<(K, f64)> {
        let mut sums = Vec::with_capacity(self.touched.iter().map(|bits| bits.count_ones() as usize).sum());
        for (word, bits) in self.touched.iter_mut().enumerate() {
            let mut bits = std::mem::take(bits);
            while bits != 0 {
                let index = 64 * word + bits.trailing_zeros() as usize;
                sums.push((key(index), std::mem::take(&mut self.sums[index])));
                // This clears the lowest bit that is set.
                bits &= bits - 1;
            }
        }
        sums
    }
}
