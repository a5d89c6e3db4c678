//! riskstream's side of the benchmarks that `benches/speed/run` compares with their peers.
//!
//! It takes a job and its arguments, and prints JSON.

#![allow(missing_docs, clippy::unwrap_used, clippy::print_stdout)]

mod broker;
mod engine;
mod kafka;
mod live;
mod memory;
mod positions;
mod service;

/// As in the command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let started = std::time::Instant::now();
    std::hint::black_box(work());
    started.elapsed().as_secs_f64()
}

/// The names of the desk's factors, and their levels on each day.
fn history() -> (Vec<String>, Vec<(riskstream::Date, Vec<f64>)>) {
    let text = std::fs::read_to_string("history.csv").unwrap();
    let mut rows = text.lines().map(|line| line.split(','));
    let names = rows.next().unwrap().skip(1).map(String::from).collect();
    let day = |mut cells: std::str::Split<'_, char>| {
        (cells.next().unwrap().parse().unwrap(), cells.map(|cell| cell.parse().unwrap()).collect())
    };
    (names, rows.map(day).collect())
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let result = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["options"] => engine::options(),
        ["garch"] => engine::garch(),
        ["covariance"] => engine::covariance(),
        ["decode"] => broker::decode(),
        ["ingest"] => broker::ingest(),
        ["live", config, factors] => live::run(config, factors.parse().unwrap()),
        ["positions", config, book] => positions::run(config, book),
        ["memory"] => memory::run(),
        _ => return println!("Run benches/speed/run, which prepares the data and the peers."),
    };
    println!("{result}");
}
