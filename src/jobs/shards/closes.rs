//! The two passes of a sharded `eod`, and their merge.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::labels::{Gathered, Origin, Stage};
use super::{Job, dates};
use crate::basics::{BookPath, Shard};
use crate::config::Config;
use crate::desk::Desk;
use crate::engine::Engine;
use crate::error::{Place, Problem, Result};
use crate::input::{self, Shape, Table};
use crate::jobs::PositionsFrom;
use crate::jobs::eod::{Days, Warmed};
use crate::jobs::stored_positions::StoredPositions;
use crate::pricing::{Portfolio, Prices, Sums, Valuation};
use crate::report::{ContributionRow, Findings, PositionRow, Report};
use crate::risk::{Contributions, Sets};
use crate::store::{self, Manifest, ShardFile, Store};

/// What the first pass finds for one shard and close.
#[derive(Default, Serialize, Deserialize)]
struct Share {
    sums: Sums,
    /// A trace of each set of scenarios.
    traces: Vec<f64>,
    /// The books in which the file ever has one of this shard's positions.
    held: BTreeSet<BookPath>,
    /// What the shard had to settle from its own rows, by subject.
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
    let first_pass = first_pass.map(|folders| Gathered::new(folders, Some(Job::Eod))).transpose()?;
    let store = Store::at(&config.output);
    let Warmed { closes, chosen, streamed, mut engine } =
        Warmed::with_positions(&mut config, &store, days, Some(shard))?;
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
        let (date, mut choices) = (close.date, config.readings.clone());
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
                let own = Portfolio::of_sorted(own.positions, refusals, &config.desk.watched_books());
                (format!("those stored for {day} in revision {revision}"), Arc::new(own))
            }
        };
        choices.push(("the positions".into(), source));
        paths.push(match &first_pass {
            None => {
                let (share, table) = first(&engine, date, portfolio)?;
                origin.write(
                    output,
                    Stage::Sums(date),
                    shard,
                    &Share { held: config.schedule.books(), choices, ..share },
                    &table,
                )?
            }
            Some(shards) => {
                let whole = sum(&shards.all_of(Stage::Sums(date))?, &engine, choices)?;
                origin.write(
                    output,
                    Stage::Contributions(date),
                    shard,
                    &(),
                    &second(&engine, date, &portfolio, whole.sums, shard)?,
                )?
            }
        });
    }
    Ok(paths)
}

/// The sums with the traces of their scenarios and the caveats of their positions, and the `positions` table.
fn first(engine: &Engine, date: Date, portfolio: Arc<Portfolio>) -> Result<(Share, Vec<u8>)> {
    let (desk, snapshot) = (&engine.desk, engine.snapshot());
    let (prices, sets) = (
        Prices::new(snapshot.universe, snapshot.market, date),
        Sets::new(snapshot, &desk.measures, &desk.stress),
    );
    let valuation = Valuation::new(&portfolio, &prices);
    let sums = sets.sums(&valuation);
    let bare = Arc::new(Desk {
        measures: Vec::new(),
        stress: Vec::new(),
        limits: Vec::new(),
        ..desk.headlines_only()
    });
    let findings = Findings::new(desk, snapshot, &valuation);
    let mut report = Report::of(valuation, bare, portfolio.clone(), snapshot);
    report.findings = findings;
    let table = store::encode(date, report.positions_in_parts())?;
    Ok((Share { sums, traces: sets.traces(&prices), findings: report.findings, ..Share::default() }, table))
}

/// The rows of this shard's positions in the `contributions` table.
fn second(engine: &Engine, date: Date, portfolio: &Portfolio, whole: Sums, shard: Shard) -> Result<Vec<u8>> {
    let mut measures = engine.desk.measures.clone();
    measures.retain(|measure| measure.contributions == Contributions::Positions);
    let desk = Desk { measures, stress: Vec::new(), limits: Vec::new(), ..engine.desk.headlines_only() };
    let report = Report::new(
        date,
        Arc::new(desk),
        Arc::new(Portfolio::of_sums(whole, portfolio.positions.clone())),
        engine.snapshot(),
    );
    store::encode(date, report.position_contributions(shard.number == 1))
}

/// Adds up the first pass of one close, in the order of the shards.
fn sum(files: &[&ShardFile], engine: &Engine, choices: Vec<(String, String)>) -> Result<Share> {
    let (desk, snapshot) = (&engine.desk, engine.snapshot());
    let prices = Prices::new(snapshot.universe, snapshot.market, engine.date().unwrap_or_default());
    let traces = Sets::new(snapshot, &desk.measures, &desk.stress).traces(&prices);
    let mut whole = Share::default();
    let mut agreed = BTreeMap::from_iter(choices);
    for file in files {
        let share: Share = file.figures()?;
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
fn all_positions(files: &[&ShardFile], desk: &Desk, sums: &Sums) -> Result<Portfolio> {
    let (mut positions, mut refusals) = (Vec::new(), Vec::new());
    for file in files {
        let table =
            Table::parse(Place::file(&file.0), file.table()?, Shape::Named(&[]), &Default::default())?;
        let (own, refused) = input::read_stored_positions(&table, &desk.universe)?;
        positions.extend(own);
        refusals.extend(refused);
    }
    Ok(Portfolio::new(positions, refusals, &sums.books.keys().cloned().collect::<Vec<_>>()))
}

/// One process would build on the days in the folder that it writes to, but shards see only the configured one.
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

pub(super) fn merge(
    mut config: Config,
    shards: &Gathered,
    days: Days,
    output: &Path,
    mut each: impl FnMut(Report),
) -> Result<()> {
    let source = Store::at(&config.output);
    let Warmed { closes, chosen, mut engine, .. } = Warmed::new(&mut config, &source, days)?;
    let (desk, mut store) = (config.desk.clone(), Store::at(output));
    shards.check_origin(&Origin::new(&config, &closes[..chosen.end], dates(&closes[chosen.clone()])))?;
    let files_of = |date: &Date| {
        let second =
            shards.has_second_pass().then(|| shards.all_of(Stage::Contributions(*date))).transpose()?;
        Ok((shards.all_of(Stage::Sums(*date))?, second.unwrap_or_default()))
    };
    let files: Vec<_> = shards.days().iter().map(files_of).collect::<Result<_>>()?;
    refuse_unseen_days(&config, &store, shards.days())?;
    if !shards.has_second_pass()
        && desk.measures.iter().any(|measure| measure.contributions == Contributions::Positions)
    {
        tracing::warn!(
            "no shard has made its second pass, so contributions are by book and factor, and not by position"
        );
    }
    for (close, (first, second)) in closes[chosen].iter().zip(files) {
        engine.advance(std::slice::from_ref(close));
        let Share { sums, held, findings, .. } = sum(&first, &engine, Vec::new())?;
        config.positions.check_books(&held)?;
        let unpriced: i64 = sums.books.values().map(|book| book.totals.unpriced).sum();
        if unpriced > 0 {
            tracing::warn!(
                "{unpriced} position(s) are not in the figures of {}; the positions table says why",
                close.date
            );
        }
        let needs_all = desk.stress.iter().any(|stress| stress.book().is_some());
        let summed = needs_all.then(|| all_positions(&first, &desk, &sums)).transpose()?.map(Box::new);
        let portfolio = Portfolio { summed, ..Portfolio::of_sums(sums, Arc::default()) };
        let mut report = Report::new(close.date, desk.clone(), Arc::new(portfolio), engine.snapshot());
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
        store.prune(&config.retention, config.desk.calendar.day_of(jiff::Timestamp::now()))?;
        each(report);
    }
    Ok(())
}
