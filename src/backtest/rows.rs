//! The backtest's tables, and the verdicts that fill them.

use jiff::civil::Date;
use rayon::prelude::*;

use super::coverage::{DynamicQuantile, independence, kupiec, p_value};
use super::regulatory::{RegulatoryRow, regulatory};
use super::shortfall::acerbi_szekely;
use super::traffic_light::{are_enough, multipliers, rolling};
use super::{Day, FrtbEs, Outcomes, Series, WINDOW, Zone};
use crate::basics::{Acceptances, BookPath, Caveats, Map, Quality};
use crate::report::table;

table! {
    /// One forecast and the P&L that followed. The date is that of the P&L, or the last of its days.
    pub(crate) struct DayRow<'a> in "backtest-days" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The VaR that was forecast.
        var: Option<f64>,
        /// The expected shortfall that was forecast.
        es: Option<f64>,
        /// The P&L that it is judged by: the actual one if supplied, or else the hypothetical.
        pnl: Option<f64>,
        /// Whether the loss was strictly above VaR, or either is missing.
        exception: bool,
        /// The exceptions in the last 250 rows up to this one: by actual or by hypothetical P&L, whichever has more.
        rolling_exceptions: i64,
        /// The close at which the forecast was made.
        forecast_date: Date,
        /// The forecast's quality.
        quality: Quality,
        /// The measure's confidence level.
        confidence: f64,
        /// The measure's horizon.
        horizon_days: u32,
        /// The forecast's own positions, fully revalued under the changes that followed.
        hypothetical_pnl: Option<f64>,
        /// The same from their sensitivities alone.
        sensitivity_pnl: Option<f64>,
        /// The P&L that was supplied.
        actual_pnl: Option<f64>,
        /// The hypothetical P&L that was supplied.
        supplied_hypothetical_pnl: Option<f64>,
        /// The codes of the forecast's caveats, between commas.
        caveats: Caveats,
    }
}

table! {
    /// The tests of one measure on one book. The date is that of the last P&L. A small p rejects the measure.
    pub(crate) struct SummaryRow<'a> in "backtest-summary" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// Its confidence level.
        confidence: f64,
        /// Its horizon.
        horizon_days: u32,
        /// The number of periods in which the book held anything.
        days: i64,
        /// The number of exceptions: by actual or by hypothetical P&L, whichever has more. The tests take that P&L.
        exceptions: i64,
        /// How many a right model has on average.
        expected_exceptions: f64,
        /// Periods whose forecast was missing or not of quality ok.
        flagged_days: i64,
        /// Kupiec's likelihood ratio for the rate of exceptions.
        kupiec_lr: f64,
        /// Its p-value.
        kupiec_p: Option<f64>,
        /// Christoffersen's likelihood ratio for their independence.
        independence_lr: f64,
        /// Its p-value.
        independence_p: Option<f64>,
        /// The sum of the two.
        conditional_coverage_lr: f64,
        /// Its p-value.
        conditional_coverage_p: Option<f64>,
        /// Engle and Manganelli's dynamic quantile statistic.
        dynamic_quantile: Option<f64>,
        /// Its simulated p-value.
        dynamic_quantile_p: Option<f64>,
        /// Acerbi and Szekely's Z1, below zero if exceptions are deeper than ES.
        acerbi_szekely_z1: Option<f64>,
        /// Its one-sided p-value.
        acerbi_szekely_z1_p: Option<f64>,
        /// Their Z2, below zero if exceptions are too deep or too many.
        acerbi_szekely_z2: Option<f64>,
        /// Its one-sided p-value.
        acerbi_szekely_z2_p: Option<f64>,
        /// The mean quantile loss, over the days on which all comparable measures have a figure.
        quantile_loss: Option<f64>,
        /// Its rank among the book's measures of the same confidence and horizon; 1 is best.
        rank: Option<i64>,
        /// The exceptions in the last 250 periods, by the P&L that has more in them.
        recent_exceptions: i64,
        /// Their zone: green, amber or red. Null if the periods are too few for green.
        zone: Option<Zone>,
        /// The most exceptions in any 250 periods.
        worst_exceptions: i64,
        /// Their zone.
        worst_zone: Option<Zone>,
        /// The Basel 2.5 multiplier, for a one-day 99% measure with 250 days.
        basel_multiplier: Option<f64>,
        /// The FRTB multiplier, likewise.
        frtb_multiplier: Option<f64>,
        /// The number of exceptions by hypothetical P&L.
        hypothetical_exceptions: Option<i64>,
        /// The same by actual P&L, if that was supplied.
        actual_exceptions: Option<i64>,
        /// The codes of the caveats that any forecast had, between commas.
        caveats: Caveats,
    }
}

impl SummaryRow<'_> {
    /// The count, or both if there are two.
    pub fn exceptions_in_words(&self) -> String {
        match self.hypothetical_exceptions.zip(self.actual_exceptions) {
            Some((hypothetical, actual)) => format!("{hypothetical} hypothetical, {actual} actual"),
            None => self.exceptions.to_string(),
        }
    }
}

/// `(α − [exception]) (pnl + VaR)`, which is least on average for the true quantile.
fn quantile_loss(series: &Series, rivals: &[&Series]) -> Option<f64> {
    let has_figure = |rival: &&Series, date| {
        rival.days.binary_search_by_key(&date, |day| day.date).is_ok_and(|i| rival.days[i].var.is_some())
    };
    let shared = series.days.iter().filter(|day| rivals.iter().all(|rival| has_figure(rival, day.date)));
    let losses: Vec<f64> = shared
        .filter_map(|day| {
            Some((series.confidence.tail() - f64::from(day.is_exception())) * (day.pnl()? + day.var?))
        })
        .collect();
    (!losses.is_empty()).then(|| losses.iter().sum::<f64>() / losses.len() as f64)
}

impl Series {
    /// For each day, the exceptions in the window that ends with it, by the P&L that has more.
    pub fn rolling_exceptions(&self) -> Vec<usize> {
        let [judged, hypothetical] =
            [self, &self.hypothetical()].map(|series| rolling(&series.exceptions(), self.days.len()));
        judged.into_iter().zip(hypothetical).map(|(a, b)| a.max(b)).collect()
    }

    pub(super) fn is_daily_at(&self, level: f64) -> bool {
        self.horizon_days == 1 && self.confidence.level() == level
    }

    /// The exceptions in the last window, if it is full.
    pub(super) fn last_window(&self) -> Option<usize> {
        self.rolling_exceptions()
            .pop()
            .filter(|_| self.days.len() >= WINDOW && are_enough(self.testing_days(WINDOW), self.confidence))
    }

    pub fn rows<'a>(&'a self, book: &'a BookPath) -> impl Iterator<Item = (Date, DayRow<'a>)> {
        self.days.iter().zip(self.rolling_exceptions()).map(|(day, rolling)| {
            let Day { date, forecast_date, var, es, quality, hypothetical, linear, actual, .. } = *day;
            let row = DayRow {
                book: book.as_str(),
                measure: &self.measure,
                var,
                es,
                pnl: day.pnl(),
                exception: day.is_exception(),
                rolling_exceptions: rolling as i64,
                forecast_date,
                quality,
                confidence: self.confidence.level(),
                horizon_days: self.horizon_days,
                hypothetical_pnl: hypothetical,
                sensitivity_pnl: linear,
                actual_pnl: actual,
                supplied_hypothetical_pnl: day.supplied_hypothetical,
                caveats: day.caveats,
            };
            (date, row)
        })
    }

    /// `all` are the book's series, this one among them.
    fn summary<'a>(&'a self, book: &'a str, all: &[Series]) -> SummaryRow<'a> {
        let stricter = self.stricter();
        // Too few days can reject a measure, but cannot pass it.
        let shown = |p: Option<f64>| {
            p.filter(|p| *p < 0.05 || are_enough(self.testing_days(usize::MAX), self.confidence))
        };
        let (hits, days, tail, rolling) =
            (stricter.exceptions(), self.days.len(), self.confidence.tail(), self.rolling_exceptions());
        let (kupiec_lr, independence_lr) = (kupiec(hits.len(), days, tail), independence(&hits, days));
        let test = DynamicQuantile::new(
            &self.days.iter().map(|day| day.var.unwrap_or(0.0)).collect::<Vec<_>>(),
            tail,
        );
        let dynamic_quantile = test.as_ref().and_then(|test| test.statistic(&hits));
        let rivals: Vec<&Series> = all
            .iter()
            .filter(|rival| (rival.confidence, rival.horizon_days) == (self.confidence, self.horizon_days))
            .collect();
        let loss = quantile_loss(self, &rivals);
        let shortfall = acerbi_szekely(&stricter.days, tail);
        let (recent, worst) =
            (rolling.last().copied().unwrap_or(0), rolling.iter().copied().max().unwrap_or(0));
        let (basel_multiplier, frtb_multiplier) =
            self.last_window().filter(|_| self.is_daily_at(0.99)).map(multipliers).unzip();
        SummaryRow {
            book,
            measure: &self.measure,
            confidence: self.confidence.level(),
            horizon_days: self.horizon_days,
            days: days as i64,
            exceptions: hits.len() as i64,
            expected_exceptions: days as f64 * tail,
            flagged_days: self
                .days
                .iter()
                .filter(|day| day.quality != Quality::Ok || day.var.is_none())
                .count() as i64,
            kupiec_lr,
            kupiec_p: shown(p_value(kupiec_lr, 1)),
            independence_lr,
            independence_p: shown(p_value(independence_lr, 1)),
            conditional_coverage_lr: kupiec_lr + independence_lr,
            conditional_coverage_p: shown(p_value(kupiec_lr + independence_lr, 2)),
            dynamic_quantile,
            dynamic_quantile_p: shown(
                test.zip(dynamic_quantile).map(|(test, statistic)| test.p_value(statistic)),
            ),
            acerbi_szekely_z1: shortfall.depth.0,
            acerbi_szekely_z1_p: shortfall.depth.1,
            acerbi_szekely_z2: shortfall.total.0,
            acerbi_szekely_z2_p: shown(shortfall.total.1),
            quantile_loss: loss,
            rank: loss.map(|_| {
                1 + rivals.iter().filter(|rival| quantile_loss(rival, &rivals) < loss).count() as i64
            }),
            recent_exceptions: recent as i64,
            zone: Zone::if_shown(recent, self.testing_days(WINDOW), self.confidence),
            worst_exceptions: worst as i64,
            worst_zone: Zone::if_shown(worst, self.testing_days(usize::MAX).min(WINDOW), self.confidence),
            basel_multiplier,
            frtb_multiplier,
            hypothetical_exceptions: Some(self.hypothetical().exceptions().len() as i64),
            actual_exceptions: self.has_actual().then(|| self.exceptions().len() as i64),
            caveats: self.days.iter().map(|day| day.caveats).collect(),
        }
    }
}

pub(crate) struct Verdicts<'a> {
    pub summary: Vec<SummaryRow<'a>>,
    pub regulatory: Vec<RegulatoryRow<'a>>,
}

impl Verdicts<'_> {
    pub fn caveats(&self) -> Caveats {
        self.summary
            .iter()
            .map(|row| row.caveats)
            .chain(self.regulatory.iter().map(|row| row.caveats))
            .collect()
    }
}

impl Outcomes {
    /// `stressed` names the measures that have a fixed window.
    pub fn verdicts(
        &self,
        stressed: &[&str],
        frtb: &Map<BookPath, FrtbEs>,
        accepted: &Acceptances,
    ) -> Verdicts<'_> {
        let all: Vec<_> = self.iter().collect();
        Verdicts {
            summary: all
                .par_iter()
                .map(|(book, series)| series.summary(book.as_str(), &self.0[*book]))
                .collect(),
            regulatory: self
                .0
                .iter()
                .map(|(book, all)| regulatory(book, all, stressed, frtb.get(book), accepted))
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::basics::{Acceptances, Confidence};
    use crate::risk::Risk;
    use crate::testing::{assert_near, day, normals};

    /// 2,500 days of a normal forecast at 97.5%, against P&L in units of its standard deviation.
    fn series(pnl: &[f64]) -> Series {
        let confidence = Confidence::new(0.975).unwrap();
        let one = |(t, pnl): (usize, &f64)| {
            let deviation = 2.0 + (t as f64 / 40.0).sin();
            let (Risk { var, es }, pnl) =
                (Risk::of_normal(confidence).scaled(deviation), Some(pnl * deviation));
            Day {
                date: day(t + 1),
                forecast_date: day(t),
                var: Some(var),
                es: Some(es),
                quality: Quality::Ok,
                hypothetical: pnl,
                linear: pnl,
                actual: None,
                supplied_hypothetical: None,
                caveats: Caveats::NONE,
            }
        };
        Series {
            measure: "m".into(),
            confidence,
            horizon_days: 1,
            days: pnl.iter().enumerate().map(one).collect(),
        }
    }

    /// How often Kupiec, independence, conditional coverage, dynamic quantile, Z1 and Z2 reject at 5%.
    fn rejections(runs: u64, pnl: impl Fn(u64) -> Vec<f64> + Sync) -> [f64; 6] {
        let one = |seed| {
            let all = [series(&pnl(seed))];
            let row = all[0].summary("/", &all);
            [
                row.kupiec_p,
                row.independence_p,
                row.conditional_coverage_p,
                row.dynamic_quantile_p,
                row.acerbi_szekely_z1_p,
                row.acerbi_szekely_z2_p,
            ]
        };
        let all: Vec<_> = (0..runs).into_par_iter().map(one).collect();
        std::array::from_fn(|test| {
            all.iter().filter(|p| p[test].unwrap() <= 0.05).count() as f64 / runs as f64
        })
    }

    #[test]
    fn each_test_rejects_a_right_model_at_about_its_nominal_rate() {
        // Three standard errors of a 5% rate over 600 runs.
        rejections(600, |seed| normals(seed, 2500))
            .into_iter()
            .for_each(|rate| assert_near(rate, 0.05, 0.027));
    }

    #[test]
    fn each_test_nearly_always_rejects_the_fault_that_it_is_made_for() {
        let [kupiec, _, coverage, dynamic, _, total] =
            rejections(60, |seed| normals(seed, 2500).iter().map(|z| z / 0.7).collect());
        assert!([kupiec, coverage, dynamic, total].iter().all(|rate| *rate > 0.95), "volatility 30% too low");

        let sticky = |seed| {
            normals(seed, 2500)
                .into_iter()
                .scan(0.0, |last: &mut f64, z| Some(std::mem::replace(last, 0.6 * *last + 0.8 * z)))
                .collect()
        };
        let [_, independence, coverage, dynamic, ..] = rejections(60, sticky);
        assert!([independence, coverage, dynamic].iter().all(|rate| *rate > 0.95), "clustered exceptions");

        // Student's t with four degrees has the variance, and nearly the 97.5% quantile, of the forecast.
        let fat = |seed| {
            rand::rngs::StdRng::seed_from_u64(seed)
                .sample_iter(rand_distr::StudentT::new(4.0).unwrap())
                .take(2500)
                .map(|t: f64| t / 2_f64.sqrt())
                .collect()
        };
        assert!(rejections(60, fat)[4] > 0.95, "a thin tail");
    }

    #[test]
    fn capital_and_the_desk_test_follow_the_last_250_days() {
        let with = |measure: &str, level, var: f64, exceptions: usize| {
            let mut series = Series {
                measure: measure.into(),
                confidence: Confidence::new(level).unwrap(),
                ..series(&[0.0; 300])
            };
            for (t, day) in series.days.iter_mut().enumerate() {
                (day.var, day.hypothetical) = (
                    Some(if t == 299 { 7.0 * var } else { var }),
                    Some(if t < 50 + exceptions { -99.0 } else { 0.0 }),
                );
            }
            series
        };
        let (root, mut all) = (
            BookPath::root(),
            vec![with("s", 0.99, 3.0, 0), with("v", 0.99, 1.0, 6), with("e", 0.975, 1.0, 30)],
        );
        let row = regulatory(&root, &all, &["s"], None, &Acceptances::default());
        assert_near(row.var_capital.unwrap(), 7.0 * 10_f64.sqrt(), 1e-12);
        assert_near(row.basel_capital.unwrap(), 28.0 * 10_f64.sqrt(), 1e-12);
        assert_eq!((row.exceptions_99, row.desk_test), (Some(6), Some("pass")));
        all[1].days[299].var = Some(1.0);
        all[2] = with("e", 0.975, 1.0, 31);
        let row = regulatory(&root, &all, &["s"], None, &Acceptances::default());
        assert_near(row.var_capital.unwrap(), 3.5 * 10_f64.sqrt(), 1e-12);
        assert_eq!(row.desk_test, Some("fail"));
    }
}
