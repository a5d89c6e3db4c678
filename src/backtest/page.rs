//! The backtest's HTML report, `report.html`.

use super::outcome::{BacktestSeries, Outcomes};
use super::regulatory::RegulatoryRow;
use super::rows::SummaryRow;
use super::traffic_light::Zone;
use super::verdicts::Verdicts;
use crate::basics::display::{level, money};
use crate::engine::report::CaveatRow;
use crate::io::html::caveats::{causes, tags};
use crate::io::html::chart::{Axis, COLOURS, Chart, day_number};
use crate::io::html::page::{Html, cells, element, page, part, table, tag};

/// Charts take room, so only so many series have them, from the top of the book tree down.
const MOST_CHARTED: usize = 24;

/// A p-value below this rejects a measure.
const SIGNIFICANCE: f64 = 0.05;

fn p_value(p: Option<f64>) -> String {
    match p {
        None => "n/a".into(),
        Some(p) if p < 0.001 => "<0.001".into(),
        Some(p) => format!("{p:.3}"),
    }
}

fn pass_or_fail(p: Option<f64>) -> Html {
    tag(p.map_or("n/a", |p| if p < SIGNIFICANCE { "fail" } else { "pass" }))
}

fn traffic_light(zone: Option<Zone>) -> Html {
    zone.map_or_else(|| "too few days".into(), tag)
}

/// The table that compares all books and measures, in one line each.
fn side_by_side(summary: &[SummaryRow<'_>]) -> Html {
    let header = [
        "Book",
        "Measure",
        "Level",
        "Exceptions",
        "Expected",
        "Rate",
        "Clusters",
        "Dynamic",
        "ES",
        "Quantile loss",
        "Rank",
        "Last 250",
    ];
    let row = |row: &SummaryRow<'_>| {
        let mut cells = cells![
            row.book,
            row.measure,
            format!("{} {}d", level(row.confidence), row.horizon_days),
            row.exceptions_in_words(),
            format!("{:.1}", row.expected_exceptions)
        ];
        cells.extend(
            [row.kupiec_p, row.independence_p, row.dynamic_quantile_p, row.acerbi_szekely_z1_p]
                .map(pass_or_fail),
        );
        cells.extend(cells![
            money(row.quantile_loss),
            row.rank.map_or_else(String::new, |rank| rank.to_string()),
            [traffic_light(row.zone), " ".into(), tags(row.caveats)].into_iter().collect::<Html>()
        ]);
        cells
    };
    table(&header, &[0, 1], summary.iter().map(row))
}

/// One statistical test, with a sentence for either result.
struct TestResult {
    name: &'static str,
    statistic: Option<f64>,
    p: Option<f64>,
    if_passed: String,
    if_failed: String,
}

impl TestResult {
    fn cells(self) -> Vec<Html> {
        let statistic = self.statistic.map_or("n/a".into(), |value| format!("{value:.2}"));
        let meaning = match self.p {
            None => "There are too few days or exceptions to tell.".into(),
            Some(p) if p < SIGNIFICANCE => self.if_failed,
            Some(_) => self.if_passed,
        };
        cells![self.name, statistic, p_value(self.p), pass_or_fail(self.p), meaning]
    }
}

fn test_results(row: &SummaryRow<'_>) -> [TestResult; 6] {
    let seen = row.exceptions;
    let expected = row.expected_exceptions;
    let direction = if seen as f64 > expected { "low" } else { "high" };
    [
        TestResult {
            name: "Kupiec",
            statistic: Some(row.kupiec_lr),
            p: row.kupiec_p,
            if_passed: format!("{seen} exceptions is in line with the {expected:.1} expected."),
            if_failed: format!(
                "{seen} exceptions where {expected:.1} were expected: VaR is too {direction}."
            ),
        },
        TestResult {
            name: "Independence",
            statistic: Some(row.independence_lr),
            p: row.independence_p,
            if_passed: "One exception does not bring on the next.".into(),
            if_failed: "Exceptions come in runs: VaR reacts too slowly.".into(),
        },
        TestResult {
            name: "Conditional coverage",
            statistic: Some(row.conditional_coverage_lr),
            p: row.conditional_coverage_p,
            if_passed: "Their rate and timing together are sound.".into(),
            if_failed: "Their rate and timing together are not sound.".into(),
        },
        TestResult {
            name: "Dynamic quantile",
            statistic: row.dynamic_quantile,
            p: row.dynamic_quantile_p,
            if_passed: "Neither VaR nor recent exceptions foretell the next.".into(),
            if_failed: "Exceptions could have been foreseen.".into(),
        },
        TestResult {
            name: "Acerbi-Szekely Z1",
            statistic: row.acerbi_szekely_z1,
            p: row.acerbi_szekely_z1_p,
            if_passed: "Losses beyond VaR are no deeper than ES says.".into(),
            if_failed: "Losses beyond VaR are deeper than ES says.".into(),
        },
        TestResult {
            name: "Acerbi-Szekely Z2",
            statistic: row.acerbi_szekely_z2,
            p: row.acerbi_szekely_z2_p,
            if_passed: "ES covers the tail as a whole.".into(),
            if_failed: "ES is too low for the tail as a whole.".into(),
        },
    ]
}

/// The table of one book and measure: each test and what it means, the traffic light, and any flagged forecasts.
fn tests_table(row: &SummaryRow<'_>) -> Html {
    let multipliers =
        row.basel_multiplier.zip(row.frtb_multiplier).map_or_else(String::new, |(basel, frtb)| {
            format!(" Multipliers: Basel 2.5 {basel:.2}, FRTB {frtb:.2}.")
        });
    let worst = row.worst_zone.map_or_else(
        || format!("{} periods are too few for a verdict.", row.days),
        |zone| format!("The worst window had {}, which is {zone}.{multipliers}", row.worst_exceptions),
    );
    let flagged = (row.flagged_days > 0).then(|| {
        cells![
            "Quality",
            row.flagged_days.to_string(),
            "",
            tag("flagged"),
            "These forecasts were missing or rested on doubtful data."
        ]
    });
    let zone = cells!["Traffic light", row.recent_exceptions.to_string(), "", traffic_light(row.zone), worst];
    let rows = test_results(row).into_iter().map(TestResult::cells).chain([zone]).chain(flagged);
    table(&["Test", "Statistic", "p", "", "Reading"], &[0, 4], rows)
}

/// Two charts: P&L against VaR, and the rolling count of exceptions over the zones. `None` for an empty series.
fn charts(series: &BacktestSeries) -> Option<Html> {
    let counts = series.rolling_exceptions();
    let series = series.stricter();
    let days = &series.days;
    let first = days.first()?.date;
    let last = days.last()?.date;
    let indices = || 0..days.len();
    let x = |i: usize| day_number(days[i].date);
    let pnl = |i: usize| days[i].pnl().unwrap_or(0.0);
    let minus_var = |i: usize| -days[i].var.unwrap_or(f64::NAN);

    let amounts = Axis::covering(indices().flat_map(|i| [pnl(i), minus_var(i), 0.0]));
    let mut pnl_chart = Chart::new(Axis::of_dates(first, last), amounts, 250.0);
    // A NaN breaks the line, so each day's P&L is a bar of its own from zero.
    let bars = indices().flat_map(|i| [(x(i), 0.0), (x(i), pnl(i)), (x(i), f64::NAN)]);
    pnl_chart.key("P&L", "grey").line("grey", bars);
    pnl_chart.key("VaR, as a loss", COLOURS[0]).line(COLOURS[0], indices().map(|i| (x(i), minus_var(i))));
    pnl_chart
        .key("Exception", "alarm")
        .dots("alarm", series.exceptions().into_iter().map(|i| (x(i), pnl(i))));

    // The border of a zone is drawn halfway between two whole counts.
    let [amber, red] = [Zone::Amber, Zone::Red].map(|zone| zone.starts_at(series.confidence) as f64 - 0.5);
    let count_axis = Axis::covering([0.0, 1.25 * red, *counts.iter().max()? as f64]);
    let mut count_chart = Chart::new(Axis::of_dates(first, last), count_axis, 140.0);
    for (colour, band) in [("green", (-1.0, amber)), ("amber", (amber, red)), ("red", (red, f64::MAX))] {
        count_chart.rectangle(colour, (f64::MIN, f64::MAX), band);
    }
    count_chart
        .key("Exceptions in the last 250 periods, over the zones", "ink")
        .line("ink", indices().map(|i| (x(i), counts[i] as f64)));

    let charts = [pnl_chart.draw("P&L against VaR"), count_chart.draw("The rolling count of exceptions")];
    Some(charts.into_iter().collect())
}

/// The table of each book's Basel 2.5 and FRTB figures.
fn regulatory(rows: &[RegulatoryRow<'_>]) -> Html {
    let header = [
        "Book",
        "VaR charge",
        "Stressed charge",
        "Basel 2.5",
        "FRTB ES",
        "Stressed ES",
        "Worst year's ES",
        "Desk test",
        "Spearman",
        "KS",
        "Attribution",
        "Caveats",
    ];
    let row = |row: &RegulatoryRow<'_>| {
        let mut cells = cells![row.book];
        let [var, stressed_var, es, stressed_es, worst_es] = row.amounts_in_words();
        cells.extend(cells![
            var,
            stressed_var,
            RegulatoryRow::in_words(row.basel_capital, row.capital_quality),
            es,
            stressed_es
        ]);
        let year = row.frtb_worst_to.map_or_else(String::new, |to| format!(" (to {to})"));
        cells.push((worst_es + &year).into());
        let [spearman, distance] = [row.attribution_spearman, row.attribution_ks]
            .map(|value| value.map_or("n/a".into(), |value| format!("{value:.3}")));
        cells.extend(cells![
            tag(row.desk_test.unwrap_or("n/a")),
            spearman,
            distance,
            match row.attribution_zone.filter(|_| row.attribution_is_regulatory == Some(true)) {
                Some(zone) => tag(zone),
                None => row.attribution_in_words().into(),
            },
            tags(row.caveats)
        ]);
        cells
    };
    table(&header, &[0], rows.iter().map(row))
}

/// The whole page. `currency` is the base currency, in which all amounts are.
pub(super) fn render(
    outcomes: &Outcomes,
    verdicts: &Verdicts<'_>,
    caveats: &[CaveatRow<'_>],
    currency: &str,
) -> String {
    let mut all: Vec<_> = outcomes.iter().map(|(_, series)| series).zip(&verdicts.summary).collect();
    let dates = || {
        all.iter()
            .flat_map(|(series, _)| [series.days.first(), series.days.last()])
            .flatten()
            .map(|day| day.date)
    };
    let span = dates()
        .min()
        .zip(dates().max())
        .map_or_else(String::new, |(first, last)| format!("P&L from {first} to {last}, in {currency}. "));
    // Books nearest the top of the tree come first.
    all.sort_by_key(|(_, row)| row.book.trim_end_matches('/').matches('/').count());
    let detail = |(series, row): &(&BacktestSeries, &SummaryRow<'_>)| {
        let heading =
            format!("{} · {} · {}, {}-day", row.book, row.measure, level(row.confidence), row.horizon_days);
        element(
            "section",
            [element("h3", heading), charts(series).unwrap_or_default(), tests_table(row)]
                .into_iter()
                .collect::<Html>(),
        )
    };
    let shown = if all.len() > MOST_CHARTED {
        format!("The first {MOST_CHARTED} of {}; days.parquet has them all.", all.len())
    } else {
        String::new()
    };
    page(
        "VaR backtest",
        &format!("{span}Each forecast was made at the close before its P&L."),
        [
            part(
                "Models side by side",
                "Each test is at the 5% level. The lowest quantile loss ranks first, among measures of one level and horizon.",
                side_by_side(&verdicts.summary),
            ),
            part(
                "Regulatory figures",
                "Capital needs 250 days of a one-day 99% measure, and the stressed figures a measure with a fixed window.",
                regulatory(&verdicts.regulatory),
            ),
            causes(caveats),
            part("Each book and measure", &shown, all.iter().take(MOST_CHARTED).map(detail).collect()),
        ],
    )
}
