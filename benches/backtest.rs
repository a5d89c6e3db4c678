//! Twenty years of the default measures on 20 factors in 40 books: `cargo bench --bench backtest`.
#![allow(missing_docs, clippy::unwrap_used)]

use std::fmt::Write;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use jiff::ToSpan;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riskstream::Date;

const FACTORS: usize = 20;
const BOOKS: usize = 40;
/// The first forecast needs 500 changes.
const DAYS: usize = 501 + 20 * 252;

fn backtest(criterion: &mut Criterion) {
    let (mut random, mut levels) = (StdRng::seed_from_u64(1), [100.0_f64; FACTORS]);
    let names: Vec<String> = (0..FACTORS).map(|i| format!("S{i}")).collect();
    let mut history = format!("date,{}", names.join(","));
    for day in 0..DAYS {
        write!(history, "\n{}", Date::constant(2000, 1, 3) + ((day / 5 * 7 + day % 5) as i64).days())
            .unwrap();
        for level in &mut levels {
            *level *= (0.01 * random.sample::<f64, _>(rand_distr::StandardNormal)).exp();
            write!(history, ",{level}").unwrap();
        }
    }
    let mut positions = String::from("id,book,type,quantity,currency,factor\n");
    for (book, name) in (0..BOOKS).flat_map(|book| names.iter().map(move |name| (book, name))) {
        writeln!(positions, "{book}{name},B{book},spot,{},USD,{name}", random.random_range(-1e3..1e3))
            .unwrap();
    }
    let config =
        "base_currency = 'USD'\nfactors = 'f.csv'\npositions = 'p.csv'\nhistory = [{ path = 'h.csv' }]";
    let (factors, folder) =
        (format!("factor,kind\n{},price", names.join(",price\n")), tempfile::tempdir().unwrap());
    for (name, text) in
        [("desk.toml", config), ("f.csv", &factors), ("p.csv", &positions), ("h.csv", &history)]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_riskstream"));
    command.current_dir(folder.path()).args(["backtest", "desk.toml"]);
    let mut group = criterion.benchmark_group("backtest");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    group.bench_function("whole process", |bencher| {
        bencher.iter(|| assert!(command.output().unwrap().status.success()))
    });
}

criterion_group!(benches, backtest);
criterion_main!(benches);
