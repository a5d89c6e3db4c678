//! One business day's closing levels, and the changes that they make.

use jiff::civil::Date;

use super::Remark;

/// One business day's observations.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Close {
    pub date: Date,
    /// Each factor's level in its quoted unit, by factor index. `None` if it was not observed that day.
    pub values: Vec<Option<f64>>,
    /// Caveats that the stream attached to this close.
    pub remarks: Vec<Remark>,
}

impl Close {
    pub fn new(date: Date, values: Vec<Option<f64>>) -> Self {
        Self { date, values, remarks: Vec::new() }
    }
}

/// The daily change of every factor at one close: a log return or a difference, as the factor's `Shift` says.
///
/// A short gap counts as changes of zero. A change is unknown (`?`) before a factor's second value, once a gap
/// is longer than `stale_after` closes, and for the jump that ends such a gap. With `stale_after = 2`:
///
/// ```text
/// level    1  -  -  4  -  -  -  50  52
/// change   ?  0  0  3  0  0  ?   ?   2
/// ```
///
/// Where a factor's own change is unknown, its proxy's stands in.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Changes {
    pub date: Date,
    /// The changes by factor index.
    pub x: Vec<Option<f64>>,
}
