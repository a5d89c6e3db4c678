//! A million paths of two example models, and of 1,000 loans that all differ: `cargo bench --bench horizon`.
#![allow(missing_docs, clippy::unwrap_used)]

use std::process::Command;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};

fn horizon(criterion: &mut Criterion) {
    let (models, folder) = (
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("config/models"),
        tempfile::tempdir().unwrap(),
    );
    let loan = |i: u32| {
        format!(
            "[[loan]]\nname = 'l{i}'\nexposure = {}\nlgd = 0.45\npd = {}\n",
            500 + i,
            0.002 + 2e-5 * f64::from(i)
        )
    };
    let different = folder.path().join("different-loans.toml");
    std::fs::write(
        &different,
        format!(
            "sector = [{{ name = 's', asset_correlation = 0.12 }}]\n{}",
            (0..1000).map(loan).collect::<String>()
        ),
    )
    .unwrap();
    let mut group = criterion.benchmark_group("horizon");
    group
        .sample_size(10)
        .sampling_mode(SamplingMode::Flat)
        .warm_up_time(Duration::from_millis(1))
        .measurement_time(Duration::from_secs(2));
    for (command, model) in [
        ("simulate", models.join("new-product.toml")),
        ("credit", models.join("loan-book.toml")),
        ("credit", different),
    ] {
        let run = |threads: &[&str]| {
            let output = Command::new(env!("CARGO_BIN_EXE_riskstream"))
                .args([command, "--format", "json"])
                .arg(&model)
                .args(threads)
                .output()
                .unwrap();
            assert!(output.status.success());
            output.stdout
        };
        let alone = run(&["--threads", "1"]);
        group.bench_function(model.file_stem().unwrap().to_string_lossy(), |bencher| {
            bencher.iter(|| assert!(run(&[]) == alone))
        });
    }
}

criterion_group!(benches, horizon);
criterion_main!(benches);
