//! Runs a shard or a merge, and prints the outcome.

use std::path::PathBuf;

use super::args::DeskArgs;
use super::closes::Closes;
use super::fail_on::FailOnEither;
use super::print::{self, Format};
use crate::backtest::job::{BacktestOptions, Verdict};
use crate::basics::Shard;
use crate::basics::error::{Place, Problem, Result};
use crate::io::PositionsFrom;
use crate::io::config::Config;
use crate::jobs::eod::Days;
use crate::jobs::shards::{self, Job, Merged};

/// Where new files go. `config.output` is left as it is, since stored days are still read from there.
fn output(args: &DeskArgs, config: &Config) -> PathBuf {
    args.output.clone().unwrap_or_else(|| config.output.clone())
}

fn print_files(paths: &[PathBuf], format: Format) -> Result<()> {
    let names = paths.iter().map(|path| path.display().to_string());
    print::out(&match format {
        Format::Json => print::json(&serde_json::json!({ "files": names.collect::<Vec<_>>() }))?,
        Format::Csv => {
            std::iter::once("file".into()).chain(names).map(|name| print::csv_text(&name) + "\n").collect()
        }
        Format::Table => names.map(|name| name + "\n").collect(),
    })
}

pub(super) fn eod(
    args: &DeskArgs,
    asked: (Days, Option<PositionsFrom>),
    shard: Shard,
    second_pass: Option<Vec<PathBuf>>,
    format: Format,
) -> Result<()> {
    let config = Config::open(&args.config)?;
    let output = output(args, &config);
    let first_pass =
        second_pass.map(|folders| if folders.is_empty() { vec![output.clone()] } else { folders });
    print_files(&shards::run_eod(config, asked, shard, first_pass.as_deref(), &output)?, format)
}

pub(super) fn backtest(
    args: &DeskArgs,
    options: &BacktestOptions,
    shard: Shard,
    format: Format,
) -> Result<()> {
    let config = Config::load(&args.config)?;
    let output = output(args, &config);
    let path = super::backtest::with_progress(|progress| {
        shards::run_backtest(config, options, shard, &output, progress)
    })?;
    print_files(&[path], format)
}

/// Merges shards, and returns whether a `--fail-on` condition holds.
pub(super) fn merge(
    args: &DeskArgs,
    folders: &[PathBuf],
    job: Option<Job>,
    verdict: &Verdict,
    fail_on: &[FailOnEither],
    format: Format,
) -> Result<bool> {
    // A flag for the other job could never take effect, and a scheduler would go on trusting it.
    let implied = fail_on.iter().map(|condition| match condition {
        FailOnEither::Red => Some(Job::Backtest),
        FailOnEither::Breach => Some(Job::Eod),
        FailOnEither::Caveat => None,
    });
    let for_backtest = (verdict.pnl.is_some() || verdict.textfile.is_some()).then_some(Job::Backtest);
    let mut jobs = [job, for_backtest].into_iter().chain(implied).flatten();
    let job = jobs.next();
    if jobs.any(|other| Some(other) != job) {
        let remedy = "use --fail-on breach for `eod`; and --fail-on red, --pnl and --textfile for `backtest`";
        return Err(Problem::new("the flags are for different jobs", remedy)
            .at(Place::named("merge"))
            .into());
    }
    let config = Config::open(&args.config)?;
    let mut closes = Closes::new(format);
    let output = output(args, &config);
    let seen = match shards::merge(config, folders, (job, verdict), &output, |report| closes.add(report))? {
        Merged::Backtest(backtest) => {
            super::backtest::finish(&backtest, verdict.textfile.as_deref(), format)?
        }
        Merged::Closes => {
            let seen = closes.seen;
            print::out(&closes.finish()?)?;
            seen
        }
    };
    Ok(seen.fails(fail_on))
}
