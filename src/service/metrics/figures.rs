//! The figures as metrics. They are made anew for each scrape, so an unknown one disappears.

use prometheus::proto::MetricFamily;
use prometheus::{GaugeVec, Registry};

use crate::backtest::metrics::lights;
use crate::basics::{Keyword, Quality};
use crate::engine::report::Timed;
use crate::io::gauges::{add, options, seconds, set, set_state};
use crate::risk::LimitStatus;
use crate::service::published::{Figures, View};

/// The most causes that get a series, for each caveat. The API has more.
const MOST_CAUSES: usize = 10;

/// Books that lie more than `book_depth` levels below the whole portfolio have series only for their limits.
pub(super) fn figures(view: &View, book_depth: usize) -> prometheus::Result<Vec<MetricFamily>> {
    let Some((close, latest)) = view.close.as_ref().zip(view.latest()) else { return Ok(Vec::new()) };
    let scrape = Scrape { registry: Registry::new(), view, close, latest, book_depth };
    scrape.add_books()?;
    scrape.add_risk()?;
    scrape.add_stress()?;
    scrape.add_limits()?;
    scrape.add_caveats()?;
    scrape.add_factors()?;
    scrape.add_models()?;
    scrape.add_backtest()?;
    scrape.add_close_times()?;
    Ok(scrape.registry.gather())
}

/// The gauges of one scrape, and the figures from which they are filled.
struct Scrape<'a> {
    registry: Registry,
    view: &'a View,
    /// The figures of the last close.
    close: &'a Figures,
    /// The newest figures: live ones, or else the close's.
    latest: &'a Figures,
    book_depth: usize,
}

impl Scrape<'_> {
    fn is_shown(&self, book: &str) -> bool {
        book == "/" || book.matches('/').count() <= self.book_depth
    }

    fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> prometheus::Result<GaugeVec> {
        add(&self.registry, GaugeVec::new(options(name, help), labels))
    }

    fn add_books(&self) -> prometheus::Result<()> {
        let value = self.gauges(
            "market_value",
            "The value of a book's priced positions, in base currency.",
            &["book"],
        )?;
        let pnl = self.gauges(
            "pnl",
            "What a book's positions have made since the levels of the close before.",
            &["book"],
        )?;
        for (book, market_value, book_pnl) in
            self.latest.report.books().filter(|(book, ..)| self.is_shown(book))
        {
            set(&value, &[book], market_value);
            set(&pnl, &[book], book_pnl);
        }
        Ok(())
    }

    fn add_risk(&self) -> prometheus::Result<()> {
        let var =
            self.gauges("var", "Value at risk in base currency, positive for a loss.", &["book", "measure"])?;
        let es = self.gauges(
            "es",
            "Expected shortfall in base currency, positive for a loss.",
            &["book", "measure"],
        )?;
        let quality = self.gauges(
            "quality",
            "1 for the quality that a measure's figures have.",
            &["book", "measure", "quality"],
        )?;
        let time =
            self.gauges("as_of_timestamp_seconds", "The event time of a measure's figures.", &["measure"])?;
        for (_, Timed { as_of, row }) in
            self.view.risk().into_iter().filter(|(_, timed)| self.is_shown(timed.row.book))
        {
            set(&time, &[row.measure], Some(seconds(as_of)));
            set(&var, &[row.book, row.measure], row.var);
            set(&es, &[row.book, row.measure], row.es);
            set_state::<Quality>(&quality, [row.book, row.measure], row.quality);
        }
        Ok(())
    }

    fn add_stress(&self) -> prometheus::Result<()> {
        let pnl = self.gauges(
            "stress_pnl",
            "Stress P&L in base currency, negative for a loss.",
            &["book", "scenario"],
        )?;
        let quality = self.gauges(
            "stress_quality",
            "1 for the quality that a stress result has.",
            &["book", "scenario", "quality"],
        )?;
        for (_, Timed { row, .. }) in
            self.view.stress().into_iter().filter(|(_, timed)| self.is_shown(timed.row.book))
        {
            set(&pnl, &[row.book, row.scenario], row.pnl);
            set_state::<Quality>(&quality, [row.book, row.scenario], row.quality);
        }
        Ok(())
    }

    fn add_limits(&self) -> prometheus::Result<()> {
        let amount = self.gauges("limit_amount", "A limit, in base currency.", &["limit", "book"])?;
        let utilisation =
            self.gauges("limit_utilisation_ratio", "The share of a limit that is used.", &["limit", "book"])?;
        let status =
            self.gauges("limit_status", "1 for the status that a limit has.", &["limit", "book", "status"])?;
        for (_, Timed { row, .. }) in self.view.limits() {
            set(&amount, &[row.name, row.book], Some(row.amount));
            set(&utilisation, &[row.name, row.book], row.utilisation);
            set_state::<LimitStatus>(&status, [row.name, row.book], row.status);
        }
        Ok(())
    }

    fn add_caveats(&self) -> prometheus::Result<()> {
        let caveat =
            self.gauges("caveat", "1 for each caveat that any figure of a book has.", &["book", "caveat"])?;
        for (book, caveats) in self.view.caveats().into_iter().filter(|(book, _)| self.is_shown(book)) {
            for own in caveats.iter() {
                set(&caveat, &[book, own.word()], Some(1.0));
            }
        }
        let causes = self.gauges(
        "caveat_cause",
        "The first few positions, factors or books that have a caveat, with its cause. The value is how many have it.",
        &["caveat", "subject", "cause"],
    )?;
        let findings = self.view.findings();
        let open: Vec<_> = findings.rows().filter(|row| row.accepted.is_none()).collect();
        for row in open.chunk_by(|a, b| a.caveat == b.caveat).flat_map(|rows| rows.iter().take(MOST_CAUSES)) {
            set(&causes, &[row.caveat.word(), row.subject(), row.cause], Some(row.subjects as f64));
        }
        Ok(())
    }

    fn add_factors(&self) -> prometheus::Result<()> {
        let report = &self.close.report;
        let settings = &self.close.live_state.base.settings;
        let missed =
            self.gauges("factor_stale_closes", "Closes since a factor's last observation.", &["factor"])?;
        for row in report.factors() {
            set(&missed, &[row.factor], row.stale_days.map(f64::from));
        }
        let suspect = self.gauges(
            "factor_suspect",
            "1 if a factor's value may be in other units than before.",
            &["factor"],
        )?;
        let market = self.latest.live_state.snapshot().market;
        for id in settings.universe.ids() {
            set(&suspect, &[&settings.universe[id].name], Some(f64::from(market[id].is_suspect())));
        }
        let ticked = self.gauges(
            "factor_last_tick_timestamp_seconds",
            "The event time of a factor's last tick.",
            &["factor"],
        )?;
        for (factor, at) in settings.universe.factors().iter().zip(&*self.view.last_ticks) {
            set(&ticked, &[&factor.name], at.map(seconds));
        }
        Ok(())
    }

    fn add_models(&self) -> prometheus::Result<()> {
        let report = &self.close.report;
        let settings = &self.close.live_state.base.settings;
        let fallbacks = self.gauges(
            "garch_fallbacks",
            "Series whose variance is the EWMA for want of a GARCH fit.",
            &["model"],
        )?;
        for (model, count) in report.garch_fallbacks() {
            set(&fallbacks, &[model], Some(count as f64));
        }
        let repair = self.gauges(
            "covariance_repair",
            "The largest change to a correlation that making a matrix valid took.",
            &["measure"],
        )?;
        for row in report.risk().take(settings.measures.len()) {
            set(&repair, &[row.measure], row.covariance_repair);
        }
        Ok(())
    }

    /// The VaR exceptions of recent days, and their traffic-light zones.
    fn add_backtest(&self) -> prometheus::Result<()> {
        let counts = self.view.exceptions.counts().into_iter().filter(|([book, _], _)| self.is_shown(book));
        lights(
            &self.registry,
            "rolling",
            counts.map(|(labels, (count, days, zone))| (labels, count, days, Some(zone))),
        )?;
        Ok(())
    }

    fn add_close_times(&self) -> prometheus::Result<()> {
        let calendar = &self.close.live_state.base.settings.calendar;
        let date = self.close.report.date();
        let close = self.gauges(
            "last_close_timestamp_seconds",
            "The closing time of the last day that closed.",
            &[],
        )?;
        set(&close, &[], Some(seconds(calendar.close_of(date))));
        let next = self.gauges(
            "next_close_timestamp_seconds",
            "The closing time of the business day after that.",
            &[],
        )?;
        set(&next, &[], Some(seconds(calendar.close_of(calendar.day_after(date)))));
        Ok(())
    }
}
