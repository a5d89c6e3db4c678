//! FRTB's expected shortfall of each book at the end of a backtest: now, in the stressed period, and in the worst year.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::basics::display::money;
use crate::basics::{BookPath, Caveat, Caveats, Map, Quality, Subject};
use crate::desk::Desk;
use crate::market::{Lookback, Window};
use crate::pricing::Valuation;
use crate::report::Findings;
use crate::risk::{Basis, Doubts, LIQUIDITY_WINDOW, Measure, Snapshot, liquidity_es, worst_liquidity_es};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct FrtbEs {
    pub recent: Option<f64>,
    pub stressed: Option<f64>,
    /// With the first and the last close of that year.
    pub worst: Option<(f64, Date, Date)>,
    /// The worse of those of the first two.
    pub quality: Quality,
    pub caveats: Caveats,
}

/// The window of the measure that serves as stressed VaR, or else of the first that has one.
fn stressed_period(desk: &Desk) -> Option<(Date, Date)> {
    let at_99 = desk.measures.iter().filter(|measure| measure.confidence.level() == 0.99);
    at_99.chain(&desk.measures).find_map(Measure::period)
}

/// Each book's figures, and the causes of the backtest's caveats. `history` has every change up to the valuation date.
pub(crate) fn frtb_es(
    desk: &Desk,
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    history: &Window,
) -> (Map<BookPath, FrtbEs>, Findings) {
    let period = stressed_period(desk);
    let recent = liquidity_es(snapshot, valuation, None);
    let stressed = period.and_then(|period| liquidity_es(snapshot, valuation, Some(period)));
    let worst = worst_liquidity_es(snapshot, valuation, history);
    let mut findings =
        Findings::looking_back(Lookback::Period(Date::MIN, Date::MAX), desk, snapshot, valuation);

    let mut without_horizon = Vec::new();
    for (id, _) in
        valuation.totals(0).deltas.iter().filter(|(id, _)| snapshot.universe[*id].liquidity_horizon.is_none())
    {
        let subject = Subject::Factor { name: &snapshot.universe[*id].name, date: None };
        let open = findings.add_subject(
            Caveat::NoLiquidityHorizon,
            subject,
            "it has no `liquidity_horizon`",
            snapshot,
        );
        without_horizon.extend((!open.is_empty()).then_some(*id));
    }
    let doubts = Doubts::new(snapshot, valuation);
    let mut by_years = Map::default();
    let mut of_book = |(i, book): (usize, &crate::pricing::Book)| {
        let [recent, stressed] =
            [&recent, &stressed].map(|figures| figures.as_ref().map(|figures| figures[i]));
        let quality = recent
            .map_or(Quality::ShortHistory, |es| es.quality)
            .max(stressed.map_or(Quality::Ok, |es| es.quality));
        let [recent, stressed] = [recent, stressed].map(|figure| figure.and_then(|es| es.value));
        let worst_year = worst[i].map(|(_, from, to)| (from, to));
        let of_data = by_years.entry(worst_year).or_insert_with(|| {
            let periods = period.into_iter().chain(worst_year).map(|(from, to)| Lookback::Period(from, to));
            let lookbacks = periods.chain([Lookback::Recent(LIQUIDITY_WINDOW)]).collect();
            doubts.by_book(&Basis { lookbacks, horizon_days: Some(10), benchmark: None })
        });
        let lacks_horizon = without_horizon.iter().any(|factor| valuation.totals(i).depends_on(*factor));
        let mut caveats = of_data[i] | Caveats::when(lacks_horizon, Caveat::NoLiquidityHorizon);
        if let Some((recent, stressed)) = recent.zip(stressed).filter(|(recent, stressed)| stressed < recent)
        {
            let cause = format!(
                "its stressed ES of {} is below the current {}",
                money(Some(stressed)),
                money(Some(recent))
            );
            caveats |= findings.add_subject(Caveat::MildStress, Subject::Book(&book.path), &cause, snapshot);
        }
        (book.path.clone(), FrtbEs { recent, stressed, worst: worst[i], quality, caveats })
    };
    let by_book = valuation.portfolio.books.iter().enumerate().map(&mut of_book).collect();
    (by_book, findings)
}
