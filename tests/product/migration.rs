//! Folders that mix formats, and `migrate`.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::{Desk, Outcome, day, read_table, riskstream};

const TABLES: [&str; 7] = ["risk", "stress", "limits", "positions", "exceptions", "limit_events", "factors"];

/// The desk of the first format, with one more day that is closed in the present one.
fn mixed() -> Desk {
    let desk = Desk::empty();
    desk.copy("tests/fixtures/format-1", "");
    desk.ok(&format!("eod desk.toml --date {}", day(99)));
    desk
}

/// Every row of every table, without its nulls.
fn figures(desk: &Desk) -> BTreeMap<&'static str, Vec<Value>> {
    let filled = |mut row: Value| {
        row.as_object_mut().unwrap().retain(|_, cell| !cell.is_null());
        row
    };
    TABLES.into_iter().map(|table| (table, desk.table(table).into_iter().map(filled).collect())).collect()
}

fn files(folder: &Path) -> impl Iterator<Item = std::path::PathBuf> + use<> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path())
}

/// Whether all of each table's files have the same columns.
fn is_uniform(desk: &Desk) -> bool {
    TABLES.iter().all(|table| {
        let rows = files(&desk.path("out").join(table)).filter_map(|file| read_table(&file).pop());
        let columns: Vec<Vec<String>> =
            rows.map(|row| row.as_object().unwrap().keys().cloned().collect()).collect();
        columns.windows(2).all(|pair| pair[0] == pair[1])
    })
}

/// Each manifest has the hash of each of its files. While a migration is under way, it may name two.
#[track_caller]
fn assert_manifests_true(desk: &Desk, keys: &[&str]) {
    for n in 99..=101 {
        for (table, entry) in desk.manifest(n).unwrap()["tables"].as_object().unwrap() {
            let bytes = std::fs::read(desk.path(&format!("out/{table}/{}.parquet", day(n)))).unwrap();
            let hash: String = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
            assert!(keys.iter().any(|key| entry[key] == *hash), "{table} of day {n}");
        }
    }
}

#[test]
fn migrate_gives_every_file_the_present_columns_and_changes_no_figure() {
    let desk = mixed();
    let (before, present) = (figures(&desk), desk.manifest(99));
    assert!(!is_uniform(&desk));
    for _ in 0..2 {
        desk.ok("migrate desk.toml");
        assert!(is_uniform(&desk));
        assert_eq!(figures(&desk), before);
        assert_manifests_true(&desk, &["sha256"]);
    }
    let manifest = desk.manifest(101).unwrap();
    assert!(manifest["format_version"] == 2 && manifest["migrated_from"] == 1 && manifest["revision"] == 1);
    assert_eq!(desk.manifest(99), present);
}

#[test]
fn migrate_vouches_for_no_file_that_was_changed() {
    let desk = mixed();
    let [first, second] = [100, 101].map(|n| desk.path(&format!("out/risk/{}.parquet", day(n))));
    std::fs::copy(first, second).unwrap();
    desk.run("migrate desk.toml").assert(1, &[&format!("risk/{}.parquet", day(101)), "manifest"]);
    assert_eq!(desk.manifest(101).unwrap()["format_version"], 1);
}

#[test]
#[ignore = "needs Linux and a C compiler"]
fn a_migration_that_is_killed_at_any_step_loses_nothing_and_can_be_finished() {
    let original = mixed();
    let (before, preload) = (figures(&original), crate::faults::build_preload(&original));
    let is_killed = |step: &usize| {
        let desk = Desk::empty();
        desk.copy(original.path(""), "");
        let mut command = riskstream(&desk.path(""));
        command.args(["migrate", "desk.toml"]).env("LD_PRELOAD", &preload);
        let outcome = Outcome::of(command.env("STEPS", "*").env("KILL_AT", step.to_string()));
        assert_eq!(figures(&desk), before, "step {step}");
        assert_manifests_true(&desk, &["sha256", "replacement_sha256"]);
        desk.ok("migrate desk.toml");
        assert!(is_uniform(&desk) && figures(&desk) == before, "step {step}");
        assert_manifests_true(&desk, &["sha256"]);
        outcome.code.is_none()
    };
    assert!((1..).take_while(is_killed).count() >= 30);
}
