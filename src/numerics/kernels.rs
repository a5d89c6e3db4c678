//! Hot loops over contiguous arrays. Each picks AVX-512, AVX2, NEON or plain code at run time.

use pulp::Simd;

use super::lanes::{Lanes, NARROW, WIDE, by_width, kernel};

kernel! {
    /// `y += a x`
    fn add_scaled<'a>(simd, y: &'a mut [f64], a: f64, x: &'a [f64]) {
        let (x, x_rest) = S::as_simd_f64s(&x[..y.len()]);
        let (y, y_rest) = S::as_mut_simd_f64s(y);
        let wide_a = simd.splat_f64s(a);
        for (y, x) in y.iter_mut().zip(x) {
            *y = simd.mul_add_e_f64s(wide_a, *x, *y);
        }
        for (y, x) in y_rest.iter_mut().zip(x_rest) {
            *y += a * x;
        }
    }
}

kernel! {
    /// `y = keep y + a x`, where `x` may be the longer.
    fn blend<'a>(simd, y: &'a mut [f64], keep: f64, a: f64, x: &'a [f64]) {
        let (x, x_rest) = S::as_simd_f64s(&x[..y.len()]);
        let (y, y_rest) = S::as_mut_simd_f64s(y);
        let wide_keep = simd.splat_f64s(keep);
        let wide_a = simd.splat_f64s(a);
        for (y, x) in y.iter_mut().zip(x) {
            *y = simd.mul_add_e_f64s(wide_keep, *y, simd.mul_f64s(wide_a, *x));
        }
        for (y, x) in y_rest.iter_mut().zip(x_rest) {
            *y = keep * *y + a * x;
        }
    }
}

kernel! {
    /// The largest absolute value, or zero for an empty array.
    fn max_abs<'a>(simd, x: &'a [f64]) -> f64 {
        let (x, rest) = S::as_simd_f64s(x);
        let mut most = simd.splat_f64s(0.0);
        for x in x {
            most = simd.max_f64s(most, simd.abs_f64s(*x));
        }
        rest.iter().fold(simd.reduce_max_f64s(most), |most, x| most.max(x.abs()))
    }
}

/// A weight and a row of numbers.
pub(crate) type Term<'a> = (f64, &'a [f64]);

kernel! {
    /// `y += Σ a x` over the terms `(a, x)`. The length of `y` is a multiple of `NARROW`.
    fn add_terms<'a>(simd, y: &'a mut [f64], terms: &'a [Term<'a>]) {
        #[inline(always)]
        fn run<S: Simd, const N: usize>(simd: S, y: &mut [f64], terms: &[Term<'_>]) {
            // The processor can prefetch only a few streams at once, so rows are taken eight at a time.
            for terms in terms.chunks(8) {
                for at in (0..y.len()).step_by(Lanes::<S, N>::COUNT) {
                    let mut sum = Lanes::<S, N>::zero(simd).load(y, at);
                    for term in terms {
                        sum = sum.plus_row(*term, at);
                    }
                    sum.store(y, at);
                }
            }
        }
        by_width!(y.len(), run(simd, y, terms))
    }
}

kernel! {
    /// `y += a (exp(b x + c z) − 1)`, where `exponent` is `[(b, x), (c, z)]`.
    /// The length of `y` is a multiple of `NARROW`.
    fn add_exp_m1<'a>(simd, y: &'a mut [f64], a: f64, exponent: [Term<'a>; 2]) {
        #[inline(always)]
        fn run<S: Simd, const N: usize>(simd: S, y: &mut [f64], a: f64, [first, second]: [Term<'_>; 2]) {
            let zero = Lanes::<S, N>::zero(simd);
            for at in (0..y.len()).step_by(Lanes::<S, N>::COUNT) {
                let growth = zero.plus_row(first, at).plus_row(second, at).exp_m1();
                growth.mul_add(zero.all(a), zero.load(y, at)).store(y, at);
            }
        }
        by_width!(y.len(), run(simd, y, a, exponent))
    }
}

/// This many rows of a table fit in the first-level cache. Every list takes its picks from one such tile before
/// the next tile is read.
const ROWS_PER_TILE: usize = 128;

kernel! {
    /// For each list, the sum of weighted rows of a table. It is quickest if the rows are picked by rising index.
    fn sum_picked<'a>(simd, table: &'a [[f64; WIDE]], lists: &'a [&'a [(usize, f64)]]) -> Vec<[f64; WIDE]> {
        /// Keeps `K` partial sums, which is 1 or 2. Each takes every `K`th pick, and fills `N` registers.
        #[inline(always)]
        fn run<S: Simd, const N: usize, const K: usize>(
            simd: S,
            table: &[[f64; WIDE]],
            lists: &[&[(usize, f64)]],
        ) -> Vec<[f64; WIDE]> {
            let mut sums = vec![[0.0; WIDE]; lists.len()];
            let zero = Lanes::<S, N>::zero(simd);
            let first_picks = lists.iter().filter_map(|list| list.first());
            let first_row = first_picks.map(|(row, _)| *row).min().unwrap_or(0);
            let first_tile = first_row - first_row % ROWS_PER_TILE;
            for at in (0..WIDE).step_by(Lanes::<S, N>::COUNT) {
                // The picks of each list that are still to be added.
                let mut rests = lists.to_vec();
                for tile in (first_tile..table.len()).step_by(ROWS_PER_TILE) {
                    let tile_end = tile + ROWS_PER_TILE;
                    for (rest, sum) in rests.iter_mut().zip(&mut sums) {
                        if rest.first().is_none_or(|(row, _)| *row >= tile_end) {
                            continue;
                        }
                        let mut picks = *rest;
                        let mut parts = [zero; K];
                        parts[0] = zero.load(sum, at);
                        while let Some((next, after)) = picks.split_first_chunk::<K>()
                            && next[K - 1].0 < tile_end
                        {
                            for k in 0..K {
                                let (row, weight) = next[k];
                                parts[k] = parts[k].plus_row((weight, &table[row]), at);
                            }
                            picks = after;
                        }
                        if let &[(row, weight)] = picks {
                            parts[0] = parts[0].plus_row((weight, &table[row]), at);
                            picks = &[];
                        }
                        let total = if K == 1 { parts[0] } else { parts[0] + parts[K - 1] };
                        total.store(sum, at);
                        *rest = picks;
                    }
                }
            }
            sums
        }
        // Either way, eight multiplications are under way at a time.
        if S::F64_LANES == 4 { run::<S, 8, 1>(simd, table, lists) } else { run::<S, 4, 2>(simd, table, lists) }
    }
}

/// How many powers `moments` takes.
pub(crate) const MOMENTS: usize = 16;

kernel! {
    /// `Σᵢ aᵢ uᵢᵏ` for each k below `MOMENTS`. Both lengths are the same multiple of `NARROW`.
    fn moments<'a>(simd, a: &'a [f64], u: &'a [f64]) -> [f64; MOMENTS] {
        debug_assert!(a.len().is_multiple_of(NARROW));
        let zero = Lanes::<S, 1>::zero(simd);
        let mut sums = [zero; MOMENTS];
        for at in (0..a.len()).step_by(Lanes::<S, 1>::COUNT) {
            let mut term = zero.load(a, at);
            let u = zero.load(u, at);
            for sum in &mut sums {
                *sum = *sum + term;
                term = term * u;
            }
        }
        let mut out = [0.0; MOMENTS];
        for k in 0..MOMENTS {
            out[k] = sums[k].sum();
        }
        out
    }
}

kernel! {
    /// The cross-correlation `Σⱼ aⱼ xⱼ₊ₖ`, for each k below `MOMENTS`.
    fn shifted_sums<'a>(simd, a: &'a [f64; MOMENTS], x: &'a [f64; 2 * MOMENTS]) -> [f64; MOMENTS] {
        let mut out = [0.0; MOMENTS];
        for at in (0..MOMENTS).step_by(Lanes::<S, 2>::COUNT) {
            let mut sum = Lanes::<S, 2>::zero(simd);
            for j in (0..MOMENTS).rev() {
                sum = sum.plus_row((a[j], x), at + j);
            }
            sum.store(&mut out, at);
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_near, normals, on_each_instruction_set, seeded};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn kernels_equal_plain_loops(pairs in prop::collection::vec((-9.0..9.0, -9.0..9.0), 0..70), a in -3.0..3.0) {
            let (x, y): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
            on_each_instruction_set(|| {
                let mut added = y.clone();
                let mut blended = y.clone();
                add_scaled(&mut added, a, &x);
                blend(&mut blended, 0.94, a, &x);
                for i in 0..x.len() {
                    assert!((added[i] - (y[i] + a * x[i])).abs() < 1e-14);
                    assert!((blended[i] - (0.94 * y[i] + a * x[i])).abs() < 1e-14);
                }
                assert_eq!(max_abs(&x), x.iter().map(|x| x.abs()).fold(0.0, f64::max));
            });
        }
    }

    #[test]
    fn sums_of_rows_and_of_powers_equal_plain_loops() {
        let weights = normals(1, 24);
        let cells = normals(2, 24 * WIDE);
        let (table, _) = cells.as_chunks::<WIDE>();
        let terms: Vec<Term<'_>> = weights.iter().copied().zip(cells.chunks(WIDE)).take(19).collect();
        let plain = |i: usize| terms.iter().map(|(weight, row)| weight * row[i]).sum::<f64>();
        on_each_instruction_set(|| {
            for length in [NARROW, WIDE] {
                let mut y = vec![1.0; length];
                add_terms(&mut y, &terms);
                for (i, sum) in y.iter().enumerate() {
                    assert_near(*sum, 1.0 + plain(i), 1e-14);
                }
            }
            let picks: Vec<_> = weights.iter().copied().enumerate().take(19).collect();
            for (i, sum) in sum_picked(table, &[&picks])[0].iter().enumerate() {
                assert_near(*sum, plain(i), 1e-14);
            }
            let u: Vec<f64> = cells[..24].iter().map(|x| x.sin()).collect();
            for (k, found) in (0..).zip(moments(&weights, &u)) {
                assert_near(found, weights.iter().zip(&u).map(|(a, u)| a * u.powi(k)).sum(), 1e-14);
            }
        });
    }

    #[test]
    fn picked_rows_add_up_across_tiles_and_in_any_order() {
        let cells = normals(3, (3 * ROWS_PER_TILE + 5) * WIDE);
        let (table, _) = cells.as_chunks::<WIDE>();
        let every =
            |step: usize| (ROWS_PER_TILE + 1..table.len()).step_by(step).map(|row| (row, 1.0 / row as f64));
        let lists: [Vec<_>; 5] = [
            every(1).collect(),
            every(7).collect(),
            every(129).collect(),
            every(5).rev().collect(),
            Vec::new(),
        ];
        on_each_instruction_set(|| {
            for (list, sum) in lists.iter().zip(sum_picked(table, &lists.each_ref().map(Vec::as_slice))) {
                for (i, sum) in sum.iter().enumerate() {
                    assert_near(*sum, list.iter().map(|(row, by)| by * table[*row][i]).sum(), 1e-15);
                }
            }
        });
    }

    #[test]
    fn the_exponential_is_that_of_the_standard_library_to_the_last_digits() {
        let sizes = (0..3200).map(|i| 10_f64.powf(-12.0 + 14.84 * f64::from(i) / 3200.0));
        let x: Vec<f64> = sizes.flat_map(|x| [x, -x]).collect();
        let ends = [0.0, f64::NEG_INFINITY, -1e9, 709.0, 711.0, 1e9, f64::INFINITY, f64::NAN];
        on_each_instruction_set(|| {
            let mut y = vec![0.0; x.len()];
            add_exp_m1(&mut y, 1.0, [(1.0, &x), (0.0, &x)]);
            for (y, x) in y.iter().zip(&x) {
                assert_near(y / x.exp_m1(), 1.0, 3.0 * f64::EPSILON);
            }
            let mut y = [0.0; NARROW];
            add_exp_m1(&mut y, 1.0, [(1.0, &ends), (0.0, &[0.0; NARROW])]);
            assert_eq!(y[..3], [0.0, -1.0, -1.0]);
            assert_near(y[3] / 709_f64.exp(), 1.0, 1e-15);
            assert!(y[4..].iter().all(|y| !y.is_finite()), "{y:?}");
        });
    }
}
