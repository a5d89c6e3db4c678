//! The lineage of the models: a hash chain over the settings and the closes from which they were estimated.

use crate::engine::Settings;
use crate::io::fingerprint;
use crate::io::input::sha256;
use crate::io::store::Manifest;
use crate::market::Close;

/// Raise this whenever the same closes would give other models, so that saved ones are rebuilt.
const MODELS_REVISION: u32 = 2;

/// The first link of the chain: a hash of the model settings and the closes of the history files.
pub(super) fn lineage_of_history(settings: &Settings, history: &[Close]) -> String {
    fingerprint(&format!("{MODELS_REVISION} {}", settings.describe_models()), history)
}

/// The next link: a hash of the link before, the day's date and the hash of its stored factor levels.
pub(super) fn lineage_after(before: &str, day: &Manifest) -> String {
    let observations = day.tables.get("factors").map_or("", |entry| &entry.sha256);
    sha256(format!("{before} {} {observations}", day.date).as_bytes())
}
