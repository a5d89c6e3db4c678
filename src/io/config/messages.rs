//! The sections `[kafka.ticks]` and `[kafka.positions]`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::basics::error::{FieldError, Problem, quoted};
use crate::io::config::{Layout, Source, TimeUnit};
use crate::products::{POSITION_COLUMNS, SOURCE_COLUMNS};

/// How to read messages that have their sender's own fields.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MessagesSection {
    /// For each of the sender's fields, with dots between levels, the one of ours that it is, or "" to ignore it.
    #[serde(default)]
    fields: BTreeMap<String, String>,
    /// The unit of a time that is a number. Default: ms.
    #[serde(default)]
    time_unit: TimeUnit,
    /// For ticks: whether the record's key names the factor.
    #[serde(default)]
    factor_from_key: bool,
}

impl MessagesSection {
    pub fn read(&self, source: Source) -> Result<Layout, FieldError> {
        let known: Vec<&str> = match source {
            Source::Ticks(_) => Layout::TICK_FIELDS.into(),
            Source::Positions => POSITION_COLUMNS
                .iter()
                .chain(SOURCE_COLUMNS)
                .map(|column| column.name)
                .chain(["ts"])
                .collect(),
        };
        for ours in self.fields.values().filter(|ours| !ours.is_empty()) {
            if !known.contains(&ours.as_str()) {
                let remedy = "write the sender's name on the left, and one of ours on the right";
                return Err(Problem::unknown("field", ours, known, remedy).of("fields"));
            }
            if self.fields.values().filter(|other| *other == ours).count() > 1 {
                return Err(Problem::new(format!("two fields are mapped to {}", quoted(ours)), "keep one")
                    .of("fields"));
            }
        }
        if self.factor_from_key && source == Source::Positions {
            return Err(Problem::new("a position's key is its id", "remove this key").of("factor_from_key"));
        }
        Ok(Layout {
            fields: self.fields.clone().into_iter().collect(),
            time_unit: self.time_unit,
            factor_from_key: self.factor_from_key,
        })
    }
}
