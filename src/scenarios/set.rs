//! Scenarios, laid out for vector arithmetic and handed out in blocks so that memory stays bounded.

use std::ops::Range;
use std::sync::OnceLock;

use jiff::civil::Date;

use crate::basics::Quality;
use crate::market::{FactorId, Market, Shift, Universe};
use crate::numerics::kernels::add_exp_m1;
use crate::numerics::lanes::{NARROW, WIDE};

/// One factor in each scenario.
struct Row {
    moves: Vec<f64>,
    /// The change in its logarithm, if that is what the moves were made from.
    logs: Option<Vec<f64>>,
}

/// How far each factor moves from today's level, in its quoted units, in each of a block of scenarios.
///
/// A factor's row is made when it is first wanted. Rows are padded with at least one scenario in which
/// nothing moves.
pub(crate) struct Scenarios<'a> {
    count: usize,
    rows: Vec<OnceLock<Box<Row>>>,
    make: Box<dyn Fn(FactorId) -> Row + Send + Sync + 'a>,
}

/// The length of the rows of `count` scenarios.
fn padded(count: usize) -> usize {
    (count + 1).next_multiple_of(if count < NARROW { NARROW } else { WIDE })
}

/// The change in a level's logarithm, and minus infinity where it ends at or below zero.
pub(crate) fn log_change(level: f64, movement: f64) -> f64 {
    (movement / level).max(-1.0).ln_1p()
}

impl<'a> Scenarios<'a> {
    fn new(factors: usize, count: usize, make: impl Fn(FactorId) -> Row + Send + Sync + 'a) -> Self {
        Self { count, rows: (0..factors).map(|_| OnceLock::new()).collect(), make: Box::new(make) }
    }

    /// `fill` writes one factor's changes `x`, which start as zeros. It must start no parallel work, since
    /// other threads may be waiting for it. `count` must not be zero.
    pub fn of_changes(
        universe: &'a Universe,
        market: &'a Market,
        count: usize,
        fill: impl Fn(FactorId, &mut [f64]) + Send + Sync + 'a,
    ) -> Self {
        Self::new(universe.len(), count, move |factor| {
            let mut x = vec![0.0; padded(count)];
            fill(factor, &mut x[..count]);
            if universe[factor].shift == Shift::Absolute {
                return Row { moves: x, logs: None };
            }
            let mut moves = vec![0.0; x.len()];
            add_exp_m1(&mut moves, market[factor].level.unwrap_or(0.0), [(1.0, &x), (0.0, &x)]);
            Row { moves, logs: Some(x) }
        })
    }

    /// For work that reads no scenario. Every move is unknown.
    pub fn unread(factors: usize, count: usize) -> Self {
        Self::new(factors, count, move |_| Row { moves: vec![f64::NAN; padded(count)], logs: None })
    }

    /// These scenarios, and after them the first of each of `more`.
    pub fn followed_by(self, more: Vec<Self>, level: impl Fn(FactorId) -> f64 + Send + Sync + 'a) -> Self {
        let (width, Self { count, rows, make }) = (padded(self.count + more.len()), self);
        Self::new(rows.len(), count + more.len(), move |factor| {
            let mut row = make(factor);
            row.moves.resize(width, 0.0);
            row.logs.iter_mut().for_each(|logs| logs.resize(width, 0.0));
            for (s, single) in (count..).zip(&more) {
                row.moves[s] = (single.make)(factor).moves[0];
                row.logs.iter_mut().for_each(|logs| logs[s] = log_change(level(factor), row.moves[s]));
            }
            row
        })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn width(&self) -> usize {
        padded(self.count)
    }

    fn row(&self, factor: FactorId) -> &Row {
        self.rows[factor.index()].get_or_init(|| Box::new((self.make)(factor)))
    }

    pub fn moves(&self, factor: FactorId) -> &[f64] {
        &self.row(factor).moves
    }

    /// The changes in a factor's logarithm, where they are at hand.
    pub fn logs(&self, factor: FactorId) -> Option<&[f64]> {
        self.row(factor).logs.as_deref()
    }
}

/// What a set of scenarios is for. Sums over positions keep their P&L vectors under this name.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Purpose {
    Measure(String),
    Stress(String),
    TodaysLoss,
}

/// Makes a block of scenarios. Its start is a multiple of `PATHS_A_CHUNK`.
type MakeBlock<'a> = Box<dyn Fn(Range<usize>) -> Scenarios<'a> + Sync + 'a>;

/// All the scenarios of a measure or a stress test. There is at least one.
pub(crate) struct ScenarioSet<'a> {
    pub count: usize,
    /// How far each factor's moves can be trusted.
    pub quality: Vec<Quality>,
    /// The close that each scenario ends on. Empty unless they come from history.
    pub dates: Vec<Date>,
    pub block: MakeBlock<'a>,
    pub purpose: Option<Purpose>,
}

impl ScenarioSet<'_> {
    /// One scenario, from each factor's move and its quality.
    pub fn single(moves: impl Iterator<Item = (f64, Quality)>) -> Self {
        let (moves, quality): (Vec<f64>, _) = moves.unzip();
        let block = move |_| {
            let moves = moves.clone();
            Scenarios::new(moves.len(), 1, move |factor| {
                let mut row = vec![0.0; padded(1)];
                row[0] = moves[factor.index()];
                Row { moves: row, logs: None }
            })
        };
        Self { count: 1, quality, dates: Vec::new(), block: Box::new(block), purpose: None }
    }

    pub fn serving(self, purpose: Purpose) -> Self {
        Self { purpose: Some(purpose), ..self }
    }
}
