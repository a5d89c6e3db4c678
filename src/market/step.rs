//! A factor's move from one observed level to the next, as the screen for faulty data sees it.

use jiff::civil::Date;

#[derive(Clone, Copy)]
pub(super) struct Step {
    /// The close at which `to` was observed.
    pub date: Date,
    /// The level before, adjusted for any split since.
    pub from: f64,
    pub to: f64,
    /// The business days that the step spans, if they are too many for one day's change.
    pub long_gap: Option<u32>,
    /// What `from` was divided by for splits: new shares for one old, or 1 if there was none.
    pub split: f64,
    /// How many changes the factor has had, this one included.
    pub count: u32,
}
