//! A stored day's figures as they were published.

use super::folder::Store;
use super::manifest::Manifest;
use super::stored::typed_rows;
use crate::basics::Cell;
use crate::basics::error::Result;
use crate::engine::report::{ContributionRow, PositionFigures, Summary};
use crate::io::input::Table;

/// The tables of a stored day that its summary is made from.
pub(crate) struct PublishedDay {
    pub manifest: Manifest,
    risk: Table,
    stress: Table,
    limits: Table,
    factors: Table,
    positions: Table,
    /// `None` if retention has removed the file.
    contributions: Option<Table>,
    /// `None` for a day of format 1, which had no such table.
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
    /// The summary that the close printed, rebuilt from its tables.
    pub fn summary(&self) -> Result<Summary<'_>> {
        let id_column = self.positions.need_column("id")?;
        let mut left_out = Vec::new();
        for (row, figures) in typed_rows::<PositionFigures<'_>>(&self.positions)?.into_iter().enumerate() {
            let matured = (figures.status == "matured").then_some("it has matured");
            if let Some(reason) = figures.unpriced.or(matured)
                && let Cell::Text(id) = self.positions.cell(row, id_column)
            {
                left_out.push((id, reason));
            }
        }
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
            left_out,
        })
    }
}
