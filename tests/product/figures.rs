//! What the engine's figures must satisfy, and how they are flagged.

use std::collections::BTreeMap;

use riskstream::{Engine, LimitStatus, Quality, Report};

use crate::support::{assert_near, day, feed, part, risk, var, walk};

const MEASURES: [&str; 3] = ["normal", "garch", "hist"];
const CONFIG: &str = "base_currency = 'USD'
measure = [
  { name = 'normal', method = 'delta-normal', confidence = 0.99, horizon_days = 10 },
  { name = 'garch', method = 'delta-normal', confidence = 0.99, volatility = 'garch' },
  { name = 'hist', method = 'historical', confidence = 0.975, window = 250, horizon_days = 4 },
]\n";
const NAMES: [&str; 4] = ["EURUSD", "EURCHF", "A", "B"];
const FACTORS: &str = "factor,kind,shift,proxy\nEURUSD,fx,,\nEURCHF,fx,,\nA,price,,\nB,price,,";
const HEADER: &str = "id,book,type,quantity,currency,factor\n";
const POSITIONS: [&str; 7] = [
    "top,/,spot,900,USD,A\n",
    "euros,FX,cash,100000,EUR,\n",
    "francs,FX/Deep/Er/Still,cash,-80000,CHF,\n",
    "pair,FX/Deep,spot,-30000,USD,EURUSD\n",
    "swiss,FX Stocks,spot,700,CHF,B\n",
    "hedge,FX Stocks,spot,-400,EUR,A\n",
    "dollars,Cash,cash,5000,USD,\n",
];

fn market(days: usize) -> Vec<Vec<f64>> {
    walk(7, &[1.1, 1.07, 100.0, 50.0], days)
}

fn engine(settings: &str, positions: &[&str]) -> Engine {
    Engine::from_text(&format!("{CONFIG}{settings}"), FACTORS, &format!("{HEADER}{}", positions.concat()))
        .unwrap()
}

fn report(positions: &[&str]) -> Report {
    feed(&mut engine("", positions), &NAMES, &market(320))
}

#[test]
fn the_parts_of_every_dimension_sum_to_the_whole() {
    let report = report(&POSITIONS);
    let mut sums = BTreeMap::<_, (f64, f64)>::new();
    for row in report.contributions() {
        let sum = sums.entry((row.book, row.measure, row.dimension)).or_default();
        *sum = (sum.0 + row.component_var.unwrap(), sum.1 + row.component_es.unwrap());
    }
    // Seven books have positions, six of them factors, and four have children.
    assert_eq!(sums.len(), (7 + 6 + 4) * MEASURES.len());
    for ((book, measure, _), (var, es)) in sums {
        let whole = risk(&report, book, measure);
        assert_eq!(whole.quality, Quality::Ok);
        assert_near(var, whole.var.unwrap(), 1e-8);
        assert_near(es, whole.es.unwrap(), 1e-8);
    }
}

#[test]
fn incremental_var_is_what_removing_the_member_changes() {
    let whole = report(&POSITIONS);
    let by_position = POSITIONS.map(|row| (row.split(',').next().unwrap(), row));
    for (member, mark) in by_position.into_iter().chain([("/FX Stocks", "FX Stocks"), ("/", "top,")]) {
        let without = report(&POSITIONS.into_iter().filter(|row| !row.contains(mark)).collect::<Vec<_>>());
        for measure in MEASURES {
            let expected = var(&whole, "/", measure) - var(&without, "/", measure);
            assert_near(part(&whole, measure, member).incremental_var.unwrap(), expected, 1e-8);
        }
    }
}

#[test]
fn marginal_var_is_the_slope_of_var() {
    let with = |row: &str| report(&[&POSITIONS.concat(), row]);
    let (whole, more, less) = (with(""), with("x,/,spot,0.01,CHF,B"), with("x,/,spot,-0.01,CHF,B"));
    for measure in ["normal", "garch"] {
        let step = 2.0 * part(&more, measure, "x").exposure.unwrap();
        let slope = (var(&more, "/", measure) - var(&less, "/", measure)) / step;
        assert_near(part(&whole, measure, "swiss").marginal_var.unwrap(), slope, 1e-9);
    }
}

#[test]
fn risk_does_not_depend_on_how_currencies_are_quoted() {
    let positions = [POSITIONS[1], POSITIONS[2], POSITIONS[4]];
    let requoted: Vec<_> =
        market(320).iter().map(|row| vec![1.0 / row[0], row[1] / row[0], row[3]]).collect();
    let factors = "factor,kind\nUSDEUR,fx\nUSDCHF,fx\nB,price";
    let mut direct = Engine::from_text(CONFIG, factors, &format!("{HEADER}{}", positions.concat())).unwrap();
    let (direct, crossed) = (feed(&mut direct, &["USDEUR", "USDCHF", "B"], &requoted), report(&positions));
    assert!(direct.factors().all(|row| row.garch_status == Some("fitted")));
    for (direct, crossed) in direct.risk().zip(crossed.risk()) {
        assert_near(direct.var.unwrap() / crossed.var.unwrap(), 1.0, 1e-9);
        assert_near(direct.es.unwrap() / crossed.es.unwrap(), 1.0, 1e-9);
    }
}

#[test]
fn garch_var_of_one_currency_is_z_times_its_reported_volatility() {
    let report = report(&[POSITIONS[2]]);
    let series = report.factors().find(|row| row.garch_series == Some("CHFUSD")).unwrap();
    let whole = risk(&report, "/", "garch");
    assert_near(
        whole.var.unwrap(),
        -2.326_347_874_040_841 * series.garch_vol.unwrap() * whole.market_value.unwrap(),
        1e-8,
    );
}

#[test]
fn var_neither_sinks_in_a_long_gap_nor_leaps_at_its_end() {
    let (mut engine, mut rows) = (engine("", &[POSITIONS[0], POSITIONS[1]]), market(700));
    rows[300..690].iter_mut().for_each(|row| row[2] = f64::NAN);
    rows[690..].iter_mut().for_each(|row| row[2] *= 3.0);
    let share = |report: &Report, measure| {
        let own = part(report, measure, "top");
        (var(report, "/", measure) - part(report, measure, "euros").incremental_var.unwrap())
            / own.exposure.unwrap()
    };
    let fresh = feed(&mut engine, &NAMES, &rows[..305]);
    let (stale, back) =
        (feed(&mut engine, &NAMES, &rows[305..690]), feed(&mut engine, &NAMES, &rows[690..691]));
    for measure in MEASURES {
        assert_eq!(
            [&fresh, &stale].map(|report| risk(report, "/", measure).quality),
            [Quality::Ok, Quality::Stale]
        );
        assert_eq!(risk(&stale, "/FX", measure).quality, Quality::Ok);
        assert_near(share(&back, measure), share(&stale, measure), 1e-9);
    }
    for measure in ["normal", "hist"] {
        assert_near(share(&stale, measure), share(&fresh, measure), 1e-9);
    }
}

#[test]
fn a_new_listing_is_unpriced_then_short_of_history_unless_it_has_a_proxy() {
    let mut rows = market(320);
    rows[..310].iter_mut().for_each(|row| row[3] = f64::NAN);
    let limit = "[[limit]]\nname = 'L'\nmeasure = 'hist'\namount = 1e9";
    let mut plain = engine(limit, &["old,Old,spot,1,USD,A\n", "new,New,spot,1,USD,B\n"]);
    let before = feed(&mut plain, &NAMES, &rows[..310]);
    let after = feed(&mut plain, &NAMES, &rows[310..]);
    let positions = format!("{HEADER}old,Old,spot,1,USD,A\nnew,New,spot,1,USD,B");
    let proxied =
        feed(&mut Engine::from_text(CONFIG, &format!("{FACTORS}A"), &positions).unwrap(), &NAMES, &rows);
    for measure in MEASURES {
        let qualities = |report| ["/", "/New", "/Old"].map(|book| risk(report, book, measure).quality);
        assert_eq!(qualities(&before), [Quality::Unpriced, Quality::Unpriced, Quality::Ok]);
        assert_eq!(risk(&before, "/New", measure).var, None, "unknown is not zero");
        assert_eq!(qualities(&after), [Quality::ShortHistory, Quality::ShortHistory, Quality::Ok]);
        assert_eq!(qualities(&proxied), [Quality::Ok; 3]);
    }
    assert_eq!(after.limits().next().unwrap().status, LimitStatus::Unknown);
}

#[test]
fn the_first_close_has_values_but_no_risk_figures() {
    let report = feed(&mut engine("", &POSITIONS), &NAMES, &market(1));
    for measure in MEASURES {
        let (whole, cash) = (risk(&report, "/", measure), risk(&report, "/Cash", measure));
        assert_eq!((whole.var, whole.quality), (None, Quality::ShortHistory));
        assert_eq!((cash.market_value, cash.var, cash.quality), (Some(5000.0), Some(0.0), Quality::Ok));
    }
}

#[test]
fn stress_and_limits_follow_from_the_levels() {
    let settings = format!(
        "stress = [{{ name = 'past', from = {}, to = {} }}, {{ name = 'ahead', from = {0}, to = {} }},
                   {{ name = 'shock', shocks = {{ 'EUR*' = '+10%', EURCHF = -0.2, B = '-50%' }} }}]
         limit = [{{ name = 'loss', metric = 'loss', amount = 10 }}, {{ name = 'stress', stress = 'shock', amount = 100 }},
                  {{ name = 'gross', metric = 'gross_exposure', amount = 1e6 }}, {{ name = 'net', metric = 'net_exposure', amount = 1e6 }}]",
        day(0),
        day(1),
        day(9)
    );
    let rows = [[1.0, 1.0, 1.0, 40.0], [1.1, 0.88, 1.0, 30.0], [1.2, 1.0, 1.0, 50.0]].map(Vec::from);
    let report =
        feed(&mut engine(&settings, &["s,/,spot,10,CHF,B\n", "d,/,cash,-1000,USD,\n"]), &NAMES, &rows);
    let stress: Vec<_> = report.stress().map(|row| (row.pnl, row.quality)).collect();
    assert_near(stress[0].0.unwrap(), 600.0 * (1.1 / 0.88 * 0.75 - 1.0), 1e-10);
    assert_eq!(stress[1], (None, Quality::ShortHistory), "an episode that has not ended is not known");
    assert_near(stress[2].0.unwrap(), 10.0 * 25.0 * 1.32 / 0.8 - 600.0, 1e-10);
    for (limit, used) in report.limits().zip([0.0, 187.5, 1600.0, 400.0]) {
        assert_near(limit.used.unwrap(), used, 1e-10);
    }
}

#[test]
fn todays_loss_is_the_fall_in_value_since_the_close_before() {
    let mut engine =
        engine("limit = [{ name = 'loss', metric = 'loss', amount = 100 }]", &["s,/,spot,10,EUR,A\n"]);
    let report = feed(&mut engine, &NAMES, &[vec![1.2, 1.0, 50.0], vec![1.1, 1.0, 40.0]]);
    let limit = report.limits().next().unwrap();
    assert_near(limit.used.unwrap(), 600.0 - 440.0, 1e-10);
    assert_eq!(limit.status, LimitStatus::Breach);
}

#[test]
fn dated_rows_apply_from_their_day() {
    let positions = format!(
        "date,{HEADER},a,A,cash,1,USD,\n{},a,B,cash,20,USD,\n{},a,,,0,,\n{0},b,B,cash,300,USD,",
        day(1),
        day(2)
    );
    let mut engine = Engine::from_text(CONFIG, FACTORS, &positions).unwrap();
    let values =
        market(3).into_iter().map(|row| risk(&feed(&mut engine, &NAMES, &[row]), "/", "hist").market_value);
    assert_eq!(values.flatten().collect::<Vec<_>>(), [1.0, 320.0, 300.0]);
}

#[test]
fn a_refused_close_leaves_the_engine_as_it_was() {
    let mut engine = engine("", &POSITIONS);
    engine.close(day(4), [("A", 1.0)]).unwrap();
    for (date, values, expected) in [
        (day(4), &[("A", 1.0)][..], "already closed"),
        (day(4).tomorrow().unwrap(), &[("A", 1.0)], "not a business day"),
        (day(5), &[("A", 1.0), ("C", 1.0)], "unknown factor"),
        (day(5), &[("A", f64::NAN)], "not a market value"),
        (day(5), &[], "no value"),
    ] {
        assert!(
            engine.close(date, values.iter().copied()).unwrap_err().to_string().contains(expected),
            "{expected}"
        );
        assert_eq!(engine.date(), Some(day(4)));
    }
}
