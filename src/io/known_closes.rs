//! Every close that is known: those in the history files, and those that `run` stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::basics::error::Result;
use crate::engine::Settings;
use crate::io::config::Config;
use crate::io::input::{History, sha256};
use crate::io::store::{Manifest, Store};
use crate::market::{Close, Remark};

/// The two sources of closes, before they are merged.
#[derive(Clone)]
pub(crate) struct KnownCloses {
    pub history: Vec<Close>,
    /// Ticks for days up to this one are not needed.
    pub history_end: Option<Date>,
    /// The manifests of the days that the service closed. Their values are read only when they are needed.
    pub streamed: Vec<Manifest>,
}

impl KnownCloses {
    /// Reads the history files. Their hashes go into `config.inputs`, and what they show of a factor into its settings.
    pub fn read(config: &mut Config, store: &Store) -> Result<Self> {
        let history =
            History::read(&config.history, &config.settings, config.history_until, &mut config.inputs)?;
        if history.has_remarks() {
            history.add_remarks_to(Arc::make_mut(&mut Arc::make_mut(&mut config.settings).universe));
        }
        let history = history.closes();
        for factor in config.settings.universe.ids() {
            if let Some(warning) = super::coverage::implausible_unit(&config.settings, factor, &history) {
                tracing::warn!("{warning}");
            }
        }
        let history_end = config.history_until.or(history.last().map(|close| close.date));
        Ok(Self { history, history_end, streamed: store.streamed_days()? })
    }

    /// All closes after `after`, in order. Where both have a value, the history's wins: that is how a
    /// wrong close is corrected.
    pub fn closes_after(self, after: Option<Date>, settings: &Settings, store: &Store) -> Result<Vec<Close>> {
        let wanted = self.streamed.par_iter().filter(|manifest| Some(manifest.date) > after);
        let stored: Vec<Close> =
            wanted.map(|manifest| store.stored_close(manifest, &settings.universe)).collect::<Result<_>>()?;
        let history = self.history.into_iter().filter(|close| Some(close.date) > after);
        let mut closes: BTreeMap<Date, Close> = history.map(|close| (close.date, close)).collect();
        for Close { date, values, remarks } in stored {
            let merged = closes.entry(date).or_insert_with(|| Close::new(date, vec![None; values.len()]));
            let is_uncorrected = |name: &str| {
                let index = settings.universe.get(name).map(|factor| factor.index());
                index.is_some_and(|index| merged.values[index].is_none() && values[index].is_some())
            };
            // A remark on a factor's streamed value lapses once the history corrects that value.
            let standing = |remark: Remark| match remark.book {
                Some(_) => Some(remark),
                None => remark.for_factors(is_uncorrected),
            };
            merged.remarks = remarks.into_iter().filter_map(standing).collect();
            for ((slot, value), factor) in
                merged.values.iter_mut().zip(values).zip(settings.universe.factors())
            {
                if let (None, Some(value)) = (*slot, value) {
                    factor.admit(value).map_err(|problem| problem.at(store.close_place(date)))?;
                    *slot = Some(value);
                }
            }
        }
        Ok(closes.into_values().collect())
    }
}

/// Completes the rows of the positions file. Undated fixings take their dates from the last day stored before
/// `first_day`, and stated values and prices are checked against the `closes`.
pub(crate) fn align_positions(
    config: &mut Config,
    closes: &[Close],
    first_day: Date,
    store: &Store,
) -> Result<()> {
    if config.schedule.has_undated_fixings() {
        let earlier = store.dates()?.into_iter().rfind(|date| *date < first_day);
        if let Some(manifest) = earlier.map(|date| store.manifest(date)).transpose()?.flatten() {
            match store.stored_portfolio(&manifest, &config.settings) {
                Ok(stored) => config.schedule.inherit_fixing_dates(&stored, manifest.date),
                Err(error) => tracing::warn!("fixings with no `as_of` are taken as new: {error}"),
            }
        }
    }
    config.schedule.align(&config.settings.universe, closes);
    Ok(())
}

/// A hash of some text and some closes.
pub(crate) fn fingerprint(text: &str, closes: &[Close]) -> String {
    let mut hash = Sha256::new_with_prefix(text);
    for close in closes {
        hash.update(close.date.to_string());
        for value in &close.values {
            hash.update(value.unwrap_or(f64::NAN).to_le_bytes());
        }
    }
    sha256(&hash.finalize())
}
