//! Which files hold history, and which of their series is which factor.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::io::input::table::Dialect;
use crate::market::{FactorId, Universe};

/// One `[[history]]` section, with its glob expanded.
#[derive(Debug, Clone)]
pub(crate) struct HistorySource {
    pub files: Vec<PathBuf>,
    pub dialect: Dialect,
    /// The file's name for each series to read. If empty, series named like factors are read.
    pub columns: Vec<(String, FactorId)>,
    /// Whether it is an error if a series in `columns` is in none of the files.
    pub needs_all: bool,
}

impl HistorySource {
    /// The source for a file that no section names. Its series may have a name from any of `sections`, or a
    /// factor's own name.
    pub fn lenient(file: PathBuf, dialect: Dialect, sections: &[Self], universe: &Universe) -> Self {
        let mut names: BTreeMap<String, Option<FactorId>> = BTreeMap::new();
        for (name, factor) in sections.iter().flat_map(|section| &section.columns) {
            // A name such as Close may mean another factor in each section, and then means none.
            names
                .entry(name.clone())
                .and_modify(|known| *known = known.filter(|known| known == factor))
                .or_insert(Some(*factor));
        }
        for id in universe.ids() {
            names.entry(universe[id].name.clone()).or_insert(Some(id));
        }
        let columns = names.into_iter().filter_map(|(name, factor)| Some((name, factor?))).collect();
        Self { files: vec![file], dialect, columns, needs_all: false }
    }
}
