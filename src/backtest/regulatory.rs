//! One book's Basel 2.5 and FRTB figures.

use jiff::civil::Date;

use super::attribution::attribution;
use super::traffic_light::multipliers;
use super::{Day, FrtbEs, Series, WINDOW, Zone, capital};
use crate::basics::{Acceptances, BookPath, Caveat, Caveats, Quality, Subject};
use crate::report::table;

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
        let flag = quality.filter(|quality| *quality != Quality::Ok && amount.is_some());
        crate::basics::display::money(amount)
            + &flag.map_or_else(String::new, |quality| format!(" ({quality})"))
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

fn last_window(series: &Series) -> &[Day] {
    &series.days[series.days.len().saturating_sub(WINDOW)..]
}

/// `all` are the book's series, and `stressed` names those that have a fixed window.
pub(super) fn regulatory<'a>(
    book: &'a BookPath,
    all: &'a [Series],
    stressed: &[&str],
    frtb: Option<&FrtbEs>,
    accepted: &Acceptances,
) -> RegulatoryRow<'a> {
    let is_stressed = |series: &Series| stressed.contains(&series.measure.as_str());
    let daily = |level| all.iter().find(|series| series.is_daily_at(level) && !is_stressed(series));
    let var = daily(0.99);
    let stressed = all.iter().find(|series| is_stressed(series) && series.confidence.level() == 0.99);
    let [at_99, at_975] = [0.99, 0.975].map(|level| daily(level).and_then(Series::last_window));
    let [var_capital, stressed_var_capital] =
        [var, stressed].map(|series| capital::charge(series?, multipliers(at_99?).0));

    let recent = var.or(all.iter().find(|series| series.horizon_days == 1)).map_or(&[][..], last_window);
    type Pnl = fn(&Day) -> Option<f64>;
    let comparisons: [(&str, Pnl); 2] =
        [("hypothetical", |day| day.supplied_hypothetical), ("actual", |day| day.actual)];
    let supplied = comparisons.into_iter().find(|(_, pnl)| recent.iter().any(|day| pnl(day).is_some()));
    let (attribution_to, other_pnl) = supplied.unwrap_or(("sensitivity", |day| day.linear));
    let (ours, other): (Vec<f64>, Vec<f64>) =
        recent.iter().filter_map(|day| day.hypothetical.zip(other_pnl(day))).unzip();
    let attribution = attribution(&ours, &other).filter(|_| recent.len() == WINDOW);

    let is_mild = var_capital.zip(stressed_var_capital).is_some_and(|(plain, stressed)| stressed < plain);
    let of_forecasts =
        [var, stressed, daily(0.975)].into_iter().flatten().flat_map(last_window).map(|day| day.caveats);
    let caveats = of_forecasts.chain(frtb.map(|es| es.caveats)).collect::<Caveats>()
        | accepted.open(Caveats::when(is_mild, Caveat::MildStress), Subject::Book(book));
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
        exceptions_99: at_99.map(|count| count as i64),
        exceptions_975: at_975.map(|count| count as i64),
        desk_test: if at_99 > Some(12) || at_975 > Some(30) {
            Some("fail")
        } else {
            at_99.and(at_975).map(|_| "pass")
        },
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
