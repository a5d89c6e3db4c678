//! What a desk has asked for: the validated settings from which an engine is built.

use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::BookPath;
use crate::market::{Calendar, Universe};
use crate::models::{CovarianceSpec, GarchSettings, ModelPlan};
use crate::risk::{Contributions, Limit, Measure};
use crate::scenarios::Stress;

#[derive(Debug, Clone)]
pub(crate) struct ModelSettings {
    /// For reported volatilities, and for measures that give none of their own.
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
    /// The tables of caveats, DV01s, factors and models, which only a report that is not stored does without.
    pub details: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Desk {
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
    /// The books that this desk covers, with all below them. Empty means every book.
    pub only_books: Vec<BookPath>,
}

impl Desk {
    pub fn plan(&self) -> ModelPlan {
        let mut plan = ModelPlan::new(self.model.decay, self.model.garch);
        self.measures.iter().for_each(|measure| measure.plan(&mut plan));
        plan.need_changes(if self.keeps_liquidity_window { crate::risk::LIQUIDITY_WINDOW } else { 0 });
        self.stress.iter().for_each(|stress| stress.plan(&mut plan));
        self.stored_covariances().iter().for_each(|(_, spec)| plan.need_covariance(spec));
        plan
    }

    /// What the `covariance` table holds: each distinct matrix under the first measure that uses it, or
    /// else the model's EWMA.
    pub fn stored_covariances(&self) -> Vec<(Option<&str>, CovarianceSpec)> {
        let mut stored = Vec::new();
        for measure in &self.measures {
            let new = measure.covariance().filter(|spec| stored.iter().all(|(_, known)| known != *spec));
            stored.extend(new.map(|spec| (Some(measure.name.as_str()), spec.clone())));
        }
        stored.extend(stored.is_empty().then(|| (None, CovarianceSpec::ewma(self.model.decay))));
        if self.tables.covariance { stored } else { Vec::new() }
    }

    /// The same desk without what only explains its figures, which is most of the work.
    pub fn headlines_only(&self) -> Self {
        let mut desk = Self {
            tables: OptionalTables { covariance: false, pnl_vectors: false, details: false },
            ..self.clone()
        };
        desk.measures.iter_mut().for_each(|measure| measure.contributions = Contributions::None);
        desk
    }

    /// Whether a tick leaves the scenarios of all the positions that do not depend on it as they are.
    pub fn is_factorwise(&self) -> bool {
        self.stress.iter().all(Stress::is_factorwise) && self.measures.iter().all(Measure::is_factorwise)
    }

    /// How many changes a factor must have for no measure to be short of history.
    pub fn changes_needed(&self) -> usize {
        let needed = |measure: &Measure| {
            measure.changes_needed().max(measure.covariance().map_or(0, |_| self.model.min_changes as usize))
        };
        self.measures.iter().map(needed).max().unwrap_or(0)
    }

    pub fn episode_dates(&self) -> Vec<Date> {
        self.stress.iter().flat_map(Stress::dates).collect()
    }

    /// All that shapes the models. While it stays the same, saved models are still good.
    pub fn describe_models(&self) -> String {
        let (base, factors) = (self.universe.fx.base(), self.universe.factors());
        format!("{base} {factors:?} {:?} {} {:?}", self.plan(), self.model.stale_after, self.episode_dates())
    }

    /// All that shapes the figures.
    pub fn describe(&self) -> String {
        let Self { universe, calendar, model, measures, stress, limits, only_books, .. } = self;
        format!(
            "{} {:?}",
            self.describe_models(),
            (&universe.curves, &universe.accepted, calendar, model, measures, stress, limits, only_books)
        )
    }

    pub fn covers(&self, book: &BookPath) -> bool {
        self.only_books.is_empty() || self.only_books.iter().any(|covered| covered.contains(book))
    }

    /// Each book that the configuration names: the section, its name, the key and the book.
    pub fn named_books(&self) -> impl Iterator<Item = (&'static str, &str, &'static str, &BookPath)> {
        let limits = self.limits.iter().map(|limit| ("limit", limit.name.as_str(), "book", &limit.book));
        let benchmarks = self
            .measures
            .iter()
            .filter_map(|m| Some(("measure", m.name.as_str(), "benchmark", &m.benchmark.as_ref()?.book)));
        let reversed = self
            .stress
            .iter()
            .filter_map(|stress| Some(("stress", stress.name.as_str(), "book", stress.book()?)));
        limits.chain(benchmarks).chain(reversed)
    }

    /// Those books, which are reported even when empty.
    pub fn watched_books(&self) -> Vec<BookPath> {
        self.named_books().map(|(.., book)| book.clone()).collect()
    }
}
