//! Pruning old days of the large tables.

use crate::support::{Desk, day};

fn days_of(desk: &Desk, table: &str) -> Vec<usize> {
    (80..100).filter(|n| desk.path(&format!("out/{table}/{}.parquet", day(*n))).exists()).collect()
}

#[test]
fn only_the_chosen_tables_are_pruned_and_their_days_can_still_be_reported_and_restated() {
    let desk = Desk::new();
    let all = format!("eod desk.toml --from {}", day(80));
    desk.ok(&all);
    desk.replace("positions.csv", "spot,300", "spot,200");
    desk.ok(&format!("{all} --positions file"));
    assert_eq!(days_of(&desk, "contributions").len(), 20);
    let [old_snapshot, new_snapshot] =
        [93, 94].map(|n| format!("out/intraday/risk/{}_20200101T000000.000Z.parquet", day(n)));
    std::fs::create_dir_all(desk.path("out/intraday/risk")).unwrap();
    [&old_snapshot, &new_snapshot].iter().for_each(|name| desk.write(name, ""));

    desk.append("desk.toml", "[retention]\ncontributions = '1w'\nintraday = '7d'\n");
    desk.ok("eod desk.toml");
    // A week before day 99 is five business days before it.
    assert_eq!(days_of(&desk, "contributions"), Vec::from_iter(94..100));
    assert_eq!(days_of(&desk, "pnl_vectors").len(), 20);
    assert_eq!([old_snapshot, new_snapshot].map(|name| desk.path(&name).exists()), [false, true]);
    let superseded = |table| desk.path(&format!("out/superseded/{}/revision-1/{table}.parquet", day(85)));
    assert_eq!(["contributions", "risk"].map(|table| superseded(table).exists()), [false, true]);

    desk.ok(&format!("report desk.toml --date {}", day(85)));
    desk.ok(&all);
    assert_eq!(desk.manifest(85).unwrap()["revision"], 2);
    desk.replace("positions.csv", "spot,200", "spot,100");
    desk.ok(&format!("{all} --positions file"));
    assert_eq!(desk.manifest(85).unwrap()["revision"], 3);
    assert_eq!(days_of(&desk, "contributions"), Vec::from_iter(94..100));
}

#[test]
fn a_table_that_restating_needs_and_a_span_of_minutes_are_refused() {
    for (line, phrase) in [
        ("positions = '30d'", "cannot be pruned"),
        ("contribution = '30d'", "contributions"),
        ("contributions = '6m'", "3mo"),
        ("contributions = '0d'", "3mo"),
    ] {
        let desk = Desk::new();
        desk.append("desk.toml", &format!("[retention]\n{line}\n"));
        desk.run("eod desk.toml").assert(2, &["desk.toml", phrase]);
    }
}
