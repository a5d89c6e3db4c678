//! Terms, schedules and formulas that several products share.

mod asset;
mod black;
mod floating_leg;
mod option_terms;
mod rate;
mod reader;
mod schedule;

pub(crate) use asset::Asset;
pub(crate) use black::undiscounted_option;
pub(crate) use floating_leg::{Fixing, FloatingLeg};
pub(crate) use option_terms::OptionTerms;
pub(crate) use rate::{DISCOUNT, INCOME, RateTerm, spread_discount};
pub(crate) use reader::{TermReader, missing};
pub(crate) use schedule::{Period, periods};
