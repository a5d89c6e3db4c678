//! Runs every statistical test on one measure of one book, to fill its row of the `summary` table.

use super::coverage::{DynamicQuantile, chi_square_p_value, independence, kupiec};
use super::outcome::BacktestSeries;
use super::rows::SummaryRow;
use super::shortfall::acerbi_szekely;
use super::traffic_light::{WINDOW, Zone, has_enough_days, multipliers};
use crate::basics::Quality;

/// The mean of `(α − 1[exception]) (P&L + VaR)`, where α is the tail probability. The true quantile makes it least.
///
/// The mean is over the days on which every `comparable` series has a VaR, so that their losses can be ranked.
fn quantile_loss(series: &BacktestSeries, comparable: &[&BacktestSeries]) -> Option<f64> {
    let has_var_on = |other: &BacktestSeries, date| {
        other.days.binary_search_by_key(&date, |day| day.date).is_ok_and(|i| other.days[i].var.is_some())
    };
    let tail = series.confidence.tail();
    let losses: Vec<f64> = series
        .days
        .iter()
        .filter(|day| comparable.iter().all(|other| has_var_on(other, day.date)))
        .filter_map(|day| Some((tail - f64::from(day.is_exception())) * (day.pnl()? + day.var?)))
        .collect();
    (!losses.is_empty()).then(|| losses.iter().sum::<f64>() / losses.len() as f64)
}

/// Tests one series. `book_series` are all the series of its book, itself included, among which it is ranked.
pub(super) fn summarise<'a>(
    book: &'a str,
    series: &'a BacktestSeries,
    book_series: &[BacktestSeries],
) -> SummaryRow<'a> {
    let confidence = series.confidence;
    let tail = confidence.tail();
    let days = series.days.len();
    let days_at_risk = series.days_at_risk(usize::MAX);
    // Too few days can reject a measure, but cannot pass it.
    let if_conclusive = |p: Option<f64>| p.filter(|p| *p < 0.05 || has_enough_days(days_at_risk, confidence));

    let stricter = series.stricter();
    let hits = stricter.exceptions();
    let kupiec_lr = kupiec(hits.len(), days, tail);
    let independence_lr = independence(&hits, days);
    let conditional_coverage_lr = kupiec_lr + independence_lr;
    let shortfall = acerbi_szekely(&stricter.days, tail);

    let vars: Vec<f64> = series.days.iter().map(|day| day.var.unwrap_or(0.0)).collect();
    let dynamic_test = DynamicQuantile::new(&vars, tail);
    let dynamic_quantile = dynamic_test.as_ref().and_then(|test| test.statistic(&hits));
    let dynamic_quantile_p =
        dynamic_test.zip(dynamic_quantile).map(|(test, statistic)| test.p_value(statistic));

    let comparable: Vec<&BacktestSeries> = book_series
        .iter()
        .filter(|other| other.confidence == confidence && other.horizon_days == series.horizon_days)
        .collect();
    let loss = quantile_loss(series, &comparable);
    let rank = loss.map(|_| {
        let better = comparable.iter().filter(|other| quantile_loss(other, &comparable) < loss);
        1 + better.count() as i64
    });

    let rolling = series.rolling_exceptions();
    let recent_exceptions = rolling.last().copied().unwrap_or(0);
    let worst_exceptions = rolling.iter().copied().max().unwrap_or(0);
    let (basel_multiplier, frtb_multiplier) =
        series.exceptions_in_last_window().filter(|_| series.is_daily_at(0.99)).map(multipliers).unzip();

    let flagged = series.days.iter().filter(|day| day.quality != Quality::Ok || day.var.is_none());
    SummaryRow {
        book,
        measure: &series.measure,
        confidence: confidence.level(),
        horizon_days: series.horizon_days,
        days: days as i64,
        exceptions: hits.len() as i64,
        expected_exceptions: days as f64 * tail,
        flagged_days: flagged.count() as i64,
        kupiec_lr,
        kupiec_p: if_conclusive(chi_square_p_value(kupiec_lr, 1)),
        independence_lr,
        independence_p: if_conclusive(chi_square_p_value(independence_lr, 1)),
        conditional_coverage_lr,
        conditional_coverage_p: if_conclusive(chi_square_p_value(conditional_coverage_lr, 2)),
        dynamic_quantile,
        dynamic_quantile_p: if_conclusive(dynamic_quantile_p),
        acerbi_szekely_z1: shortfall.z1,
        acerbi_szekely_z1_p: shortfall.z1_p_value,
        acerbi_szekely_z2: shortfall.z2,
        acerbi_szekely_z2_p: if_conclusive(shortfall.z2_p_value),
        quantile_loss: loss,
        rank,
        recent_exceptions: recent_exceptions as i64,
        zone: Zone::if_conclusive(recent_exceptions, series.days_at_risk(WINDOW), confidence),
        worst_exceptions: worst_exceptions as i64,
        worst_zone: Zone::if_conclusive(worst_exceptions, days_at_risk.min(WINDOW), confidence),
        basel_multiplier,
        frtb_multiplier,
        hypothetical_exceptions: Some(series.without_actual().exceptions().len() as i64),
        actual_exceptions: series.has_actual().then(|| series.exceptions().len() as i64),
        caveats: series.days.iter().map(|day| day.caveats).collect(),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rayon::prelude::*;

    use super::*;
    use crate::backtest::outcome::Observation;
    use crate::backtest::regulatory::regulatory;
    use crate::basics::{Acceptances, BookPath, Caveats, Confidence};
    use crate::risk::Risk;
    use crate::testing::{assert_near, day, normals};

    /// A normal forecast at 97.5% for each day's `pnl`, which is in units of that forecast's standard deviation.
    fn series(pnl: &[f64]) -> BacktestSeries {
        let confidence = Confidence::new(0.975).unwrap();
        let one = |(t, pnl): (usize, &f64)| {
            let deviation = 2.0 + (t as f64 / 40.0).sin();
            let Risk { var, es } = Risk::of_normal(confidence).scaled(deviation);
            let pnl = Some(pnl * deviation);
            Observation {
                date: day(t + 1),
                forecast_date: day(t),
                var: Some(var),
                es: Some(es),
                quality: Quality::Ok,
                hypothetical: pnl,
                sensitivity: pnl,
                actual: None,
                supplied_hypothetical: None,
                caveats: Caveats::NONE,
            }
        };
        BacktestSeries {
            measure: "m".into(),
            confidence,
            horizon_days: 1,
            days: pnl.iter().enumerate().map(one).collect(),
        }
    }

    /// How often Kupiec, independence, conditional coverage, dynamic quantile, Z1 and Z2 reject at 5%.
    fn rejections(runs: u64, pnl: impl Fn(u64) -> Vec<f64> + Sync) -> [f64; 6] {
        let one = |seed| {
            let all = [series(&pnl(seed))];
            let row = summarise("/", &all[0], &all);
            [
                row.kupiec_p,
                row.independence_p,
                row.conditional_coverage_p,
                row.dynamic_quantile_p,
                row.acerbi_szekely_z1_p,
                row.acerbi_szekely_z2_p,
            ]
        };
        let all: Vec<_> = (0..runs).into_par_iter().map(one).collect();
        std::array::from_fn(|test| {
            all.iter().filter(|p| p[test].unwrap() <= 0.05).count() as f64 / runs as f64
        })
    }

    #[test]
    fn each_test_rejects_a_right_model_at_about_its_nominal_rate() {
        // Three standard errors of a 5% rate over 600 runs.
        for rate in rejections(600, |seed| normals(seed, 2500)) {
            assert_near(rate, 0.05, 0.027);
        }
    }

    #[test]
    fn each_test_nearly_always_rejects_the_fault_that_it_is_made_for() {
        let [kupiec, _, coverage, dynamic, _, total] =
            rejections(60, |seed| normals(seed, 2500).iter().map(|z| z / 0.7).collect());
        assert!([kupiec, coverage, dynamic, total].iter().all(|rate| *rate > 0.95), "volatility 30% too low");

        let sticky = |seed| {
            normals(seed, 2500)
                .into_iter()
                .scan(0.0, |last: &mut f64, z| Some(std::mem::replace(last, 0.6 * *last + 0.8 * z)))
                .collect()
        };
        let [_, independence, coverage, dynamic, ..] = rejections(60, sticky);
        assert!([independence, coverage, dynamic].iter().all(|rate| *rate > 0.95), "clustered exceptions");

        // Student's t with four degrees has the variance, and nearly the 97.5% quantile, of the forecast.
        let fat = |seed| {
            rand::rngs::StdRng::seed_from_u64(seed)
                .sample_iter(rand_distr::StudentT::new(4.0).unwrap())
                .take(2500)
                .map(|t: f64| t / 2_f64.sqrt())
                .collect()
        };
        assert!(rejections(60, fat)[4] > 0.95, "a thin tail");
    }

    #[test]
    fn capital_and_the_desk_test_follow_the_last_250_days() {
        let with = |measure: &str, level, var: f64, exceptions: usize| {
            let mut series = BacktestSeries {
                measure: measure.into(),
                confidence: Confidence::new(level).unwrap(),
                ..series(&[0.0; 300])
            };
            for (t, day) in series.days.iter_mut().enumerate() {
                day.var = Some(if t == 299 { 7.0 * var } else { var });
                day.hypothetical = Some(if t < 50 + exceptions { -99.0 } else { 0.0 });
            }
            series
        };
        let root = BookPath::root();
        let mut all = vec![with("s", 0.99, 3.0, 0), with("v", 0.99, 1.0, 6), with("e", 0.975, 1.0, 30)];
        let row = regulatory(&root, &all, &["s"], None, &Acceptances::default());
        assert_near(row.var_capital.unwrap(), 7.0 * 10_f64.sqrt(), 1e-12);
        assert_near(row.basel_capital.unwrap(), 28.0 * 10_f64.sqrt(), 1e-12);
        assert_eq!((row.exceptions_99, row.desk_test), (Some(6), Some("pass")));
        all[1].days[299].var = Some(1.0);
        all[2] = with("e", 0.975, 1.0, 31);
        let row = regulatory(&root, &all, &["s"], None, &Acceptances::default());
        assert_near(row.var_capital.unwrap(), 3.5 * 10_f64.sqrt(), 1e-12);
        assert_eq!(row.desk_test, Some("fail"));
    }
}
