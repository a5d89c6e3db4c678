//! The TOML model files of the long-horizon commands, from text to validated models.
//!
//! Serde reads a file into structs that list every key, which refuses a misspelt key or a value of the wrong type.
//! Each struct then checks its ranges, and refuses a key that its other settings leave unused.

pub(super) mod appraise;
mod checks;
mod classes;
mod correlation;
pub(super) mod credit;
mod data;
mod drivers;
mod formulas;
pub(super) mod frontier;
mod loans;
mod open;
pub(super) mod simulate;
