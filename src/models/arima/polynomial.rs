//! Polynomials in the lag operator `B`, held as their coefficients by rising power.

/// `polynomial × (1 + sign Σ c_k B^(k·lag))`, for k from one.
pub(super) fn times(polynomial: &[f64], coefficients: &[f64], lag: usize, sign: f64) -> Vec<f64> {
    let mut product = polynomial.to_vec();
    product.resize(polynomial.len() + coefficients.len() * lag, 0.0);
    for (k, coefficient) in coefficients.iter().enumerate() {
        for (i, term) in polynomial.iter().enumerate() {
            product[i + (k + 1) * lag] += sign * coefficient * term;
        }
    }
    product
}

/// `sign` times the AR coefficients whose partial autocorrelations are `tanh` of `unbounded`, by the
/// Durbin-Levinson recursion. Any arguments give a stationary model, so a search needs no other constraint.
pub(super) fn from_partial_autocorrelations(unbounded: &[f64], sign: f64) -> Vec<f64> {
    let mut coefficients: Vec<f64> = Vec::new();
    for x in unbounded {
        let partial = x.tanh();
        let with_reversed = coefficients.iter().zip(coefficients.iter().rev());
        coefficients = with_reversed.map(|(a, b)| a - partial * b).chain([partial]).collect();
    }
    coefficients.iter().map(|coefficient| sign * coefficient).collect()
}
