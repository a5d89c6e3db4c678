//! The command line. It knows every part and computes nothing.

mod args;
mod backtest;
mod caveats;
mod check;
mod closes;
mod fit;
mod init;
mod print;
mod query;
mod shards;
mod sheets;
mod terminal;
mod what_if;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Cli, Command, DeskArgs, Seen};
use self::closes::Closes;
use self::print::Format;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::jobs::eod::Days;
use crate::jobs::{self};
use crate::service;

/// Runs the `riskstream` command on this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    crate::error::silence_expected_panics();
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

impl DeskArgs {
    fn apply(&self, config: Config) -> Config {
        Config { output: self.output.clone().unwrap_or(config.output), ..config }
    }
}

fn load(args: &DeskArgs) -> Result<Config> {
    Ok(args.apply(Config::load(&args.config)?))
}

/// Without the positions.
fn open(args: &DeskArgs) -> Result<Config> {
    Ok(args.apply(Config::open(&args.config)?))
}

/// Whether the `--fail-on` condition holds.
fn run(Cli { command, format, threads }: Cli) -> Result<bool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    pool.build_global().map_err(|cause| {
        Error::failed(format!("cannot start threads: {cause}"), "ask for fewer with --threads")
    })?;

    match command {
        Command::Demo { dir, output, live: true, port } => {
            let listen = (std::net::Ipv4Addr::LOCALHOST, port).into();
            service::demo::run(jobs::demo::write(&dir)?, &output.unwrap_or(dir), listen)?;
        }
        Command::Demo { dir, output, .. } => {
            let args = DeskArgs { config: jobs::demo::write(&dir)?, output };
            let config = open(&args)?;
            let (output, mut closes) = (config.output.clone(), Closes::new(format));
            jobs::eod::run(config, jobs::demo::DAYS, None, |report| closes.add(report))?;
            let text = closes.finish()?;
            print::out(&if format == Format::Table {
                terminal::demo_story(&text, &args.config, &output)
            } else {
                text
            })?;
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
            jobs::eod::run(open(&desk)?, days, positions, |report| closes.add(report))?;
            let seen = closes.seen;
            print::out(&closes.finish()?)?;
            return Ok(seen.fails(&fail_on));
        }
        Command::Run { desk, options, fail_on } => {
            let ending = service::run(move || load(&desk), options, None)?;
            if options.until_end {
                let mut closes = Closes::new(format);
                ending.last.into_iter().for_each(|report| closes.add(report));
                print::out(&closes.finish()?)?;
            }
            return Ok(
                Seen { breach: ending.saw_breach, caveat: ending.saw_caveat, red: false }.fails(&fail_on)
            );
        }
        Command::Publish { config, options } => {
            let sent = service::publish::run(&Config::load(&config)?, &options)?;
            print::out(&match format {
                Format::Table => format!(
                    "Sent {} ticks for {} to {} to topic {}.\n",
                    sent.ticks, sent.from, sent.to, sent.topic
                ),
                Format::Json => print::json(&sent)?,
                Format::Csv => format!(
                    "topic,ticks,from,to\n{},{},{},{}\n",
                    print::csv_text(&sent.topic),
                    sent.ticks,
                    sent.from,
                    sent.to
                ),
            })?;
        }
        Command::WhatIf { desk, trades, dialect, date, positions, fail_on } => {
            let outcome = jobs::what_if::run(load(&desk)?, &trades, &dialect, date, positions)?;
            print::out(&what_if::render(&outcome, format)?)?;
            return Ok(Seen { breach: outcome.has_breach(), caveat: outcome.has_caveat(), red: false }
                .fails(&fail_on));
        }
        Command::Init(options) => {
            print::out(&init::render(&jobs::init::run(&options, &init::ask)?, format)?)?
        }
        Command::Backtest { desk, options, shard: Some(shard), .. } => {
            shards::backtest(&desk, &options, shard, format)?
        }
        Command::Backtest { desk, options, verdict, fail_on, .. } => {
            let config = load(&desk)?;
            let outcome = backtest::with_progress(|progress| {
                jobs::backtest::run(config, &options, &verdict, progress)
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
            let page = jobs::report::run(load(&desk)?, date, file, positions)?;
            print::out(&match format {
                Format::Json => print::json(
                    &serde_json::json!({ "file": page.path, "date": page.date, "var_changes": page.changes }),
                )?,
                _ => format!("{}\n", page.path.display()),
            })?;
            return Ok(Seen { breach: page.has_breach, caveat: page.has_caveat, red: false }.fails(&fail_on));
        }
        Command::Query { desk, sql } => {
            print::out(&query::render(jobs::query::run(&load(&desk)?.output, &sql)?, format)?)?
        }
        Command::Fit(options) => print::out(&fit::render(&jobs::fit::run(&options)?, format)?)?,
        Command::Simulate(options) => {
            print::out(&sheets::render(&options.run(jobs::horizon::simulate::run)?, format)?)?
        }
        Command::Appraise(options) => {
            print::out(&sheets::render(&options.run(jobs::horizon::appraise::run)?, format)?)?
        }
        Command::Credit(options) => {
            print::out(&sheets::render(&options.run(jobs::horizon::credit::run)?, format)?)?
        }
        Command::Frontier(options) => {
            print::out(&sheets::render(&options.run(jobs::horizon::frontier::run)?, format)?)?
        }
        Command::Migrate { desk } => {
            let output = desk.output.clone().map_or_else(|| open(&desk).map(|config| config.output), Ok)?;
            let migrated = jobs::migrate::run(&output)?;
            let (manifests, files) = (migrated.manifests, migrated.files);
            print::out(&match format {
                Format::Table => format!(
                    "{} has the present format. Rewritten: {manifests} manifest(s) and {files} file(s).\n",
                    output.display()
                ),
                Format::Json => print::json(&migrated)?,
                Format::Csv => format!("manifests,files\n{manifests},{files}\n"),
            })?;
        }
        Command::Topics { config, options } => {
            let topics = service::topics::prepare(&Config::load(&config)?.need_kafka()?, options)?;
            let in_words = |own: &service::topics::Prepared| {
                format!("Topic {} {}.\n", own.topic, if own.created { "was created" } else { "exists" })
            };
            let as_row = |own: &service::topics::Prepared| {
                format!("{},{}\n", print::csv_text(&own.topic), own.created)
            };
            print::out(&match format {
                Format::Table => topics.iter().map(in_words).collect(),
                Format::Json => print::json(&serde_json::json!({ "rows": topics }))?,
                Format::Csv => {
                    std::iter::once("topic,created\n".to_owned()).chain(topics.iter().map(as_row)).collect()
                }
            })?;
        }
        Command::Check { desk, connect, fail_on } => {
            let config = load(&desk)?;
            config.kafka.iter().try_for_each(service::validate_kafka)?;
            if connect {
                service::topics::try_all(&config.need_kafka()?)?;
            }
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
