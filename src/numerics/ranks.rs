//! Rank correlation.

/// Each value's rank less the mean rank. Equal values share the mean of their ranks.
pub(crate) fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut ranks = vec![0.0; values.len()];
    let mut below = 0;
    for ties in order.chunk_by(|a, b| a.0 == b.0) {
        let rank = below as f64 + (ties.len() as f64 - values.len() as f64) / 2.0;
        for &(_, i) in ties {
            ranks[i] = rank;
        }
        below += ties.len();
    }
    ranks
}

/// The correlation of two series whose means are zero. `None` if either never moves.
pub(crate) fn correlation(first: &[f64], second: &[f64]) -> Option<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let correlation = dot(first, second) / (dot(first, first) * dot(second, second)).sqrt();
    correlation.is_finite().then_some(correlation)
}

/// Spearman's correlation, which is that of the ranks. `None` if either series never moves.
pub(crate) fn spearman(first: &[f64], second: &[f64]) -> Option<f64> {
    correlation(&centred_ranks(first), &centred_ranks(second))
}

#[cfg(test)]
mod tests {
    #[test]
    fn ties_share_a_rank() {
        assert_eq!(super::centred_ranks(&[5.0, 1.0, 5.0, 9.0]), [0.0, -1.5, 0.0, 1.5]);
    }
}
