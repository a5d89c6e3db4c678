//! One close of 100,000 positions on 2,000 factors in 200 books: `cargo bench --bench close`.
#![allow(missing_docs, clippy::unwrap_used)]

use std::fmt::Write;
use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use jiff::ToSpan;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riskstream::{Date, Engine};

const FACTORS: usize = 2000;
const POSITIONS: usize = 100_000;
const DAYS: usize = 600;
const CURRENCIES: [&str; 5] = ["EUR", "GBP", "JPY", "CHF", "USD"];

struct Market {
    names: Vec<String>,
    levels: Vec<f64>,
    day: usize,
    random: StdRng,
}

impl Market {
    fn new() -> Self {
        let pairs = CURRENCIES[..4].iter().map(|code| format!("{code}USD"));
        let names = pairs.chain((4..FACTORS).map(|i| format!("S{i:04}"))).collect();
        Self { names, levels: vec![1.0; FACTORS], day: 0, random: StdRng::seed_from_u64(1) }
    }

    /// Moves on to the next weekday.
    fn step(&mut self) -> Date {
        let mut normal = || self.random.sample::<f64, _>(rand_distr::StandardNormal);
        let common = normal();
        self.levels.iter_mut().for_each(|level| *level *= (0.005 * common + 0.01 * normal()).exp());
        self.day += 1;
        Date::constant(2020, 1, 6) + ((self.day / 5 * 7 + self.day % 5) as i64).days()
    }

    fn close(&mut self, engine: &mut Engine) {
        let date = self.step();
        engine.close(date, self.names.iter().map(String::as_str).zip(self.levels.iter().copied())).unwrap();
    }

    /// The configuration, factors and positions.
    fn desk(&mut self, contributions: &str) -> [String; 3] {
        let config = format!(
            "base_currency = 'USD'\nfactors = 'factors.csv'\npositions = 'positions.csv'
             history = [{{ path = 'history.csv' }}]
             measure = [{{ name = 'normal', method = 'delta-normal', confidence = 0.99, contributions = '{contributions}' }},
                        {{ name = 'hist', method = 'historical', confidence = 0.99, contributions = '{contributions}' }}]
             stress = [{{ name = 'crash', shocks = {{ 'S*' = '-20%' }} }}]"
        );
        let mut factors = String::from("factor,kind\n");
        for (i, name) in self.names.iter().enumerate() {
            writeln!(factors, "{name},{}", if i < 4 { "fx" } else { "price" }).unwrap();
        }
        let mut positions = String::from("id,book,type,quantity,currency,factor\n");
        for i in 0..POSITIONS {
            let (factor, quantity) =
                (self.random.random_range(4..FACTORS), self.random.random_range(-9e4..1e5));
            let (name, currency) = (&self.names[factor], CURRENCIES[factor % 5]);
            writeln!(positions, "p{i},D{}/B{},spot,{quantity:.0},{currency},{name}", i % 10, i % 200)
                .unwrap();
        }
        [config, factors, positions]
    }
}

fn close(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("close");
    group.sample_size(10).measurement_time(Duration::from_secs(10));
    for contributions in ["books", "positions"] {
        let mut market = Market::new();
        let [config, factors, positions] = market.desk(contributions);
        let mut engine = Engine::from_text(&config, &factors, &positions).unwrap();
        (0..DAYS).for_each(|_| market.close(&mut engine));
        group.bench_function(format!("engine, contributions by {contributions}"), |bencher| {
            bencher.iter(|| {
                market.close(&mut engine);
                black_box(engine.report())
            });
        });
    }

    let (mut market, folder) = (Market::new(), tempfile::tempdir().unwrap());
    let mut history = format!("date,{}", market.names.join(","));
    for _ in 0..DAYS {
        let date = market.step();
        write!(history, "\n{date}").unwrap();
        market.levels.iter().for_each(|level| write!(history, ",{level:.6}").unwrap());
    }
    let texts = market.desk("positions").into_iter().chain([history]);
    for (name, text) in ["desk.toml", "factors.csv", "positions.csv", "history.csv"].into_iter().zip(texts) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let mut eod = std::process::Command::new(env!("CARGO_BIN_EXE_riskstream"));
    eod.current_dir(folder.path()).args(["eod", "desk.toml"]);
    group.bench_function("eod, whole process", |bencher| {
        bencher.iter(|| assert!(eod.output().unwrap().status.success()))
    });
}

criterion_group!(benches, close);
criterion_main!(benches);
