//! Files of funds and brokers as they are downloaded, through `init` and `eod`.
//!
//! The samples in `tests/samples/holdings` have the layouts of the real files, and invented holdings.

use serde_json::Value;

use crate::support::{Desk, assert_near, history, number, walk};

/// Each series with its close on Friday 28 June 2024, for which the samples state their values. ZULU has no history.
const CLOSES: [(&str, f64); 11] = [
    ("ALFA", 187.5),
    ("BRVO", 42.1),
    ("CHLY", 615.25),
    ("DLTA", 9.8),
    ("ECHO-B", 402.0),
    ("FXTR.DE", 78.4),
    ("7777.T", 2500.0),
    ("GOLF.L", 1250.0),
    ("EURUSD", 1.07),
    ("GBPUSD", 1.265),
    ("USDJPY", 160.0),
];
const DAYS: usize = 1170;

/// By series, its closes.
fn prices() -> Vec<Vec<f64>> {
    let rows = walk(11, &[1.0; 11], DAYS);
    let series = |(i, (_, last)): (usize, &(&str, f64))| {
        rows.iter().map(|row| last * row[i] / rows[DAYS - 1][i]).collect()
    };
    CLOSES.iter().enumerate().map(series).collect()
}

fn downloads() -> Desk {
    let (desk, prices) = (Desk::empty(), prices());
    desk.copy("tests/samples/holdings", "");
    let columns: Vec<_> =
        CLOSES.iter().zip(&prices).map(|((name, _), levels)| (*name, &levels[..])).collect();
    desk.write("prices.csv", history(&columns));
    desk
}

/// The whole portfolio's row, and the ids of what is unpriced.
fn load(desk: &Desk, file: &str) -> (Value, Vec<String>) {
    let folder = file.replace('.', "-");
    desk.ok(&format!("init {folder} prices.csv {file}"));
    let row = desk.json(&format!("eod {folder}/riskstream.toml"))["risk"][0].take();
    let positions = crate::support::read_table(&desk.path(&format!("{folder}/out/positions")));
    let unpriced = positions.iter().filter(|row| row["status"] == "unpriced");
    (row, unpriced.map(|row| row["id"].as_str().unwrap().to_owned()).collect())
}

/// Each sample with its currency, the sum that it states, and the stated values of what has no price here: ZULU,
/// options, futures and currency trades.
const SAMPLES: [(&str, &str, f64, &[f64]); 21] = [
    ("ark-old", "USD", 7_821_710.37, &[]),
    ("ark", "USD", 13_970_160.37, &[80_000.0]),
    ("degiro-de", "EUR", 70_361.96, &[]),
    ("degiro-en-old", "EUR", 27_904.80, &[]),
    ("degiro-en", "EUR", 41_657.41, &[]),
    ("degiro-nl", "EUR", 35_456.98, &[934.58]),
    ("fidelity-accounts", "USD", 76_341.75, &[]),
    ("fidelity", "USD", 83_359.36, &[3000.0, -1280.0]),
    ("ibkr-activity", "USD", 133_704.90, &[-1280.0]),
    ("ibkr-flex-sections", "USD", 56_229.56, &[]),
    ("ibkr-flex", "USD", 83_054.50, &[4000.0, -640.0]),
    ("ishares-de", "EUR", 4_257_517.80, &[16_822.43, -12.40, 0.0]),
    ("ishares-intl", "USD", 4_576_545.85, &[-12.40, 0.0]),
    ("ishares-uk-isin", "GBP", 2_644_307.11, &[0.0]),
    ("ishares-uk", "USD", 4_537_320.60, &[0.0]),
    ("ishares-us", "USD", 6_162_650.45, &[20_000.0, 0.0]),
    ("schwab-accounts", "USD", 99_077.65, &[640.0]),
    ("schwab-old", "USD", 69_932.90, &[]),
    ("schwab", "USD", 91_356.60, &[2000.0, -1280.0]),
    ("spdr", "USD", 12_357_000.75, &[50_000.0]),
    ("vanguard", "USD", 57_917.36, &[]),
];

#[test]
fn every_sample_comes_to_its_stated_sum_with_no_caveat() {
    let desk = downloads();
    for (name, currency, stated, without_price) in SAMPLES {
        let (row, unpriced) = load(&desk, &format!("{name}.csv"));
        assert!(row["currency"] == currency && row["caveats"].is_null(), "{name}: {row}");
        assert_eq!(unpriced.len(), without_price.len(), "{name}: {unpriced:?}");
        assert_eq!(row["quality"], if unpriced.is_empty() { "ok" } else { "unpriced" }, "{name}");
        // Each row's value is rounded to a cent.
        assert_near(number(&row, "market_value"), stated - without_price.iter().sum::<f64>(), 0.05);
    }
}

#[test]
fn a_funds_var_is_that_of_its_holdings() {
    let (desk, prices) = (downloads(), prices());
    desk.ok("init fund prices.csv ark-old.csv");
    desk.append(
        "fund/riskstream.toml",
        "\n[[measure]]\nname = 'worst'\nmethod = 'historical'\nconfidence = 0.99\nwindow = 100\n",
    );
    let shares = [15_000.0, 30_000.0, 4000.0, 75_000.0, 1000.0];
    let loss = |t: usize| {
        shares.iter().zip(&prices).map(|(held, p)| held * p[DAYS - 1] * (1.0 - p[t] / p[t - 1])).sum()
    };
    let answer = desk.json("eod fund/riskstream.toml");
    let row = answer["risk"].as_array().unwrap().iter().find(|row| row["measure"] == "worst").unwrap();
    assert_near(number(row, "var"), (DAYS - 100..DAYS).map(loss).fold(0.0, f64::max), 1e-6);
}

#[test]
fn a_history_in_parquet_is_not_taken_for_holdings() {
    let desk = Desk::new();
    desk.ok("eod desk.toml");
    let understood = desk.json(&format!("init new out/factors/{}.parquet", crate::support::day(99)));
    assert!(
        understood["holdings"].is_null() && understood["files"][0]["series"][0]["values"] == 1,
        "{understood}"
    );
}

#[test]
fn a_workbook_reads_as_its_text_does() {
    let (desk, mut workbook) = (downloads(), rust_xlsxwriter::Workbook::new());
    let (sheet, text) = (workbook.add_worksheet(), desk.read("spdr.csv"));
    for (row, line) in (0..).zip(text.lines()) {
        let cells = if line.starts_with('"') {
            vec![line.trim_matches(['"', ','])]
        } else {
            line.split(',').collect()
        };
        for (column, cell) in (0..).zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            match cell.parse::<f64>() {
                Ok(amount) if matches!(column, 4 | 6) => sheet.write(row, column, amount),
                _ => sheet.write(row, column, cell),
            }
            .unwrap();
        }
    }
    workbook.save(desk.path("spdr.xlsx")).unwrap();
    let (row, unpriced) = load(&desk, "spdr.xlsx");
    assert_near(number(&row, "market_value"), 12_357_000.75 - 50_000.0, 0.05);
    assert_eq!(unpriced, ["ZULU"]);
}

#[test]
fn a_mapping_renames_fills_skips_and_overrides_and_the_stated_value_checks_it() {
    let desk = downloads();
    desk.write("factors.csv", "factor,kind\nALFA,price\n7777.T,price\nUSDJPY,fx\n");
    desk.write(
        "list.csv",
        "Name,Held,Worth,Kind\nALFA,10,1875,Share\nTokyo,64,1000,Share\nFees,,-40,Accrual\nTotal,,2835,\n",
    );
    desk.write(
        "desk.toml",
        "base_currency = 'USD'\nfactors = 'factors.csv'\nhistory = [{ path = 'prices.csv' }]
measure = [{ name = 'n', method = 'delta-normal', confidence = 0.99 }]
[positions]\npath = 'list.csv'\ncolumns = { Name = 'factor', Held = 'quantity', Worth = 'stated_value' }
defaults = { book = 'Fund', type = 'spot', currency = 'USD' }\nskip = { Kind = ['Accrual'] }
overrides = { Tokyo = { factor = '7777.T' } }\n",
    );
    let whole = || desk.json("eod desk.toml")["risk"][0].take();
    // Yen are taken for dollars, and the stated value shows it.
    assert_eq!(whole()["caveats"], "skipped_row,stated_value");
    desk.replace("desk.toml", "'7777.T'", "'7777.T', currency = 'JPY'");
    assert_eq!(whole()["caveats"], "skipped_row");
    assert_near(number(&whole(), "market_value"), 1875.0 + 64.0 * 2500.0 / 160.0, 1e-6);
}

#[test]
fn what_a_list_leaves_open_is_inferred_flagged_or_asked() {
    let desk = downloads();
    let loaded = |name: &str, text: &str| {
        desk.write(name, text);
        load(&desk, name)
    };
    for (name, text) in [
        ("codes.csv", "Ticker,Shares,Traded In\nALFA,10,USD\nFXTR,100,EUR\n"),
        ("signs.csv", "Ticker,Shares,Price\nALFA,10,$187.50\nFXTR,100,€78.40\n"),
        ("exchanges.csv", "Ticker,Shares\nALFA,10\nFXTR.DE,100\n"),
    ] {
        assert_near(number(&loaded(name, text).0, "market_value"), 1875.0 + 7840.0 * 1.07, 1e-6);
    }
    let costs = loaded("costs.csv", "Ticker,Shares,Cost Currency\nALFA,10,EUR\n");
    assert_eq!(costs.0["currency"], "USD");
    desk.write("plan.csv", "Date,Ticker,Shares\n2024-01-15,ALFA,10\n2024-02-15,ALFA,10\n");
    desk.ok("init plan prices.csv plan.csv").assert(0, &["lots that add up"]);
    let cut = loaded("cut.csv", "Ticker,Shares,Market Value\nALFA,10,1875\nTotal,,6085\n");
    assert_eq!(cut.0["caveats"], "stated_value");
    let sides =
        loaded("sides.csv", "Ticker,Shares\nLong positions,\nALFA,10\nShort positions,\nBRVO,5\nCHLY,-5\n");
    assert_eq!(sides.1, ["BRVO"]);
    let bond = loaded("bond.csv", "Ticker,Name,Quantity\nALFA,Alfa,10\nBRVO,BRAVO 4.75% 01/15/2043,100000\n");
    assert_eq!(bond.1, ["BRVO"]);

    let lists =
        loaded("lists.csv", "COB,Ticker,Shares\n2024-06-27,ALFA,10\n2024-06-27,BRVO,5\n2024-06-28,ALFA,10\n");
    assert_near(number(&lists.0, "market_value"), 1875.0, 1e-6);
    desk.write("lots.csv", "Date,Ticker,Shares\n2023-03-15,ALFA,10\n2023-09-15,BRVO,5\n2024-01-15,ALFA,2\n");
    desk.ok("init lots prices.csv lots.csv").assert(0, &["lots that add up"]);
    desk.run("eod lots/riskstream.toml").assert(2, &["still to be filled in"]);
    desk.replace("lots/riskstream.toml", "\"?\"", "\"\"");
    assert_near(
        number(&desk.json("eod lots/riskstream.toml")["risk"][0], "market_value"),
        12.0 * 187.5 + 210.5,
        1e-6,
    );
}
