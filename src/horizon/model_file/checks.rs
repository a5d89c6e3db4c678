//! The checks on values and keys that every kind of model file needs.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::Deserialize;

use crate::basics::Confidence;
use crate::basics::error::{FieldError, InputError, Problem, Result};
use crate::io::config::{Key, within};

pub(super) const MAX_PATHS: usize = 50_000_000;

/// Any number that is not absurdly large.
pub(super) const ANY: RangeInclusive<f64> = -1e100..=1e100;
pub(super) const POSITIVE: RangeInclusive<f64> = 1e-100..=1e100;
pub(super) const NOT_NEGATIVE: RangeInclusive<f64> = 0.0..=1e100;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number or text")]
pub(super) enum NumberOrText {
    Number(f64),
    Text(String),
}

/// The value of a key that the section's other settings make necessary.
pub(super) fn required<T>(key: &'static str, value: Option<T>) -> Result<T, FieldError> {
    value.ok_or_else(|| Problem::new(format!("key `{key}` is missing"), "add it").of(key))
}

pub(super) fn optional_within<T: PartialOrd + Display>(
    key: &'static str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<Option<T>, FieldError> {
    value.map(|value| within(key, value, range)).transpose()
}

pub(super) fn required_within<T: PartialOrd + Display>(
    key: &'static str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<T, FieldError> {
    within(key, required(key, value)?, range)
}

/// Refuses a list that is empty, or has a NaN or a number outside [`ANY`].
pub(super) fn check_list(values: &[f64]) -> Result<&[f64], Problem> {
    if values.is_empty() || !values.iter().all(|value| ANY.contains(value)) {
        return Err(Problem::new("the list is empty, or has what is no number", "correct it"));
    }
    Ok(values)
}

pub(super) fn optional_list<'a>(
    key: &'static str,
    values: Option<&'a [f64]>,
) -> Result<Option<&'a [f64]>, FieldError> {
    values.map(check_list).transpose().map_err(|problem| problem.of(key))
}

pub(super) fn required_list<'a>(
    key: &'static str,
    values: Option<&'a [f64]>,
) -> Result<&'a [f64], FieldError> {
    required(key, optional_list(key, values)?)
}

/// Refuses a key of the section `at` that is not among `used`. Its author would believe that it had an effect.
pub(super) fn refuse_unused_keys(at: Key<'_>, used: &[impl AsRef<str>]) -> Result<(), InputError> {
    let used: Vec<&str> = used.iter().map(AsRef::as_ref).collect();
    let Some(key) = at.keys().find(|key| !used.contains(key)) else { return Ok(()) };
    let remedy = format!("with these settings, use {}", used.join(", "));
    Err(at.key(key).refuse(Problem::unknown("key", key, used, &remedy)))
}

/// Reads the sections of the array `at` in their order, and refuses a name that is used twice.
pub(super) fn read_named<S, T>(
    sections: &[S],
    at: Key<'_>,
    name_of: impl Fn(&S) -> &String,
    mut read: impl FnMut(&S, Key<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut names = BTreeSet::new();
    let mut items = Vec::new();
    for (i, section) in sections.iter().enumerate() {
        let name = name_of(section);
        if !names.insert(name) {
            let problem = Problem::new(format!("name {name:?} is used twice"), "give each its own name");
            return Err(at.item(i).key("name").refuse(problem).into());
        }
        items.push(read(section, at.item(i))?);
    }
    Ok(items)
}

/// The index of `name` among `names`. `noun` says in an error what they are the names of.
pub(super) fn index_of(noun: &str, name: &str, names: &[String]) -> Result<usize, Problem> {
    names.iter().position(|known| known == name).ok_or_else(|| {
        let remedy = format!("use one of {}", names.join(", "));
        Problem::unknown(noun, name, names.iter().map(String::as_str), &remedy)
    })
}

pub(super) fn has_duplicates<T: PartialEq>(items: &[T]) -> bool {
    (1..items.len()).any(|i| items[..i].contains(&items[i]))
}

/// A confidence level at which at least one of `paths` lies in the tail.
pub(super) fn confidence(key: &'static str, level: f64, paths: usize) -> Result<Confidence, FieldError> {
    let confidence = Confidence::new(level).map_err(|problem| problem.of(key))?;
    let fewest = confidence.fewest_scenarios();
    if paths < fewest {
        let what = format!("{paths} paths have none in the tail at {}", confidence.level());
        return Err(Problem::new(what, format!("use at least {fewest}")).of("paths"));
    }
    Ok(confidence)
}

/// Checks that there are `count` probabilities whose sum is within rounding of one, and scales them to sum to one.
pub(super) fn normalised_probabilities(given: &[f64], count: usize) -> Result<Vec<f64>, Problem> {
    let sum: f64 = given.iter().sum();
    let has_negative = given.iter().any(|probability| *probability < 0.0);
    if given.len() != count || has_negative || sum.is_nan() || (sum - 1.0).abs() > 1e-6 {
        let sum = crate::basics::display::significant(sum);
        let what = format!("there are {} probabilities, which sum to {sum}", given.len());
        return Err(Problem::new(what, format!("give {count}, none below zero, that sum to 1")));
    }
    Ok(given.iter().map(|probability| probability / sum).collect())
}
