//! When a day's positions come from the output folder and not from the positions file.

use jiff::civil::Date;

use crate::basics::error::Result;
use crate::io::config::Config;
use crate::io::store::{Manifest, Store};
use crate::pricing::Portfolio;

/// Where the positions of a day come from, if the output folder has any for it.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum PositionsFrom {
    /// The day's own `positions` table
    Stored,
    /// The positions file as it is now
    File,
}

/// The rule for which days take their stored positions.
pub(crate) struct StoredPositions {
    settings: std::sync::Arc<crate::engine::Settings>,
    /// Whether every stored day keeps its own positions.
    all_days: bool,
    /// Whether a day that `run` closed keeps its own positions.
    streamed_days: bool,
    /// The days that `run` closed, if a positions topic makes the file incomplete. A later day that keeps no positions
    /// of its own takes those of the last such day.
    with_topic: Vec<Manifest>,
}

impl StoredPositions {
    /// `asked` is the `--positions` flag. Without it, a day that `run` closed keeps its stored positions. So does every
    /// stored day when `restating` a range from an undated file, as that file may have moved on since.
    pub fn new(
        config: &Config,
        streamed: &[Manifest],
        restating: bool,
        asked: Option<PositionsFrom>,
    ) -> Self {
        let has_topic = config.kafka.as_ref().is_some_and(|kafka| kafka.rules.positions.is_some());
        let streamed_days = asked != Some(PositionsFrom::File);
        Self {
            settings: config.settings.clone(),
            all_days: asked
                .map_or(restating && !config.schedule.is_dated(), |from| from == PositionsFrom::Stored),
            streamed_days,
            with_topic: streamed.iter().filter(|_| has_topic && streamed_days).cloned().collect(),
        }
    }

    /// The positions to use on `date` and the day they were stored for, unless they are the file's.
    pub fn on(&self, date: Date, store: &Store) -> Result<Option<(Date, Portfolio)>> {
        let own = store
            .manifest(date)?
            .filter(|manifest| self.all_days || (self.streamed_days && manifest.offsets.is_some()));
        let Some(manifest) =
            own.as_ref().or_else(|| self.with_topic.iter().rfind(|manifest| manifest.date < date))
        else {
            return Ok(None);
        };
        let portfolio = store.stored_portfolio(manifest, &self.settings).inspect_err(|_| {
            tracing::warn!(
                "{date} takes the positions stored for {}; `--positions file` takes the file's",
                manifest.date
            );
        })?;
        Ok(Some((manifest.date, portfolio)))
    }
}
