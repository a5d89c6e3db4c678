//! A job in shards that run anywhere and in any order, and their merge.
//!
//! A shard of `eod` has some of the positions, and leaves their sums. A shard of `backtest` has some of the days.

mod closes;
mod job;
mod labels;

use std::path::{Path, PathBuf};

pub(crate) use self::job::Job;

pub(crate) use self::closes::run as run_eod;
use self::labels::{Origin, ShardSet, Stage};
use crate::backtest::job::{
    self as backtest, Backtest, BacktestOptions, PartialBacktest, PnlFile, ShardRun, Verdict,
};
use crate::basics::Shard;
use crate::basics::error::Result;
use crate::engine::report::Report;
use crate::io::KnownCloses;
use crate::io::config::Config;
use crate::io::store::Store;
use crate::jobs::eod;

/// Backtests one shard's days, and returns the path of its file. As in every sharded command, stored closes come from
/// the configured output folder, and new files go to `output`.
pub(crate) fn run_backtest(
    mut config: Config,
    options: &BacktestOptions,
    shard: Shard,
    output: &Path,
    progress: impl Fn(usize, usize),
) -> Result<PathBuf> {
    let ShardRun { closes, range, partial } = backtest::run_shard(&mut config, options, shard, progress)?;
    let origin = Origin::new(
        &config,
        &closes[..range.end],
        vec![closes[range.start].date, closes[range.end - 1].date],
    );
    origin.write(output, Stage::Backtest, shard, &partial, &[])
}

/// What a merge made.
pub(crate) enum Merged {
    /// The days of an `eod`, which are already stored.
    Closes,
    Backtest(Box<Backtest>),
}

/// Joins the shards in `folders`. `config` comes from `Config::open`, as the positions file is only hashed. The report of
/// each close goes to `each` once it is stored.
pub(crate) fn merge(
    mut config: Config,
    folders: &[PathBuf],
    (job, verdict): (Option<Job>, &Verdict),
    output: &Path,
    each: impl FnMut(Report),
) -> Result<Merged> {
    let shards = ShardSet::new(folders, job)?;
    let days = shards.days().to_vec();
    let source = Store::at(&config.output);
    let span = eod::Days::Between(days.first().copied(), days.last().copied());
    config.set_positions(config.positions.hash_only()?);
    if shards.job() == Job::Eod {
        return closes::merge(config, &shards, span, output, each).map(|()| Merged::Closes);
    }
    let closes = KnownCloses::read(&mut config, &source)?.closes_after(None, &config.settings, &source)?;
    let end = closes.partition_point(|close| Some(close.date) <= days.last().copied());
    shards.check_origin(&Origin::new(&config, &closes[..end], days))?;
    let mut whole = PartialBacktest::default();
    for file in shards.all_of(Stage::Backtest)? {
        whole.extend(file.figures()?);
    }
    let pnl = PnlFile::read(verdict.pnl.as_deref(), &config)?;
    let backtest = Backtest::new(&config, whole, &closes, pnl, output)?;
    Ok(Merged::Backtest(Box::new(backtest)))
}
