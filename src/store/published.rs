//! A stored day's figures as they were published.

use super::{Manifest, Store, typed_rows};
use crate::basics::Cell;
use crate::error::Result;
use crate::input::Table;
use crate::report::{ContributionRow, PositionFigures, Summary};

pub(crate) struct PublishedDay {
    pub manifest: Manifest,
    risk: Table,
    stress: Table,
    limits: Table,
    factors: Table,
    positions: Table,
    /// This one may have been pruned.
    contributions: Option<Table>,
    /// The first format has none.
    caveats: Option<Table>,
}

impl Store {
    pub fn published_day(&self, manifest: Manifest) -> Result<PublishedDay> {
        let table = |name: &str| self.table(&manifest, name);
        let optional =
            |name: &str| self.table_path(name, manifest.date).exists().then(|| table(name)).transpose();
        Ok(PublishedDay {
            risk: table("risk")?,
            stress: table("stress")?,
            limits: table("limits")?,
            factors: table("factors")?,
            positions: table("positions")?,
            contributions: optional("contributions")?,
            caveats: optional("caveats")?,
            manifest,
        })
    }
}

impl PublishedDay {
    pub fn summary(&self) -> Result<Summary<'_>> {
        let ids = self.positions.need_column("id")?;
        let left_out = typed_rows::<PositionFigures<'_>>(&self.positions)?
            .into_iter()
            .enumerate()
            .filter_map(|(row, figures)| {
                let why = figures.unpriced.or((figures.status == "matured").then_some("it has matured"))?;
                if let Cell::Text(id) = self.positions.cell(row, ids) { Some((id, why)) } else { None }
            });
        let mut contributions: Vec<ContributionRow<'_>> =
            self.contributions.as_ref().map(typed_rows).transpose()?.unwrap_or_default();
        contributions.retain(|row| row.book == "/");
        Ok(Summary {
            date: self.manifest.date,
            currency: &self.manifest.base_currency,
            risk: typed_rows(&self.risk)?,
            stress: typed_rows(&self.stress)?,
            limits: typed_rows(&self.limits)?,
            contributions,
            factors: typed_rows(&self.factors)?,
            caveats: self.caveats.as_ref().map(typed_rows).transpose()?.unwrap_or_default(),
            left_out: left_out.collect(),
        })
    }
}
