//! What must hold for every method, on seeded markets and portfolios of every instrument.

use std::collections::BTreeMap;

use riskstream::{Quality, Report};

use crate::support::bank::{self, MEASURES, NAMES, all_measures, market, positions};
use crate::support::{Desk, assert_near, day, feed, part, risk, var};

const DAYS: usize = 150;

fn report(seed: u64, positions: &[String]) -> Report {
    bank::report(&all_measures(), positions, &market(seed, DAYS))
}

#[test]
fn parts_sum_to_the_whole_es_is_at_least_var_and_es_is_subadditive() {
    for seed in 0..4 {
        let report = report(seed, &positions(seed, 1.0));
        let mut sums = BTreeMap::<_, (f64, f64)>::new();
        for row in report.contributions() {
            let sum = sums.entry((row.book, row.measure, row.dimension)).or_default();
            *sum = (sum.0 + row.component_var.unwrap(), sum.1 + row.component_es.unwrap());
        }
        assert_eq!(sums.len(), (4 + 4 + 2) * MEASURES.len());
        for ((book, measure, _), (var, es)) in sums {
            let whole = risk(&report, book, measure);
            assert!(whole.quality <= Quality::PoorFit && whole.es >= whole.var, "{whole:?}");
            assert_near(var, whole.var.unwrap(), 1e-6);
            assert_near(es, whole.es.unwrap(), 1e-6);
        }
        // An expansion or a fitted tail is not a distribution of the same scenarios, so need not be.
        for (measure, _) in
            MEASURES.iter().filter(|(name, _)| name.starts_with("linear") || name.starts_with("sample"))
        {
            let es = |book| risk(&report, book, measure).es.unwrap();
            assert!(es("/") <= es("/A") + es("/B"), "{measure}");
        }
    }
}

#[test]
fn scaling_the_positions_scales_the_risk() {
    for (seed, scale) in [(4, 2.0), (5, 2.0), (6, 0.3)] {
        for (once, scaled) in
            report(seed, &positions(seed, 1.0)).risk().zip(report(seed, &positions(seed, scale)).risk())
        {
            assert_near(scaled.var.unwrap(), scale * once.var.unwrap(), 1e-6);
            assert_near(scaled.es.unwrap(), scale * once.es.unwrap(), 1e-6);
        }
    }
}

#[test]
fn incremental_var_is_what_removing_the_member_changes() {
    let all = positions(7, 1.0);
    let whole = report(7, &all);
    for (member, mark) in [("p3", "p3,"), ("p7", "p7,"), ("p9", "p9,"), ("/A", ",A")] {
        let without = report(7, &all.iter().filter(|row| !row.contains(mark)).cloned().collect::<Vec<_>>());
        for (measure, _) in MEASURES {
            assert_near(
                part(&whole, measure, member).incremental_var.unwrap(),
                var(&whole, "/", measure) - var(&without, "/", measure),
                1e-5,
            );
        }
    }
}

#[test]
fn closed_form_components_are_the_slopes_of_var_and_es() {
    let with =
        |scale| report(8, &[positions(8, 1.0), vec![positions(8, scale)[9].replace("p9", "more")]].concat());
    let (whole, more, less) = (report(8, &positions(8, 1.0)), with(1e-4), with(-1e-4));
    for (measure, _) in MEASURES.iter().filter(|(_, settings)| settings.contains("delta-")) {
        let (up, down, own) =
            (risk(&more, "/", measure), risk(&less, "/", measure), part(&whole, measure, "p9"));
        assert_near(own.component_var.unwrap(), (up.var.unwrap() - down.var.unwrap()) / 2e-4, 1e-3);
        assert_near(own.component_es.unwrap(), (up.es.unwrap() - down.es.unwrap()) / 2e-4, 1e-3);
    }
}

#[test]
fn analytic_sensitivities_equal_finite_differences_of_the_full_revaluation() {
    let (market, own_books) = (market(9, 40), |rows: Vec<String>| {
        rows.iter()
            .enumerate()
            .map(|(i, row)| row.replacen(row.split(',').nth(1).unwrap(), &format!("P{i}"), 1))
            .collect::<Vec<_>>()
    });
    let shock = |(name, level): (&&str, &f64)| {
        [1e-5, -1e-5]
            .map(|by| format!("{{ name = '{name} {by}', shocks = {{ {name} = {:e} }} }},", by * level))
            .concat()
    };
    let settings = format!(
        "measure = [{{ name = 'm', method = 'delta-normal', confidence = 0.99 }}]\nstress = [{}]",
        NAMES.iter().zip(&market[39]).map(shock).collect::<String>()
    );
    let report = bank::report(&settings, &own_books(positions(9, 1.0)), &market);
    for book in (0..12).map(|i| format!("/P{i}")) {
        for (name, level) in NAMES.iter().zip(&market[39]) {
            let pnl = |by: f64| {
                report
                    .stress()
                    .find(|row| row.book == book && row.scenario == format!("{name} {by}"))
                    .unwrap()
                    .pnl
                    .unwrap()
            };
            let exposure = report
                .contributions()
                .find(|row| row.book == book && row.member == *name)
                .map_or(0.0, |row| row.exposure.unwrap());
            // Exposure is per relative move, except for a rate with absolute shifts.
            let per_relative_move =
                if ["U6M", "U10Y", "E1Y", "E5Y"].contains(name) { exposure * level } else { exposure };
            assert_near(per_relative_move, (pnl(1e-5) - pnl(-1e-5)) / 2e-5, 1e-3 + 1e-7 * exposure.abs());
        }
    }
}

#[test]
fn monte_carlo_converges_on_the_closed_forms_for_a_linear_book() {
    let settings = "measure = [
        { name = 'normal', method = 'delta-normal', confidence = 0.99, contributions = 'none' },
        { name = 'normal drawn', method = 'monte-carlo', confidence = 0.99, contributions = 'none', paths = 400000 },
        { name = 't', method = 'delta-t', confidence = 0.99, contributions = 'none', dof = 6 },
        { name = 't drawn', method = 'monte-carlo', confidence = 0.99, contributions = 'none', paths = 400000, dof = 6 }]";
    let factors =
        "factor,kind,shift\nA,price,absolute\nB,price,absolute\nSAME,price,absolute\nPEG,price,absolute";
    let held = "id,book,type,quantity,currency,factor\na,/,spot,5,USD,A\nb,/,spot,-3,USD,B\nc,/,spot,1,USD,SAME\nd,/,spot,9,USD,PEG";
    let singular: Vec<_> = market(10, 60).iter().map(|row| vec![row[4], row[1], row[4], 1.0]).collect();
    let report = feed(
        &mut riskstream::Engine::from_text(&format!("base_currency = 'USD'\n{settings}"), factors, held)
            .unwrap(),
        &["A", "B", "SAME", "PEG"],
        &singular,
    );
    for name in ["normal", "t"] {
        let (exact, drawn) = (risk(&report, "/", name), risk(&report, "/", &format!("{name} drawn")));
        assert_near(drawn.var.unwrap(), exact.var.unwrap(), 4.0 * drawn.var_standard_error.unwrap());
        assert_near(drawn.es.unwrap(), exact.es.unwrap(), 4.0 * drawn.es_standard_error.unwrap());
        assert!(drawn.var_standard_error.unwrap() < 0.005 * exact.var.unwrap());
    }
}

#[test]
fn delta_gamma_comes_nearer_than_delta_normal_to_full_revaluation() {
    let settings = "measure = [{ name = 'linear', method = 'delta-normal', confidence = 0.99 }, { name = 'quadratic', method = 'delta-gamma', confidence = 0.99 },
                               { name = 'full', method = 'monte-carlo', confidence = 0.99, paths = 200000, contributions = 'none' }]";
    let market = market(11, 60);
    let report = bank::report(
        settings,
        &[format!("p,/,-100,option,USD,IDX,U,1M,,put,{},10,,\n", market[59][2])],
        &market,
    );
    let miss = |measure| (var(&report, "/", measure) / var(&report, "/", "full") - 1.0).abs();
    assert!(miss("quadratic") < 0.02 && miss("linear") > 0.1, "{} {}", miss("quadratic"), miss("linear"));
}

#[test]
fn a_singular_market_with_a_constant_series_gives_every_method_an_answer() {
    let mut market = market(12, DAYS);
    market.iter_mut().for_each(|row| (row[1], row[3], row[9]) = (110.0, row[2] / 150.0, row[8]));
    let report = bank::report(&all_measures(), &positions(12, 1.0), &market);
    assert!(report.risk().all(|row| row.es >= row.var && row.var.is_some_and(f64::is_finite)));
    assert!(report.contributions().all(|row| row.incremental_var.is_some_and(f64::is_finite)));
    assert!(risk(&report, "/", "linear stressed").covariance_repair.unwrap() > 0.01);
    assert_eq!(risk(&report, "/", "linear").covariance_repair, Some(0.0));
}

#[test]
fn one_close_at_a_time_equals_a_batch_on_any_number_of_threads() {
    let (desk, market) = (Desk::empty(), market(13, DAYS));
    bank::write(&desk, &all_measures(), &positions(13, 1.0), &market);
    let single = report(13, &positions(13, 1.0));
    for threads in [1, 3] {
        desk.ok(&format!("eod desk.toml --threads {threads}"));
        let batch: Vec<_> =
            desk.table("risk").iter().map(|row| (row["var"].as_f64(), row["es"].as_f64())).collect();
        assert_eq!(batch, single.risk().map(|row| (row.var, row.es)).collect::<Vec<_>>());
    }
    // Positions read back from their stored terms give the same tables again.
    desk.ok(&format!("eod desk.toml --from {} --positions stored", day(DAYS - 1)));
    assert_eq!(desk.manifest(DAYS - 1).unwrap()["revision"], 1);
}
