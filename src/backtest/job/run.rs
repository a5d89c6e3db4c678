//! Reads a backtest's inputs, and runs all of it or one shard.

use std::ops::Range;

use super::options::{BacktestOptions, Verdict, backtest_settings};
use super::results::{Backtest, PartialBacktest};
use super::supplied_pnl::PnlFile;
use super::{published, range, walk};
use crate::basics::Shard;
use crate::basics::error::Result;
use crate::io::config::Config;
use crate::io::store::Store;
use crate::io::{KnownCloses, StoredPositions, align_positions};
use crate::market::Close;

/// What one shard of a backtest read and computed.
pub(crate) struct ShardRun {
    /// Every known close.
    pub closes: Vec<Close>,
    /// The indices of the closes whose P&L is tested, by all shards together.
    pub range: Range<usize>,
    pub partial: PartialBacktest,
}

/// Computes the forecasts of one shard's days. `progress` is given the number of closes done, and the total.
pub(crate) fn run_shard(
    config: &mut Config,
    options: &BacktestOptions,
    shard: Shard,
    progress: impl Fn(usize, usize),
) -> Result<ShardRun> {
    let store = Store::at(&config.output);
    let known = KnownCloses::read(config, &store)?;
    let settings = backtest_settings(config);
    let stored = StoredPositions::new(config, &known.streamed, false, None);
    let closes = known.closes_after(None, &config.settings, &store)?;
    let range = range::choose(&settings, &config.schedule, &closes, options.from, options.to)?;
    align_positions(config, &closes, closes[range.start - 1].date, &store)?;
    let positions =
        walk::PositionSources { schedule: config.schedule.clone(), stored: &stored, store: &store };
    let partial = walk::walk_forward(&settings, positions, &closes, range.clone(), shard, progress)?;
    Ok(ShardRun { closes, range, partial })
}

/// Runs a whole backtest in this process. `progress` is given the number of closes done, and the total.
pub(crate) fn run(
    mut config: Config,
    options: &BacktestOptions,
    verdict: &Verdict,
    progress: impl Fn(usize, usize),
) -> Result<Backtest> {
    let pnl_file = PnlFile::read(verdict.pnl.as_deref(), &config)?;
    let (closes, all_days) = if options.published {
        let store = Store::at(&config.output);
        let closes = KnownCloses::read(&mut config, &store)?.closes_after(None, &config.settings, &store)?;
        let outcomes = published::outcomes(&backtest_settings(&config), &closes, &store, options, progress)?;
        (closes, PartialBacktest { outcomes, ..PartialBacktest::default() })
    } else {
        let ShardRun { closes, partial, .. } = run_shard(&mut config, options, Shard::WHOLE, progress)?;
        (closes, partial)
    };
    Backtest::new(&config, all_days, &closes, pnl_file, &config.output)
}
