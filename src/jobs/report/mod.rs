//! One page for a close, with the change since the day before. A day that is stored is shown as it was published.

mod page;

use std::path::PathBuf;
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::error::Result;
use crate::engine::Engine;
use crate::engine::report::{Report, RiskRow, Summary, VarChange};
use crate::io::config::Config;
use crate::io::store::{Manifest, Store, typed_rows};
use crate::io::{KnownCloses, PositionsFrom, StoredPositions, write_whole};
use crate::jobs::eod::{Days, choose};
use crate::market::Close;

/// The page that was written, and what the command prints or tests of it.
pub(crate) struct Page {
    pub path: PathBuf,
    pub date: Date,
    pub changes: Vec<VarChange>,
    pub has_breach: bool,
    pub has_caveat: bool,
}

/// A close as the present configuration computes it.
struct Computed {
    today: Report,
    /// `None` at the first close of all.
    previous: Option<PreviousDay>,
}

/// The positions of the close before, in two markets. The difference in VaR is the market effect.
struct PreviousDay {
    in_own_market: Report,
    in_todays_market: Report,
}

/// Computes the last of the `closes`. The array says where the positions of the day before come from, and those of
/// the day itself.
fn compute(
    config: &Config,
    closes: &[Close],
    store: &Store,
    [stored_before, stored_today]: &[StoredPositions; 2],
) -> Result<Computed> {
    let headlines = Arc::new(config.settings.headlines_only());
    let mut engine = config.engine();
    let portfolio = |engine: &mut Engine, stored: &StoredPositions, date| -> Result<_> {
        Ok(stored.on(date, store)?.map_or_else(|| engine.holdings.on(date), |(_, stored)| Arc::new(stored)))
    };
    let (past, last) = closes.split_at(closes.len() - 1);
    engine.advance(past);
    let mut yesterday = None;
    if let Some(date) = engine.date() {
        let held = portfolio(&mut engine, stored_before, date)?;
        let report = Report::new(date, headlines.clone(), held.clone(), engine.snapshot());
        yesterday = Some((held, report));
    }
    engine.advance(last);
    let date = last[0].date;
    let held_today = portfolio(&mut engine, stored_today, date)?;
    let today = Report::new(date, engine.settings.clone(), held_today, engine.snapshot());
    let previous = yesterday.map(|(held, in_own_market)| PreviousDay {
        in_own_market,
        in_todays_market: Report::new(date, headlines, held, engine.snapshot()),
    });
    Ok(Computed { today, previous })
}

fn risk(report: &Report) -> Vec<RiskRow<'_>> {
    report.risk().collect()
}

/// Whether a measure gives the same VaR in both, in every book that `stored` has.
fn agree(measure: &str, stored: &[RiskRow<'_>], computed: &[RiskRow<'_>]) -> bool {
    let computed: crate::basics::Map<_, _> =
        computed.iter().filter(|row| row.measure == measure).map(|row| (row.book, row.var)).collect();
    stored.iter().filter(|row| row.measure == measure).all(|row| {
        match (row.var, computed.get(row.book).copied()) {
            (Some(stored), Some(Some(computed))) => (stored - computed).abs() <= 1e-9 * stored.abs(),
            // A book that was empty when it was stored need not exist any more.
            (Some(0.0), None) => true,
            (stored, computed) => computed == Some(stored),
        }
    })
}

/// The changes on a published page. They are split into their effects only for the measures that still give the
/// published figures.
fn published_changes(
    day: &Summary<'_>,
    computed: Option<&Computed>,
    store: &Store,
) -> Result<Vec<VarChange>> {
    let Some(Computed { today, previous: Some(previous) }) = computed else { return Ok(Vec::new()) };
    let manifest_before = store.manifest(previous.in_own_market.date())?;
    let stored_before = manifest_before.map(|manifest| store.table(&manifest, "risk")).transpose()?;
    let stored_before: Option<Vec<RiskRow<'_>>> = stored_before.as_ref().map(typed_rows).transpose()?;
    let today = risk(today);
    let mut before = risk(&previous.in_own_market);
    let mut between = risk(&previous.in_todays_market);
    let measures = day.risk.iter().take_while(|row| row.book == "/").map(|row| row.measure);
    let is_unchanged = |measure: &&str| {
        agree(measure, &day.risk, &today)
            && stored_before.as_ref().is_none_or(|stored| agree(measure, stored, &before))
    };
    let unchanged: Vec<&str> = measures.filter(is_unchanged).collect();
    before.retain(|row| unchanged.contains(&row.measure));
    between.retain(|row| unchanged.contains(&row.measure));
    Ok(VarChange::all(stored_before.as_ref().unwrap_or(&before), &between, &day.risk))
}

/// The sentence that says which stored revision a page shows.
fn origin_of(manifest: &Manifest) -> String {
    let unexamined = if manifest.first_format() < 2 { " That release did not look for caveats." } else { "" };
    format!(
        "As published in revision {} on {}.{unexamined}",
        manifest.revision,
        manifest.written_at.strftime("%Y-%m-%d at %H:%M UTC")
    )
}

/// Writes the page of `date`, or of the last close, to `file` or into the output folder.
pub(crate) fn run(
    mut config: Config,
    date: Option<Date>,
    file: Option<PathBuf>,
    positions_from: Option<PositionsFrom>,
) -> Result<Page> {
    let store = Store::at(&config.output);
    let past = KnownCloses::read(&mut config, &store)?;
    let streamed = past.streamed.clone();
    let closes = past.closes_after(None, &config.settings, &store)?;
    let chosen = choose(&closes, date.map_or(Days::Last, Days::One), &config.file);
    let stored_day = date
        .or(closes.last().map(|close| close.date))
        .filter(|_| positions_from != Some(PositionsFrom::File));
    let published = stored_day.map(|date| store.manifest(date)).transpose()?.flatten();
    let published = published.map(|manifest| store.published_day(manifest)).transpose()?;

    let positions_from = positions_from.or(published.as_ref().map(|_| PositionsFrom::Stored));
    // A published day is shown even if it cannot be recomputed, so an error here is not yet fatal.
    let computed = chosen.map_err(Into::into).and_then(|chosen| {
        crate::io::align_positions(&mut config, &closes, closes[chosen.start].date, &store)?;
        // The file may have moved on since yesterday was stored, and that move is the position effect.
        let stored = [true, false]
            .map(|restating| StoredPositions::new(&config, &streamed, restating, positions_from));
        compute(&config, &closes[..chosen.end], &store, &stored)
    });
    let write = |day: &Summary<'_>, changes: Vec<VarChange>, origin: &str, name: String| {
        let path = file.unwrap_or_else(|| config.output.join("reports").join(name));
        write_whole(&path, page::close(day, &changes, origin).as_bytes())?;
        Ok(Page {
            path,
            date: day.date,
            changes,
            has_breach: day.breaches() > 0,
            has_caveat: day.has_caveat(),
        })
    };
    if let Some(published) = published {
        let day = published.summary()?;
        let computed = computed
            .inspect_err(|error| tracing::warn!("the change in VaR cannot be explained: {error}"))
            .ok();
        let changes = published_changes(&day, computed.as_ref(), &store)?;
        return write(&day, changes, &origin_of(&published.manifest), format!("{}.html", day.date));
    }
    let Computed { today, previous } = computed?;
    let day = today.summary();
    let changes = previous.map_or_else(Vec::new, |previous| {
        VarChange::all(&risk(&previous.in_own_market), &risk(&previous.in_todays_market), &day.risk)
    });
    // A recomputed page must not take the place of the page of a day that was published.
    let suffix = if store.manifest(day.date)?.is_some() { "-recomputed" } else { "" };
    write(
        &day,
        changes,
        "Computed from the present files, and not as published.",
        format!("{}{suffix}.html", day.date),
    )
}
