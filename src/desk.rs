//! What a desk has asked for: the validated settings from which an engine is built.

use jiff::civil::Date;

use crate::basics::BookPath;
use crate::market::{Calendar, Universe};
use crate::models::{CovarianceSpec, GarchSettings, ModelPlan, Volatility};
use crate::risk::{Limit, Measure};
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
}

#[derive(Debug, Clone)]
pub(crate) struct Desk {
    pub universe: Universe,
    pub calendar: Calendar,
    pub model: ModelSettings,
    pub measures: Vec<Measure>,
    pub stress: Vec<Stress>,
    pub limits: Vec<Limit>,
    pub tables: OptionalTables,
    /// The books that this desk covers, with all below them. Empty means every book.
    pub only_books: Vec<BookPath>,
}

impl Desk {
    pub fn plan(&self) -> ModelPlan {
        let mut covariances = Vec::new();
        for spec in self.measures.iter().filter_map(Measure::covariance) {
            if !covariances.contains(&spec) {
                covariances.push(spec);
            }
        }
        if covariances.is_empty() && self.tables.covariance {
            covariances.push(CovarianceSpec { volatility: Volatility::Ewma, decay: self.model.decay });
        }
        let window = self.measures.iter().filter_map(Measure::window).max().unwrap_or(0);
        ModelPlan { decay: self.model.decay, garch: self.model.garch, covariances, window }
    }

    pub fn episode_dates(&self) -> Vec<Date> {
        self.stress.iter().flat_map(Stress::dates).collect()
    }

    /// All that shapes the models. While it stays the same, saved models are still good.
    pub fn describe_models(&self) -> String {
        let (base, factors) = (self.universe.fx.base(), self.universe.factors());
        format!("{base} {factors:?} {:?} {} {:?}", self.plan(), self.model.stale_after, self.episode_dates())
    }

    pub fn covers(&self, book: &BookPath) -> bool {
        self.only_books.is_empty() || self.only_books.iter().any(|covered| covered.contains(book))
    }

    /// The books that have a limit, and so are reported even when empty.
    pub fn watched_books(&self) -> Vec<BookPath> {
        self.limits.iter().map(|limit| limit.book.clone()).collect()
    }
}
