//! Searches along one dimension.

/// Where a function with one peak is highest, by golden section. Each step narrows the range to 62%.
pub(crate) fn peak(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64, steps: usize) -> f64 {
    let inner = |from: f64, to: f64| {
        let x = from + 0.381_966_011_250_105_1 * (to - from);
        (x, f(x))
    };
    let (mut left, mut right) = (inner(low, high), inner(high, low));
    for _ in 0..steps {
        if left.1 >= right.1 {
            (high, right) = (right.0, left);
            left = inner(low, high);
        } else {
            (low, left) = (left.0, right);
            right = inner(high, low);
        }
    }
    low.midpoint(high)
}

/// A root of `f` between two points at which it has opposite signs, by the Illinois method.
pub(crate) fn root(mut f: impl FnMut(f64) -> f64, mut a: f64, mut b: f64) -> Option<f64> {
    let (mut at_a, mut at_b) = (f(a), f(b));
    if (at_a * at_b).is_nan() || at_a * at_b > 0.0 {
        return None;
    }
    for _ in 0..200 {
        if at_b == 0.0 || (b - a).abs() <= 1e-14 * b.abs() {
            break;
        }
        let secant = b - at_b * (b - a) / (at_b - at_a);
        let next = if secant.is_finite() { secant } else { a.midpoint(b) };
        if next == b {
            break;
        }
        let at_next = Some(f(next)).filter(|value| !value.is_nan())?;
        if at_next * at_b < 0.0 {
            (a, at_a) = (b, at_b);
        } else {
            at_a /= 2.0;
        }
        (b, at_b) = (next, at_next);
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
