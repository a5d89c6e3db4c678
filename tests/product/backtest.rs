//! `backtest`, `report` and `query`.

use serde_json::Value;

use crate::support::broker::{Sender, cluster};
use crate::support::{Desk, Service, bank, day, number};

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-9 * expected.abs(), "{found} is not {expected}");
}

/// Every method, on a market that is another from day `until` on.
fn every_method(until: usize) -> Desk {
    let (desk, mut market) = (Desk::empty(), bank::market(3, 172));
    market.splice(until.., bank::market(4, 172).split_off(until));
    let adaptive = "measure = [{ name = 'adaptive', confidence = 0.95, method = 'filtered-historical', volatility = 'adaptive', window = 120 },";
    let measures = bank::all_measures().replace("measure = [", adaptive);
    bank::write(&desk, &measures, &bank::positions(1, 1.0), &market);
    desk.ok(&format!("backtest desk.toml --from {}", day(151)));
    desk
}

#[test]
fn no_forecast_depends_on_what_came_after_it() {
    let [same, changed] = [172, 161].map(|until| every_method(until).table("backtest/days.parquet"));
    assert_eq!(same.len(), changed.len());
    let (mut unchanged, mut moved) = (std::collections::BTreeSet::new(), 0);
    for (a, b) in same.iter().zip(&changed) {
        if a["forecast_date"].as_str().unwrap() <= day(160).to_string().as_str() {
            assert_eq!((&a["var"], &a["es"]), (&b["var"], &b["es"]), "{a}");
            unchanged.extend(a["var"].is_number().then(|| a["measure"].to_string()));
        } else {
            moved += usize::from(a["var"] != b["var"]);
        }
    }
    assert_eq!(unchanged.len(), bank::MEASURES.len() + 1);
    assert!(moved > 100);
}

#[test]
fn the_backtests_var_is_eods_on_the_same_day() {
    let desk = every_method(172);
    // Every horizon has a period that starts here.
    desk.ok(&format!("eod desk.toml --date {}", day(150)));
    let (days, risk) = (desk.table("backtest/days.parquet"), desk.table("risk"));
    assert_eq!(risk.len(), 4 * (bank::MEASURES.len() + 1));
    for row in risk {
        let is_same = |day: &&Value| {
            (&day["forecast_date"], &day["book"], &day["measure"])
                == (&row["date"], &row["book"], &row["measure"])
        };
        let day = days.iter().find(is_same).unwrap();
        for column in ["var", "es"] {
            assert_eq!(day[column].is_null(), row[column].is_null());
            assert_near(day[column].as_f64().unwrap_or(0.0), row[column].as_f64().unwrap_or(0.0));
        }
    }
}

/// 300 of SPX and nothing else, with the historical measure on 40 changes.
fn index_desk() -> (Desk, Vec<f64>) {
    let desk = Desk::new();
    desk.write("positions.csv", "id,book,type,quantity,currency,factor\nindex,<b>E,spot,300,USD,SPX\n");
    desk.write(
        "desk.toml",
        "base_currency = 'USD'\nfactors = 'factors.csv'\npositions = 'positions.csv'\nhistory = [{ path = 'history.csv' }]
         measure = [{ name = 'hist', method = 'historical', confidence = 0.95, window = 40 }]\n[calendar]\ntimezone = 'UTC'\n",
    );
    let levels = desk
        .read("history.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(3).unwrap().parse().unwrap())
        .collect();
    (desk, levels)
}

fn whole(desk: &Desk, table: &str) -> Vec<Value> {
    desk.table(table).into_iter().filter(|row| row["book"] == "/").collect()
}

#[test]
fn too_early_a_range_is_refused_with_the_first_date_that_works() {
    let (desk, levels) = index_desk();
    desk.run(&format!("backtest desk.toml --from {}", day(40)))
        .assert(2, &[&format!("would work is {}", day(41))]);
    desk.ok(&format!("backtest desk.toml --from {} --textfile b.prom", day(41)));
    let days = whole(&desk, "backtest/days.parquet");
    assert_eq!(days.len(), 59);
    for (n, row) in (41..).zip(&days) {
        assert_near(number(row, "pnl"), 300.0 * (levels[n] - levels[n - 1]));
        assert_eq!(row["quality"], "ok");
    }
    let count = days.iter().filter(|row| -number(row, "pnl") > number(row, "var")).count();
    assert!(
        desk.read("b.prom")
            .contains(&format!("riskstream_backtest_exceptions{{book=\"/\",measure=\"hist\"}} {count}\n"))
    );
    let page = desk.read("out/backtest/report.html");
    assert!(page.contains("&#60;b&#62;E") && !page.contains("<b>E") && !page.contains("<script"));
}

#[test]
fn published_figures_are_judged_as_first_published_and_a_missing_one_is_an_exception() {
    let (desk, _) = index_desk();
    desk.ok(&format!("eod desk.toml --from {} --to {}", day(90), day(94)));
    desk.ok(&format!("eod desk.toml --date {}", day(96)));
    let published = whole(&desk, "risk");
    desk.replace("desk.toml", "window = 40", "window = 20");
    desk.ok(&format!("eod desk.toml --from {} --to {}", day(90), day(94)));
    desk.ok("backtest desk.toml --published");
    let days = whole(&desk, "backtest/days.parquet");
    assert_eq!(days.len(), 7);
    (0..5).for_each(|i| assert_eq!(days[i]["var"], published[i]["var"]));
    assert_eq!((&days[5]["var"], &days[5]["exception"]), (&Value::Null, &true.into()));
}

#[test]
fn actual_losses_turn_the_light_red_and_fail_a_scheduled_run() {
    let (desk, _) = index_desk();
    desk.ok("backtest desk.toml --fail-on red");
    desk.write(
        "pnl.csv",
        format!("date,book,pnl\n{}", (41..100).map(|n| format!("{},/,-1e6\n", day(n))).collect::<String>()),
    );
    desk.run("backtest desk.toml --pnl pnl.csv --fail-on red").assert(3, &["59 red"]);
}

#[test]
fn frtb_es_scales_the_ten_day_shortfall_to_the_factors_horizon() {
    let (desk, levels) = (Desk::empty(), crate::support::walk(2, &[100.0], 300).concat());
    desk.write(
        "history.csv",
        format!(
            "date,A\n{}",
            levels.iter().enumerate().map(|(n, level)| format!("{},{level}\n", day(n))).collect::<String>()
        ),
    );
    desk.write("positions.csv", "id,book,type,quantity,currency,factor\na,B,spot,1,USD,A\n");
    desk.write("desk.toml", index_desk().0.read("desk.toml"));
    let mut losses: Vec<f64> = levels[40..].windows(11).map(|w| levels[299] * (1.0 - w[10] / w[0])).collect();
    losses.sort_by(|a, b| b.total_cmp(a));
    // 2.5% of 250 scenarios is six and a quarter.
    let es = (losses[..6].iter().sum::<f64>() + 0.25 * losses[6]) / 6.25;
    for (horizon, scale) in [(10, 1.0), (40, 2.0)] {
        desk.write("factors.csv", format!("factor,kind,liquidity_horizon\nA,price,{horizon}\n"));
        desk.ok("backtest desk.toml");
        assert_near(number(&whole(&desk, "backtest/regulatory.parquet")[0], "frtb_es"), scale * es);
    }
}

#[test]
fn the_service_counts_exceptions_and_keeps_the_count_over_a_restart() {
    let ((desk, levels), cluster) = (index_desk(), cluster());
    desk.go_live(&cluster.bootstrap_servers(), 99);
    let sender = Sender::to(&cluster.bootstrap_servers());
    for (n, ratio) in (100..).zip([1.0, 0.9, 0.91, 0.7, 0.7]) {
        sender.tick(0, n, "SPX", ratio * levels[99]);
    }
    for _ in 0..2 {
        let service = Service::start(&desk, "run live.toml");
        service.wait_for_metric("riskstream_rolling_observations{book=\"/\",measure=\"hist\"}", 3.0);
        service.wait_for_metric("riskstream_rolling_exceptions{book=\"/\",measure=\"hist\"}", 2.0);
        service.stop();
    }
    let counts: Vec<_> =
        whole(&desk, "exceptions").iter().map(|row| number(row, "rolling_exceptions")).collect();
    assert_eq!(counts, [1.0, 1.0, 2.0]);
}

#[test]
fn the_report_splits_the_days_change_into_market_and_positions() {
    let (desk, _) = index_desk();
    desk.write("positions.csv", format!("date,id,book,type,quantity,currency,factor\n,i,<b>E,spot,300,USD,SPX\n{},i,<b>E,spot,900,USD,SPX\n", day(99)));
    desk.ok(&format!("eod desk.toml --from {}", day(98)));
    let [before, after] = [0, 1].map(|i| number(&whole(&desk, "risk")[i], "var"));
    let shown: Value = serde_json::from_str(&desk.ok("report desk.toml --format json").stdout).unwrap();
    let change = &shown["var_changes"][0];
    // Yesterday's position is a third of today's.
    assert_near(number(change, "market_effect"), after / 3.0 - before);
    assert_near(number(change, "position_effect"), after * 2.0 / 3.0);
    let page = desk.read(&format!("out/reports/{}.html", day(99)));
    assert!(page.contains("&#60;b&#62;E") && !page.contains("<b>E"));
}

#[test]
fn query_runs_sql_over_the_tables_or_says_how_to_get_it() {
    let (desk, _) = index_desk();
    desk.ok(&format!("eod desk.toml --from {}", day(95)));
    let query = |sql: &str| {
        crate::support::Outcome::of(crate::support::riskstream(&desk.path("")).args([
            "query",
            "desk.toml",
            sql,
            "--format",
            "csv",
        ]))
    };
    let largest = query("select count(*) as n, max(var) as v from risk where book = '/'");
    if cfg!(feature = "sql") {
        let expected = whole(&desk, "risk").iter().map(|row| number(row, "var")).fold(0.0, f64::max);
        largest.assert(0, &[&format!("n,v\n5,{expected}")]);
        query("select * from rusk").assert(2, &["rusk", "risk"]);
    } else {
        largest.assert(2, &["--features sql"]);
    }
}

#[test]
fn the_jump_that_ends_a_gap_is_in_the_pnl() {
    let (desk, levels) = index_desk();
    let line = |n: usize| {
        let level = match n {
            80..88 => String::new(),
            88.. => (levels[n] / 2.0).to_string(),
            _ => levels[n].to_string(),
        };
        format!("{},{level},1\n", day(n))
    };
    desk.write("history.csv", format!("date,SPX,SMI\n{}", (0..100).map(line).collect::<String>()));
    desk.ok("backtest desk.toml").assert(0, &["flagged"]);
    let row = &whole(&desk, "backtest/days.parquet")[88 - 41];
    assert_near(number(row, "pnl"), 300.0 * (levels[88] / 2.0 - levels[79]));
    assert_eq!(row["exception"], true);
}

#[test]
fn rounding_gives_a_perfect_hedge_no_pnl_and_no_exception() {
    let desk = Desk::empty();
    let history: String = (0..150)
        .map(|n| format!("{},{},{}\n", day(n), 3.0 + (n as f64).sin() / 9.0, 4.0 + (n as f64).cos() / 7.0))
        .collect();
    desk.write("history.csv", format!("date,R1,R30\n{history}"));
    desk.write("factors.csv", "factor,kind,curve,tenor,unit\nR1,rate,C,1Y,percent\nR30,rate,C,30Y,percent\n");
    let terms = ["bond", "swap"].map(|kind| {
        [30, -7, -23].map(|millions| format!("{kind}{millions},{kind},{kind},{millions}e6,USD,C,27Y,4.3\n"))
    });
    desk.write(
        "positions.csv",
        format!("id,book,type,quantity,currency,curve,maturity,rate_pct\n{}", terms.concat().concat()),
    );
    desk.write(
        "desk.toml",
        "base_currency = 'USD'\nfactors = 'factors.csv'\npositions = 'positions.csv'\nhistory = [{ path = 'history.csv' }]
curve.C.quotes = 'zero'\nmeasure = [{ name = 'm', method = 'historical', confidence = 0.95, window = 40 }]",
    );
    desk.ok("backtest desk.toml --fail-on red");
    let days = desk.table("backtest/days.parquet");
    assert!(days.len() > 250);
    assert!(days.iter().all(|day| day["pnl"] == 0.0 && day["exception"] == false));
}
