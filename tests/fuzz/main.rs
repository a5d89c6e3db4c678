//! The fuzzer's entry. `tests/fuzz/run` builds and starts it.
#![no_main]

use std::sync::LazyLock;

use riskstream::fuzzing;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    fuzzing::silence_expected_panics();
    match std::env::var("FUZZ_TARGET").as_deref() {
        Ok("messages") => fuzzing::messages,
        Ok("checkpoint") => fuzzing::checkpoint,
        _ => fuzzing::table,
    }
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
