//! When a day's positions come from the output folder and not from the positions file.

use jiff::civil::Date;

use crate::config::Config;
use crate::error::Result;
use crate::pricing::Portfolio;
use crate::store::{Manifest, Store};

/// Where the positions of a day come from, if the output folder has any for it.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum PositionsFrom {
    /// The day's own `positions` table
    Stored,
    /// The positions file as it is now
    File,
}

pub(super) struct StoredPositions {
    desk: std::sync::Arc<crate::desk::Desk>,
    /// Whether any stored day keeps its positions, and whether one that `run` closed does.
    all_days: bool,
    streamed_days: bool,
    /// The days that `run` closed, if a positions topic makes the file incomplete.
    with_topic: Vec<Manifest>,
}

impl StoredPositions {
    /// The positions file may have moved on since a day was stored. It is still the record if it is dated,
    /// and it is what the user means unless they are `restating` a range, or `run` closed the day.
    pub fn new(
        config: &Config,
        streamed: &[Manifest],
        restating: bool,
        asked: Option<PositionsFrom>,
    ) -> Self {
        let has_topic = config.kafka.as_ref().is_some_and(|kafka| kafka.rules.positions.is_some());
        let streamed_days = asked != Some(PositionsFrom::File);
        Self {
            desk: config.desk.clone(),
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
        let portfolio = store.stored_portfolio(manifest, &self.desk).inspect_err(|_| {
            tracing::warn!(
                "{date} takes the positions stored for {}; `--positions file` takes the file's",
                manifest.date
            );
        })?;
        Ok(Some((manifest.date, portfolio)))
    }
}
