//! Judges the VaR that was really published, from the stored tables.

use jiff::civil::Date;

use super::{BacktestOptions, range};
use crate::backtest::{Day, Outcomes, realised_pnl};
use crate::basics::{Map, Quality};
use crate::desk::Desk;
use crate::error::{Place, Problem, Result};
use crate::market::{Changes, Close, FactorId, Market};
use crate::pricing::{Portfolio, Prices, Valuation};
use crate::store::{Manifest, Store, StoredRisk};

/// Adds the outcome of each published figure for which `future` has its horizon's changes, and `is_due`.
fn add(
    desk: &Desk,
    (risk, portfolio): &(Vec<StoredRisk>, Portfolio),
    prices: &Prices<'_>,
    future: &[Changes],
    is_due: impl Fn(usize) -> bool,
    outcomes: &mut Outcomes,
) {
    let (valuation, mut by_measure) = (Valuation::new(portfolio, prices), Map::default());
    for row in risk.iter().filter(|row| is_due(row.horizon_days as usize)) {
        let Some(closes @ [.., last]) = future.get(..row.horizon_days as usize) else { continue };
        let benchmark = desk
            .measures
            .iter()
            .find(|measure| measure.name == row.measure)
            .and_then(|measure| measure.benchmark.as_ref());
        let pnl =
            by_measure.entry(&row.measure).or_insert_with(|| realised_pnl(&valuation, benchmark, closes));
        // A book that held nothing, as one that is only there for a limit, has no forecast to judge.
        let Some(book) =
            portfolio.books.find(&row.book).filter(|book| !valuation.totals(*book).holds_nothing())
        else {
            continue;
        };
        let (hypothetical, linear) = pnl[book].unzip();
        let day = Day {
            date: last.date,
            forecast_date: prices.date,
            var: row.var,
            es: row.es,
            quality: row.quality,
            hypothetical,
            linear,
            actual: None,
            supplied_hypothetical: None,
            caveats: row.caveats,
        };
        outcomes.add(&row.book, (&row.measure, row.confidence, row.horizon_days), day);
    }
}

/// The one-day outcomes between two stored days, from their tables alone.
pub(super) fn stored_day(
    desk: &Desk,
    store: &Store,
    before: &Manifest,
    after: &Manifest,
) -> Result<Outcomes> {
    let stored = (store.first_published_risk(before)?, store.stored_portfolio(before, desk)?);
    let prices =
        Prices::of(&desk.universe, store.stored_factors(before, &desk.universe, "value")?, before.date);
    let moved = |(id, level): (FactorId, Option<f64>)| {
        let factor = &desk.universe[id];
        Some(
            factor
                .shift
                .change(prices.level(id).ok()? / factor.split_between(before.date, after.date), level?),
        )
    };
    let x =
        desk.universe.ids().zip(store.stored_factors(after, &desk.universe, "value")?).map(moved).collect();
    let (changes, mut outcomes) = (Changes { date: after.date, x }, Outcomes::default());
    add(desk, &stored, &prices, &[changes], |horizon| horizon == 1, &mut outcomes);
    Ok(outcomes)
}

/// A close with nothing stored has no forecast, so the day after it is an exception.
pub(super) fn judge(
    desk: &Desk,
    closes: &[Close],
    store: &Store,
    options: &BacktestOptions,
    progress: impl Fn(usize, usize),
) -> Result<Outcomes> {
    let dates = store.dates()?;
    let after = |date: Option<&Date>| closes.partition_point(|close| Some(&close.date) <= date);
    let (asked, first) = (range::between(closes, options.from, options.to), after(dates.first()));
    let range = asked.start.max(first)..if options.to.is_some() {
        asked.end
    } else {
        asked.end.min(after(dates.last()) + 1)
    };
    if dates.is_empty() || first == 0 || range.is_empty() || (options.from.is_some() && asked.start < first) {
        let remedy = match closes.get(first).filter(|_| first > 0) {
            Some(close) => format!("the first date that would work is {}", close.date),
            None => "store some days with `eod` or `run`, and wait for the next close".into(),
        };
        return Err(Problem::new("no figure was published before that range", remedy)
            .at(Place::file(store.root()))
            .into());
    }
    let mut market = Market::new(&desk.universe, desk.model.stale_after);
    closes[..range.start - 1]
        .iter()
        .for_each(|close| drop(market.advance(&desk.universe, &desk.calendar, close)));
    let (closes, mut ahead) = (&closes[range.start - 1..range.end], market.clone());
    let changes: Vec<Changes> =
        closes.iter().map(|close| ahead.realise(&desk.universe, &desk.calendar, close)).collect();
    let (mut outcomes, mut latest): (_, Option<(Date, _)>) = (Outcomes::default(), None);
    for (step, close) in closes.iter().enumerate().take(range.len()) {
        market.advance(&desk.universe, &desk.calendar, close);
        let last_stored = dates
            .iter()
            .rfind(|date| **date <= close.date)
            .filter(|date| latest.as_ref().is_none_or(|(known, _)| known != *date));
        if let Some(manifest) = last_stored.map(|date| store.manifest(*date)).transpose()?.flatten() {
            latest = Some((
                manifest.date,
                (store.first_published_risk(&manifest)?, store.stored_portfolio(&manifest, desk)?),
            ));
        }
        let Some((date, stored)) = &mut latest else { continue };
        if *date != close.date {
            stored.0.iter_mut().for_each(|row| (row.var, row.es, row.quality) = (None, None, Quality::Stale));
        }
        add(
            desk,
            stored,
            &Prices::new(&desk.universe, &market, close.date),
            &changes[step + 1..],
            |horizon| step.is_multiple_of(horizon),
            &mut outcomes,
        );
        progress(step + 1, range.len());
    }
    Ok(outcomes)
}
