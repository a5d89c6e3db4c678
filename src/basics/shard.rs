//! One of several equal shares of a job.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::basics::error::{Problem, quoted};

const MOST_SHARDS: u32 = 10_000;

/// Shard `number` of `count`. It is written `I/N`, with I from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub number: u32,
    pub count: u32,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    pub fn parse(text: &str) -> Result<Self, Problem> {
        let numbers = text
            .split_once('/')
            .and_then(|(number, count)| number.trim().parse().ok().zip(count.trim().parse().ok()));
        match numbers {
            Some((number, count)) if (1..=count).contains(&number) && count <= MOST_SHARDS => {
                Ok(Self { number, count })
            }
            _ => Err(Problem::new(
                format!("{} is not a shard", quoted(text)),
                format!("write I/N, such as 2/8, with I from 1 to N and N up to {MOST_SHARDS}"),
            )),
        }
    }

    /// Whether a position is this shard's. The answer is the same on every machine.
    pub fn holds(self, id: &str) -> bool {
        // FNV-1a, folded and mixed once more so that ids which differ only at their end are spread evenly.
        let hash = id.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        let mixed = (hash ^ (hash >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        // `mixed` has 32 bits, so this is `⌊count × mixed / 2³²⌋`.
        let shard_index = (mixed * u64::from(self.count)) >> 32;
        shard_index == u64::from(self.number - 1)
    }

    /// This shard's consecutive share of `0..steps`.
    pub fn of(self, steps: usize) -> Range<usize> {
        let edge = |number: u32| steps * number as usize / self.count as usize;
        edge(self.number - 1)..edge(self.number)
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_id_and_each_step_is_in_one_shard_and_the_shares_are_even() {
        let shards = || (1..=7).map(|number| Shard { number, count: 7 });
        let ids: Vec<String> = (0..14_000).map(|i| format!("T{i:08}")).collect();
        assert!(ids.iter().all(|id| shards().filter(|shard| shard.holds(id)).count() == 1));
        // Four standard deviations of a binomial count.
        assert!(shards().all(|shard| ids.iter().filter(|id| shard.holds(id)).count().abs_diff(2000) < 166));
        for steps in [0, 3, 100] {
            assert!(shards().flat_map(|shard| shard.of(steps)).eq(0..steps));
        }
    }

    #[test]
    fn shards_count_from_one() {
        assert_eq!(Shard::parse("2/8"), Ok(Shard { number: 2, count: 8 }));
        assert!(["0/8", "9/8", "1/0", "8", "-1/8", "1/10001"].iter().all(|text| Shard::parse(text).is_err()));
    }
}
