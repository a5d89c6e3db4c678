//! A remark that every close of an outage gets, since the day on which its cause arose is unknown.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::market::Remark;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct OutageRemark {
    /// The first day whose close does not get the remark.
    pub before: Date,
    pub remark: Remark,
}
