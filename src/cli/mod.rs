//! The command line. It knows every part and computes nothing.

mod args;
mod backtest;
mod caveats;
mod check;
mod closes;
mod fail_on;
mod fit;
mod init;
mod print;
mod query;
#[cfg_attr(not(feature = "service"), path = "no_service.rs")]
mod service;
mod shards;
mod sheets;
mod terminal;
mod what_if;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Cli, Command, DeskArgs};
use self::closes::Closes;
use self::fail_on::Seen;
use self::print::Format;
use crate::basics::error::{Error, Result};
use crate::horizon::job::{appraise, credit, frontier, simulate};
use crate::jobs;
use crate::jobs::eod::Days;

/// Runs the `riskstream` command on this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    crate::basics::error::silence_expected_panics();
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    match run(cli) {
        Ok(false) => ExitCode::SUCCESS,
        Ok(true) => ExitCode::from(3),
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}

/// Runs a command, and returns whether a `--fail-on` condition holds.
fn run(Cli { command, format, threads }: Cli) -> Result<bool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    pool.build_global().map_err(|cause| {
        Error::failed(format!("cannot start threads: {cause}"), "ask for fewer with --threads")
    })?;

    match command {
        Command::Demo { dir, output, live: true, port } => {
            service::live_demo(jobs::demo::write(&dir)?, &output.unwrap_or(dir), port)?;
        }
        Command::Demo { dir, output, .. } => {
            demo(&DeskArgs { config: jobs::demo::write(&dir)?, output }, format)?;
        }
        Command::Eod { desk, date, from, to, positions, fail_on, shard, second_pass } => {
            let days = match (date, from.or(to)) {
                (Some(date), _) => Days::One(date),
                (None, Some(_)) => Days::Between(from, to),
                (None, None) => Days::Last,
            };
            if let Some(shard) = shard {
                return shards::eod(&desk, (days, positions), shard, second_pass, format).map(|()| false);
            }
            let mut closes = Closes::new(format);
            jobs::eod::run(desk.open()?, days, positions, |report| closes.add(report))?;
            let seen = closes.seen;
            print::out(&closes.finish()?)?;
            return Ok(seen.fails(&fail_on));
        }
        #[cfg(feature = "service")]
        Command::Run { desk, options, fail_on } => {
            return Ok(service::run(desk, options, format)?.fails(&fail_on));
        }
        #[cfg(feature = "service")]
        Command::Publish { config, options } => service::publish(&config, &options, format)?,
        Command::WhatIf { desk, trades, dialect, date, positions, fail_on } => {
            let outcome = jobs::what_if::run(desk.load()?, &trades, &dialect, date, positions)?;
            print::out(&what_if::render(&outcome, format)?)?;
            let seen = Seen { breach: outcome.has_breach(), caveat: outcome.has_caveat(), red: false };
            return Ok(seen.fails(&fail_on));
        }
        Command::Init(options) => {
            let desk = jobs::init::run(&options, &init::ask)?;
            print::out(&init::render(&desk, format)?)?;
        }
        Command::Backtest { desk, options, shard: Some(shard), .. } => {
            shards::backtest(&desk, &options, shard, format)?
        }
        Command::Backtest { desk, options, verdict, fail_on, .. } => {
            let config = desk.load()?;
            let outcome = backtest::with_progress(|progress| {
                crate::backtest::job::run(config, &options, &verdict, progress)
            })?;
            return Ok(backtest::finish(&outcome, verdict.textfile.as_deref(), format)?.fails(&fail_on));
        }
        Command::Merge { desk, folders, job, verdict, fail_on } => {
            return shards::merge(&desk, &folders, job, &verdict, &fail_on, format);
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "riskstream", &mut script);
            print::out(&String::from_utf8_lossy(&script))?;
        }
        Command::Report { desk, date, file, positions, fail_on } => {
            let page = jobs::report::run(desk.load()?, date, file, positions)?;
            print::out(&match format {
                Format::Json => print::json(
                    &serde_json::json!({ "file": page.path, "date": page.date, "var_changes": page.changes }),
                )?,
                _ => format!("{}\n", page.path.display()),
            })?;
            return Ok(Seen { breach: page.has_breach, caveat: page.has_caveat, red: false }.fails(&fail_on));
        }
        Command::Query { desk, sql } => {
            let answer = jobs::query::run(&desk.load()?.output, &sql)?;
            print::out(&query::render(answer, format)?)?;
        }
        Command::Fit(options) => print::out(&fit::render(&jobs::fit::run(&options)?, format)?)?,
        Command::Simulate(options) => sheets::print(&options.run(simulate::run)?, format)?,
        Command::Appraise(options) => sheets::print(&options.run(appraise::run)?, format)?,
        Command::Credit(options) => sheets::print(&options.run(credit::run)?, format)?,
        Command::Frontier(options) => sheets::print(&options.run(frontier::run)?, format)?,
        Command::Migrate { desk } => migrate(&desk, format)?,
        #[cfg(feature = "service")]
        Command::Topics { config, options } => service::topics(&config, options, format)?,
        Command::Check { desk, connect, fail_on } => {
            let config = desk.load()?;
            service::check_kafka(&config, connect)?;
            let findings = jobs::check::run(config)?;
            print::out(&check::render(&findings, format)?)?;
            let seen = findings.report.map(|report| Seen {
                breach: report.has_breach(),
                caveat: !report.open_caveats().is_empty(),
                red: false,
            });
            return Ok(seen.unwrap_or_default().fails(&fail_on));
        }
    }
    Ok(false)
}

/// Closes the demo's days, and prints them. A table comes with the story of those days.
fn demo(args: &DeskArgs, format: Format) -> Result<()> {
    let config = args.open()?;
    let output = config.output.clone();
    let mut closes = Closes::new(format);
    jobs::eod::run(config, jobs::demo::DAYS, None, |report| closes.add(report))?;
    let text = closes.finish()?;
    print::out(&if format == Format::Table {
        terminal::demo_story(&text, &args.config, &output)
    } else {
        text
    })
}

/// Migrates the output folder. With `--output`, the configuration is not read.
fn migrate(args: &DeskArgs, format: Format) -> Result<()> {
    let output = match &args.output {
        Some(output) => output.clone(),
        None => args.open()?.output,
    };
    let migrated = jobs::migrate::run(&output)?;
    let manifests = migrated.manifests;
    let files = migrated.files;
    print::out(&match format {
        Format::Table => format!(
            "{} has the present format. Rewritten: {manifests} manifest(s) and {files} file(s).\n",
            output.display()
        ),
        Format::Json => print::json(&migrated)?,
        Format::Csv => format!("manifests,files\n{manifests},{files}\n"),
    })
}
