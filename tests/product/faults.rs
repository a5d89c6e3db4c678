//! Crashes and a full disk at every step of storing a close and a checkpoint.

use std::collections::BTreeSet;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::broker::{Cluster, Sender, cluster};
use crate::support::{Desk, Outcome, assert_same_tables, read_table, riskstream};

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
    std::fs::write(desk.path("faults.c"), include_str!("support/faults.c")).unwrap();
    let compiled = Command::new("cc")
        .current_dir(desk.path(""))
        .args(["-shared", "-fPIC", "-o", "faults.so", "faults.c", "-ldl"])
        .status();
    assert!(compiled.unwrap().success());
    desk.ok("run live.toml --until-end");
    assert_eq!((desk.table("limit_events").len(), desk.table("rejects").len()), (4, 4));
    (desk, cluster)
}

fn run(desk: &Desk, output: &str, fault: &str, step: usize) -> Outcome {
    let mut command = riskstream(&desk.path(""));
    command.args(["run", "live.toml", "--until-end", "--output", output]);
    Outcome::of(command.env("LD_PRELOAD", desk.path("faults.so")).env(fault, step.to_string()))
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
    let ((desk, _cluster), next, kills) = (scene(), AtomicUsize::new(1), Mutex::new(Vec::new()));
    let killed = |output: &str, step| {
        let outcome = run(&desk, output, "KILL_AT", step);
        assert!(matches!(outcome.code, None | Some(0)), "{}", outcome.stderr);
        kills
            .lock()
            .unwrap()
            .extend(outcome.stderr.lines().filter(|line| line.contains("killed before")).map(String::from));
        outcome.code.is_none()
    };
    // Each step in turn until a run has fewer, and then a seeded one during the recovery.
    let work = || {
        for step in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)) {
            let output = format!("out-{step}");
            if !killed(&output, step) {
                break;
            }
            killed(&output, StdRng::seed_from_u64(step as u64).random_range(1..60));
            assert_recovers(&desk, &output);
        }
    };
    std::thread::scope(|scope| (0..6).for_each(|_| drop(scope.spawn(work))));
    let kills = kills.into_inner().unwrap();
    assert!(kills.len() >= 200, "only {} kills", kills.len());
    let folders: BTreeSet<_> = desk
        .path("out")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    for (folder, call) in folders
        .iter()
        .filter(|name| !name.starts_with('.'))
        .flat_map(|name| [(name, "fsync"), (name, "rename")])
    {
        assert!(
            kills.iter().any(|kill| kill.contains(call) && kill.contains(&format!("/{folder}/"))),
            "no kill at {call} in {folder}"
        );
    }
}

#[test]
#[ignore = "needs Linux and a C compiler"]
fn a_full_disk_ends_the_service_clearly_and_loses_nothing() {
    let (desk, _cluster) = scene();
    for step in (1..190).step_by(17) {
        let output = format!("out-{step}");
        run(&desk, &output, "FULL_AT", step).assert(1, &["cannot write", "No space left", &output]);
        assert_recovers(&desk, &output);
    }
}
