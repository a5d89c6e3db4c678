//! Crashes and a full disk at every step of storing a close and a checkpoint.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::broker::{Cluster, Sender, cluster};
use crate::support::{Desk, Outcome, assert_same_tables, read_table, riskstream};

/// Compiles the library that causes the faults, and returns its path.
pub fn build_preload(desk: &Desk) -> std::path::PathBuf {
    desk.write("faults.c", include_str!("support/faults.c"));
    let compiled = Command::new("cc")
        .current_dir(desk.path(""))
        .args(["-shared", "-fPIC", "-o", "faults.so", "faults.c", "-ldl"])
        .status();
    assert!(compiled.unwrap().success());
    desk.path("faults.so")
}

/// Four days with rejects, a new position and a limit that changes status at each close, run to the end in `out`.
fn scene() -> (Desk, Cluster) {
    let (desk, cluster) = (Desk::new(), cluster());
    desk.append(
        "desk.toml",
        "[[limit]]\nname = 'Loss'\nmetric = 'loss'\nbook = '/Equity'\namount = 50_000\n",
    );
    desk.go_live(&cluster.bootstrap_servers(), 99);
    desk.append("live.toml", "positions_topic = 'positions'\n");
    let sender = Sender::to(&cluster.bootstrap_servers());
    let trade = br#"{"ts":"2020-05-26T10:00:00Z","book":"Equity","type":"spot","quantity":100,"currency":"USD","factor":"SPX"}"#;
    sender.send("positions", 0, "trade", Some(trade));
    for (n, level) in (100..).zip([2000.0, 2100.0, 1500.0, 1600.0]) {
        sender.tick(n as i32 % 3, n, "SPX", level);
        sender.tick(0, n, "DAX", level);
    }
    build_preload(&desk);
    desk.ok("run live.toml --until-end");
    assert_eq!((desk.table("limit_events").len(), desk.table("rejects").len()), (4, 4));
    (desk, cluster)
}

fn run(desk: &Desk, output: &str, fault: &str, (steps, step): (&str, usize)) -> Outcome {
    let mut command = riskstream(&desk.path(""));
    command.args(["run", "live.toml", "--until-end", "--output", output]);
    Outcome::of(
        command.env("LD_PRELOAD", desk.path("faults.so")).env("STEPS", steps).env(fault, step.to_string()),
    )
}

fn assert_recovers(desk: &Desk, output: &str) {
    // Whatever a reader can see is whole.
    for table in ["risk", "positions", "rejects", "limit_events"] {
        read_table(&desk.path(output).join(table));
    }
    desk.ok(&format!("run live.toml --until-end --output {output}"));
    assert_same_tables(&desk.path(output), &desk.path("out"));
    for table in ["rejects", "limit_events", "exceptions"] {
        assert_eq!(read_table(&desk.path(output).join(table)), desk.table(table), "{table} in {output}");
    }
    assert!(!desk.path(output).join("superseded").exists());
}

#[test]
#[ignore = "needs Linux and a C compiler, and takes a while"]
fn no_kill_loses_or_doubles_anything() {
    let ((desk, _cluster), next, kills) = (scene(), AtomicUsize::new(0), AtomicUsize::new(0));
    let killed = |output: &str, at: (&str, usize)| {
        let outcome = run(&desk, output, "KILL_AT", at);
        assert!(matches!(outcome.code, None | Some(0)), "{}", outcome.stderr);
        kills.fetch_add(usize::from(outcome.code.is_none()), Ordering::Relaxed);
        outcome.code.is_none()
    };
    // For every folder: before its file is synced, before it is renamed, and after. Then every step of the
    // first two closes in turn. Each recovery is killed too, at a seeded step.
    let folders =
        desk.path("out").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut cases: Vec<_> = folders
        .filter(|name| !name.starts_with('.'))
        .flat_map(|name| {
            [format!("fsync */{name}/*"), format!("rename */{name}/*"), format!("fsync */out-*[0-9]/{name}")]
        })
        .map(|steps| (steps, 1))
        .collect();
    cases.extend((2..=3).map(|step| ("rename */checkpoint/*".to_owned(), step)));
    cases.extend((1..=120).map(|step| ("*".to_owned(), step)));
    let work = || {
        for case in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|case| *case < cases.len())
        {
            let (output, (steps, step)) = (format!("out-{case}"), &cases[case]);
            assert!(killed(&output, (steps, *step)), "there is no step {step} of {steps}");
            killed(&output, ("*", StdRng::seed_from_u64(case as u64).random_range(1..100)));
            assert_recovers(&desk, &output);
        }
    };
    std::thread::scope(|scope| (0..6).for_each(|_| drop(scope.spawn(work))));
    assert!(kills.into_inner() >= 200);
}

#[test]
#[ignore = "needs Linux and a C compiler"]
fn a_full_disk_ends_the_service_clearly_and_loses_nothing() {
    let (desk, _cluster) = scene();
    for step in (1..190).step_by(17) {
        let output = format!("out-{step}");
        run(&desk, &output, "FULL_AT", ("*", step)).assert(1, &["cannot write", "No space left", &output]);
        assert_recovers(&desk, &output);
    }
}
