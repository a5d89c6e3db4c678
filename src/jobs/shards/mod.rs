//! A job in shards that run anywhere and in any order, and their merge.
//!
//! A shard of `eod` has some of the positions, and leaves their sums. A shard of `backtest` has some of the days.

mod closes;
mod labels;

use std::path::{Path, PathBuf};

use jiff::civil::Date;

pub(crate) use self::closes::run as run_eod;
use self::labels::{Gathered, Origin, Stage};
use super::backtest::{self, Backtest, BacktestOptions, Judged, Verdict};
use super::{Past, eod};
use crate::basics::Shard;
use crate::config::Config;
use crate::error::Result;
use crate::report::Report;
use crate::store::Store;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Job {
    Eod,
    Backtest,
}

/// In this and the others, stored closes come from the configured output folder, and files go to `output`.
pub(crate) fn run_backtest(
    mut config: Config,
    options: &BacktestOptions,
    shard: Shard,
    output: &Path,
    progress: impl Fn(usize, usize),
) -> Result<PathBuf> {
    let (closes, range, judged) = backtest::walk_share(&mut config, options, shard, progress)?;
    let origin = Origin::new(
        &config,
        &closes[..range.end],
        vec![closes[range.start].date, closes[range.end - 1].date],
    );
    origin.write(output, Stage::Backtest, shard, &judged, &[])
}

pub(crate) enum Merged {
    Closes,
    Backtest(Box<Backtest>),
}

/// `config` need only be open. Each close is passed on as it is written.
pub(crate) fn merge(
    mut config: Config,
    folders: &[PathBuf],
    (job, verdict): (Option<Job>, &Verdict),
    output: &Path,
    each: impl FnMut(Report),
) -> Result<Merged> {
    let shards = Gathered::new(folders, job)?;
    let (days, source) = (shards.days().to_vec(), Store::at(&config.output));
    let span = eod::Days::Between(days.first().copied(), days.last().copied());
    config.hold(config.positions.unread()?);
    if shards.job() == Job::Eod {
        return closes::merge(config, &shards, span, output, each).map(|()| Merged::Closes);
    }
    let closes = Past::read(&mut config, &source)?.closes_after(None, &config.desk, &source)?;
    let end = closes.partition_point(|close| Some(close.date) <= days.last().copied());
    shards.check_origin(&Origin::new(&config, &closes[..end], days))?;
    let mut whole = Judged::default();
    for file in shards.all_of(Stage::Backtest)? {
        whole.extend(file.figures()?);
    }
    Backtest::new(&config, whole, &closes, verdict.read_actual(&config)?, output)
        .map(|backtest| Merged::Backtest(Box::new(backtest)))
}

fn dates(closes: &[crate::market::Close]) -> Vec<Date> {
    closes.iter().map(|close| close.date).collect()
}
