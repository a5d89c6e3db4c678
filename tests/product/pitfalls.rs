//! Faults of real data: splits, wrong units, bounds, holidays and thin windows. And `init`.

use riskstream::{Engine, Quality};
use serde_json::Value;

use crate::support::{Desk, assert_near, day, feed, risk, var, walk};

const HELD: &str = "id,book,type,quantity,currency,factor\na,A,spot,10,USD,A\nb,B,spot,10,USD,B";

fn engine(settings: &str) -> Engine {
    let measures = "measure = [{ name = 'n', method = 'delta-normal', confidence = 0.99 }, { name = 'h', method = 'historical', confidence = 0.99, window = 100 }]";
    Engine::from_text(
        &format!("base_currency = 'USD'\n{measures}\n{settings}"),
        "factor,kind\nA,price\nB,price",
        HELD,
    )
    .unwrap()
}

#[test]
fn a_configured_split_makes_no_return_even_across_a_holiday() {
    let mut adjusted = walk(1, &[100.0, 50.0], 120);
    adjusted[110][0] = f64::NAN;
    let mut quoted = adjusted.clone();
    quoted[..110].iter_mut().for_each(|row| row[0] *= 4.0);
    let stress = format!("stress = [{{ name = 's', from = {}, to = {} }}]", day(100), day(115));
    let split = feed(
        &mut engine(&format!("{stress}\nsplit = [{{ factor = 'A', date = {}, ratio = '4:1' }}]", day(110))),
        &["A", "B"],
        &quoted,
    );
    let plain = feed(&mut engine(&stress), &["A", "B"], &adjusted);
    assert!(split.risk().eq(plain.risk()) && split.stress().eq(plain.stress()));
}

#[test]
fn a_price_in_pence_is_suspect_but_used_and_a_real_crash_is_neither_flagged_nor_filtered() {
    let (mut engine, mut rows) = (engine(""), walk(2, &[100.0, 50.0], 60));
    rows[57..59].iter_mut().for_each(|row| row[0] *= 100.0);
    rows[57..].iter_mut().for_each(|row| row[1] *= 0.2);
    feed(&mut engine, &["A", "B"], &rows[..57]);
    let reports: Vec<_> = rows[57..].chunks(1).map(|row| feed(&mut engine, &["A", "B"], row)).collect();
    let suspect: Vec<Vec<bool>> =
        reports.iter().map(|report| report.factors().map(|row| row.suspect).collect()).collect();
    assert_eq!(suspect, [[true, false], [true, false], [false, false]]);
    for (i, row) in reports[0].factors().enumerate() {
        assert_near(row.change.unwrap(), (rows[57][i] / rows[56][i]).ln(), 1e-15);
    }
}

#[test]
fn holidays_are_carried_and_counted_and_es_stays_above_var() {
    let mut rows = walk(3, &[100.0, 50.0], 301);
    (0..301).filter(|t| t % 10 >= 8 || *t == 300).for_each(|t| rows[t][1] = f64::NAN);
    let config = "base_currency = 'USD'\nmeasure = [{ name = 'h', method = 'historical', confidence = 0.99, window = 300 }]";
    let report = feed(
        &mut Engine::from_text(config, "factor,kind\nA,price\nB,price", HELD).unwrap(),
        &["A", "B"],
        &rows,
    );
    let b = report.factors().nth(1).unwrap();
    assert_eq!((b.value, b.change, b.stale_days), (Some(rows[297][1]), Some(0.0), Some(3)));
    let seen: Vec<f64> = rows.iter().map(|row| row[1]).filter(|level| !level.is_nan()).collect();
    let mut losses: Vec<f64> =
        seen.windows(2).map(|pair| 10.0 * rows[297][1] * (1.0 - pair[1] / pair[0])).collect();
    losses.sort_by(|a, b| b.total_cmp(a));
    assert_near(var(&report, "/B", "h"), losses[2], 1e-10);
    assert_near(risk(&report, "/B", "h").es.unwrap(), losses[..3].iter().sum::<f64>() / 3.0, 1e-10);
    assert_eq!(risk(&report, "/B", "h").quality, Quality::Ok);
}

#[test]
fn a_close_after_weeks_with_none_is_flagged() {
    let mut engine = engine("");
    feed(&mut engine, &["A", "B"], &walk(4, &[100.0, 50.0], 120));
    let qualities = [140, 141].map(|n| {
        engine.close(day(n), [("A", 90.0), ("B", 40.0)]).unwrap();
        risk(&engine.report().unwrap(), "/", "n").quality
    });
    assert_eq!(qualities, [Quality::Stale, Quality::Ok]);
}

#[test]
fn check_lists_every_kind_of_problem_in_one_go() {
    let desk = Desk::new();
    desk.append("factors.csv", "SPLIT,price,\nPENCE,price,\nSTUCK,price,\nNEW,price,\nRATE,rate,,decimal\n");
    desk.replace("factors.csv", "pair", "pair,unit");
    let row = |(n, row): (usize, Vec<f64>)| {
        let (split, pence, stuck) = (
            row[0] / if n < 50 { 1.0 } else { 2.0 },
            row[1] * if n == 60 { 100.0 } else { 1.0 },
            if n > 80 { 7.0 } else { row[2] },
        );
        format!(
            "{},{split},{pence},{stuck},{},{}\n",
            day(n),
            if n > 90 { row[3].to_string() } else { String::new() },
            row[4]
        )
    };
    desk.write(
        "more.csv",
        format!(
            "date,SPLIT,PENCE,STUCK,NEW,RATE\n{}",
            walk(5, &[100.0, 5.0, 7.0, 9.0, 4.5], 100).into_iter().enumerate().map(row).collect::<String>()
        ),
    );
    desk.append("desk.toml", "[[history]]\npath = 'more.csv'\n[[measure]]\nname = 'thin'\nmethod = 'historical'\nconfidence = 0.99\nwindow = 50\n");
    let findings: Value = serde_json::from_str(&desk.ok("check desk.toml --format json").stdout).unwrap();
    assert_eq!(findings["factors"][6]["stale_runs"][0]["closes"], 19);
    let warnings = findings["warnings"].to_string();
    let expected = [
        &format!("on {}, which looks like a 2:1 split", day(50)),
        &format!("on {}, between closes of", day(60)),
        "NEW\\\" has a short history",
        "RATE\\\" has an implausible unit",
        "always be short_history",
    ];
    assert!(expected.iter().all(|phrase| warnings.contains(phrase)), "{warnings}");

    desk.append("desk.toml", &format!("[[split]]\nfactor = 'SPLIT'\ndate = {}\nratio = 2", day(50)));
    assert!(!desk.ok("check desk.toml").stdout.contains("split"));
    desk.ok("eod desk.toml").assert(0, &["\"RATE\" has an implausible unit"]);
    assert_eq!(desk.row("risk", 99, "measure", "thin")["quality"], "short_history");
    desk.replace("factors.csv", "pair,unit", "pair,unit,max");
    desk.replace("factors.csv", "PENCE,price,", "PENCE,price,,,50");
    desk.run("eod desk.toml").assert(2, &["more.csv, line 62", "above its max of 50"]);
}

#[test]
fn past_a_limit_the_refusal_names_it() {
    let many: String = (0..20_000).map(|i| format!("F{i},price,\n")).collect();
    for (file, from, to, phrase) in [
        ("factors.csv", "SPX,", format!("{many}SPX,"), "limit of 20000 factors"),
        ("positions.csv", "Equity", "B/".repeat(300), "limit of 256 levels"),
        ("desk.toml", "window = 40", "window = 100001".into(), "the limit is 100000"),
        (
            "desk.toml",
            "\"delta-normal\"",
            "'monte-carlo'\npaths = 1_000_000_000".into(),
            "the limit is 100000000",
        ),
    ] {
        let desk = Desk::new();
        desk.replace(file, from, &to);
        desk.run("eod desk.toml").assert(2, &[phrase]);
    }
}

#[test]
fn init_understands_downloads_and_its_desk_runs() {
    let (desk, rows) = (Desk::empty(), walk(6, &[180.0, 4.2, 4.5, 1.1, 150.0], 30));
    let file = |header: &str, row: &dyn Fn(usize, &[f64]) -> String| {
        (0..30).rev().fold(format!("{header}\n"), |text, n| text + &row(n, &rows[n]) + "\n")
    };
    desk.write(
        "acme.csv",
        file("Date,Open,Close,Adj Close,Volume", &|n, x| {
            format!("{},1,2,\"${:.2}\",5", day(n).strftime("%b-%d-%Y"), x[0])
        }),
    );
    desk.write(
        "gilts.csv",
        file("Datum;2 Yr;10 Yr", &|n, x| {
            format!("{};{:.2};{:.2}", day(n).strftime("%d.%m.%Y"), x[1], x[2])
                .replacen('.', "/", 2)
                .replace('.', ",")
        }),
    );
    desk.write("rates.csv", file("Date,USD,JPY", &|n, x| format!("{},{},{}", day(n), x[3], x[4])));
    desk.ok("init new acme.csv gilts.csv rates.csv")
        .assert(0, &["day first", "USD per EUR", "columns not read: Open, Close, Volume"]);
    let factors: Vec<_> = desk
        .read("new/factors.csv")
        .lines()
        .skip(1)
        .map(|line| line.trim_end_matches(',').to_owned())
        .collect();
    assert_eq!(
        factors,
        [
            "ACME,price",
            "GILTS_2Y,rate,,GILTS,2Y,percent",
            "GILTS_10Y,rate,,GILTS,10Y,percent",
            "EURUSD,fx,EURUSD",
            "EURJPY,fx,EURJPY"
        ]
    );
    desk.ok("eod new/riskstream.toml --output out");
    assert!(desk.table("risk").iter().all(|row| row["var"].as_f64() > Some(0.0)));
    assert_near(
        desk.row("factors", 29, "factor", "GILTS_10Y")["value"].as_f64().unwrap(),
        rows[29][2],
        0.005,
    );
    desk.run("init new acme.csv").assert(2, &["left as it is"]);

    desk.write("few.csv", "Date,Close\n01/02/2024,1\n02/02/2024,2");
    desk.run("init other few.csv").assert(2, &["--date-format"]);
    desk.ok("init other few.csv --date-format dmy");
    desk.ok("eod other/riskstream.toml --date 2024-02-01");
}
