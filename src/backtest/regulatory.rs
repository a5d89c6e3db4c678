//! One book's Basel 2.5 and FRTB figures.

use jiff::civil::Date;

use super::attribution::{PnlAttribution, attribution};
use super::capital;
use super::frtb::FrtbEs;
use super::outcome::{BacktestSeries, Observation};
use super::traffic_light::{WINDOW, Zone, multipliers};
use crate::basics::display::money;
use crate::basics::{Acceptances, BookPath, Caveat, Caveats, Quality, Subject};
use crate::engine::report::table;

/// FRTB's desk test fails with more exceptions than these in 250 days, at 99% and at 97.5%.
const MOST_EXCEPTIONS_99: usize = 12;
const MOST_EXCEPTIONS_975: usize = 30;

table! {
    /// One book's regulatory figures at the end of the backtest. One that lacks its measure or its days is null.
    pub(crate) struct RegulatoryRow<'a> in "backtest-regulatory" {
        /// The book.
        book: &'a str,
        /// The measure that serves as VaR: the first at 99% over one day that has no fixed window.
        var_measure: Option<&'a str>,
        /// The one that serves as stressed VaR: the first at 99% that has.
        stressed_var_measure: Option<&'a str>,
        /// The Basel 2.5 charge for VaR.
        var_capital: Option<f64>,
        /// That for stressed VaR.
        stressed_var_capital: Option<f64>,
        /// Their sum.
        basel_capital: Option<f64>,
        /// FRTB's liquidity-horizon ES, on the last 250 ten-day changes.
        frtb_es: Option<f64>,
        /// The same on the stressed VaR's window.
        frtb_stressed_es: Option<f64>,
        /// The worse quality of those two.
        frtb_es_quality: Option<Quality>,
        /// The exceptions in the last 250 days at 99%, by the P&L that has more.
        exceptions_99: Option<i64>,
        /// Those of the first one-day measure at 97.5%.
        exceptions_975: Option<i64>,
        /// FRTB's desk test: pass or fail.
        desk_test: Option<&'a str>,
        /// What full revaluation is compared with: the supplied hypothetical P&L, or else actual or sensitivity.
        attribution_to: &'a str,
        /// Their rank correlation over the last 250 days.
        attribution_spearman: Option<f64>,
        /// The largest gap between their distributions.
        attribution_ks: Option<f64>,
        /// green, amber or red.
        attribution_zone: Option<Zone>,
        /// Whether that is FRTB's test, which needs the desk's own hypothetical P&L.
        attribution_is_regulatory: Option<bool>,
        /// The liquidity-horizon ES on the worst year of all history: the ten-day changes within 252 closes.
        frtb_worst_es: Option<f64>,
        /// The close of the first change in that year.
        frtb_worst_from: Option<Date>,
        /// That of the last.
        frtb_worst_to: Option<Date>,
        /// The worst quality of the forecasts behind the capital charges.
        capital_quality: Option<Quality>,
        /// The codes of these figures' caveats, between commas.
        caveats: Caveats,
    }
}

impl RegulatoryRow<'_> {
    /// An amount, with its quality if that is not `ok`.
    pub fn in_words(amount: Option<f64>, quality: Option<Quality>) -> String {
        match quality {
            Some(quality) if quality != Quality::Ok && amount.is_some() => {
                format!("{} ({quality})", money(amount))
            }
            _ => money(amount),
        }
    }

    /// The charges for VaR and stressed VaR, and then FRTB's current, stressed and worst ES.
    pub fn amounts_in_words(&self) -> [String; 5] {
        let [var, stressed_var] = [self.var_capital, self.stressed_var_capital]
            .map(|charge| Self::in_words(charge, self.capital_quality));
        let [es, stressed, worst] = [self.frtb_es, self.frtb_stressed_es, self.frtb_worst_es]
            .map(|es| Self::in_words(es, self.frtb_es_quality));
        [var, stressed_var, es, stressed, worst]
    }

    /// The zone of P&L attribution, and whether it is the regulatory test.
    pub fn attribution_in_words(&self) -> String {
        match (self.attribution_zone, self.attribution_is_regulatory) {
            (None, _) => "n/a".into(),
            (Some(zone), Some(true)) => zone.to_string(),
            (Some(zone), _) => format!("not a regulatory test ({zone} against {} P&L)", self.attribution_to),
        }
    }
}

/// The last 250 observations, or all if they are fewer.
fn last_window(series: &BacktestSeries) -> &[Observation] {
    &series.days[series.days.len().saturating_sub(WINDOW)..]
}

/// Sets full revaluation against the best other P&L that `days` have. Returns that P&L's name, and the test if the days
/// fill the window.
fn attribution_test(days: &[Observation]) -> (&'static str, Option<PnlAttribution>) {
    type PnlOf = fn(&Observation) -> Option<f64>;
    let supplied: [(&str, PnlOf); 2] =
        [("hypothetical", |day| day.supplied_hypothetical), ("actual", |day| day.actual)];
    let (name, other_pnl) = supplied
        .into_iter()
        .find(|(_, pnl)| days.iter().any(|day| pnl(day).is_some()))
        .unwrap_or(("sensitivity", |day| day.sensitivity));
    let (revalued, other): (Vec<f64>, Vec<f64>) =
        days.iter().filter_map(|day| day.hypothetical.zip(other_pnl(day))).unzip();
    (name, attribution(&revalued, &other).filter(|_| days.len() == WINDOW))
}

/// FRTB's desk test. Either count can fail it, but a pass needs both.
fn desk_test(exceptions_99: Option<usize>, exceptions_975: Option<usize>) -> Option<&'static str> {
    if exceptions_99 > Some(MOST_EXCEPTIONS_99) || exceptions_975 > Some(MOST_EXCEPTIONS_975) {
        Some("fail")
    } else {
        exceptions_99.and(exceptions_975).map(|_| "pass")
    }
}

/// One book's row, from all its series. `stressed_measures` names the measures that have a fixed window.
pub(super) fn regulatory<'a>(
    book: &'a BookPath,
    book_series: &'a [BacktestSeries],
    stressed_measures: &[&str],
    frtb: Option<&FrtbEs>,
    accepted: &Acceptances,
) -> RegulatoryRow<'a> {
    let is_stressed = |series: &BacktestSeries| stressed_measures.contains(&series.measure.as_str());
    let daily_at =
        |level| book_series.iter().find(|series| series.is_daily_at(level) && !is_stressed(series));
    let var = daily_at(0.99);
    let var_975 = daily_at(0.975);
    let stressed = book_series.iter().find(|series| is_stressed(series) && series.confidence.level() == 0.99);
    let exceptions_99 = var.and_then(BacktestSeries::exceptions_in_last_window);
    let exceptions_975 = var_975.and_then(BacktestSeries::exceptions_in_last_window);

    // The exceptions of the unstressed VaR set the multiplier of both charges.
    let charge = |series: Option<&BacktestSeries>| {
        let (basel_multiplier, _) = multipliers(exceptions_99?);
        capital::charge(series?, basel_multiplier)
    };
    let var_capital = charge(var);
    let stressed_var_capital = charge(stressed);

    let any_daily = var.or(book_series.iter().find(|series| series.horizon_days == 1));
    let (attribution_to, attribution) = attribution_test(any_daily.map(last_window).unwrap_or_default());

    let is_mild = var_capital.zip(stressed_var_capital).is_some_and(|(plain, stressed)| stressed < plain);
    let forecast_caveats =
        [var, stressed, var_975].into_iter().flatten().flat_map(last_window).map(|day| day.caveats);
    let mut caveats: Caveats = forecast_caveats.chain(frtb.map(|es| es.caveats)).collect();
    caveats |= accepted.open(Caveats::when(is_mild, Caveat::MildStress), Subject::Book(book));

    let worst = frtb.and_then(|es| es.worst);
    RegulatoryRow {
        book: book.as_str(),
        var_measure: var.map(|series| series.measure.as_str()),
        stressed_var_measure: stressed.map(|series| series.measure.as_str()),
        var_capital,
        stressed_var_capital,
        basel_capital: var_capital.zip(stressed_var_capital).map(|(plain, stressed)| plain + stressed),
        frtb_es: frtb.and_then(|es| es.recent),
        frtb_stressed_es: frtb.and_then(|es| es.stressed),
        frtb_es_quality: frtb.map(|es| es.quality),
        exceptions_99: exceptions_99.map(|count| count as i64),
        exceptions_975: exceptions_975.map(|count| count as i64),
        desk_test: desk_test(exceptions_99, exceptions_975),
        attribution_to,
        attribution_spearman: attribution.map(|test| test.spearman),
        attribution_ks: attribution.map(|test| test.kolmogorov_smirnov),
        attribution_zone: attribution.map(|test| test.zone),
        attribution_is_regulatory: attribution.map(|_| attribution_to == "hypothetical"),
        frtb_worst_es: worst.map(|(es, ..)| es),
        frtb_worst_from: worst.map(|(_, from, _)| from),
        frtb_worst_to: worst.map(|(.., to)| to),
        capital_quality: [var, stressed]
            .into_iter()
            .flatten()
            .flat_map(|series| series.days.iter().rev().take(capital::AVERAGE_DAYS))
            .map(|day| day.quality)
            .max(),
        caveats,
    }
}
