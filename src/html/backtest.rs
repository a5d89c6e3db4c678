//! The backtest's report.

use super::caveats::{causes, tags};
use super::chart::{Axis, COLOURS, Chart, day_number};
use super::page::{Html, cells, element, page, part, table, tag};
use crate::backtest::{Outcomes, RegulatoryRow, Series, SummaryRow, Verdicts, Zone};
use crate::basics::display::{level, money};
use crate::report::CaveatRow;

/// Charts take room, so only so many series have them, from the top of the book tree down.
const MOST_CHARTED: usize = 24;

fn p_value(p: Option<f64>) -> String {
    p.map_or("n/a".into(), |p| if p < 0.001 { "<0.001".into() } else { format!("{p:.3}") })
}

fn verdict(p: Option<f64>) -> Html {
    tag(p.map_or("n/a", |p| if p < 0.05 { "fail" } else { "pass" }))
}

fn light(zone: Option<Zone>) -> Html {
    zone.map_or_else(|| "too few days".into(), tag)
}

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
            [row.kupiec_p, row.independence_p, row.dynamic_quantile_p, row.acerbi_szekely_z1_p].map(verdict),
        );
        cells.extend(cells![
            money(row.quantile_loss),
            row.rank.map_or_else(String::new, |rank| rank.to_string()),
            [light(row.zone), " ".into(), tags(row.caveats)].into_iter().collect::<Html>()
        ]);
        cells
    };
    table(&header, &[0, 1], summary.iter().map(row))
}

/// Each test, and what it says in a line.
fn readings(row: &SummaryRow<'_>) -> Html {
    let (seen, expected) = (row.exceptions, row.expected_exceptions);
    let wrong_rate = format!(
        "{seen} exceptions where {expected:.1} were expected: VaR is too {}.",
        if seen as f64 > expected { "low" } else { "high" }
    );
    let tests = [
        (
            "Kupiec",
            Some(row.kupiec_lr),
            row.kupiec_p,
            format!("{seen} exceptions is in line with the {expected:.1} expected."),
            wrong_rate,
        ),
        (
            "Independence",
            Some(row.independence_lr),
            row.independence_p,
            "One exception does not bring on the next.".into(),
            "Exceptions come in runs: VaR reacts too slowly.".into(),
        ),
        (
            "Conditional coverage",
            Some(row.conditional_coverage_lr),
            row.conditional_coverage_p,
            "Their rate and timing together are sound.".into(),
            "Their rate and timing together are not sound.".into(),
        ),
        (
            "Dynamic quantile",
            row.dynamic_quantile,
            row.dynamic_quantile_p,
            "Neither VaR nor recent exceptions foretell the next.".into(),
            "Exceptions could have been foreseen.".into(),
        ),
        (
            "Acerbi-Szekely Z1",
            row.acerbi_szekely_z1,
            row.acerbi_szekely_z1_p,
            "Losses beyond VaR are no deeper than ES says.".into(),
            "Losses beyond VaR are deeper than ES says.".into(),
        ),
        (
            "Acerbi-Szekely Z2",
            row.acerbi_szekely_z2,
            row.acerbi_szekely_z2_p,
            "ES covers the tail as a whole.".into(),
            "ES is too low for the tail as a whole.".into(),
        ),
    ];
    let test = |(name, statistic, p, passed, failed): (&str, Option<f64>, Option<f64>, String, String)| {
        let reading = p.map_or("There are too few days or exceptions to tell.".into(), |p| {
            if p < 0.05 { failed } else { passed }
        });
        cells![
            name,
            statistic.map_or("n/a".into(), |value| format!("{value:.2}")),
            p_value(p),
            verdict(p),
            reading
        ]
    };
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
    let rows = tests
        .map(test)
        .into_iter()
        .chain([cells!["Traffic light", row.recent_exceptions.to_string(), "", light(row.zone), worst]])
        .chain(flagged);
    table(&["Test", "Statistic", "p", "", "Reading"], &[0, 4], rows)
}

fn charts(series: &Series) -> Option<Html> {
    let counts = series.rolling_exceptions();
    let series = series.stricter();
    let days = &series.days;
    let (first, last, x) = (days.first()?.date, days.last()?.date, |i: usize| day_number(days[i].date));
    let (pnl, var) = (|i: usize| days[i].pnl().unwrap_or(0.0), |i: usize| -days[i].var.unwrap_or(f64::NAN));
    let all = || 0..days.len();
    let mut against = Chart::new(
        Axis::of_dates(first, last),
        Axis::covering(all().flat_map(|i| [pnl(i), var(i), 0.0])),
        250.0,
    );
    against
        .key("P&L", "grey")
        .line("grey", all().flat_map(|i| [(x(i), 0.0), (x(i), pnl(i)), (x(i), f64::NAN)]));
    against.key("VaR, as a loss", COLOURS[0]).line(COLOURS[0], all().map(|i| (x(i), var(i))));
    against.key("Exception", "alarm").dots("alarm", series.exceptions().into_iter().map(|i| (x(i), pnl(i))));

    let [amber, red] = [Zone::Amber, Zone::Red].map(|zone| zone.starts_at(series.confidence) as f64 - 0.5);
    let mut rolling = Chart::new(
        Axis::of_dates(first, last),
        Axis::covering([0.0, 1.25 * red, *counts.iter().max()? as f64]),
        140.0,
    );
    for (colour, band) in [("green", (-1.0, amber)), ("amber", (amber, red)), ("red", (red, f64::MAX))] {
        rolling.rectangle(colour, (f64::MIN, f64::MAX), band);
    }
    rolling
        .key("Exceptions in the last 250 periods, over the zones", "ink")
        .line("ink", all().map(|i| (x(i), counts[i] as f64)));
    Some(
        [against.draw("P&L against VaR"), rolling.draw("The rolling count of exceptions")]
            .into_iter()
            .collect(),
    )
}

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

pub(crate) fn backtest(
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
    all.sort_by_key(|(_, row)| row.book.trim_end_matches('/').matches('/').count());
    let detail = |(series, row): &(&Series, &SummaryRow<'_>)| {
        let heading =
            format!("{} · {} · {}, {}-day", row.book, row.measure, level(row.confidence), row.horizon_days);
        element(
            "section",
            [element("h3", heading), charts(series).unwrap_or_default(), readings(row)]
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
