//! The risk-adjusted cost under Monte Carlo: `ln E[e^(rL)] / r`, for a loss L and an aversion r.
//!
//! Each figure is held to four standard errors. By the delta method, that of n paths is the coefficient of
//! variation of `e^(rL)`, over `|r| √n`.

use statrs::distribution::{Continuous, Normal};

use crate::support::{Desk, assert_near, day, number};

/// Oil and gas move by absolute amounts, with deviations of 2 and 1 and a correlation of 0.5. So the P&L of their
/// books is normal. The share's log change has a deviation of 0.2.
const COVARIANCE: &str = "factor,OIL,GAS,SHARE\nOIL,4\nGAS,1,1\nSHARE,0,0,0.04";
const POSITIONS: &str = "id,book,type,quantity,currency,factor
oil,Energy/Oil,future,500,USD,OIL
gas,Energy/Gas,future,-800,USD,GAS
share,Share,spot,50,USD,SHARE
";
const OIL_DEVIATION: f64 = 500.0 * 2.0;
const GAS_DEVIATION: f64 = 800.0 * 1.0;
const SHARE_VALUE: f64 = 50.0 * 100.0;

/// One close, with a Monte Carlo measure that has these settings.
fn closed(paths: u32, aversion: f64, settings: &str) -> Desk {
    let desk = Desk::empty();
    desk.write("factors.csv", "factor,kind,shift\nOIL,price,absolute\nGAS,price,absolute\nSHARE,price,log");
    desk.write("history.csv", format!("date,OIL,GAS,SHARE\n{},50,30,100", day(0)));
    desk.write("covariance.csv", COVARIANCE);
    desk.write("positions.csv", POSITIONS);
    let config = format!(
        "base_currency = 'USD'
        factors = 'factors.csv'
        positions = 'positions.csv'
        history = [{{ path = 'history.csv' }}]
        [[measure]]
        name = 'drawn'
        method = 'monte-carlo'
        covariance = 'covariance.csv'
        paths = {paths}
        risk_aversion = {aversion:e}
        {settings}"
    );
    desk.write("desk.toml", config);
    desk.ok("eod desk.toml");
    desk
}

fn cost(desk: &Desk, book: &str) -> f64 {
    number(&desk.row("risk", 0, "book", book), "risk_adjusted_cost")
}

/// For a normal loss, `E[e^(rL)] = e^(rμ + r²σ²/2)`. So the cost is `μ + rσ²/2`, and the squared coefficient of
/// variation is `e^(r²σ²) − 1`.
#[track_caller]
fn assert_normal_cost(found: f64, mean_loss: f64, deviation: f64, aversion: f64, paths: u32) {
    let variation = (aversion * deviation).powi(2).exp_m1().sqrt();
    let standard_error = variation / (aversion.abs() * f64::from(paths).sqrt());
    assert_near(found, mean_loss + aversion * deviation.powi(2) / 2.0, 4.0 * standard_error);
}

/// Paths are revalued in blocks of 16,384. With 16,400, the second block must count for no more than its 16 paths.
#[test]
fn a_normal_pnl_costs_half_its_variance_times_the_aversion() {
    // The books are long and short, so their P&Ls have a correlation of −0.5.
    let energy_variance = OIL_DEVIATION.powi(2) + GAS_DEVIATION.powi(2) - OIL_DEVIATION * GAS_DEVIATION;
    for paths in [10_000, 16_400, 200_000] {
        for aversion in [1e-3, -1e-3] {
            let desk = closed(paths, aversion, "confidence = 0.99");
            for (book, deviation) in [
                ("/Energy/Oil", OIL_DEVIATION),
                ("/Energy/Gas", GAS_DEVIATION),
                ("/Energy", energy_variance.sqrt()),
            ] {
                assert_normal_cost(cost(&desk, book), 0.0, deviation, aversion, paths);
            }
        }
    }
}

/// The cost grows with the variance, and so with the horizon itself, where VaR grows with its root.
#[test]
fn the_cost_follows_the_horizon_the_volatility_scale_and_the_drift() {
    let paths = 200_000;
    let aversion = 2e-4;
    for (settings, mean_loss, deviation) in [
        ("horizon_days = 9", 0.0, 3.0 * OIL_DEVIATION),
        ("volatility_scale = 2", 0.0, 2.0 * OIL_DEVIATION),
        ("horizon_days = 4\ndrift = { OIL = 0.1 }", -4.0 * 500.0 * 0.1, 2.0 * OIL_DEVIATION),
    ] {
        let desk = closed(paths, aversion, &format!("confidence = 0.99\n{settings}"));
        assert_normal_cost(cost(&desk, "/Energy/Oil"), mean_loss, deviation, aversion, paths);
    }
}

/// The mean of a function of the share's loss, `V (1 − e^(0.2z))`, by quadrature over a standard normal z.
fn mean_over_share_loss(function: impl Fn(f64) -> f64) -> f64 {
    let step = 0.01;
    let term = |z: f64| step * Normal::standard().pdf(z) * function(-SHARE_VALUE * (0.2 * z).exp_m1());
    (-1000..=1000).map(|i| term(f64::from(i) * step)).sum()
}

/// A normal P&L cannot tell a gain from a loss. A share's can, since it has more to gain than to lose.
#[test]
fn a_skewed_pnl_costs_what_its_integral_gives() {
    let paths = 200_000;
    let aversion = 1e-3;
    let mean = mean_over_share_loss(|loss| (aversion * loss).exp());
    let mean_square = mean_over_share_loss(|loss| (2.0 * aversion * loss).exp());
    let variation = (mean_square / mean.powi(2) - 1.0).sqrt();
    let standard_error = variation / (aversion * f64::from(paths).sqrt());
    let desk = closed(paths, aversion, "confidence = 0.99");
    assert_near(cost(&desk, "/Share"), mean.ln() / aversion, 4.0 * standard_error);
}

/// A lognormal has the mean `e^(σ²/2)` and the variance `e^(σ²) (e^(σ²) − 1)`.
#[test]
fn with_no_aversion_the_cost_is_the_expected_loss() {
    let paths = 200_000;
    let log_variance: f64 = 0.04;
    let expected_loss = -SHARE_VALUE * (log_variance / 2.0).exp_m1();
    let deviation = SHARE_VALUE * (log_variance.exp() * log_variance.exp_m1()).sqrt();
    let desk = closed(paths, 0.0, "confidence = 0.99");
    assert_near(cost(&desk, "/Share"), expected_loss, 4.0 * deviation / f64::from(paths).sqrt());
}

/// Here `e^(rL)` is far too large for a float, and the worst of the n paths outweighs all the others. So the cost is
/// that loss less `ln(n)/r`, to rounding. At a confidence of `1 − 1/n`, that loss is the VaR.
#[test]
fn under_a_great_aversion_the_cost_is_near_the_worst_loss() {
    let paths = 20_000;
    let aversion = 100.0;
    let desk = closed(paths, aversion, "confidence = 0.99995");
    let worst = number(&desk.row("risk", 0, "book", "/Energy/Oil"), "var");
    assert_near(cost(&desk, "/Energy/Oil"), worst - f64::from(paths).ln() / aversion, 1e-6);
}
