//! Searches along one dimension.

/// `(3 − √5) / 2`: the shorter part of a length that is cut in the golden ratio.
const GOLDEN_SECTION: f64 = 0.381_966_011_250_105_1;

/// A point at which the function has been evaluated.
#[derive(Clone, Copy)]
struct Point {
    x: f64,
    value: f64,
}

/// Where a function with one peak is highest, by golden section. Each step narrows the range to 62%.
pub(crate) fn peak(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64, steps: usize) -> f64 {
    let inner_point = |from: f64, to: f64| {
        let x = from + GOLDEN_SECTION * (to - from);
        Point { x, value: f(x) }
    };
    let mut left = inner_point(low, high);
    let mut right = inner_point(high, low);
    for _ in 0..steps {
        if left.value >= right.value {
            high = right.x;
            right = left;
            left = inner_point(low, high);
        } else {
            low = left.x;
            left = right;
            right = inner_point(high, low);
        }
    }
    low.midpoint(high)
}

/// A root of `f` between `a` and `b`, by the Illinois variant of false position. `None` if `f` has the same sign
/// at both ends, or gives NaN.
pub(crate) fn root(mut f: impl FnMut(f64) -> f64, mut a: f64, mut b: f64) -> Option<f64> {
    let mut at_a = f(a);
    let mut at_b = f(b);
    if (at_a * at_b).is_nan() || at_a * at_b > 0.0 {
        return None;
    }
    // `b` is the latest estimate, and the root stays between it and `a`.
    for _ in 0..200 {
        if at_b == 0.0 || (b - a).abs() <= 1e-14 * b.abs() {
            break;
        }
        let secant = b - at_b * (b - a) / (at_b - at_a);
        let next = if secant.is_finite() { secant } else { a.midpoint(b) };
        if next == b {
            break;
        }
        let at_next = f(next);
        if at_next.is_nan() {
            return None;
        }
        if at_next * at_b < 0.0 {
            a = b;
            at_a = at_b;
        } else {
            // Halving the value at the end that stays pulls the next secant towards it.
            at_a /= 2.0;
        }
        b = next;
        at_b = at_next;
    }
    Some(b)
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_a_bracketed_root_and_no_other() {
        assert!((super::root(|x| x.exp() - 2.0, -5.0, 9.0).unwrap() - 2_f64.ln()).abs() < 1e-14);
        assert_eq!(super::root(|x| x * x + 1.0, -1.0, 1.0), None);
    }
}
