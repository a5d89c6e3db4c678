//! Errors that say what is wrong, where, and what to do about it.

use std::fmt;
use std::path::Path;

/// Something wrong with a value, before its place in a file is known.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{what}; {remedy}")]
pub(crate) struct Problem {
    pub what: String,
    pub remedy: String,
}

impl Problem {
    pub fn new(what: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { what: what.into(), remedy: remedy.into() }
    }

    /// A name that is none of `known`. The remedy suggests the nearest known name, if one is near, and then
    /// `otherwise`.
    pub fn unknown<'a>(
        noun: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
        otherwise: &str,
    ) -> Self {
        let remedy = match nearest(name, known) {
            Some(near) => format!("did you mean {near:?}? If not, {otherwise}"),
            None => otherwise.to_owned(),
        };
        Self::new(format!("unknown {noun} {}", quoted(name)), remedy)
    }

    /// Ties the problem to its place in the input.
    pub fn at(self, place: Place) -> InputError {
        InputError(vec![(place, self)])
    }

    /// Ties the problem to a column of a row, or to a key of a configuration section.
    pub fn of(self, field: &'static str) -> FieldError {
        FieldError { field, problem: self }
    }
}

/// A problem with one named field of a row, message or configuration section.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {problem}")]
pub(crate) struct FieldError {
    pub field: &'static str,
    pub problem: Problem,
}

/// Users' text in a message: quoted, escaped, and cut to a length that fits a log line.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The known name that is most like `name` by Jaro-Winkler similarity, if any is much like it.
fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = name.chars().take(80).flat_map(char::to_lowercase).collect();
    known
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&name, &candidate.to_lowercase()), candidate))
        .filter(|(similarity, _)| *similarity > 0.8)
        .max_by(|(a, _), (b, _)| a.total_cmp(b))
        .map(|(_, candidate)| candidate)
}

/// Where in the input a problem lies, as exactly as is known.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Place(String);

impl Place {
    /// A file, or a command-line flag.
    pub fn named(name: impl fmt::Display) -> Self {
        Self(name.to_string())
    }

    pub fn file(path: &Path) -> Self {
        Self::named(path.display())
    }

    /// Narrows the place, as in `.then("line", 3)`.
    pub fn then(self, unit: &str, value: impl fmt::Display) -> Self {
        Self(format!("{}, {unit} {value}", self.0))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Input that was refused. Its message names the place, the value and the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct InputError(Vec<(Place, Problem)>);

/// How many faults of one file are listed at once.
pub(crate) const MAX_ERRORS: usize = 10;

impl InputError {
    /// One error that lists the problems of both.
    pub(crate) fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }
}

/// Every value, or else the first `MAX_ERRORS` errors as one.
pub(crate) fn all_or_errors<T>(
    results: impl IntoIterator<Item = Result<T, InputError>>,
) -> Result<Vec<T>, InputError> {
    let mut all = Vec::new();
    let mut errors = Vec::new();
    for result in results {
        match result {
            Ok(value) => all.push(value),
            Err(error) => errors.push(error),
        }
    }
    match errors.into_iter().take(MAX_ERRORS).reduce(InputError::and) {
        Some(error) => Err(error),
        None => Ok(all),
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (i, (place, Problem { what, remedy })) in self.0.iter().enumerate() {
            write!(f, "{}{place}: {what}\n  help: {remedy}", if i == 0 { "" } else { "\nand: " })?;
        }
        Ok(())
    }
}

thread_local! {
    /// Whether this thread is inside `without_panics`.
static PANIC_IS_EXPECTED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs a library's code that may panic on bad input. `None` if it did.
pub(crate) fn without_panics<T>(work: impl FnOnce() -> T) -> Option<T> {
    PANIC_IS_EXPECTED.set(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    PANIC_IS_EXPECTED.set(false);
    outcome.ok()
}

/// Installs a panic hook that prints nothing inside `without_panics`, whose caller reports an error of its
/// own.
pub(crate) fn silence_expected_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !PANIC_IS_EXPECTED.get() {
            report(panic);
        }
    }));
}

/// Why a command stopped.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Bad usage or input; nothing was written.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The input was good, but the work could not be done.
    #[error("{}\n  help: {}", .0.what, .0.remedy)]
    Failed(Problem),
}

impl Error {
    pub fn failed(what: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Failed(Problem::new(what, remedy))
    }

    /// A failure to `verb` something in the output folder.
    pub fn io(verb: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::failed(
            format!("cannot {verb} {}: {cause}", path.display()),
            "check the folder's permissions and free space, then repeat the command",
        )
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
