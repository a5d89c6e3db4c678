//! What proposed trades would do to risk, stress results and limit use.

mod answer;
mod baseline;
mod best_sizes;
mod comparison;
mod new_books;
mod rows;

pub(crate) use self::comparison::WhatIf;
pub(crate) use self::new_books::refuse_misspelt_book;
pub(crate) use self::rows::{BestSize, LimitChange, RiskChange, StressChange};
