//! The positions that a file holds, between reading them and putting them in order.

use std::collections::BTreeMap;

use jiff::civil::Date;
use rayon::prelude::*;

use crate::basics::{BookPath, Map, Shard};
use crate::engine::{DatedPosition, PositionHistory};
use crate::products::Position;

/// The rows of a positions file, not yet in order. Ordering them copies them, so the table had best be
/// dropped first.
#[derive(Default)]
pub(crate) struct Rows {
    /// By book, in the runs in which they were read.
    undated: Map<BookPath, Vec<Vec<Position>>>,
    dated: Vec<DatedPosition>,
}

impl Rows {
    /// Adds runs of undated positions, each non-empty and of one book, and dated rows.
    pub(super) fn add_batch(&mut self, runs: Vec<Vec<Position>>, dated: Vec<DatedPosition>) {
        for run in runs {
            self.undated.entry(run[0].book.clone()).or_default().push(run);
        }
        self.dated.extend(dated);
    }

    /// Adds one row. A dated row with no position says that `id` is not held from that day on.
    pub(super) fn add(&mut self, from: Option<Date>, id: &str, position: Option<Position>) {
        match (from, position) {
            (Some(from), position) => self.dated.push(DatedPosition { from, id: id.into(), position }),
            (None, Some(position)) => {
                let runs = self.undated.entry(position.book.clone()).or_insert_with(|| vec![Vec::new()]);
                runs[0].push(position);
            }
            (None, None) => {}
        }
    }

    /// Sorts the undated positions by book and id.
    /// `snapshots` is whether each date lists all holdings, if the configuration says.
    pub fn into_position_history(self, snapshots: Option<bool>, shard: Option<Shard>) -> PositionHistory {
        let books = BTreeMap::from_iter(self.undated);
        let lengths: Vec<usize> = books.values().map(|runs| runs.iter().map(Vec::len).sum()).collect();
        let mut all = Vec::with_capacity(lengths.iter().sum());
        for mut run in books.into_values().flatten() {
            all.append(&mut run);
        }
        let mut rest = all.as_mut_slice();
        let books: Vec<_> = lengths.into_iter().filter_map(|length| rest.split_off_mut(..length)).collect();
        books.into_par_iter().for_each(|book| book.par_sort_unstable_by(|a, b| a.id.cmp(&b.id)));
        PositionHistory::new(all, self.dated, snapshots, shard)
    }
}
