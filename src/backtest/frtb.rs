//! FRTB's expected shortfall of each book at the end of a backtest: now, in the stressed period, and in the worst year.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::basics::display::money;
use crate::basics::{BookPath, Caveat, Caveats, Map, Quality, Subject};
use crate::engine::Settings;
use crate::engine::report::Findings;
use crate::market::{FactorId, Lookback, Window};
use crate::pricing::Valuation;
use crate::risk::{
    CaveatScope, CaveatSources, LIQUIDITY_WINDOW, Measure, Snapshot, liquidity_es, worst_liquidity_es,
};

/// One book's liquidity-horizon ES at 97.5%, in the base currency, on three periods of history.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct FrtbEs {
    /// On the last 250 ten-day changes.
    pub recent: Option<f64>,
    /// On the window of the stressed VaR.
    pub stressed: Option<f64>,
    /// On the year that makes it greatest, with the first and the last close of that year.
    pub worst: Option<(f64, Date, Date)>,
    /// The worse quality of `recent` and `stressed`.
    pub quality: Quality,
    pub caveats: Caveats,
}

/// The fixed window of the first 99% measure that has one, or else of the first such measure at any level.
fn stressed_period(settings: &Settings) -> Option<(Date, Date)> {
    let at_99 = settings.measures.iter().filter(|measure| measure.confidence.level() == 0.99);
    at_99.chain(&settings.measures).find_map(Measure::period)
}

/// Each book's figures, and the causes of the backtest's caveats. `history` has every change up to the valuation date.
pub(crate) fn frtb_es(
    settings: &Settings,
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    history: &Window,
) -> (Map<BookPath, FrtbEs>, Findings) {
    let stressed_period = stressed_period(settings);
    let recent_es = liquidity_es(snapshot, valuation, None);
    let stressed_es = stressed_period.and_then(|period| liquidity_es(snapshot, valuation, Some(period)));
    let worst_es = worst_liquidity_es(snapshot, valuation, history);
    let mut findings =
        Findings::looking_back(Lookback::Period(Date::MIN, Date::MAX), settings, snapshot, valuation);
    let without_horizon = flag_missing_horizons(snapshot, valuation, &mut findings);

    let caveat_sources = CaveatSources::new(snapshot, valuation);
    // Caveats on market data depend on the periods that are read, so books with the same worst year share the search.
    let mut caveats_by_worst_year = Map::default();
    let mut by_book = Map::default();
    for (i, book) in valuation.portfolio.books.iter().enumerate() {
        let recent = recent_es.as_ref().map(|figures| figures[i]);
        let stressed = stressed_es.as_ref().map(|figures| figures[i]);
        let recent_quality = recent.map_or(Quality::ShortHistory, |es| es.quality);
        let stressed_quality = stressed.map_or(Quality::Ok, |es| es.quality);
        let recent = recent.and_then(|es| es.value);
        let stressed = stressed.and_then(|es| es.value);

        let worst_year = worst_es[i].map(|(_, from, to)| (from, to));
        let data_caveats = caveats_by_worst_year.entry(worst_year).or_insert_with(|| {
            let periods =
                stressed_period.into_iter().chain(worst_year).map(|(from, to)| Lookback::Period(from, to));
            let lookbacks = periods.chain([Lookback::Recent(LIQUIDITY_WINDOW)]).collect();
            caveat_sources.by_book(&CaveatScope { lookbacks, horizon_days: Some(10), benchmark: None })
        });
        let lacks_horizon = without_horizon.iter().any(|factor| valuation.totals(i).depends_on(*factor));
        let mut caveats = data_caveats[i] | Caveats::when(lacks_horizon, Caveat::NoLiquidityHorizon);
        if let Some((recent, stressed)) = recent.zip(stressed)
            && stressed < recent
        {
            let cause = format!(
                "its stressed ES of {} is below the current {}",
                money(Some(stressed)),
                money(Some(recent))
            );
            caveats |= findings.add_subject(Caveat::MildStress, Subject::Book(&book.path), &cause, snapshot);
        }
        let quality = recent_quality.max(stressed_quality);
        by_book.insert(book.path.clone(), FrtbEs { recent, stressed, worst: worst_es[i], quality, caveats });
    }
    (by_book, findings)
}

/// Adds a finding for each factor of the portfolio that has no liquidity horizon. Returns the factors for which the
/// configuration has not accepted that caveat.
fn flag_missing_horizons(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    findings: &mut Findings,
) -> Vec<FactorId> {
    let mut flagged = Vec::new();
    for (id, _) in valuation.totals(0).deltas.iter() {
        let factor = &snapshot.universe[*id];
        if factor.liquidity_horizon.is_some() {
            continue;
        }
        let subject = Subject::Factor { name: &factor.name, date: None };
        let cause = "it has no `liquidity_horizon`";
        let open = findings.add_subject(Caveat::NoLiquidityHorizon, subject, cause, snapshot);
        if !open.is_empty() {
            flagged.push(*id);
        }
    }
    flagged
}
