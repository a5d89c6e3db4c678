//! Notices a day that closes on old prices, because a topic's ticks ended earlier than they usually do.
//!
//! Age alone says nothing: a topic of Tokyo prices ends many hours before a close in New York, every day.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::open_days::LatestTick;
use super::progress::Progress;
use crate::basics::Caveat;
use crate::io::config::{Source, StreamRules};
use crate::market::{Remark, Universe};

/// A month of closes. A feed that keeps ending early counts as usual after half of them.
const CLOSES_REMEMBERED: usize = 21;
/// With fewer closes than this, a topic's usual time is not known.
const MIN_CLOSES: usize = 3;

/// By topic, the seconds from its last tick to each of the latest closes, oldest first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct LastTickAges(BTreeMap<String, Vec<i64>>);

impl LastTickAges {
    /// Returns a remark for each topic whose last tick is older, at `close`, than the topic's median age plus
    /// `old_price_after`. Then it records the day's ages. `ticks` has the day's last tick of each factor.
    pub fn check_and_record(
        &mut self,
        close: Timestamp,
        ticks: &[Option<LatestTick>],
        universe: &Universe,
        rules: &StreamRules,
        progress: &Progress,
    ) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for (index, topic) in (0..).zip(&rules.ticks) {
            let ticks_of_topic = || {
                let by_factor = universe.factors().iter().zip(ticks);
                by_factor
                    .filter_map(|(factor, tick)| Some((factor, (*tick)?.order)))
                    .filter(|(_, order)| order.topic == index)
            };
            let Some(last_tick) = ticks_of_topic().map(|(_, order)| order.at).max() else { continue };
            let age = close.duration_since(last_tick);
            let ages = self.0.entry(topic.name.clone()).or_default();
            // A live topic that has sent nothing since the close is judged even before its usual age is known.
            let can_judge = ages.len() >= MIN_CLOSES
                || (rules.wall_clock && progress.is_silent_since(Source::Ticks(index), close));
            if can_judge && age > median(ages).saturating_add(rules.old_price_after) {
                remarks.push(Remark {
                    caveat: Caveat::OldPrice,
                    factors: ticks_of_topic().map(|(factor, _)| factor.name.clone()).collect(),
                    book: None,
                    cause: format!(
                        "the last tick of topic {:?} was at {last_tick:.0}, {:#} before the close",
                        topic.name,
                        SignedDuration::from_mins(age.as_mins())
                    ),
                });
            }
            ages.push(age.as_secs());
            ages.drain(..ages.len().saturating_sub(CLOSES_REMEMBERED));
        }
        remarks
    }
}

/// The median of ages in seconds: the lower middle one of an even number, and zero if there are none.
fn median(ages: &[i64]) -> SignedDuration {
    let mut sorted = ages.to_vec();
    sorted.sort_unstable();
    SignedDuration::from_secs(sorted.get(ages.len().saturating_sub(1) / 2).copied().unwrap_or(0))
}
