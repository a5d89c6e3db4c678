//! What the flags that need Kafka or HTTP say in a build without the `service` feature.

use std::path::{Path, PathBuf};

use crate::basics::error::{Error, Place, Problem, Result};
use crate::io::config::Config;

fn not_built(flag: &str) -> Error {
    Problem::new(
        "this riskstream was built without the `service` feature",
        "build it with the default features",
    )
    .at(Place::named(flag))
    .into()
}

pub(super) fn live_demo(_config: PathBuf, _output: &Path, _port: u16) -> Result<()> {
    Err(not_built("--live"))
}

pub(super) fn check_kafka(config: &Config, connect: bool) -> Result<()> {
    if connect {
        return Err(not_built("--connect"));
    }
    if config.kafka.is_some() {
        tracing::warn!("librdkafka's properties are not checked: this build lacks the `service` feature");
    }
    Ok(())
}
