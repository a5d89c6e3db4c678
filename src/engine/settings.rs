//! The validated settings from which an engine is built.

use std::sync::Arc;

use jiff::civil::Date;

use super::lineage;
use crate::basics::BookPath;
use crate::market::{Calendar, Universe};
use crate::models::{CovarianceSpec, GarchSettings, ModelPlan};
use crate::risk::{Contributions, Limit, Measure};
use crate::scenarios::Stress;

/// The settings that all volatility and covariance models share.
#[derive(Debug, Clone)]
pub(crate) struct ModelSettings {
    /// The EWMA decay of the reported volatilities, and of measures that give no decay of their own.
    pub decay: f64,
    /// How many closes in a row a factor may miss before it is stale.
    pub stale_after: u32,
    /// The fewest changes from which a volatility is trusted.
    pub min_changes: u32,
    pub garch: GarchSettings,
}

/// Which of the large tables are stored.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OptionalTables {
    pub covariance: bool,
    pub pnl_vectors: bool,
    /// The tables of caveats, DV01s, factors and models. Every stored report has them; only one that is not
    /// stored may leave them out.
    pub details: bool,
}

/// What to compute: the factors and calendar, and the measures, stress tests and limits. It holds no market data
/// and no positions.
#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub universe: Arc<Universe>,
    pub calendar: Calendar,
    pub model: ModelSettings,
    pub measures: Vec<Measure>,
    pub stress: Vec<Stress>,
    pub limits: Vec<Limit>,
    pub tables: OptionalTables,
    /// Whether to keep the changes that FRTB's expected shortfall needs.
    pub keeps_liquidity_window: bool,
    /// Whether today's P&L is wanted even if no limit watches it.
    pub shows_pnl: bool,
    /// The books to report on, each with the books below it. Empty means every book.
    pub only_books: Vec<BookPath>,
}

impl Settings {
    /// Which models, and how much history, the measures, stress tests and stored tables need between them.
    pub fn plan(&self) -> ModelPlan {
        let mut plan = ModelPlan::new(self.model.decay, self.model.garch);
        for measure in &self.measures {
            measure.plan(&mut plan);
        }
        if self.keeps_liquidity_window {
            plan.need_changes(crate::risk::LIQUIDITY_WINDOW);
        }
        for stress in &self.stress {
            stress.plan(&mut plan);
        }
        for (_, spec) in self.stored_covariances() {
            plan.need_covariance(&spec);
        }
        plan
    }

    /// The matrices of the `covariance` table: each distinct one with the name of the first measure that uses it.
    /// If no measure uses any, the table holds the default EWMA, under no name.
    pub fn stored_covariances(&self) -> Vec<(Option<&str>, CovarianceSpec)> {
        let mut stored = Vec::new();
        if !self.tables.covariance {
            return stored;
        }
        for measure in &self.measures {
            if let Some(spec) = measure.covariance()
                && stored.iter().all(|(_, known)| known != spec)
            {
                stored.push((Some(measure.name.as_str()), spec.clone()));
            }
        }
        if stored.is_empty() {
            stored.push((None, CovarianceSpec::ewma(self.model.decay)));
        }
        stored
    }

    /// These settings without contributions or optional tables. Those only explain the headline figures, and are
    /// most of the work.
    pub fn headlines_only(&self) -> Self {
        let mut settings = self.clone();
        settings.tables = OptionalTables { covariance: false, pnl_vectors: false, details: false };
        for measure in &mut settings.measures {
            measure.contributions = Contributions::None;
        }
        settings
    }

    /// Whether a tick changes the scenarios of its own factor only, so that positions which do not depend on that
    /// factor need no repricing.
    pub fn is_factorwise(&self) -> bool {
        self.stress.iter().all(Stress::is_factorwise) && self.measures.iter().all(Measure::is_factorwise)
    }

    /// How many changes a factor must have for no measure to be short of history.
    pub fn changes_needed(&self) -> usize {
        let needed = |measure: &Measure| {
            let for_covariance =
                if measure.covariance().is_some() { self.model.min_changes as usize } else { 0 };
            measure.changes_needed().max(for_covariance)
        };
        self.measures.iter().map(needed).max().unwrap_or(0)
    }

    /// The first and the last date of each historical stress episode.
    pub fn episode_dates(&self) -> Vec<Date> {
        self.stress.iter().flat_map(Stress::dates).collect()
    }

    /// Every setting that shapes the models, as text. Saved models are reused while its hash stays the same.
    pub fn describe_models(&self) -> String {
        lineage::describe(
            *self.universe.fx.base(),
            self.universe.factors(),
            &self.plan(),
            self.model.stale_after,
            &self.episode_dates(),
        )
    }

    /// Every setting that shapes the figures, as text. Shards store its hash, so that only those of one run are
    /// merged. It is made of `Debug` output, and so may differ between versions, which cannot share shards anyway.
    pub fn describe(&self) -> String {
        let Self { universe, calendar, model, measures, stress, limits, only_books, .. } = self;
        format!(
            "{} {:?}",
            self.describe_models(),
            (&universe.curves, &universe.accepted, calendar, model, measures, stress, limits, only_books)
        )
    }

    /// Whether `book` is one of `only_books` or lies below one.
    pub fn covers(&self, book: &BookPath) -> bool {
        self.only_books.is_empty() || self.only_books.iter().any(|covered| covered.contains(book))
    }

    /// Each book that the configuration names, with where it does so: `(kind of section, section's name, key, book)`.
    pub fn named_books(&self) -> impl Iterator<Item = (&'static str, &str, &'static str, &BookPath)> {
        let limits = self.limits.iter().map(|limit| ("limit", limit.name.as_str(), "book", &limit.book));
        let benchmarks = self.measures.iter().filter_map(|measure| {
            let benchmark = measure.benchmark.as_ref()?;
            Some(("measure", measure.name.as_str(), "benchmark", &benchmark.book))
        });
        let stress_tests = self.stress.iter().filter_map(|stress| {
            let book = stress.book()?;
            Some(("stress", stress.name.as_str(), "book", book))
        });
        limits.chain(benchmarks).chain(stress_tests)
    }

    /// The books that a limit, a benchmark or a stress test names. They are reported even when empty.
    pub fn watched_books(&self) -> Vec<BookPath> {
        self.named_books().map(|(.., book)| book.clone()).collect()
    }
}
