//! Tests the VaR that was really published, by reading it from the stored tables.

use std::ops::Range;

use jiff::civil::Date;

use super::options::BacktestOptions;
use super::range;
use crate::backtest::forecast::realised_pnl;
use crate::backtest::outcome::{Observation, Outcomes};
use crate::basics::error::{Place, Problem, Result};
use crate::basics::{Map, Quality};
use crate::engine::Settings;
use crate::io::store::{Manifest, Store, StoredRisk};
use crate::market::{Changes, Close, FactorId, Market, MarketData};
use crate::pricing::{Portfolio, Valuation};

/// One stored close: its risk figures before any restatement, and its positions.
struct PublishedClose {
    date: Date,
    risk: Vec<StoredRisk>,
    portfolio: Portfolio,
}

impl PublishedClose {
    fn read(store: &Store, manifest: &Manifest, settings: &Settings) -> Result<Self> {
        Ok(Self {
            date: manifest.date,
            risk: store.first_published_risk(manifest)?,
            portfolio: store.stored_portfolio(manifest, settings)?,
        })
    }

    /// Removes the figures and keeps the positions, to stand for a later close at which nothing was published.
    fn clear_figures(&mut self) {
        for row in &mut self.risk {
            row.var = None;
            row.es = None;
            row.quality = Quality::Stale;
        }
    }

    /// Adds an observation for each figure whose horizon, in days, `is_due` and is covered by the `future` changes.
    fn add_observations(
        &self,
        settings: &Settings,
        market_data: &MarketData<'_>,
        future: &[Changes],
        is_due: impl Fn(usize) -> bool,
        outcomes: &mut Outcomes,
    ) {
        let valuation = Valuation::new(&self.portfolio, market_data);
        let mut pnl_by_measure = Map::default();
        for row in self.risk.iter().filter(|row| is_due(row.horizon_days as usize)) {
            let Some(closes @ [.., last]) = future.get(..row.horizon_days as usize) else { continue };
            let measure = settings.measures.iter().find(|measure| measure.name == row.measure);
            let benchmark = measure.and_then(|measure| measure.benchmark.as_ref());
            let pnl = pnl_by_measure
                .entry(&row.measure)
                .or_insert_with(|| realised_pnl(&valuation, benchmark, closes));
            let Some(book) = self.portfolio.books.find(&row.book) else { continue };
            // A book that held nothing, such as one that exists only for a limit, has no forecast to test.
            if valuation.totals(book).holds_nothing() {
                continue;
            }
            let (hypothetical, sensitivity) = pnl[book].unzip();
            let day = Observation {
                date: last.date,
                forecast_date: market_data.date,
                var: row.var,
                es: row.es,
                quality: row.quality,
                hypothetical,
                sensitivity,
                actual: None,
                supplied_hypothetical: None,
                caveats: row.caveats,
            };
            outcomes.add(&row.book, (&row.measure, row.confidence, row.horizon_days), day);
        }
    }
}

/// The observations of the one-day measures from one stored close to the next, from their tables alone.
pub(super) fn one_day_outcomes(
    settings: &Settings,
    store: &Store,
    before: &Manifest,
    after: &Manifest,
) -> Result<Outcomes> {
    let universe = &settings.universe;
    let published = PublishedClose::read(store, before, settings)?;
    let market_data = MarketData::of(universe, store.stored_factors(before, universe, "value")?, before.date);
    let levels_after = store.stored_factors(after, universe, "value")?;
    let change = |(id, level_after): (FactorId, Option<f64>)| {
        let factor = &universe[id];
        let split_adjusted = market_data.level(id).ok()? / factor.split_between(before.date, after.date);
        Some(factor.shift.change(split_adjusted, level_after?))
    };
    let changes = Changes { date: after.date, x: universe.ids().zip(levels_after).map(change).collect() };
    let mut outcomes = Outcomes::default();
    published.add_observations(settings, &market_data, &[changes], |horizon| horizon == 1, &mut outcomes);
    Ok(outcomes)
}

/// The indices of the closes whose P&L is tested. By default they run from the close after the first stored day to the
/// close after the last.
fn tested_range(
    closes: &[Close],
    stored_dates: &[Date],
    options: &BacktestOptions,
) -> Result<Range<usize>, Problem> {
    let index_after = |date: Option<&Date>| closes.partition_point(|close| Some(&close.date) <= date);
    let asked = range::between(closes, options.from, options.to);
    let first = index_after(stored_dates.first());
    let end =
        if options.to.is_some() { asked.end } else { asked.end.min(index_after(stored_dates.last()) + 1) };
    let range = asked.start.max(first)..end;
    let starts_too_early = options.from.is_some() && asked.start < first;
    if stored_dates.is_empty() || first == 0 || range.is_empty() || starts_too_early {
        let remedy = match closes.get(first).filter(|_| first > 0) {
            Some(close) => format!("the first date that would work is {}", close.date),
            None => "store some days with `eod` or `run`, and wait for the next close".into(),
        };
        return Err(Problem::new("no figure was published before that range", remedy));
    }
    Ok(range)
}

/// The observations of `backtest --published`. A close with nothing stored has no forecast, so the day after it is an
/// exception.
pub(super) fn outcomes(
    settings: &Settings,
    closes: &[Close],
    store: &Store,
    options: &BacktestOptions,
    progress: impl Fn(usize, usize),
) -> Result<Outcomes> {
    let Settings { universe, calendar, .. } = settings;
    let stored_dates = store.dates()?;
    let range = tested_range(closes, &stored_dates, options)
        .map_err(|problem| problem.at(Place::file(store.root())))?;
    let first_forecast = range.start - 1;
    let mut market = Market::new(universe, settings.model.stale_after);
    for close in &closes[..first_forecast] {
        market.advance(universe, calendar, close);
    }
    let closes = &closes[first_forecast..range.end];
    let mut market_ahead = market.clone();
    let changes: Vec<Changes> =
        closes.iter().map(|close| market_ahead.realise(universe, calendar, close)).collect();

    let mut outcomes = Outcomes::default();
    let mut latest: Option<PublishedClose> = None;
    for (step, close) in closes.iter().enumerate().take(range.len()) {
        market.advance(universe, calendar, close);
        if let Some(&date) = stored_dates.iter().rfind(|date| **date <= close.date)
            && latest.as_ref().is_none_or(|latest| latest.date != date)
            && let Some(manifest) = store.manifest(date)?
        {
            latest = Some(PublishedClose::read(store, &manifest, settings)?);
        }
        let Some(published) = &mut latest else { continue };
        if published.date != close.date {
            published.clear_figures();
        }
        let market_data = MarketData::new(universe, &market, close.date);
        // A measure of several days is tested only every so many closes, so that its periods do not overlap.
        let is_due = |horizon| step.is_multiple_of(horizon);
        published.add_observations(settings, &market_data, &changes[step + 1..], is_due, &mut outcomes);
        progress(step + 1, range.len());
    }
    Ok(outcomes)
}
