//! The two passes of a sharded `eod`, and their merge.
//!
//! The first pass adds up the P&L vectors and totals of a shard's positions by book. Contributions by position need the
//! whole portfolio's tail, so an optional second pass finds them once every first pass is done.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::labels::{Origin, ShardSet, Stage};
use crate::basics::error::{Place, Problem, Result};
use crate::basics::{BookPath, Shard};
use crate::engine::report::{ContributionRow, Findings, PositionRow, Report};
use crate::engine::{Engine, Settings};
use crate::io::config::Config;
use crate::io::input::{self, Shape, Table};
use crate::io::store::{self, Manifest, ShardFile, Store};
use crate::io::{PositionsFrom, StoredPositions};
use crate::jobs::eod::{Days, WarmStart};
use crate::market::{Close, MarketData};
use crate::pricing::{BookAggregates, Portfolio, Valuation};
use crate::risk::{Contributions, ScenarioSets};

/// What the first pass finds for one shard and close.
#[derive(Default, Serialize, Deserialize)]
struct ShardSums {
    sums: BookAggregates,
    /// A checksum of each set of scenarios, by which the merge sees that all machines made the same ones.
    traces: Vec<f64>,
    /// The books in which the file ever has one of this shard's positions.
    held: BTreeSet<BookPath>,
    /// What the shard had to infer from its own rows, such as a column's date order, as (subject, choice). All shards
    /// must have chosen alike.
    choices: Vec<(String, String)>,
    findings: Findings,
}

/// Writes one shard's files, and returns their paths. `first_pass` has the folders of that pass, if this is the second.
pub(crate) fn run(
    mut config: Config,
    (days, positions_from): (Days, Option<PositionsFrom>),
    shard: Shard,
    first_pass: Option<&[PathBuf]>,
    output: &Path,
) -> Result<Vec<PathBuf>> {
    let first_pass = first_pass.map(|folders| ShardSet::new(folders, Some(Job::Eod))).transpose()?;
    let store = Store::at(&config.output);
    let WarmStart { closes, chosen, streamed, mut engine } =
        WarmStart::with_positions(&mut config, &store, days, Some(shard))?;
    let stored = StoredPositions::new(&config, &streamed, matches!(days, Days::Between(..)), positions_from);
    let origin = Origin::new(&config, &closes[..chosen.end], dates(&closes[chosen.clone()]));
    if let Some(shards) = &first_pass {
        shards.check_origin(&origin)?;
        if shards.count() != shard.count {
            return Err(shards.refuse(format!(
                "it is one of {} shards, but this pass has {}",
                shards.count(),
                shard.count
            )));
        }
    }
    let mut paths = Vec::new();
    for close in &closes[chosen] {
        engine.advance(std::slice::from_ref(close));
        let date = close.date;
        let mut choices = config.column_formats.clone();
        let (source, portfolio) = match stored.on(date, &store)? {
            None => ("the file's".into(), engine.holdings.on(date)),
            Some((day, whole)) => {
                if paths.is_empty() {
                    tracing::warn!(
                        "using the positions stored in {} for {day}; `--positions file` takes the file's",
                        store.root().display()
                    );
                }
                let own =
                    whole.part((0..whole.positions.len()).filter(|&i| shard.holds(&whole.positions[i].id)));
                let refusals =
                    whole.refusals.into_iter().filter(|refusal| shard.holds(&refusal.id)).collect();
                let revision = store.manifest(day)?.map_or(0, |manifest| manifest.revision);
                let own = Portfolio::of_sorted(own.positions, refusals, &config.settings.watched_books());
                (format!("those stored for {day} in revision {revision}"), Arc::new(own))
            }
        };
        choices.push(("the positions".into(), source));
        let path = match &first_pass {
            None => {
                let (share, table) = run_first_pass(&engine, date, portfolio)?;
                let share = ShardSums { held: config.schedule.books(), choices, ..share };
                origin.write(output, Stage::FirstPass(date), shard, &share, &table)?
            }
            Some(shards) => {
                let whole = sum(&shards.all_of(Stage::FirstPass(date))?, &engine, choices)?;
                let table = run_second_pass(&engine, date, &portfolio, whole.sums, shard)?;
                origin.write(output, Stage::SecondPass(date), shard, &(), &table)?
            }
        };
        paths.push(path);
    }
    Ok(paths)
}

/// Revalues a shard's positions. Returns their sums and caveats, and their rows of the `positions` table as Parquet.
fn run_first_pass(engine: &Engine, date: Date, portfolio: Arc<Portfolio>) -> Result<(ShardSums, Vec<u8>)> {
    let settings = &engine.settings;
    let snapshot = engine.snapshot();
    let market_data = MarketData::new(snapshot.universe, snapshot.market, date);
    let sets = ScenarioSets::new(snapshot, &settings.measures, &settings.stress);
    let valuation = Valuation::new(&portfolio, &market_data);
    let sums = sets.sums(&valuation);
    // The report serves only for its `positions` table, so it computes no figures.
    let bare = Arc::new(Settings {
        measures: Vec::new(),
        stress: Vec::new(),
        limits: Vec::new(),
        ..settings.headlines_only()
    });
    let findings = Findings::new(settings, snapshot, &valuation);
    let mut report = Report::of(valuation, bare, portfolio.clone(), snapshot);
    report.findings = findings;
    let table = store::encode(date, report.positions_in_parts())?;
    Ok((
        ShardSums {
            sums,
            traces: sets.traces(&market_data),
            findings: report.findings,
            ..ShardSums::default()
        },
        table,
    ))
}

/// The rows of this shard's positions in the `contributions` table.
fn run_second_pass(
    engine: &Engine,
    date: Date,
    portfolio: &Portfolio,
    whole: BookAggregates,
    shard: Shard,
) -> Result<Vec<u8>> {
    let mut measures = engine.settings.measures.clone();
    measures.retain(|measure| measure.contributions == Contributions::Positions);
    let settings =
        Settings { measures, stress: Vec::new(), limits: Vec::new(), ..engine.settings.headlines_only() };
    let report = Report::new(
        date,
        Arc::new(settings),
        Arc::new(Portfolio::of_sums(whole, portfolio.positions.clone())),
        engine.snapshot(),
    );
    store::encode(date, report.position_contributions(shard.number == 1))
}

/// Adds up the first pass of one close, in the order of the shards.
fn sum(files: &[&ShardFile], engine: &Engine, choices: Vec<(String, String)>) -> Result<ShardSums> {
    let settings = &engine.settings;
    let snapshot = engine.snapshot();
    let market_data = MarketData::new(snapshot.universe, snapshot.market, engine.date().unwrap_or_default());
    let traces = ScenarioSets::new(snapshot, &settings.measures, &settings.stress).traces(&market_data);
    let mut whole = ShardSums::default();
    let mut agreed = BTreeMap::from_iter(choices);
    for file in files {
        let share: ShardSums = file.figures()?;
        // Processors differ in their last digits. That could tip a fit or a pivot, and so give other scenarios.
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-6 * a.abs();
        if share.traces.len() != traces.len() || !share.traces.iter().zip(&traces).all(is_near) {
            return Err(file.refuse(
                "its scenarios are not the ones that this machine makes",
                "run the shards and the merge on one kind of processor",
            ));
        }
        for (subject, choice) in share.choices {
            let other = agreed.entry(subject.clone()).or_insert_with(|| choice.clone());
            if *other != choice {
                let what = format!("it took {subject} as {choice}, but another shard as {other}");
                return Err(file.refuse(
                    what,
                    "settle that with `decimal`, `date_format` or --positions, and run the shards again",
                ));
            }
        }
        whole.sums.add(1.0, &share.sums);
        whole.held.extend(share.held);
        whole.findings.add_positions_of(share.findings);
    }
    Ok(whole)
}

/// Every shard's positions, in the books of their sums.
fn all_positions(files: &[&ShardFile], settings: &Settings, sums: &BookAggregates) -> Result<Portfolio> {
    let mut positions = Vec::new();
    let mut refusals = Vec::new();
    for file in files {
        let table =
            Table::parse(Place::file(&file.0), file.table()?, Shape::Named(&[]), &Default::default())?;
        let (own, refused) = input::read_stored_positions(&table, &settings.universe)?;
        positions.extend(own);
        refusals.extend(refused);
    }
    Ok(Portfolio::new(positions, refusals, &sums.books.keys().cloned().collect::<Vec<_>>()))
}

/// Refuses to merge into another folder than the configured one if it has days that would have changed the result: a
/// streamed day, or one of `days` made from other files. Shards read stored days only from the configured folder.
fn refuse_unseen_days(config: &Config, target: &Store, days: &[Date]) -> Result<()> {
    if target.root().canonicalize().ok() == config.output.canonicalize().ok() {
        return Ok(());
    }
    for manifest in target.dates()?.into_iter().filter_map(|date| target.manifest(date).transpose()) {
        let Manifest { date, offsets, inputs, .. } = manifest?;
        if offsets.is_some() || (days.contains(&date) && inputs != config.inputs) {
            let what = format!("it has the close of {date}, which the shards did not see");
            let remedy = "merge into another folder; or set `output` in the configuration to this one, and run the shards again";
            return Err(Problem::new(what, remedy).at(Place::file(target.root())).into());
        }
    }
    Ok(())
}

/// Adds up the shards of each close, and stores the day as one process would have.
pub(super) fn merge(
    mut config: Config,
    shards: &ShardSet,
    days: Days,
    output: &Path,
    mut each: impl FnMut(Report),
) -> Result<()> {
    let source = Store::at(&config.output);
    let WarmStart { closes, chosen, mut engine, .. } = WarmStart::new(&mut config, &source, days)?;
    let settings = config.settings.clone();
    let mut store = Store::at(output);
    shards.check_origin(&Origin::new(&config, &closes[..chosen.end], dates(&closes[chosen.clone()])))?;
    let files_of = |date: &Date| {
        let second = shards.has_second_pass().then(|| shards.all_of(Stage::SecondPass(*date))).transpose()?;
        Ok((shards.all_of(Stage::FirstPass(*date))?, second.unwrap_or_default()))
    };
    let files: Vec<_> = shards.days().iter().map(files_of).collect::<Result<_>>()?;
    refuse_unseen_days(&config, &store, shards.days())?;
    if !shards.has_second_pass()
        && settings.measures.iter().any(|measure| measure.contributions == Contributions::Positions)
    {
        tracing::warn!(
            "no shard has made its second pass, so contributions are by book and factor, and not by position"
        );
    }
    for (close, (first, second)) in closes[chosen].iter().zip(files) {
        engine.advance(std::slice::from_ref(close));
        let ShardSums { sums, held, findings, .. } = sum(&first, &engine, Vec::new())?;
        config.positions.check_books(&held)?;
        let unpriced: i64 = sums.books.values().map(|book| book.totals.unpriced).sum();
        if unpriced > 0 {
            tracing::warn!(
                "{unpriced} position(s) are not in the figures of {}; the positions table says why",
                close.date
            );
        }
        // A reverse stress searches over market moves, which needs the positions and not only their sums.
        let needs_all = settings.stress.iter().any(|stress| stress.book().is_some());
        let summed = needs_all.then(|| all_positions(&first, &settings, &sums)).transpose()?.map(Box::new);
        let portfolio = Portfolio { summed, ..Portfolio::of_sums(sums, Arc::default()) };
        let mut report = Report::new(close.date, settings.clone(), Arc::new(portfolio), engine.snapshot());
        report.findings.add_positions_of(findings);
        let own =
            store::encode(close.date, vec![report.contributions().filter(|row| row.dimension != "position")]);
        let tables = vec![
            store::joined::<PositionRow<'_>>(first.iter().map(|file| file.table())),
            store::joined::<ContributionRow<'_>>(
                std::iter::once(own).chain(second.iter().map(|file| file.table())),
            ),
        ];
        store.lock()?;
        store.write_day_with(&report, tables, &config.inputs, None)?;
        store.prune(&config.retention, config.settings.calendar.day_of(jiff::Timestamp::now()))?;
        each(report);
    }
    Ok(())
}

fn dates(closes: &[Close]) -> Vec<Date> {
    closes.iter().map(|close| close.date).collect()
}
