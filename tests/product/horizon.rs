//! The long-horizon commands, on the models in `config/models` and on others with known answers.

use serde_json::Value;
use statrs::distribution::{Binomial, Continuous, ContinuousCDF, DiscreteCDF, Normal};

use crate::support::{Desk, assert_near, read_table};

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{}/config/models/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn run_in(desk: &Desk, command: &str, model: &str) -> Value {
    desk.write("m.toml", model);
    serde_json::from_str(&desk.ok(&format!("{command} m.toml --format json")).stdout).unwrap()
}

fn run(command: &str, model: &str) -> Value {
    run_in(&Desk::empty(), command, model)
}

/// To half a unit of the last digit written.
#[track_caller]
fn assert_digits(found: &Value, expected: &str) {
    let (digits, power) = expected.split_once('e').unwrap_or((expected, "0"));
    let places =
        digits.split_once('.').map_or(0, |(_, places)| places.len()) as i32 - power.parse::<i32>().unwrap();
    assert_near(found.as_f64().unwrap(), expected.parse().unwrap(), 0.5 * 10_f64.powi(-places));
}

#[track_caller]
fn assert_within_error(row: &Value, name: &str, expected: f64) {
    assert_near(row[name].as_f64().unwrap(), expected, 4.0 * row[format!("{name}_error")].as_f64().unwrap());
}

#[test]
fn the_new_product_has_its_exact_npv_at_any_thread_count() {
    let (desk, model) = (Desk::empty(), example("new-product").replace("1_000_000", "200_000"));
    let found = run_in(&desk, "simulate --threads 1 --sample s.parquet --report r.html", &model);
    assert_eq!(found, run("simulate --threads 3", &model));
    for (name, exact) in [
        ("mean", 5_921_244.0),
        ("deviation", 4_730_836.0),
        ("chance_of_loss", 0.10119),
        ("quantile", -1_302_154.0),
    ] {
        assert_within_error(&found["outputs"][0], name, exact);
    }
    // A path pays back if its margin is at least 350 over its life.
    let lives = [(3.0, 0.1), (4.0, 0.2), (5.0, 0.4), (6.0, 0.2), (7.0, 0.1)];
    let never = |(life, p): &(f64, f64)| {
        p * [(250.0, 0.25), (300.0, 0.5)]
            .iter()
            .map(|(price, q)| q * ((200.0 - price + 350.0 / life) / 100.0).max(0.0))
            .sum::<f64>()
    };
    let (expected, undefined) =
        (2e5 * lives.iter().map(never).sum::<f64>(), found["outputs"][2]["undefined"].as_f64().unwrap());
    assert_near(undefined, expected, 4.0 * expected.sqrt());
    assert!(found["outputs"][2]["quantile"].is_null(), "over 5% of paths never pay back");
    assert_eq!(
        read_table(&desk.path("s.parquet")).iter().filter(|row| row["payback"].is_null()).count(),
        undefined as usize
    );
    assert_eq!(desk.read("r.html").matches("<svg").count(), 7);
}

#[test]
fn the_utilitys_earnings_are_most_at_risk_from_the_peso() {
    let found = run("simulate", &example("power-utility").replace("20_000", "4_000"));
    (1..)
        .zip(["-0.00352174", "0.01745118", "0.39853667", "0.91697960"])
        .for_each(|(i, entry)| assert_digits(&found["cholesky"][3][format!("z{i}")], entry));
    assert_near((found["outputs"][0]["at_risk"].as_f64().unwrap() / 133_335.0).log10(), 0.0, 0.5);
    assert_eq!(found["drivers"][0]["driver"], "peso");
}

#[test]
fn each_driver_has_its_moments_and_frequencies_keep_their_correlation() {
    let cases = [
        ("distribution = 'lognormal', mean = 5, deviation = 2", "x", 5.0, 2.0),
        ("distribution = 't', location = 1, scale = 2, dof = 10", "x", 1.0, 5_f64.sqrt()),
        (
            "distribution = 'logistic', location = 1, scale = 2",
            "x",
            1.0,
            std::f64::consts::TAU / 3_f64.sqrt(),
        ),
        ("distribution = 'triangular', low = 0, mode = 1, high = 5", "x", 2.0, (21.0 / 18_f64).sqrt()),
        ("distribution = 'histogram', edges = [0, 1, 3], counts = [1, 2]", "x", 1.5, 0.75_f64.sqrt()),
        ("process = 'gbm', steps = 8, start = 1, mean = 0.01, deviation = 0.1", "ln(last(x))", 0.16, 0.4),
        (
            "process = 'garch', steps = 8, start = 1, mean = 0.01, omega = 0.002, alpha = 0.1, beta = 0.7",
            "ln(last(x))",
            0.16,
            0.4,
        ),
        (
            "process = 'arima', order = [0, 1, 1], ma = [0.5], deviation = 2, history = [7]",
            "last(x)",
            7.0,
            13_f64.sqrt(),
        ),
        (
            "distribution = 'normal', steps = 3, mean = 0, deviation = 1",
            "first(period_sum(x)) / sqrt(3) + first(period_sum(y)) / sqrt(7)",
            0.0,
            3.2_f64.sqrt(),
        ),
    ];
    for (driver, formula, mean, deviation) in cases {
        let model = format!(
            "periods = 2\npaths = 20000\ncorrelation = {{ between = ['x', 'y'], matrix = [[0.6]] }}\noutput = [{{ name = 'o', formula = '{formula}' }}]
             driver = [{{ name = 'x', {driver} }}, {{ name = 'y', distribution = 'normal', steps = 7, mean = 0, deviation = 1 }}]"
        );
        let found = run("simulate", &model);
        assert_within_error(&found["outputs"][0], "mean", mean);
        assert_within_error(&found["outputs"][0], "deviation", deviation);
    }
}

#[test]
fn drivers_and_betas_are_fitted_to_files_and_to_a_desk() {
    let desk = Desk::new();
    let levels: Vec<f64> = desk
        .read("history.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(3).unwrap().parse().unwrap())
        .collect();
    desk.write("r.csv", "stock,index\n0.03,0.01\n-0.03,-0.02\n0.01,0\n0.07,0.03\n");
    let found = run_in(
        &desk,
        "simulate",
        "driver = [{ name = 'a', process = 'gbm', data = { desk = 'desk.toml', factor = 'SPX' } }, { name = 'b', process = 'gbm', data = { file = 'history.csv', column = 'SPX' } }]
         beta = [{ name = 'beta', file = 'r.csv', column = 'stock', market = 'index', returns = true }]
         output = [{ name = 'rate', formula = 'capm(2%, beta, 6%)' }]",
    );
    [0, 2].into_iter().for_each(|i| {
        assert_near(
            found["fitted"][i]["value"].as_f64().unwrap(),
            (levels[99] / levels[0]).ln() / 99.0,
            1e-12,
        )
    });
    assert_digits(&found["outputs"][0]["mean"], "0.100000000");
}

#[test]
fn the_oil_well_and_the_insurance_are_as_published() {
    let found = run("appraise --report r.html --sample s.parquet", &example("oil-well"));
    let values = ["19712.3", "18568.6", "17154.5", "6456.3", "-5428.1", "-24727.4", "-57845.3", "-77747.6"];
    values.iter().enumerate().for_each(|(i, value)| assert_digits(&found["profiles"][i]["value"], value));
    for (name, value) in [
        ("mean", "20000.00"),
        ("critical_aversion", "7.63203e-7"),
        ("best_share", "0.37191"),
        ("value_of_best_share", "3631.40"),
    ] {
        assert_digits(&found["projects"][0][name], value);
    }
    let losses = &run("appraise", &example("insurance"))["losses"];
    assert_digits(&losses[0]["mean"], "0.360000");
    assert_digits(&losses[0]["risk_adjusted_cost"], "0.428399");
    assert_digits(&losses[1]["risk_adjusted_cost"], "0.0437708");
    assert_eq!([&losses[0]["decision"], &losses[1]["decision"]], ["insure", "retain"]);
}

#[test]
fn a_budgets_optimum_beats_its_ranking_and_each_rule_makes_its_choice() {
    let found = run(
        "appraise",
        "aversion = 1\nbudget = 1
         project = [{ name = 'a', cost = 1, distribution = 'normal', mean = 4, deviation = 2 }, { name = 'b', cost = 1, distribution = 'normal', mean = 1, deviation = 1 }]
         choice = [{ name = 'bold', payoffs = [10, -2, 1] }, { name = 'safe', payoffs = [2, 2, 3] }]",
    );
    // Marginal values are equal: 4 − 4a = 1 − (1 − a). The profiles cross where 4 − 2r = 1 − r/2.
    assert_digits(&found["budget"][0]["ranked_value"], "2.000000");
    assert_digits(&found["budget"][0]["optimal_share"], "0.80000");
    assert_digits(&found["budget"][1]["optimal_value"], "0.18000");
    assert_digits(&found["crossings"][0]["aversion"], "2.00000000");
    assert_eq!(
        [&found["choices"][0]["best_by"], &found["choices"][1]["best_by"]],
        ["laplace, hurwicz, regret", "maximin"]
    );
}

#[test]
fn a_books_risk_adjusted_cost_is_that_of_its_pnl_vector() {
    let desk = Desk::new();
    desk.replace("desk.toml", "window = 40", "window = 40\nrisk_aversion = 1e-4");
    desk.ok("eod desk.toml");
    let vector: Vec<f64> = desk
        .table("pnl_vectors")
        .iter()
        .filter(|row| row["book"] == "/")
        .map(|row| row["pnl"].as_f64().unwrap())
        .collect();
    let expected = 1e4 * (vector.iter().map(|pnl| (-1e-4 * pnl).exp()).sum::<f64>() / 40.0).ln();
    assert_near(
        desk.row("risk", 99, "measure", "hist")["risk_adjusted_cost"].as_f64().unwrap(),
        expected,
        1e-6,
    );
    let model = format!(
        "aversion = 1e-4\n[[loss]]\nname = 'book'\npnl = {{ file = 'out/pnl_vectors/{}.parquet', column = 'pnl', where = {{ book = '/' }} }}",
        crate::support::day(99)
    );
    assert_near(
        run_in(&desk, "appraise", &model)["losses"][0]["risk_adjusted_cost"].as_f64().unwrap(),
        expected,
        1e-6,
    );
}

#[test]
fn the_loan_book_tends_to_vasicek() {
    let model = example("loan-book")
        .replace("paths = 1_000_000", "paths = 300_000")
        .replace("count = 1000\nexposure = 1000", "count = 1e8\nexposure = 1e-6");
    let found = run("credit --threads 1 --report r.html", &model);
    assert_eq!(found, run("credit --threads 3", &model));
    assert_digits(&found["summary"][0]["vasicek_var"], "9.0326");
    assert_digits(&found["summary"][0]["expected_loss"], "1.000000");
    assert_within_error(&found["summary"][0], "var", 9.0326);
    let normal = Normal::standard();
    assert_near(
        found["summary"][1]["expected_loss"].as_f64().unwrap(),
        100.0 * normal.cdf(normal.inverse_cdf(0.01) + 2.0 * 0.12_f64.sqrt()),
        1e-7,
    );
}

#[test]
fn single_loans_have_the_exact_distribution_and_their_parts_add_up() {
    let (desk, normal) = (Desk::empty(), Normal::standard());
    desk.write(
        "loans.csv",
        format!(
            "name,exposure,lgd,pd,sector\n{}",
            (0..100).map(|i| format!("l{i},2,0.5,0.05,{}\n", ["a", "b"][i % 2])).collect::<String>()
        ),
    );
    let model = "paths = 100000\nconfidence = 0.99\nloans = 'loans.csv'\ncorrelation = { between = ['a', 'b'], matrix = [[1]] }
        sector = [{ name = 'a', asset_correlation = 0.2 }, { name = 'b', asset_correlation = 0.2 }]";
    let found = run_in(&desk, "credit", model);
    let beyond = |defaults: u64| {
        let given = |z: f64| {
            Binomial::new(normal.cdf((normal.inverse_cdf(0.05) - 0.2_f64.sqrt() * z) / 0.8_f64.sqrt()), 100)
                .unwrap()
                .sf(defaults)
        };
        (-400..400).map(|i| f64::from(i) / 50.0).map(|z| normal.pdf(z) * given(z) / 50.0).sum::<f64>()
    };
    let var = (0..100).find(|defaults| beyond(*defaults) <= 0.01).unwrap();
    assert_within_error(&found["summary"][0], "es", var as f64 + (var..100).map(beyond).sum::<f64>() / 0.01);
    for (part, whole) in
        [("component_var", "var"), ("component_es", "es"), ("economic_capital", "economic_capital")]
    {
        let sum: f64 = found["loans"].as_array().unwrap().iter().map(|row| row[part].as_f64().unwrap()).sum();
        assert_near(sum, found["summary"][0][whole].as_f64().unwrap(), 1e-8);
    }
}

#[test]
fn a_downgrade_costs_its_spread_and_merton_gives_a_default_probability() {
    let terms = "paths = 50000\nconfidence = 0.95\nsector = [{ name = 's', asset_correlation = 0.3 }]
        rating = [{ name = 'A', spread_bp = 100, transitions = [0.9, 0.09, 0.01] }, { name = 'B', spread_bp = 400, transitions = [0.1, 0.8, 0.1] }]";
    let found = run(
        "credit",
        &format!(
            "mode = 'mark-to-market'\n{terms}\nloan = [{{ name = 'l', exposure = 100, lgd = 0.6, rating = 'A', duration = 4 }}]"
        ),
    );
    let downgrade = 100.0 * (1.0 - (-0.12_f64).exp());
    assert_near(found["summary"][0]["var"].as_f64().unwrap(), downgrade, 1e-9);
    assert_near(found["summary"][0]["expected_loss"].as_f64().unwrap(), 0.6 + 0.09 * downgrade, 1e-9);
    let found = run(
        "credit",
        &format!(
            "{terms}\nloan = [{{ name = 'l', exposure = 1, lgd = 1, assets = 150, debt = 100, asset_volatility = 0.2, asset_drift = 0.05 }}]"
        ),
    );
    assert_near(
        found["loans"][0]["pd"].as_f64().unwrap(),
        Normal::standard().cdf(-(1.5_f64.ln() + 0.03) / 0.2),
        1e-9,
    );
}

#[test]
fn the_three_stocks_and_the_two_assets_are_as_published() {
    let found = &run("frontier --report r.html --sample s.parquet", &example("three-stocks"))["portfolios"];
    for (name, value) in [
        ("weight_first", "0.52561"),
        ("weight_second", "0.08266"),
        ("weight_third", "0.39173"),
        ("deviation", "0.0184583"),
    ] {
        assert_digits(&found[0][name], value);
    }
    assert_digits(&found[2]["deviation"], "0.0194700");
    let model = "assets = ['a', 'b']\nmeans = [0.24, 0.18]\ndeviations = [0.45, 0.2]\ncorrelations = [[0.5]]\nportfolio = [{ name = 'p', weights = { a = 0.3, b = 0.7 } }]";
    let found = &run("frontier", model)["portfolios"][2];
    assert_digits(&found["mean"], "0.198000");
    assert_digits(&found["deviation"], "0.23817");
}

#[test]
fn a_faulty_model_is_refused_at_its_line() {
    for (command, name, from, to, phrase) in [
        ("simulate", "new-product", "\"if(t <= life, units", "\"if(t <= lief, units", "life"),
        ("simulate", "new-product", "units = 20_000", "units = \"cash_flow\"", "units → cash_flow → units"),
        ("simulate", "new-product", "[0.25, 0.5, 0.25]", "[0.25, 0.5, 0.2]", "sum to 0.95"),
        ("simulate", "new-product", "aversion = 1e-7", "avresion = 1e-7", "aversion"),
        (
            "simulate",
            "power-utility",
            "matrix = [\n  [0.05952198, -0.00837874, -0.00352174",
            "matrix = [\n  [0.05, 0.9, -0.9",
            "semi-definite",
        ),
        ("simulate", "power-utility", "\"801552 * mean(producer)", "\"peso * producer", "period_mean"),
        ("appraise", "oil-well", "[0.2, 0.8]", "[0.2, 0.7, 0.1]", "give 2"),
        ("credit", "loan-book", "pd = 0.01", "pd = 1.5", "out of range"),
        ("frontier", "three-stocks", "long_only = true", "max_weight = 0.3", "no portfolio"),
        (
            "frontier",
            "three-stocks",
            "weights = { first = 0.45, second = 0.30, third = 0.25 }",
            "target_mean = 0.1",
            "no portfolio",
        ),
    ] {
        let (desk, text) = (Desk::empty(), example(name));
        let line = text.split_once(from).unwrap().0.matches('\n').count() + 1;
        desk.write("m.toml", text.replace(from, to));
        desk.run(&format!("{command} m.toml")).assert(2, &[&format!("line {line},"), phrase]);
    }
}

#[test]
fn a_negative_power_keeps_its_digits_on_large_values() {
    let forecast = |scale: f64| {
        let desk = Desk::empty();
        desk.write(
            "s.csv",
            format!(
                "y\n{}",
                crate::support::walk(5, &[scale], 120)
                    .iter()
                    .map(|row| format!("{}\n", row[0]))
                    .collect::<String>()
            ),
        );
        let fit: Value =
            serde_json::from_str(&desk.ok("fit s.csv --model arima --box-cox -2 --format json").stdout)
                .unwrap();
        fit["forecast"][0].as_f64().unwrap() / scale
    };
    assert_near(forecast(3e9), forecast(30.0), 1e-7);
}
