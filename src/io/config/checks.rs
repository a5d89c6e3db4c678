//! Checks of single values that many sections share. Each error names the key at fault.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::basics::error::{FieldError, Problem};

/// Returns `value` if it lies in `range`.
pub(crate) fn within<T: PartialOrd + Display>(
    key: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, FieldError> {
    if range.contains(&value) {
        return Ok(value);
    }
    let lowest = brief(range.start());
    let highest = brief(range.end());
    let limit = if value > *range.end() { format!(": the limit is {highest}") } else { String::new() };
    let what = format!("{key} {} is out of range{limit}", brief(&value));
    Err(Problem::new(what, format!("choose a value from {lowest} to {highest}")).of(key))
}

/// A value as text. A number of over 20 characters is put in scientific notation, or 1e100 would take 101 digits.
fn brief(value: &impl Display) -> String {
    let text = format!("{value:#}");
    match text.parse::<f64>() {
        Ok(number) if text.len() > 20 => format!("{number:e}"),
        _ => text,
    }
}

/// Returns `value` if it can be an exponential decay: strictly between 0 and 1.
pub(super) fn decay(key: &'static str, value: f64) -> Result<f64, FieldError> {
    if value > 0.0 && value < 1.0 {
        return Ok(value);
    }
    Err(Problem::new(format!("{key} {value} is not between 0 and 1"), "write a fraction such as 0.94")
        .of(key))
}

/// The index of `name` among `names`, which are those of the `[[key]]` sections.
pub(super) fn section_index<'a>(
    key: &'static str,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, FieldError> {
    names.clone().position(|known| known == name).ok_or_else(|| {
        let listed = names.clone().collect::<Vec<_>>().join(", ");
        Problem::unknown(key, name, names, &format!("add a [[{key}]] of that name, or use one of: {listed}"))
            .of(key)
    })
}
