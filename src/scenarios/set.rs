//! Scenarios, laid out for vector arithmetic and handed out in blocks so that memory stays bounded.

use std::ops::Range;
use std::sync::OnceLock;

use jiff::civil::Date;

use crate::basics::Quality;
use crate::market::{FactorId, Market, Shift, Universe};
use crate::numerics::kernels::add_exp_m1;
use crate::numerics::lanes::{NARROW, WIDE};

/// One factor's move in each scenario. For a log-shifted factor, the changes in its logarithm may follow,
/// which doubles the row's length.
type Row = Box<[f64]>;

/// How far each factor moves from today's level, in its quoted units, in each of a block of scenarios.
///
/// A factor's row is made when it is first wanted. Rows are padded with at least one scenario in which
/// nothing moves.
pub(crate) struct Scenarios<'a> {
    count: usize,
    rows: Vec<OnceLock<Row>>,
    /// Makes a factor's row, given the padded number of scenarios.
    make: Box<dyn Fn(FactorId, usize) -> Row + Send + Sync + 'a>,
}

/// `count` rounded up to whole SIMD vectors, with at least one scenario of padding.
fn padded(count: usize) -> usize {
    if count < NARROW { NARROW } else { (count + 1).next_multiple_of(WIDE) }
}

/// The change in a level's logarithm, and minus infinity where it ends at or below zero.
pub(crate) fn log_change(level: f64, movement: f64) -> f64 {
    (movement / level).max(-1.0).ln_1p()
}

impl<'a> Scenarios<'a> {
    fn new(factors: usize, count: usize, make: impl Fn(FactorId, usize) -> Row + Send + Sync + 'a) -> Self {
        Self { count, rows: (0..factors).map(|_| OnceLock::new()).collect(), make: Box::new(make) }
    }

    /// `count` scenarios from changes, which are applied to today's levels.
    ///
    /// `fill` writes one factor's changes `x`, which start as zeros. It must start no parallel work, since
    /// other threads may be waiting for it. `count` must not be zero.
    pub fn of_changes(
        universe: &'a Universe,
        market: &'a Market,
        count: usize,
        fill: impl Fn(FactorId, &mut [f64]) + Send + Sync + 'a,
    ) -> Self {
        Self::new(universe.len(), count, move |factor, width| {
            let has_logs = universe.shift(factor) == Shift::Log;
            let mut row = vec![0.0; if has_logs { 2 * width } else { width }];
            // An additive factor's changes are its moves, so `moves` is empty. Otherwise a move is
            // `level (eˣ − 1)`.
            let (moves, x) = row.split_at_mut(if has_logs { width } else { 0 });
            fill(factor, &mut x[..count]);
            add_exp_m1(moves, market[factor].level.unwrap_or(0.0), [(1.0, x), (0.0, x)]);
            row.into()
        })
    }

    /// A placeholder for work that needs only the number of scenarios. Every move is NaN.
    pub fn unread(factors: usize, count: usize) -> Self {
        Self::new(factors, count, |_, width| vec![f64::NAN; width].into())
    }

    /// These scenarios, and after them the first of each of `more`. `level` gives a factor's level today.
    pub fn followed_by(self, more: Vec<Self>, level: impl Fn(FactorId) -> f64 + Send + Sync + 'a) -> Self {
        let Self { count, rows, make } = self;
        Self::new(rows.len(), count + more.len(), move |factor, width| {
            let mut row = make(factor, width);
            for (s, single) in (count..).zip(&more) {
                let movement = (single.make)(factor, NARROW)[0];
                row[s] = movement;
                if let Some(log) = row.get_mut(width + s) {
                    *log = log_change(level(factor), movement);
                }
            }
            row
        })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The length of a row of moves: `count` and the padding.
    pub fn width(&self) -> usize {
        padded(self.count)
    }

    /// A factor's moves, and the changes in its logarithm, which are empty if the row has none.
    #[inline]
    fn row(&self, factor: FactorId) -> (&[f64], &[f64]) {
        self.rows[factor.index()].get_or_init(|| (self.make)(factor, self.width())).split_at(self.width())
    }

    #[inline]
    pub fn moves(&self, factor: FactorId) -> &[f64] {
        self.row(factor).0
    }

    /// The changes in a factor's logarithm, where they are at hand.
    #[inline]
    pub fn logs(&self, factor: FactorId) -> Option<&[f64]> {
        Some(self.row(factor).1).filter(|logs| !logs.is_empty())
    }
}

/// What a set of scenarios is for. Sums over positions keep their P&L vectors under this name.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Purpose {
    Measure(String),
    Stress(String),
    TodaysLoss,
}

/// Makes the scenarios in a range of indices, whose start must be a multiple of `PATHS_A_CHUNK`.
type MakeBlock<'a> = Box<dyn Fn(Range<usize>) -> Scenarios<'a> + Sync + 'a>;

/// The part of a set of scenarios that one factor's history covers. The factor does not move in earlier ones.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reach {
    /// How many of the latest scenarios are covered.
    pub scenarios: usize,
    /// How far the factor's moves in the covered scenarios can be trusted.
    pub quality: Quality,
}

/// All the scenarios of a measure or a stress test. There is at least one.
pub(crate) struct ScenarioSet<'a> {
    pub count: usize,
    /// How far each factor's moves can be trusted.
    pub quality: Vec<Quality>,
    /// The close that each scenario ends on. Empty unless they come from history.
    pub dates: Vec<Date>,
    /// By factor, how many of the latest scenarios its history reaches. Empty if every history covers them
    /// all.
    pub reach: Vec<Reach>,
    pub block: MakeBlock<'a>,
    /// `None` for a set whose P&L is never kept in sums.
    pub purpose: Option<Purpose>,
}

impl ScenarioSet<'_> {
    /// One scenario, from each factor's move and its quality.
    pub fn single(moves: impl Iterator<Item = (f64, Quality)>) -> Self {
        let (moves, quality): (Vec<f64>, _) = moves.unzip();
        let block = move |_| {
            let moves = moves.clone();
            Scenarios::new(moves.len(), 1, move |factor, width| {
                let mut row = vec![0.0; width];
                row[0] = moves[factor.index()];
                row.into()
            })
        };
        Self {
            count: 1,
            quality,
            dates: Vec::new(),
            reach: Vec::new(),
            block: Box::new(block),
            purpose: None,
        }
    }

    /// Labels the set with its purpose.
    pub fn serving(self, purpose: Purpose) -> Self {
        Self { purpose: Some(purpose), ..self }
    }
}
