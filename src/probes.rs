//! An entry for the benchmarks, to a part that has no public API.

use std::path::Path;

use jiff::Timestamp;

use crate::io::config::Config;
use crate::io::config::Source;
use crate::service::stream::{PartitionId, PartitionPosition, Record, SavedIntake};

/// Takes ticks in as the service does, but from memory. Returns how many were accepted.
pub fn take_in(config: &Path, ticks: &[String]) -> Option<u64> {
    let (config, now) = (Config::open(config).ok()?, Timestamp::now());
    let resumed = SavedIntake::default().resume(config.settings, config.kafka?.rules, None, [], Vec::new());
    let (mut intake, partition) = (resumed.ok()?, PartitionId { source: Source::Ticks(0), index: 0 });
    intake.assign(partition, PartitionPosition::default(), now);
    for (tick, offset) in ticks.iter().zip(0..) {
        intake.take_in(
            &Record { partition, offset, timestamp: Some(now), key: None, payload: Some(tick.as_bytes()) },
            now,
        );
    }
    Some(intake.take_tally().ticks)
}
