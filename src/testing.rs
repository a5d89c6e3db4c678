//! Helpers that unit tests share.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday, date, time};
use jiff::tz::TimeZone;
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::basics::Currency;
use crate::basics::error::Place;
use crate::io::input::{FACTORS_SHAPE, Table, read_factors};
use crate::market::{Calendar, Universe};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// The `n`-th weekday from Monday 6 January 2020.
pub fn day(n: usize) -> Date {
    date(2020, 1, 6) + ((n / 5 * 7 + n % 5) as i64).days()
}

/// Weekdays, closing at 17:00 UTC.
pub fn calendar() -> Calendar {
    Calendar::new(
        time(17, 0, 0, 0),
        TimeZone::UTC,
        vec![Weekday::Saturday, Weekday::Sunday],
        Default::default(),
    )
    .unwrap()
}

/// Factors from CSV text, with dollars as the base.
pub fn universe(factors: &str) -> Universe {
    read_factors(
        &Table::parse(Place::named("factors"), factors.into(), FACTORS_SHAPE, &Default::default()).unwrap(),
        Currency::parse("USD").unwrap(),
        &[],
    )
    .unwrap()
}

pub fn normals(seed: u64, count: usize) -> Vec<f64> {
    let mut random = StdRng::seed_from_u64(seed);
    (0..count).map(|_| random.sample(rand_distr::StandardNormal)).collect()
}

/// Changes from a GARCH(1,1) with ω = 2e-6, α = 0.08 and β = 0.90.
pub fn garch_path(seed: u64, count: usize) -> Vec<f64> {
    let mut variance: f64 = 1e-4;
    let step = |z: f64| {
        let x = z * variance.sqrt();
        variance = 2e-6 + 0.08 * x * x + 0.90 * variance;
        x
    };
    normals(seed, count).into_iter().map(step).collect()
}

thread_local! {
    static FORCED_ARCH: std::cell::Cell<Option<pulp::Arch>> = const { std::cell::Cell::new(None) };
}

pub fn arch() -> pulp::Arch {
    FORCED_ARCH.get().unwrap_or_default()
}

/// Runs `check` with this thread's kernels on plain code, and on each instruction set that the processor has.
pub fn on_each_instruction_set(check: impl Fn()) {
    let sets = [
        Some(pulp::Arch::Scalar),
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V3::try_new().map(pulp::Arch::V3),
        None,
    ];
    for set in sets {
        FORCED_ARCH.set(set);
        check();
    }
}

/// The text itself, and each that differs from it by one character.
pub(crate) fn one_edit_from(text: &str) -> Vec<String> {
    let edits = |(at, old): (usize, char)| {
        let pieces = [
            "", "\"", "\\", ",", ":", "}", "0", "9", "6", ".", "-", "+", "e", " ", "\n", "\u{c}", "é",
            "\u{1}",
        ];
        pieces.into_iter().flat_map(move |new| {
            [0, old.len_utf8()].map(|cut| [&text[..at], new, &text[at + cut..]].concat())
        })
    };
    text.char_indices().flat_map(edits).collect()
}
