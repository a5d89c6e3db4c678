//! Commands and flags. The doc comments on them are the text of `--help`.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use jiff::civil::Date;

use super::fail_on::{FailOn, FailOnEither, FailOnZone};
use super::print::Format;
use crate::backtest::job::{BacktestOptions, Verdict};
use crate::basics::Shard;
use crate::basics::error::Result;
use crate::horizon::job::ModelOptions;
use crate::io::PositionsFrom;
use crate::io::config::Config;
use crate::io::input::Dialect;
use crate::jobs::fit::FitOptions;
use crate::jobs::init::InitOptions;
use crate::jobs::shards::Job;

/// Streaming market risk: ticks in; VaR, expected shortfall, stress results and limit use out
#[derive(Parser)]
#[command(
    name = "riskstream",
    version,
    after_help = "Start with: riskstream demo\n\n\
    Exit codes: 0 done, 1 failed while running, 2 bad usage or input, 3 the --fail-on condition."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// How results are printed
    #[arg(long, global = true, value_enum, default_value_t = Format::Table)]
    pub format: Format,
    /// Threads for computing. Default: one per core. Results do not depend on it
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub(super) struct DeskArgs {
    /// The desk's TOML file
    pub config: PathBuf,
    /// The output folder, in place of the configured one
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Write an example desk, run it on real exchange rates, and print its risk
    #[command(after_help = "Example: riskstream demo my-desk")]
    Demo {
        /// Where to write the desk
        #[arg(default_value = "riskstream-demo")]
        dir: PathBuf,
        /// The output folder. Default: DIR/out
        #[arg(long, value_name = "DIR")]
        output: Option<PathBuf>,
        /// Serve the dashboard, on simulated ticks with a shock among them
        #[arg(long)]
        live: bool,
        /// The dashboard's port on this machine
        #[arg(long, default_value_t = 9740, requires = "live")]
        port: u16,
    },
    /// Look at history files and a file of holdings, say what they seem to be, and write a desk that fits them
    #[command(after_help = "Example: riskstream init my-desk downloads/*.csv")]
    Init(InitOptions),
    /// Run the service: read Kafka, close each day, write tables and serve metrics
    #[command(after_help = "Example: riskstream run desk/riskstream.toml")]
    #[cfg(feature = "service")]
    Run {
        #[command(flatten)]
        desk: DeskArgs,
        #[command(flatten)]
        options: crate::service::RunOptions,
        /// Exit with code 3 if any of these holds
        #[arg(long, value_enum, value_delimiter = ',', requires = "until_end")]
        fail_on: Vec<FailOn>,
    },
    /// Close days from history files and from closes that `run` stored
    #[command(after_help = "Example: riskstream eod desk/riskstream.toml --from 2015-01-12 --to 2015-01-15")]
    Eod {
        #[command(flatten)]
        desk: DeskArgs,
        /// The day to close. Default: the last. Earlier days only warm the models
        #[arg(long, conflicts_with_all = ["from", "to"])]
        date: Option<Date>,
        /// The first of several days to close
        #[arg(long, value_name = "DATE")]
        from: Option<Date>,
        /// The last of several days to close
        #[arg(long, value_name = "DATE")]
        to: Option<Date>,
        /// The positions of a day that is already stored. Default: stored if `run` closed it, or if
        /// restating a range from a file with no dates; otherwise file
        #[arg(long, value_enum)]
        positions: Option<PositionsFrom>,
        /// Exit with code 3 if any of these holds
        #[arg(long, value_enum, value_delimiter = ',', conflicts_with = "shard")]
        fail_on: Vec<FailOn>,
        /// Revalue only the I-th of N shares of the positions, and leave the result in OUTPUT/shards for `merge`.
        /// Stored days are read from the configured folder, even with --output
        #[arg(long, value_name = "I/N", value_parser = Shard::parse)]
        shard: Option<Shard>,
        /// Find the contributions of this shard's positions, once all shards have run. Name their output folders,
        /// unless they share this one
        #[arg(long, value_name = "DIR", num_args = 0.., requires = "shard")]
        second_pass: Option<Vec<PathBuf>>,
    },
    /// Join the shards of an `eod` or a `backtest`, and write what one process would have
    #[command(after_help = "Example:\n  \
        riskstream eod desk/riskstream.toml --shard 1/2 --output tonight\n  \
        riskstream eod desk/riskstream.toml --shard 2/2 --output tonight\n  \
        riskstream merge desk/riskstream.toml tonight --fail-on breach")]
    Merge {
        #[command(flatten)]
        desk: DeskArgs,
        /// The output folders of the shards
        #[arg(required = true, value_name = "DIR")]
        folders: Vec<PathBuf>,
        /// Which shards to join, if the folders have both kinds
        #[arg(long, value_enum)]
        job: Option<Job>,
        #[command(flatten)]
        verdict: Verdict,
        /// Exit with code 3 if any of these holds
        #[arg(long, value_enum, value_delimiter = ',')]
        fail_on: Vec<FailOnEither>,
    },
    /// Create the desk's Kafka topics with the settings that they need, and check those that exist
    #[command(after_help = "Example: riskstream topics desk/riskstream.toml")]
    #[cfg(feature = "service")]
    Topics {
        /// The desk's TOML file
        config: PathBuf,
        #[command(flatten)]
        options: crate::service::topics::TopicsOptions,
    },
    /// Send history to the ticks topic, in time order and keyed by factor
    #[command(after_help = "Example: riskstream publish desk/riskstream.toml --from 2015-01-02")]
    #[cfg(feature = "service")]
    Publish {
        /// The desk's TOML file
        config: PathBuf,
        #[command(flatten)]
        options: crate::service::publish::PublishOptions,
    },
    /// Show risk and limit use before and after proposed trades, and each trade's best size
    #[command(after_help = "Example: riskstream what-if desk/riskstream.toml trades.csv --fail-on breach")]
    WhatIf {
        #[command(flatten)]
        desk: DeskArgs,
        /// A file with the columns of the positions file; id and book may be left out
        trades: PathBuf,
        #[command(flatten)]
        dialect: Dialect,
        /// The close at which to try them. Default: the last
        #[arg(long)]
        date: Option<Date>,
        /// The positions to start from. Default: those that `run` stored, or else the file's
        #[arg(long, value_enum)]
        positions: Option<PositionsFrom>,
        /// Exit with code 3 if any of these holds after the trades
        #[arg(long, value_enum, value_delimiter = ',')]
        fail_on: Vec<FailOn>,
    },
    /// Test every measure on every book against the P&L that followed
    #[command(
        after_help = "Example: riskstream backtest desk/riskstream.toml --from 2010-01-01 --fail-on red"
    )]
    Backtest {
        #[command(flatten)]
        desk: DeskArgs,
        #[command(flatten)]
        options: BacktestOptions,
        #[command(flatten)]
        verdict: Verdict,
        /// Exit with code 3 if any of these holds
        #[arg(long, value_enum, value_delimiter = ',')]
        fail_on: Vec<FailOnZone>,
        /// Test only the I-th of N ranges of the days, and leave the result in OUTPUT/shards for `merge`
        #[arg(long, value_name = "I/N", value_parser = Shard::parse, conflicts_with_all = ["pnl", "textfile", "fail_on"])]
        shard: Option<Shard>,
    },
    /// Write one HTML page for a close: limits, the change in VaR, contributors and stress
    #[command(after_help = "Example: riskstream report desk/riskstream.toml --date 2015-01-15")]
    Report {
        #[command(flatten)]
        desk: DeskArgs,
        /// The close. Default: the last
        #[arg(long)]
        date: Option<Date>,
        /// Where to write the page. Default: OUTPUT/reports/DATE.html
        #[arg(long, value_name = "FILE")]
        file: Option<PathBuf>,
        /// `file` recomputes a stored day from the present files. Default: the day as published
        #[arg(long, value_enum)]
        positions: Option<PositionsFrom>,
        /// Exit with code 3 if any of these holds
        #[arg(long, value_enum, value_delimiter = ',')]
        fail_on: Vec<FailOn>,
    },
    /// Run SQL over the output tables (needs the `sql` feature)
    #[command(
        after_help = "Example: riskstream query desk/riskstream.toml \"select date, var from risk where book = '/'\""
    )]
    Query {
        #[command(flatten)]
        desk: DeskArgs,
        /// A query, in which each table has the name of its folder
        sql: String,
    },
    /// Fit a volatility or tail model to a series, and test what it leaves
    #[command(after_help = "Example: riskstream fit prices.csv --column Close --model gjr --errors skewed-t")]
    Fit(FitOptions),
    /// Validate a desk, and list its caveats, gaps, stale runs, jumps, likely splits, odd units and short histories
    #[command(after_help = "Example: riskstream check desk/riskstream.toml")]
    Check {
        #[command(flatten)]
        desk: DeskArgs,
        /// Also log in to Kafka, and try that each topic exists, can be read and has the right settings
        #[arg(long)]
        connect: bool,
        /// Exit with code 3 if any of these holds at the last close
        #[arg(long, value_enum, value_delimiter = ',')]
        fail_on: Vec<FailOn>,
    },
    /// Bring the tables that an earlier release stored to the present columns. No figure changes
    #[command(after_help = "Example: riskstream migrate desk/riskstream.toml")]
    Migrate {
        #[command(flatten)]
        desk: DeskArgs,
    },
    /// Earnings, cash flow or a project's value at risk, from drivers and formulas
    #[command(
        after_help = "Example: riskstream simulate config/models/new-product.toml --report new-product.html"
    )]
    Simulate(ModelOptions),
    /// Value projects and losses under risk aversion
    #[command(after_help = "Example: riskstream appraise config/models/oil-well.toml --report oil-well.html")]
    Appraise(ModelOptions),
    /// The losses of a loan book, and the capital that it needs
    #[command(after_help = "Example: riskstream credit config/models/loan-book.toml --report loan-book.html")]
    Credit(ModelOptions),
    /// Efficient portfolios, and betas
    #[command(
        after_help = "Example: riskstream frontier config/models/three-stocks.toml --report three-stocks.html"
    )]
    Frontier(ModelOptions),
    /// Print a script that lets a shell complete commands and flags
    #[command(after_help = "Example: riskstream completions bash > riskstream.bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl DeskArgs {
    /// Gives the flags precedence over the file.
    pub fn apply(&self, config: Config) -> Config {
        Config { output: self.output.clone().unwrap_or(config.output), ..config }
    }

    /// Reads the configuration and the positions.
    pub fn load(&self) -> Result<Config> {
        Ok(self.apply(Config::load(&self.config)?))
    }

    /// Reads the configuration without the positions.
    pub fn open(&self) -> Result<Config> {
        Ok(self.apply(Config::open(&self.config)?))
    }
}
