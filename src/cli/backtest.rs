//! What `backtest` shows while it runs, and its verdicts.

use indicatif::{ProgressBar, ProgressStyle};

use super::caveats::{causes, grid_with_caveats};
use super::fail_on::Seen;
use super::print::{self, Format, money, words};
use crate::backtest::job::Backtest;
use crate::backtest::{Verdicts, Zone};
use crate::basics::error::Result;
use crate::engine::report::json_rows;

const MOST_ROWS: usize = 60;

/// Runs `work` with a progress bar, which draws only on a terminal.
pub(super) fn with_progress<T>(work: impl FnOnce(&dyn Fn(usize, usize)) -> T) -> T {
    let bar = ProgressBar::no_length().with_style(
        ProgressStyle::with_template("{bar:40} {pos}/{len} closes, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar()),
    );
    let outcome = work(&|done, all| {
        bar.update(|state| {
            state.set_len(all as u64);
            state.set_pos(done as u64);
        });
    });
    bar.finish_and_clear();
    outcome
}

/// Writes and prints the verdicts.
pub(super) fn finish(
    backtest: &Backtest,
    textfile: Option<&std::path::Path>,
    format: Format,
) -> Result<Seen> {
    let verdicts = backtest.verdicts();
    let date = backtest.last_date();
    backtest.write(&verdicts)?;
    if let Some(path) = textfile {
        let closed_at = backtest.settings.calendar.close_of(date);
        let metrics = crate::backtest::metrics::backtest_metrics(&verdicts, closed_at)?;
        crate::io::write_whole(path, metrics.as_bytes())?;
    }
    print::out(&match format {
        Format::Table => format!(
            "{}\nThe tables and report.html are in {}.\n",
            print::sections([
                table(&verdicts, &format!("Backtest to {date}")),
                causes(backtest.caveats(&verdicts))
            ]),
            backtest.folder.display()
        ),
        Format::Csv => print::csv(date, verdicts.summary.iter().copied()),
        Format::Json => print::json(&serde_json::json!({
            "summary": json_rows(date, verdicts.summary.iter().copied()),
            "regulatory": json_rows(date, verdicts.regulatory.iter().copied()),
            "caveats": json_rows(date, backtest.caveats(&verdicts).into_iter()),
        }))?,
    })?;
    let red = verdicts.summary.iter().any(|row| row.zone == Some(Zone::Red));
    Ok(Seen { red, caveat: !verdicts.caveats().is_empty(), breach: false })
}

/// Two tables: the tests of each book and measure, and the regulatory figures of each book.
fn table(Verdicts { summary, regulatory }: &Verdicts<'_>, title: &str) -> String {
    let p = |p: Option<f64>| p.map_or("n/a".into(), |p| format!("{p:.3}"));
    let tests = summary.iter().take(MOST_ROWS).map(|row| {
        let counts = [
            row.book.into(),
            row.measure.into(),
            if row.flagged_days > 0 {
                format!("({} flagged) {}", row.flagged_days, row.days)
            } else {
                row.days.to_string()
            },
            row.exceptions_in_words(),
            format!("{:.1}", row.expected_exceptions),
        ];
        let tests =
            [row.kupiec_p, row.independence_p, row.dynamic_quantile_p, row.acerbi_szekely_z1_p].map(p);
        let rest = [
            money(row.quantile_loss),
            row.rank.map_or_else(String::new, |rank| rank.to_string()),
            row.zone.map_or("too few days".into(), |zone| format!("{} {zone}", row.recent_exceptions)),
        ];
        (counts.into_iter().chain(tests).chain(rest).collect(), row.caveats)
    });
    let figures = regulatory.iter().take(MOST_ROWS).map(|row| {
        let verdicts = [row.desk_test.unwrap_or("n/a").into(), row.attribution_in_words()];
        (
            std::iter::once(row.book.into()).chain(row.amounts_in_words()).chain(verdicts).collect(),
            row.caveats,
        )
    });
    let header = [
        "Book",
        "Measure",
        "Days",
        "Exceptions",
        "Expected",
        "Rate\np",
        "Independence\np",
        "Dynamic\np",
        "ES\np",
        "Quantile\nloss",
        "Rank",
        "Last 250",
    ];
    print::sections([
        grid_with_caveats(
            &format!("{title}. A p below 0.05 rejects the measure"),
            words(header),
            tests.collect(),
            &[0, 1, 11],
        ),
        grid_with_caveats(
            "Regulatory figures. They need 250 days, and one-day measures at 99%, at 97.5% and on a fixed window",
            words([
                "Book",
                "VaR capital",
                "Stressed VaR capital",
                "FRTB ES",
                "Stressed",
                "Worst year",
                "Desk test",
                "Attribution",
            ]),
            figures.collect(),
            &[0, 6, 7],
        ),
    ])
}
