//! The long-horizon commands: a model file in; tables, charts and a sample out.

pub(crate) mod appraise;
pub(crate) mod credit;
pub(crate) mod frontier;
mod options;
mod sheet;
pub(crate) mod simulate;

pub(crate) use options::ModelOptions;
pub(crate) use sheet::Sheet;
