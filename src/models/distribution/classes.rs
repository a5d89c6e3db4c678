//! Histogram classes, also called bins.

/// Values spread evenly over a range, which may be one point.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Class {
    pub low: f64,
    pub high: f64,
    pub probability: f64,
}

/// `count` equally wide classes from `low` to `high`. A value outside them counts in the nearest.
pub(crate) fn histogram(sample: &[f64], low: f64, high: f64, count: usize) -> Vec<Class> {
    let width = (high - low) / count as f64;
    let mut counts = vec![0.0; count.max(1)];
    let last = counts.len() - 1;
    for x in sample {
        let index = ((x - low) / width) as usize;
        counts[index.min(last)] += 1.0;
    }
    let class = |(i, found): (usize, f64)| Class {
        low: low + width * i as f64,
        high: low + width * (i + 1) as f64,
        probability: found / sample.len() as f64,
    };
    counts.into_iter().enumerate().map(class).collect()
}
