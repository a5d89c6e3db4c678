//! Closing a stored day again.

use crate::support::{Desk, day, read_table};

fn stored_desk() -> Desk {
    let desk = Desk::new();
    desk.append("history.csv", &format!("{},,,9999,\n{},,,3000,\n", day(100), day(101)));
    desk.ok(&format!("eod desk.toml --from {}", day(99)));
    desk
}

#[test]
fn a_correction_raises_the_revision_and_keeps_what_was_first_published() {
    let desk = stored_desk();
    desk.replace("history.csv", ",9999,", ",2999,");
    desk.replace("positions.csv", "spot,300", "spot,1");
    for _ in 0..2 {
        desk.ok(&format!("eod desk.toml --from {}", day(99))).assert(0, &["using the positions stored"]);
        assert_eq!([99, 100, 101].map(|n| desk.manifest(n).unwrap()["revision"].clone()), [1, 2, 2]);
    }
    assert_eq!(desk.row("positions", 100, "id", "index")["value"], 300.0 * 2999.0);
    let first = read_table(&desk.path(&format!("out/superseded/{}/revision-1/factors.parquet", day(100))));
    assert_eq!(first[2]["value"], 9999.0);

    desk.ok(&format!("eod desk.toml --from {0} --to {0} --positions file", day(100)))
        .assert(0, &["were not restated"]);
    assert_eq!(desk.row("positions", 100, "id", "index")["value"], 2999.0);
}

#[test]
fn a_restatement_that_was_cut_short_is_undone() {
    let desk = stored_desk();
    let manifest = format!("out/manifests/{}.json", day(100));
    let before = desk.read(&manifest);
    desk.replace("history.csv", ",9999,", ",2999,");
    desk.ok(&format!("eod desk.toml --date {}", day(100)));
    // The state after a crash between the tables and their manifest.
    desk.write(&manifest, before);
    desk.ok(&format!("eod desk.toml --date {}", day(99))).assert(0, &["cut short"]);
    assert_eq!(desk.row("factors", 100, "factor", "SPX")["value"], 9999.0);
}
