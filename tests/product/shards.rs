//! `--shard` and `merge`, against one process.

use serde_json::Value;

use crate::support::{Desk, assert_near_rows, bank, day, read_table};

/// Every method and every kind of stress, on 96 positions. One more has matured, and one has no price.
fn desk() -> Desk {
    let (desk, mut positions) = (Desk::empty(), vec!["old,B,1e6,bond,USD,,U,2020-01-31,5,,,,,\n".to_owned()]);
    positions.extend(
        (0..8).flat_map(|seed| bank::positions(seed, 1.0).into_iter().map(move |row| format!("{seed}{row}"))),
    );
    positions.push("odd,C,1,spot,USD,NEW,,,,,,,,\n".into());
    let stress = "stress = [{ name = 'run', worst_days = 5 }, { name = 'spread', shocks = { IDX = '-9%' }, propagate = true },
        { name = 'spring', from = 2020-03-02, to = 2020-04-15 }, { name = 'basel', basel = 'all' }, { name = 'lose', book = 'A', reverse_loss = 3e5 }]";
    let limits = "limit = [{ name = 'var', measure = 'sample drawn', book = 'A', amount = 1 }, { name = 'size', metric = 'gross_exposure', amount = 1e9 },
        { name = 'day', book = 'A/X', metric = 'loss', amount = 1e6 }, { name = 'run', stress = 'run', book = 'B', amount = 1e7 }]";
    bank::write(
        &desk,
        &format!("{}{stress}\n{limits}", bank::all_measures()),
        &positions,
        &bank::market(3, 190),
    );
    desk.append("factors.csv", "\nNEW,price,,,,");
    desk
}

fn shards(desk: &Desk, command: &str, count: usize) {
    (1..=count).rev().for_each(|number| drop(desk.ok(&format!("{command} --shard {number}/{count}"))));
}

/// In order of their text, since shards' positions follow one another.
fn sorted(desk: &Desk, table: &str) -> Vec<Value> {
    let mut rows = read_table(&desk.path(table));
    rows.sort_by_cached_key(|row| {
        row.as_object()
            .unwrap()
            .values()
            .filter_map(|cell| cell.as_str().map(String::from))
            .collect::<Vec<_>>()
    });
    rows
}

#[test]
fn merged_closes_are_those_of_one_process_for_every_method() {
    let (desk, eod) = (desk(), format!("eod desk.toml --from {}", day(188)));
    desk.ok(&format!("{eod} --output whole"));
    shards(&desk, &format!("{eod} --output parts"), 3);
    desk.run("merge desk.toml parts --output first --fail-on breach")
        .assert(3, &["BREACH", "not by position", "1 position(s) are not in"]);
    shards(&desk, &format!("{eod} --output parts --second-pass"), 3);
    desk.ok("merge desk.toml parts");

    let compare = |table: &str, of_column| {
        assert_near_rows(
            &sorted(&desk, &format!("out/{table}")),
            &sorted(&desk, &format!("whole/{table}")),
            1e-9,
            of_column,
        )
    };
    ["risk", "stress", "limits", "positions", "factors", "stress_moves", "covariance", "models"]
        .into_iter()
        .for_each(|table| compare(table, false));
    ["contributions", "dv01", "pnl_vectors", "tail_scenarios"]
        .into_iter()
        .for_each(|table| compare(table, true));
    let mut by_book = sorted(&desk, "out/contributions");
    by_book.retain(|row| row["dimension"] != "position");
    assert_eq!(sorted(&desk, "first/contributions"), by_book);
    let manifest: Value =
        serde_json::from_str(&desk.read(&format!("whole/manifests/{}.json", day(189)))).unwrap();
    assert_eq!(desk.manifest(189).unwrap()["inputs"], manifest["inputs"]);

    // A merged day is a stored day like any other, and merging again changes nothing.
    desk.ok("merge desk.toml parts/shards");
    assert_eq!(desk.manifest(189).unwrap()["revision"], 1);
    desk.write("positions.csv", format!("{}a,A/X,1,cash,EUR\nb,B,1,cash,EUR\n", bank::HEADER));
    shards(&desk, "eod desk.toml --positions stored --output again", 2);
    desk.ok("merge desk.toml again --output again");
    assert_near_rows(
        &desk.table("../again/risk"),
        &desk.table(&format!("../whole/risk/{}.parquet", day(189))),
        1e-9,
        false,
    );
}

#[test]
fn a_merged_backtest_is_that_of_one_process() {
    let (desk, backtest) = (desk(), format!("backtest desk.toml --from {}", day(165)));
    desk.replace("factors.csv", "\nNEW,price,,,,", "");
    desk.replace("positions.csv", "odd,C,1,spot,USD,NEW,,,,,,,,\n", "");
    desk.replace("desk.toml", "paths = 17000", "paths = 500");
    let pnl: String = (160..190).map(|n| format!("{},B,{}\n", day(n), 1e4 * (n as f64).sin())).collect();
    desk.write("pnl.csv", format!("date,book,pnl\n{pnl}"));
    let whole = desk.ok(&format!("{backtest} --output whole --pnl pnl.csv --textfile whole.prom"));
    (1..=4)
        .for_each(|number| drop(desk.ok(&format!("{backtest} --shard {number}/4 --output part-{number}"))));
    let merged = desk.ok("merge desk.toml part-3 part-1 part-4 part-2 --pnl pnl.csv --textfile merged.prom");
    assert_eq!(merged.stdout.replace("out/", "whole/"), whole.stdout);
    for table in ["days", "summary", "regulatory"].map(|table| format!("backtest/{table}.parquet")) {
        assert_near_rows(&desk.table(&table), &desk.table(&format!("../whole/{table}")), 1e-9, false);
    }
    assert_eq!(desk.read("merged.prom").lines().count(), desk.read("whole.prom").lines().count());
}

#[test]
fn more_shards_than_positions_or_days_and_many_attempts_at_once_do_no_harm() {
    let (desk, backtest) = (Desk::new(), format!("backtest desk.toml --from {}", day(97)));
    let whole = ["eod desk.toml", &backtest]
        .map(|command| desk.ok(&format!("{command} --output whole --format csv")).stdout);
    std::thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(|| shards(&desk, "eod desk.toml", 7)))));
    shards(&desk, &backtest, 5);
    desk.write("out/shards/.eod_1-of-7.cut-short.tmp", "RSKSHRD\n");
    desk.run("merge desk.toml out").assert(2, &["different jobs", "--job"]);
    desk.ok("merge desk.toml out --job eod");
    assert_near_rows(&desk.table("risk"), &desk.table("../whole/risk"), 1e-9, false);
    assert_eq!(desk.ok("merge desk.toml out --job backtest --format csv").stdout, whole[1]);
}

#[test]
fn merge_refuses_shards_that_are_missing_doubled_damaged_or_from_other_inputs() {
    let desk = Desk::new();
    let refused = |arguments: &str, phrases: &[&str]| drop(desk.run(arguments).assert(2, phrases));
    (1..=3).for_each(|number| drop(desk.ok(&format!("eod desk.toml --shard {number}/3 --output {number}"))));
    refused("merge desk.toml 1 3", &["missing 1 of its 3 shards: 2/3"]);
    refused("eod desk.toml --shard 1/3 --second-pass 1 2", &["missing", "3/3"]);
    refused("eod desk.toml --shard 1/4 --second-pass 1 2 3", &["this pass has 4"]);
    refused("merge desk.toml 1 2 3 2", &["shard 2/3 is there twice"]);
    refused("merge desk.toml 1 2 3 nowhere", &["nowhere: there is no shard"]);
    refused("merge desk.toml 1 2 3 --fail-on red", &["these are shards of `eod`"]);
    refused("eod desk.toml --shard 0/3", &["I from 1"]);
    for (other, phrase) in
        [("3/4", "one of 4 shards"), (&format!("3/3 --date {}", day(98)), "another range of days")]
    {
        desk.ok(&format!("eod desk.toml --output other --shard {other}"));
        refused("merge desk.toml 1 2 other", &[phrase]);
        std::fs::remove_dir_all(desk.path("other")).unwrap();
    }
    desk.ok("eod desk.toml --shard 1/3 --output half --second-pass 1 2 3");
    refused("merge desk.toml 1 2 3 half", &["second-pass", "2/3, 3/3"]);

    for (file, from, to) in
        [("positions.csv", "300", "301"), ("history.csv", "1.1", "1.2"), ("desk.toml", "0.95", "0.9")]
    {
        let before = desk.read(file);
        desk.replace(file, from, to);
        desk.ok("eod desk.toml --shard 3/3 --output other");
        refused("merge desk.toml 1 2 other", &["different inputs than 1", file]);
        refused("merge desk.toml 1 2 3", &["different inputs than this command", file]);
        desk.write(file, before);
    }
    let path = desk.path(&format!("2/shards/eod_{}_2-of-3.shard", day(99)));
    let bytes = std::fs::read(&path).unwrap();
    for at in [3, 60, bytes.len() / 3, bytes.len() - 9] {
        for spoilt in [&bytes[..at], &[&bytes[..at], &[!bytes[at]], &bytes[at + 1..]].concat()] {
            std::fs::write(&path, spoilt).unwrap();
            refused("merge desk.toml 1 2 3", &["2-of-3.shard", "damaged"]);
        }
    }
    assert_eq!((desk.manifest(99), desk.table("risk").len()), (None, 0));
}

#[test]
fn stored_days_keep_their_positions_and_none_that_the_shards_did_not_see_is_replaced() {
    let (desk, eod) = (Desk::new(), format!("eod desk.toml --from {}", day(98)));
    desk.ok(&eod);
    desk.ok(&format!("{eod} --output other"));
    desk.replace("positions.csv", "spot,300", "spot,900");
    desk.ok(&format!("{eod} --shard 1/1 --output other")).assert(0, &["using the positions stored in"]);
    desk.run("merge desk.toml other --output other").assert(2, &["which the shards did not see"]);
    desk.ok("merge desk.toml other --output out");
    assert_eq!(desk.row("positions", 98, "id", "index")["quantity"], 300.0);
}

#[test]
fn a_perfect_hedge_has_no_risk_however_it_is_added_up() {
    let pair = |i: usize| {
        [1.0, -1.0].map(|side| {
            format!("{i}{side},H,{},bond,USD,,U,{}Y,3.7,,,,,\n", side * 1.1e8 * i as f64, 20 + i % 2)
        })
    };
    let desk = Desk::empty();
    bank::write(
        &desk,
        &(bank::all_measures().replace(", benchmark = 'B'", "")
            + "stress = [{ name = 'run', worst_days = 3 }]"),
        &(1..9).flat_map(pair).collect::<Vec<_>>(),
        &bank::market(3, 190),
    );
    desk.ok("eod desk.toml --output whole");
    shards(&desk, "eod desk.toml", 3);
    shards(&desk, "eod desk.toml --second-pass", 3);
    desk.ok("merge desk.toml out");
    for folder in ["out", "whole"] {
        // A drift leaves its own rounding in the figures.
        let rows = |table: &str| {
            read_table(&desk.path(folder).join(table)).into_iter().filter(|row| {
                !["linear stressed", "sample smooth"].map(Value::from).contains(&row["measure"])
            })
        };
        rows("risk").for_each(|row| {
            assert!(row["var"] == 0.0 && row["es"] == 0.0 && row["quality"] == "ok", "{row}")
        });
        rows("contributions")
            .for_each(|row| assert!(row["component_var"] == 0.0 && row["share"].is_null(), "{row}"));
        rows("contributions")
            .filter(|row| row["dimension"] == "book")
            .for_each(|row| assert!(row["exposure"] == 0.0 && row["marginal_var"].is_null(), "{row}"));
        for (table, column) in [("dv01", "dv01"), ("pnl_vectors", "pnl"), ("stress", "pnl")] {
            let largest = rows(table).map(|row| row[column].as_f64().unwrap().abs()).reduce(f64::max);
            assert_eq!(largest, Some(0.0), "{table}");
        }
        assert!(rows("stress").all(|row| row["from_date"].is_null()));
    }
}

#[test]
fn what_one_process_refuses_is_refused_in_shards() {
    let desk = Desk::new();
    desk.replace("desk.toml", "book = \"/FX\"", "book = \"/FXX\"");
    shards(&desk, "eod desk.toml", 2);
    desk.run("merge desk.toml out").assert(2, &["unknown book \"/FXX\""]);

    desk.append("positions.csv", "euros,FX/Long,cash,5,EUR,\n");
    let outcomes = [1, 2].map(|number| desk.run(&format!("eod desk.toml --shard {number}/2")));
    assert_eq!(
        outcomes.iter().filter(|outcome| outcome.stderr.contains("duplicate id \"euros\"")).count(),
        1
    );
}

#[test]
fn shards_that_read_a_column_differently_are_not_merged() {
    let desk = Desk::new();
    // Far into the file, two rows that different shards read disagree on the decimal mark.
    let rows: String = (0..45_000).map(|i| format!("padding {i};FX;cash;1;EUR\n")).collect();
    desk.write(
        "positions.csv",
        format!("id;book;type;quantity;currency\n{rows}a;FX;cash;1,5;EUR\nb;FX;cash;2.5;EUR\n"),
    );
    shards(&desk, "eod desk.toml", 5);
    desk.run("merge desk.toml out").assert(2, &["column `quantity`", "decimal mark"]);
}
