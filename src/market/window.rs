//! A rolling window of every series' daily changes. An unknown change is kept as a hole and not as a zero, which
//! would understate volatility.

use std::collections::VecDeque;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Changes;
use crate::basics::Quality;

/// One series' changes, oldest first and ending at the last close.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Series {
    /// NaN marks a hole, which halves the memory that an `Option` would take. It never leaves this file.
    slots: VecDeque<f64>,
    /// How many of the slots are not holes.
    known: usize,
}

/// Holds the last `capacity` known changes of each series, however long ago they were.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Window {
    capacity: usize,
    /// The close before the first of `dates`.
    start: Option<Date>,
    /// The last `capacity` closes, oldest first.
    dates: VecDeque<Date>,
    series: Vec<Series>,
}

impl Window {
    pub fn new(series: usize, capacity: usize) -> Self {
        Self { capacity, start: None, dates: VecDeque::new(), series: vec![Series::default(); series] }
    }

    /// Appends a close. Closes before the first one with any known change are not kept.
    pub fn push(&mut self, changes: &Changes) {
        if self.capacity == 0 || (self.dates.is_empty() && changes.x.iter().all(Option::is_none)) {
            self.start = Some(changes.date);
            return;
        }
        if self.dates.len() == self.capacity {
            self.start = self.dates.pop_front();
        }
        self.dates.push_back(changes.date);
        for (series, x) in self.series.iter_mut().zip(&changes.x) {
            series.known += usize::from(x.is_some());
            while series.known > self.capacity {
                let dropped = series.slots.pop_front();
                if dropped.is_some_and(|x| !x.is_nan()) {
                    series.known -= 1;
                }
            }
            if series.known > 0 {
                series.slots.push_back(x.unwrap_or(f64::NAN));
            }
        }
    }

    /// The dates of the last `count` closes, or of as many as there are, oldest first.
    pub fn dates(&self, count: usize) -> Vec<Date> {
        self.dates.iter().skip(self.dates.len().saturating_sub(count)).copied().collect()
    }

    /// The close before the first of `dates(count)`.
    pub fn close_before(&self, count: usize) -> Option<Date> {
        self.dates.len().checked_sub(count + 1).map(|i| self.dates[i]).or(self.start)
    }

    /// A series' last `count` known changes, or as many as there are, newest first.
    pub fn known(&self, series: usize, count: usize) -> impl Iterator<Item = f64> {
        self.series[series].slots.iter().rev().copied().filter(|x| !x.is_nan()).take(count)
    }

    /// A series' change `age` closes before the last.
    pub fn get(&self, series: usize, age: usize) -> Option<f64> {
        let slots = &self.series[series].slots;
        slots.len().checked_sub(age + 1).map(|i| slots[i]).filter(|x| !x.is_nan())
    }

    /// How many of the last `count` closes a series' history reaches back over, holes included.
    pub fn reach(&self, series: usize, count: usize) -> usize {
        self.series[series].slots.len().min(count)
    }

    /// Whether a series has no hole, and at least `count` changes.
    fn is_whole(&self, series: usize, count: usize) -> bool {
        let Series { slots, known } = &self.series[series];
        *known == slots.len() && *known >= count
    }

    /// The quality that `fill` would return for a series over the last `count` closes.
    pub fn quality(&self, series: usize, count: usize) -> Quality {
        if self.is_whole(series, count) { Quality::Ok } else { self.fill(series, &mut vec![0.0; count]) }
    }

    /// Writes a series' changes over the last `out.len()` closes, oldest first.
    ///
    /// Holes take the known changes from just before the window, so the series keeps its volatility through
    /// a gap. Those days no longer line up with other series, so with over a quarter of them the result
    /// is `Stale`. What cannot be filled is zero, and the result is `ShortHistory`.
    pub fn fill(&self, series: usize, out: &mut [f64]) -> Quality {
        let slots = &self.series[series].slots;
        if self.is_whole(series, out.len()) {
            let (older, newer) = slots.as_slices();
            let (first, second) = out.split_at_mut(out.len().saturating_sub(newer.len()));
            first.copy_from_slice(&older[older.len() - first.len()..]);
            second.copy_from_slice(&newer[newer.len() - second.len()..]);
            return Quality::Ok;
        }
        let mut newest_first = slots.iter().rev();
        let mut earlier = slots.iter().rev().skip(out.len()).filter(|x| !x.is_nan());
        let mut borrowed = 0;
        let mut missing = 0;
        for slot in out.iter_mut().rev() {
            let mut x = newest_first.next().filter(|x| !x.is_nan());
            if x.is_none() {
                borrowed += 1;
                x = earlier.next();
            }
            missing += usize::from(x.is_none());
            *slot = x.copied().unwrap_or(0.0);
        }
        if missing > 0 {
            Quality::ShortHistory
        } else if 4 * borrowed > out.len() {
            Quality::Stale
        } else {
            Quality::Ok
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::day;

    fn filled(x: &[Option<f64>]) -> ([f64; 4], Quality) {
        let mut window = Window::new(2, 4);
        for (i, x) in x.iter().enumerate() {
            window.push(&Changes { date: day(i), x: vec![*x, Some(0.0)] });
        }
        let mut out = [f64::NAN; 4];
        let quality = window.fill(0, &mut out);
        (out, quality)
    }

    #[test]
    fn holes_take_the_changes_from_before_the_window() {
        let [a, b, c, d, e] = [1.0, 2.0, 3.0, 4.0, 5.0].map(Some);
        assert_eq!(filled(&[a, b, c, d, e]), ([2.0, 3.0, 4.0, 5.0], Quality::Ok));
        assert_eq!(filled(&[a, b, c, d, None, e]), ([3.0, 4.0, 2.0, 5.0], Quality::Ok));
        assert_eq!(
            filled(&[a, b, c, d, None, None, None, None, None]),
            ([1.0, 2.0, 3.0, 4.0], Quality::Stale)
        );
        assert_eq!(filled(&[None, None, a, b]), ([0.0, 0.0, 1.0, 2.0], Quality::ShortHistory));
    }
}
