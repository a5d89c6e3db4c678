//! Notices a day that closes on old prices, because a topic's ticks ended earlier than they usually do.
//!
//! Age alone says nothing: a topic of Tokyo prices ends many hours before a close in New York, every day.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::open_days::Order;
use super::{Intake, Source};
use crate::basics::Caveat;
use crate::market::Remark;

/// A month's. A feed that goes on ending early becomes the usual after half of them.
const CLOSES_REMEMBERED: usize = 21;
/// With fewer closes than this, a topic's usual time is not known.
const FEWEST_CLOSES: usize = 3;

/// By topic, the seconds from its last tick to each of the latest closes, oldest first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct LastTickAges(BTreeMap<String, Vec<i64>>);

impl Intake {
    /// A remark for each topic whose `ticks` of a day ended too long before `close`. It also notes their ages.
    pub(super) fn old_prices(&mut self, close: Timestamp, ticks: &[Option<(Order, f64)>]) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for (index, topic) in (0..).zip(&self.rules.ticks) {
            let own = || {
                let orders = self.desk.universe.factors().iter().zip(ticks);
                orders
                    .filter_map(|(factor, tick)| Some((factor, (*tick)?.0)))
                    .filter(|(_, at)| at.topic == index)
            };
            let Some(last_tick) = own().map(|(_, order)| order.at).max() else { continue };
            let age = close.duration_since(last_tick);
            let ages = self.last_tick_ages.0.entry(topic.name.clone()).or_default();
            let can_judge = ages.len() >= FEWEST_CLOSES
                || (self.rules.wall_clock && self.progress.is_silent_since(Source::Ticks(index), close));
            if can_judge && age > median(ages).saturating_add(self.rules.old_price_after) {
                remarks.push(Remark {
                    caveat: Caveat::OldPrice,
                    factors: own().map(|(factor, _)| factor.name.clone()).collect(),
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

/// The lower one, and zero of none.
fn median(ages: &[i64]) -> SignedDuration {
    let mut sorted = ages.to_vec();
    sorted.sort_unstable();
    SignedDuration::from_secs(sorted.get(ages.len().saturating_sub(1) / 2).copied().unwrap_or(0))
}
