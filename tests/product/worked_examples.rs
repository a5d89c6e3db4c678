//! Published worked examples, recomputed where the publication rounded or slipped.

use nalgebra::{DMatrix, dmatrix};
use riskstream::{Engine, Quality, Report};

use crate::support::{assert_near, feed, part, risk, var};

const Z_95: f64 = 1.644_853_626_951_472;
const FACTORS: [&str; 3] = ["A", "B", "C"];

/// The report, at 95%, on holdings whose EWMA covariance is exactly `covariance`.
///
/// With weights `w`, the changes `L_k / √w_k` for the columns of the Cholesky factor give `Σ = L L'`.
fn with_covariance(holdings: &[f64], covariance: DMatrix<f64>, settings: &str) -> Report {
    let (count, root) = (holdings.len(), covariance.cholesky().unwrap().unpack());
    let mut levels = vec![vec![1.0; count]];
    for (age, column) in (0..).zip(root.column_iter()) {
        let weight = 0.06 * 0.94_f64.powi(age) / (1.0 - 0.94_f64.powi(count as i32));
        levels.insert(
            0,
            levels[0].iter().zip(&column).map(|(level, x)| level / (x / weight.sqrt()).exp()).collect(),
        );
    }
    let config = format!(
        "base_currency = 'USD'\n[[measure]]\nname = 'm'\nmethod = 'delta-normal'\nconfidence = 0.95\n{settings}"
    );
    let rows: String = FACTORS
        .iter()
        .zip(holdings)
        .map(|(name, held)| format!("{name}-held,/,spot,{held},USD,{name}\n"))
        .collect();
    let positions = format!("id,book,type,quantity,currency,factor\n{rows}");
    feed(
        &mut Engine::from_text(&config, "factor,kind\nA,price\nB,price\nC,price", &positions).unwrap(),
        &FACTORS,
        &levels,
    )
}

#[test]
fn one_bond_after_tapia() {
    assert_near(var(&with_covariance(&[100e6], dmatrix![0.0145 * 0.0145], ""), "/", "m"), 2_385_038.0, 0.5);
}

#[test]
fn two_currencies_after_tapia() {
    let report = with_covariance(&[8e6, -4e6], dmatrix![0.04, 0.024; 0.024, 0.16] / 262.0, "");
    assert_near(var(&report, "/", "m"), 192_380.0, 0.5);
    for (member, marginal) in [("A-held", 0.012024), ("B-held", -0.024048), ("A", 0.012024), ("B", -0.024048)]
    {
        assert_near(part(&report, "m", member).marginal_var.unwrap(), marginal, 5e-7);
        assert_near(part(&report, "m", member).share.unwrap(), 0.5, 1e-12);
    }
}

#[test]
fn two_assets_after_viveros() {
    let covariance = dmatrix![0.45 * 0.45, 0.5 * 0.45 * 0.2; 0.5 * 0.45 * 0.2, 0.2 * 0.2];
    let report = with_covariance(
        &[30.0, 70.0],
        covariance,
        "[[stress]]\nname = 'expected'\nshocks = { A = '24%', B = '18%' }",
    );
    assert_near(var(&report, "/", "m") / Z_95, 23.817, 5e-4);
    assert_near(report.stress().next().unwrap().pnl.unwrap(), 19.8, 1e-12);
}

fn three_stocks() -> DMatrix<f64> {
    dmatrix![0.0004746, 0.00022582, 0.0001853; 0.00022582, 0.00104613, 0.000346; 0.0001853, 0.000346, 0.00054811]
}

#[test]
fn three_stocks_after_viveros() {
    let report = with_covariance(&[9000.0, 6000.0, 5000.0], three_stocks(), "horizon_days = 5");
    assert_near(var(&report, "/", "m"), 1432.21, 0.005);
    assert_near(var(&report, "/", "m") / Z_95 / 5_f64.sqrt() / 200.0, 1.94700, 5e-6);
    for (member, component) in [("A-held", 557.04), ("B-held", 568.94), ("C-held", 306.23)] {
        assert_near(part(&report, "m", member).component_var.unwrap(), component, 0.005);
    }
}

#[test]
fn at_the_minimum_variance_mix_all_three_stocks_have_one_marginal_var() {
    let report = with_covariance(&[52.561, 8.266, 39.173], three_stocks(), "");
    assert_near(var(&report, "/", "m") / Z_95, 1.84583, 5e-6);
    for member in FACTORS {
        assert_near(part(&report, "m", member).marginal_var.unwrap(), Z_95 * 0.0184583, 1e-6);
    }
}

#[test]
fn historical_after_viveros() {
    let pnl = [
        717.50, 1707.30, -553.89, 549.38, 1668.94, 1989.64, -595.64, 1979.63, 1702.76, 2239.20, -1930.44,
        1979.11, -2318.03,
    ];
    let levels: Vec<Vec<f64>> = (0..=13).map(|n| vec![pnl[..n].iter().sum()]).collect();
    let config = "base_currency = 'USD'\nmeasure = [
        { name = 'rank', method = 'historical', confidence = 0.95, window = 13 },
        { name = 'linear', method = 'historical', confidence = 0.95, window = 13, quantile = 'linear' }]";
    let positions = "id,book,type,quantity,currency,factor\nheld,/,spot,1,USD,A";
    let report = feed(
        &mut Engine::from_text(config, "factor,kind,shift\nA,price,absolute", positions).unwrap(),
        &["A"],
        &levels,
    );
    assert_near(var(&report, "/", "linear"), 2085.48, 0.005);
    assert_near(var(&report, "/", "rank"), 2318.03, 0.005);
    assert_eq!(
        risk(&report, "/", "rank").quality,
        Quality::ShortHistory,
        "13 days cannot show a 1-in-20 loss"
    );
}
