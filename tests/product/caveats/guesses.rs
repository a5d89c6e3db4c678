//! What `init` makes of a download: the right thing, or a question.

use super::*;
use crate::support::{assert_near, number};

const EOD: &str = "eod new/riskstream.toml";

/// Runs `init` on one file, and puts in the positions and the usual measure.
fn init(content: &str, positions: &str) -> Desk {
    let desk = Desk::empty();
    desk.write("A.csv", content);
    desk.ok("init new A.csv");
    desk.write("new/positions.csv", positions);
    desk.append(
        "new/riskstream.toml",
        "\n[[measure]]\nname = 'worst'\nmethod = 'historical'\nconfidence = 0.99\nwindow = 100\n",
    );
    desk
}

fn worst(desk: &Desk, flags: &str) -> Value {
    let answer = desk.json(&format!("{EOD}{flags}"));
    answer["risk"].as_array().unwrap().iter().find(|row| row["measure"] == "worst").unwrap().clone()
}

/// The names and kinds in the factors file.
fn factors(desk: &Desk) -> Vec<String> {
    let name_and_kind = |line: &str| line.split(',').take(2).collect::<Vec<_>>().join(" ");
    desk.read("new/factors.csv").lines().skip(1).map(name_and_kind).collect()
}

fn ending_at(last: f64) -> Vec<f64> {
    closes(120).iter().map(|close| close * last / 100.0).collect()
}

#[test]
fn a_zero_among_prices_is_named_and_taken_as_missing() {
    let mut prices = closes(120);
    prices[90] = 0.0;
    let desk = init(&history(&[("A", &prices)]), SHARES);
    desk.ok("init again A.csv").assert(0, &[&day(90).to_string()]);
    prices.remove(90);
    assert_near(number(&worst(&desk, ""), "var"), worst_loss(&prices, 1000.0), 1e-6);
}

#[test]
fn a_table_of_currencies_is_turned_the_right_way_or_left_to_the_user() {
    let francs = "id,book,type,quantity,currency\nc,X,cash,1e6,CHF\n";
    let table = |columns: [(&str, f64); 3]| {
        let levels = columns.map(|(_, rate)| ending_at(rate));
        history(&[0, 1, 2].map(|i| (columns[i].0, &levels[i][..])))
    };
    // Only the euro was worth 1.12 dollars in 2020.
    let per_euro = init(&table([("USD", 1.12), ("CHF", 1.05), ("JPY", 120.0)]), francs);
    assert_near(number(&worst(&per_euro, ""), "market_value"), 1e6 * 1.12 / 1.05, 1e-3);

    let in_dollars = init(&table([("CHF", 1.06), ("GBP", 1.24), ("JPY", 0.0093)]), francs);
    in_dollars.run(EOD).assert(2, &["question mark"]);
    in_dollars.ok("init told A.csv --base-currency USD");
    in_dollars.write("told/positions.csv", francs);
    assert_near(
        number(&in_dollars.json("eod told/riskstream.toml")["risk"][0], "market_value"),
        1.06e6,
        1e-3,
    );

    // A name that the size of its rate belies.
    for (pair, rate) in [("JPY/USD", 107.0), ("USDGBP", 1.24), ("JPYCHF", 0.89)] {
        init(&history(&[(pair, &ending_at(rate))]), francs).run(EOD).assert(2, &["question mark"]);
    }
}

#[test]
fn yields_near_zero_are_in_percent() {
    let short: Vec<f64> =
        closes(120).iter().map(|close| ((close - 100.0 - 25.0) * 10.0).round() / 1000.0).collect();
    let long: Vec<f64> = short.iter().map(|rate| rate + 0.125).collect();
    let desk = init(&history(&[("2Y", &short), ("10Y", &long)]), SHARES);
    let written = desk.read("new/factors.csv");
    assert!(
        written.lines().skip(1).all(|line| line.contains(",rate,") && line.contains("percent")),
        "{written}"
    );
}

#[test]
fn returns_are_not_taken_for_prices() {
    let prices = closes(121);
    let percent: Vec<f64> = prices.windows(2).map(|pair| 100.0 * (pair[1] / pair[0] - 1.0)).collect();
    let row = worst(&init(&history(&[("A", &percent)]), SHARES), "");
    assert_near(number(&row, "var") / number(&row, "market_value"), worst_loss(&prices, 0.01), 1e-9);
}

#[test]
fn only_the_close_of_a_quote_is_a_factor_in_any_language() {
    let close = closes(120);
    let times = |ratio: f64| close.iter().map(|close| close * ratio).collect::<Vec<_>>();
    let volume: Vec<f64> = (0..120).map(|n| f64::from(400_000 + n * 7919 % 300_000)).collect();
    for [open, high, low, last, traded] in [
        ["Apertura", "Máximo", "Mínimo", "Cierre", "Volumen"],
        ["Otwarcie", "Najwyzszy", "Najnizszy", "Zamkniecie", "Wolumen"],
        ["始値", "高値", "安値", "終値", "出来高"],
    ] {
        let quotes = [
            (open, &*times(0.998)),
            (high, &times(1.01)),
            (low, &times(0.99)),
            (last, &close),
            (traded, &volume),
        ];
        let desk = init(&history(&quotes), SHARES);
        assert_eq!(factors(&desk), ["A price"]);
        assert_near(number(&worst(&desk, ""), "market_value"), 1e5, 1e-6);
    }
}

#[test]
fn a_share_named_like_a_currency_is_a_price_and_a_vendors_pair_is_a_pair() {
    let columns = [
        ("XOM", &*ending_at(45.0)),
        ("COP", &ending_at(42.0)),
        ("ALL", &ending_at(97.0)),
        ("GBPUSD=X", &ending_at(1.24)),
    ];
    let kinds: Vec<String> = factors(&init(&history(&columns), SHARES));
    let kinds: Vec<&str> = kinds.iter().map(|factor| factor.split_once(' ').unwrap().1).collect();
    assert_eq!(kinds, ["price", "price", "price", "fx"]);
}

#[test]
fn yearly_files_of_one_curve_are_one_curve() {
    let rates = |rate: f64| closes(400).iter().map(|close| rate * close / 100.0).collect::<Vec<_>>();
    let (desk, all) = (Desk::empty(), history(&[("2 Yr", &rates(2.0)), ("10 Yr", &rates(3.0))]));
    for year in ["2020", "2021"] {
        let lines = all.lines().filter(|line| line.starts_with("date") || line.starts_with(year));
        desk.write(&format!("yields-{year}.csv"), lines.collect::<Vec<_>>().join("\n"));
    }
    desk.ok("init new yields-2020.csv yields-2021.csv");
    let factors = desk.json("check new/riskstream.toml")["factors"].take();
    assert_eq!(
        Vec::from_iter(factors.as_array().unwrap().iter().map(|row| &row["observations"])),
        [400, 400]
    );
}

#[test]
fn a_past_day_takes_its_level_from_the_close_and_its_changes_from_the_adjusted_close() {
    // Dividends of 6% go on days 80 and 150.
    let adjusted = closes(200);
    let paid_later = |n| [80, 150].iter().filter(|paid| n < **paid).count() as i32;
    let close: Vec<f64> =
        adjusted.iter().enumerate().map(|(n, level)| level / 0.94_f64.powi(paid_later(n))).collect();
    let desk = init(&history(&[("Close", &close), ("Adj Close", &adjusted)]), SHARES);
    let row = worst(&desk, &format!(" --date {}", day(LAST)));
    assert_near(number(&row, "market_value"), 1000.0 * close[LAST], 1e-6);
    assert_near(number(&row, "var"), worst_loss(&adjusted[..=LAST], 1000.0 / 0.94), 1e-6);
}
