//! Each option of a measure, each kind of stress, and `what-if`, against its formula.

use riskstream::{Quality, Report, StressRow};
use serde_json::Value;

use crate::support::bank::{self, market, positions};
use crate::support::{Desk, assert_near, day, part, risk, var};

const Z_99: f64 = 2.326_347_874_040_841;
/// Linear in absolute shifts.
const OIL: &str = "oil,Oil,100,future,USD,OIL,,,,,,,,\n";

fn measure(name: &str, settings: &str) -> String {
    format!("[[measure]]\nname = '{name}'\nconfidence = 0.99\n{}\n", settings.replace("; ", "\n"))
}

fn oil_changes(market: &[Vec<f64>]) -> Vec<f64> {
    market.windows(2).map(|pair| 100.0 * (pair[1][4] - pair[0][4])).collect()
}

fn stress<'a>(report: &'a Report, book: &str, name: &str) -> StressRow<'a> {
    report.stress().find(|row| row.book == book && row.scenario == name).unwrap()
}

#[test]
fn windows_horizons_drift_and_scale_follow_their_formulas() {
    let settings = [
        measure("plain", "method = 'historical'; window = 100"),
        measure("scaled", "method = 'historical'; window = 100; volatility_scale = 3; horizon_days = 4"),
        measure("runs", "method = 'historical'; window = 100; horizon_days = 5; scaling = 'overlapping'"),
        measure("fixed", &format!("method = 'historical'; from = {}; to = {}", day(11), day(110))),
        measure(
            "sample",
            "method = 'delta-normal'; volatility = 'sample'; window = 100; horizon_days = 9; drift = true; drift_window = 60",
        ),
    ];
    let (market, worst) = (market(1, 201), |pnl: &mut dyn Iterator<Item = f64>| -pnl.fold(0.0, f64::min));
    let (report, pnl) = (bank::report(&settings.concat(), &[OIL.into()], &market), oil_changes(&market));
    let plain = worst(&mut pnl[100..].iter().copied());
    assert_near(var(&report, "/", "plain"), plain, 1e-9);
    assert_eq!(
        risk(&report, "/", "plain").var_scenario_date,
        pnl.iter().rposition(|pnl| (pnl + plain).abs() < 1e-9).map(|t| day(t + 1))
    );
    assert_near(var(&report, "/", "scaled"), 6.0 * plain, 1e-9);
    assert_near(
        var(&report, "/", "runs"),
        worst(&mut pnl[96..].windows(5).map(|run| run.iter().sum())),
        1e-9,
    );
    assert_near(var(&report, "/", "fixed"), worst(&mut pnl[10..110].iter().copied()), 1e-9);
    let deviation = (pnl[100..].iter().map(|x| x * x).sum::<f64>() / 100.0).sqrt();
    assert_near(
        var(&report, "/", "sample"),
        3.0 * Z_99 * deviation - 9.0 * pnl[140..].iter().sum::<f64>() / 60.0,
        1e-9,
    );
    assert!(report.risk().all(|row| row.quality == Quality::Ok));
}

#[test]
fn the_term_structure_sums_garchs_forecasts() {
    let settings = measure(
        "m",
        "method = 'delta-normal'; volatility = 'gjr'; errors = 't'; horizon_days = 10; scaling = 'term-structure'",
    );
    let report = bank::report(&settings, &[OIL.into()], &market(2, 130));
    let oil = report.factors().find(|row| row.factor == "OIL").unwrap();
    let persistence = oil.garch_alpha.unwrap() + oil.garch_gamma.unwrap() / 2.0 + oil.garch_beta.unwrap();
    let variances = std::iter::successors(oil.garch_vol.map(|vol| vol * vol), |h| {
        Some(oil.garch_omega? + persistence * h)
    });
    assert_near(var(&report, "/", "m"), 100.0 * Z_99 * variances.take(10).sum::<f64>().sqrt(), 1e-9);
}

#[test]
fn relative_var_is_that_of_the_book_less_its_benchmark() {
    let rows = |rows: &[&str]| rows.iter().map(|row| format!("{row},,,,,,,\n")).collect::<Vec<_>>();
    let held = rows(&["a,Fund,30,spot,USD,IDX", "b,Fund,5e4,cash,EUR,", "c,Index,10,spot,USD,IDX"]);
    let market = market(3, 120);
    for method in ["method = 'delta-normal'", "method = 'historical'; window = 100"] {
        let settings = measure("held", &format!("{method}; benchmark = 'Index'"))
            + &measure("scaled", &format!("{method}; benchmark = 'Index'; scale_benchmark = true"));
        let relative = bank::report(&settings, &held, &market);
        let euros_in_units = 5e4 * market[119][0] / market[119][2];
        for (name, units) in [("held", 20.0), ("scaled", -euros_in_units)] {
            let net = bank::report(
                &measure("m", method),
                &rows(&[&format!("a,/,{units},spot,USD,IDX"), "b,/,5e4,cash,EUR,"]),
                &market,
            );
            assert_near(var(&relative, "/Fund", name), var(&net, "/", "m"), 1e-8);
            assert_near(var(&relative, "/Index", name), 0.0, 1e-8);
        }
    }
}

#[test]
fn copper_after_cruz_and_contreras() {
    let desk = Desk::empty();
    desk.write("factors.csv", "factor,kind\nCU,price");
    desk.write("positions.csv", "id,book,type,quantity,currency,factor\nstock,/,spot,1000000,USD,CU");
    desk.write("history.csv", "date,CU\n2006-01-02,3.50");
    desk.write("monthly.csv", format!(",CU\nCU,{}", 0.073 * 0.073));
    let terms = "method = 'delta-normal', confidence = 0.95, horizon_days = 105, covariance = 'monthly.csv', covariance_days = 21";
    let measures = format!(
        "measure = [{{ name = 'mean', {terms} }}, {{ name = 'today', {terms}, drift = {{ CU = {} }} }}]",
        -0.1 / 3.5 / 105.0
    );
    desk.write("desk.toml", format!("base_currency = 'USD'\nfactors = 'factors.csv'\npositions = 'positions.csv'\nhistory = [{{ path = 'history.csv' }}]\n{measures}"));
    desk.ok("eod desk.toml");
    let [mean, today] = [0, 1].map(|i| desk.table("risk")[i]["var"].as_f64().unwrap());
    assert_near(mean, 939_730.0, 0.5);
    assert_near(today, 1_039_730.0, 0.5);
    assert_near(3.5 - today / 1e6, 2.4603, 5e-5);
}

#[test]
fn an_indefinite_supplied_matrix_is_repaired_and_a_factor_outside_it_is_flagged() {
    let desk = Desk::empty();
    let held = [OIL.into(), "e,Euro,1,cash,EUR,,,,,,,,,\n".into()];
    bank::write(
        &desk,
        &measure("m", "method = 'delta-normal'; covariance = 'given.csv'"),
        &held,
        &market(4, 2),
    );
    desk.write("given.csv", "factor,OIL,IDX,VOL\nOIL,4\nIDX,-1.6,1\nVOL,-1.6,-0.8,1");
    desk.ok("eod desk.toml").assert(0, &["indefinite"]);
    let (oil, euro) = (desk.row("risk", 1, "book", "/Oil"), desk.row("risk", 1, "book", "/Euro"));
    assert_near(oil["covariance_repair"].as_f64().unwrap(), 0.3, 1e-12);
    assert_near(oil["var"].as_f64().unwrap(), 200.0 * Z_99, 1e-9);
    assert_eq!([&oil["quality"], &euro["quality"]], ["ok", "short_history"]);
    assert_eq!(euro["var"], Value::Null);
}

#[test]
fn twists_and_basel_shocks_move_zero_rates_as_stated() {
    let settings = "stress = [{ name = 'twist', twists = { E = { 2Y = '-20bp', 8Y = 40 } } }, { name = 'B', basel = 'all' },
                              { name = 'old', basel = 'parallel-up', basel_sizes = 2016, curves = ['E'] }]";
    // Five and two years of 365 days from the day that closes, so that each lies on a node.
    let zeros = [("E,1e6,bond,EUR,,E", 5), ("U,1e6,bond,USD,,U", 2)].map(|(terms, years)| {
        format!("z{years},{terms},{},0,,,,,\n", day(9) + jiff::Span::new().days(365 * years))
    });
    let report = bank::report(settings, &zeros, &market(5, 10));
    let fade = |years: f64| (-years / 4.0).exp();
    for (book, years, name, basis_points) in [
        ("/E", 5.0, "twist", 10.0),
        ("/U", 2.0, "twist", 0.0),
        ("/E", 5.0, "old", 200.0),
        ("/E", 5.0, "B parallel-up", 225.0),
        ("/U", 2.0, "B short-down", -300.0 * fade(2.0)),
        ("/U", 2.0, "B steepener", -0.65 * 300.0 * fade(2.0) + 0.9 * 225.0 * (1.0 - fade(2.0))),
        ("/E", 5.0, "B flattener", 0.8 * 350.0 * fade(5.0) - 0.6 * 200.0 * (1.0 - fade(5.0))),
    ] {
        let value = risk(&report, book, "var99").market_value.unwrap();
        assert_near(
            stress(&report, book, name).pnl.unwrap(),
            value * (-1e-4 * basis_points * years).exp_m1(),
            1e-6,
        );
    }
}

#[test]
fn propagation_correlation_stress_and_the_worst_run_follow_their_formulas() {
    let settings = format!(
        "stress = [{{ name = 'follow', shocks = {{ IDX = '-10%' }}, propagate = true, measure = 'sample' }}, {{ name = 'run', worst_days = 7 }}]\n{}{}",
        measure("sample", "method = 'delta-normal'; volatility = 'sample'; window = 99"),
        measure(
            "as one",
            "method = 'delta-normal'; correlations = [{ between = ['IDX', 'OIL'], value = 1 }]; correlation_scale = 0"
        ),
    );
    let market = market(6, 100);
    let report = bank::report(&settings, &[OIL.into(), "i,Index,2,spot,USD,IDX,,,,,,,,\n".into()], &market);
    let (oil, index): (_, Vec<f64>) =
        (oil_changes(&market), market.windows(2).map(|pair| (pair[1][2] / pair[0][2]).ln()).collect());
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    assert_near(
        stress(&report, "/Oil", "follow").pnl.unwrap(),
        dot(&oil, &index) / dot(&index, &index) * 0.9_f64.ln(),
        1e-8,
    );
    assert_near(
        var(&report, "/", "as one"),
        var(&report, "/Oil", "as one") + var(&report, "/Index", "as one"),
        1e-8,
    );
    let (start, worst) = oil
        .windows(7)
        .map(|run| run.iter().sum::<f64>())
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap();
    let run = stress(&report, "/Oil", "run");
    assert_near(run.pnl.unwrap(), worst, 1e-9);
    assert_eq!((run.from_date, run.to_date), (Some(day(start)), Some(day(start + 7))));
}

#[test]
fn reverse_stress_finds_the_nearest_loss_even_where_delta_is_zero() {
    let reverse = |name: &str, book: &str, loss: f64| {
        format!("{{ name = '{name}', book = '{book}', reverse_loss = {loss} }},")
    };
    let scenarios = [
        reverse("linear", "Oil", 900.0),
        reverse("straddle", "Short", 300.0),
        reverse("never", "Long", 1e4),
        reverse("mixed", "A", 2e4),
    ];
    let (market, settings) = (
        market(7, 60),
        format!("stress = [{}]\n{}", scenarios.concat(), measure("m", "method = 'delta-normal'")),
    );
    let option = |id: &str, book: &str, size: f64, right: &str| {
        format!("{id},{book},{size},option,USD,OIL,,1W,0,{right},{},1e-3,,bachelier\n", market[59][4])
    };
    let options = [
        option("c", "Short", -100.0, "call"),
        option("q", "Short", -100.0, "put"),
        option("l", "Long", 100.0, "call"),
        OIL.into(),
    ];
    let report = bank::report(&settings, &[positions(7, 1.0), options.into()].concat(), &market);
    let oil_deviation = var(&report, "/Oil", "m") / Z_99;
    assert_near(stress(&report, "/Oil", "linear").distance.unwrap(), 900.0 / oil_deviation, 1e-9);
    // With almost no volatility, the straddle loses its size times the move, less a premium of one cent.
    assert_near(stress(&report, "/Short", "straddle").distance.unwrap(), 300.011 / oil_deviation, 1e-4);
    assert_eq!(
        (stress(&report, "/Long", "never").pnl, stress(&report, "/Long", "never").quality),
        (None, Quality::PoorFit)
    );
    let mixed = stress(&report, "/A", "mixed");
    assert_near(mixed.pnl.unwrap(), -2e4, 1e-6);
    assert_near(mixed.distance.unwrap() * var(&report, "/A", "m") / Z_99 / 2e4, 1.0, 0.15);
}

#[test]
fn a_position_without_a_price_is_named_and_marks_its_books_and_a_matured_one_is_reported() {
    let (desk, mut market) = (Desk::empty(), market(8, 40));
    market[39][4] = -36.98;
    let held = [
        OIL,
        "opt,Opt,1,option,USD,OIL,U,1M,,put,20,50,,\n",
        "old,Old,1e6,bond,USD,,U,2020-02-28,5,,,,,\n",
        "new,New,1e6,bond,USD,,U,2020-02-29,0,,,,,\n",
    ];
    bank::write(&desk, &measure("m", "method = 'delta-normal'"), &held.map(String::from), &market);
    desk.ok("eod desk.toml").assert(0, &["needs factor OIL to be above zero", "it has matured"]);
    let quality = |book| desk.row("risk", 39, "book", book)["quality"].clone();
    assert_eq!(["/", "/Opt", "/Oil", "/Old"].map(quality), ["unpriced", "unpriced", "ok", "ok"]);
    assert_eq!(desk.row("risk", 39, "book", "/Opt")["var"], Value::Null);
    let (old, new) = (desk.row("positions", 39, "id", "old"), desk.row("positions", 39, "id", "new"));
    assert_eq!((old["status"].as_str(), old["value"].as_f64()), (Some("matured"), Some(0.0)));
    // One day at the six-month rate, which is simple interest.
    let dv01 = new["value"].as_f64().unwrap() / 365.0 * 1e-4 / (1.0 + market[39][5] / 200.0);
    assert_near(new["dv01"].as_f64().unwrap(), dv01, 1e-12);
    let by_tenor = desk.row("dv01", 39, "book", "/New");
    assert_eq!(by_tenor["tenor"], "6M");
    assert_near(by_tenor["dv01"].as_f64().unwrap(), dv01, 1e-12);
}

#[test]
fn what_if_gives_risk_after_the_trades_and_the_size_that_minimises_var() {
    let (desk, market, held) = (Desk::empty(), market(9, 150), positions(9, 1.0));
    let measures = measure("normal", "method = 'delta-normal'")
        + &measure("past", "method = 'historical'; window = 120");
    let with = |size: f64| {
        bank::report(
            &measures,
            &[held.clone(), vec![format!("t,/,{size},future,USD,IDX,,,,,,,,\n")]].concat(),
            &market,
        )
    };
    let (before, after) = (with(0.0), with(5000.0));
    bank::write(
        &desk,
        &format!(
            "{measures}[[limit]]\nname = 'L'\nmeasure = 'normal'\namount = {}",
            2.0 * var(&before, "/", "normal")
        ),
        &held,
        &market,
    );
    desk.write("trades.csv", "type,quantity,currency,factor\nfuture,5000,USD,IDX");
    let found: Value = serde_json::from_str(
        &desk.run("what-if desk.toml trades.csv --format json --fail-on breach").assert(3, &[]).stdout,
    )
    .unwrap();
    assert_eq!([&found["limits"][0]["status_before"], &found["limits"][0]["status_after"]], ["ok", "breach"]);
    for (i, name) in ["normal", "past"].into_iter().enumerate() {
        let number = |table: &str, column: &str| found[table][i][column].as_f64().unwrap();
        assert_near(number("risk", "var_before"), var(&before, "/", name), 1e-8);
        assert_near(number("risk", "var_after"), var(&after, "/", name), 1e-8);
        let (best, least) = (number("best_sizes", "best_quantity"), number("best_sizes", "best_var"));
        assert_near(var(&with(best), "/", name), least, 1e-6);
        assert!([-50.0, -1.0, 1.0, 50.0].iter().all(|off| var(&with(best + off), "/", name) >= least));
    }
    // At the delta-normal minimum, the trade's marginal VaR is zero.
    assert_near(
        part(&with(found["best_sizes"][0]["best_quantity"].as_f64().unwrap()), "normal", "t")
            .marginal_var
            .unwrap(),
        0.0,
        1e-8,
    );
    assert!(!desk.path("out").exists());
}

/// The rows of best sizes for one trade, each checked against a close with the trade at that size and near it.
fn checked_best_sizes(
    measures: &[(&str, &str)],
    held: &[String],
    [book, quantity, terms]: [&str; 3],
) -> Vec<Value> {
    let (desk, market) = (Desk::empty(), market(4, 190));
    let one = |(name, settings): &(&str, &str)| {
        format!("{{ name = '{name}', confidence = 0.95, contributions = 'none', {settings} }},")
    };
    bank::write(
        &desk,
        &format!("measure = [{}]", measures.iter().map(one).collect::<String>()),
        held,
        &market,
    );
    desk.write("trades.csv", format!("{}t,{book},{quantity},{terms}", bank::HEADER));
    let found: Value =
        serde_json::from_str(&desk.ok("what-if desk.toml trades.csv --format json").stdout).unwrap();
    let rows = found["best_sizes"].as_array().unwrap();
    assert_eq!(rows.len(), 2 * measures.len());
    for (row, measure) in rows.iter().zip(measures.iter().cycle()) {
        let [best, least] = ["best_quantity", "best_var"].map(|column| row[column].as_f64().unwrap());
        let with = |size: f64| {
            let held = [held, &[format!("t,{book},{size},{terms}\n")]].concat();
            let report = bank::report(&format!("measure = [{}]", one(measure)), &held, &market);
            let risk = report.risk().find(|risk| risk.book == row["book"]).unwrap();
            (risk.var.unwrap(), risk.quality.to_string())
        };
        let ((var, quality), slack) = (with(best), 1e-9 * least.abs() + 1e-6);
        assert_near(var, least, slack);
        assert_eq!(quality, row["quality"]);
        assert!(
            [0.9 * best - 1.0, 1.1 * best + 1.0].iter().all(|size| with(*size).0 >= least - slack),
            "{row}"
        );
    }
    rows.clone()
}

#[test]
fn the_best_size_gives_its_var_under_every_method_however_large_the_proposal() {
    let [usual, huge] = ["700", "7e13"].map(|size| {
        checked_best_sizes(&bank::MEASURES, &positions(4, 1.0), ["A", size, "future,USD,OIL,,,,,,,,"])
    });
    for (usual, huge) in
        usual.iter().zip(huge).filter(|(row, _)| row["measure"].as_str().unwrap().starts_with("linear"))
    {
        assert_near(
            usual["best_quantity"].as_f64().unwrap() / huge["best_quantity"].as_f64().unwrap(),
            1.0,
            1e-6,
        );
    }
}

#[test]
fn the_best_size_follows_what_the_trade_does_to_a_benchmark() {
    let settings = [
        "delta-normal', drift = true, drift_window = 50",
        "delta-gamma'",
        "historical', window = 120",
        "monte-carlo', paths = 17000",
    ]
    .map(|method| format!("benchmark = 'A/X', scale_benchmark = true, method = '{method}"));
    let mut measures: Vec<_> =
        ["a", "b", "c", "d"].into_iter().zip(settings.iter().map(String::as_str)).collect();
    measures.push(("as held", "benchmark = 'A/X', method = 'historical', window = 120"));
    let held =
        ["x,A/X,300,spot,USD,IDX", "y,A/X,2e6,cash,EUR,", "z,B,900,spot,USD,IDX", "w,B,-4e7,cash,JPY,"]
            .map(|row| format!("{row},,,,,,,,\n"));
    checked_best_sizes(&measures, &held, ["B", "50", "spot,EUR,OIL,,,,,,,,"]);
    let rows = checked_best_sizes(&measures, &held, ["A/X", "50", "spot,USD,IDX,,,,,,,,"]);
    // What is bought for the benchmark is bought for the whole portfolio too.
    assert_eq!((&rows[4]["measure"], &rows[4]["best_quantity"]), (&"as held".into(), &0.0.into()));
}

#[test]
fn a_trade_that_a_scaled_benchmark_cancels_has_a_best_size_of_zero() {
    let settings = ["delta-normal'", "historical', window = 120", "monte-carlo', paths = 2000"]
        .map(|method| format!("benchmark = 'A', scale_benchmark = true, method = '{method}"));
    let measures: Vec<_> = ["a", "b", "c"].into_iter().zip(settings.iter().map(String::as_str)).collect();
    let held = ["x,A,700,spot,USD,IDX", "y,B,1000,spot,USD,IDX", "z,B,50,spot,USD,OIL"]
        .map(|row| format!("{row},,,,,,,,\n"));
    for (count, book) in [(2, "B"), (3, "A"), (3, "B")] {
        let rows = checked_best_sizes(&measures, &held[..count], [book, "100", "spot,USD,IDX,,,,,,,,"]);
        assert!(rows.iter().all(|row| row["best_quantity"] == 0.0), "{rows:?}");
    }
}

#[test]
fn a_best_size_at_which_the_expansion_fails_is_flagged() {
    let put = format!("option,USD,IDX,U,1D,,put,{},20,,", market(4, 190)[189][2]);
    let held = ["x,A,300,spot,USD,IDX,,,,,,,,\n".into()];
    let rows = checked_best_sizes(&[("m", "method = 'delta-gamma'")], &held, ["A", "1", &put]);
    assert_eq!(rows[0]["quality"], "poor_fit");
}

#[test]
fn the_multi_asset_example_runs_with_every_figure_known() {
    let (desk, example) = (Desk::empty(), concat!(env!("CARGO_MANIFEST_DIR"), "/config/bank"));
    for entry in std::fs::read_dir(example).unwrap().flatten().filter(|entry| entry.path().is_file()) {
        std::fs::copy(entry.path(), desk.path("").join(entry.file_name())).unwrap();
    }
    desk.ok("eod riskstream.toml");
    assert!(desk.table("risk").iter().chain(&desk.table("stress")).all(|row| row["quality"] == "ok"));
    desk.ok("what-if riskstream.toml trades.csv").assert(0, &["minimises VaR"]);
}
