//! Writes a working desk that fits some history files.

mod guess;
mod templates;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::guess::Guess;
use crate::basics::Currency;
use crate::error::{Place, Problem, Result};
use crate::input::{Dialect, SeriesFile, Shape};

#[derive(Debug, clap::Args)]
pub(crate) struct InitOptions {
    /// The folder for the new desk
    dir: PathBuf,
    /// History files, as they were downloaded
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The currency of every figure. Default: USD, unless the exchange rates have no route to it
    #[arg(long, value_name = "CODE", value_parser = Currency::parse)]
    base_currency: Option<Currency>,
    #[command(flatten)]
    dialect: Dialect,
}

/// What was understood of one file.
#[derive(Debug, Serialize)]
pub(crate) struct Understood {
    pub file: PathBuf,
    pub format: String,
    pub layout: &'static str,
    pub dates: String,
    pub rows: usize,
    pub notes: Option<String>,
    pub series: Vec<Guess>,
    /// Columns of numbers that are not read.
    pub left_out: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct NewDesk {
    pub config: PathBuf,
    pub files: Vec<Understood>,
}

fn understand(path: &Path, dialect: &Dialect) -> Result<Understood> {
    let file = SeriesFile::open(path, Shape::Dated, dialect)?;
    let (all, name) = (file.series(None)?, path.file_name().unwrap_or_default().to_string_lossy());
    let stem = name.split('.').next().unwrap_or_default().replace(|c: char| !c.is_alphanumeric(), "_");
    let series = guess::guess(if stem.is_empty() { "series" } else { &stem }, &all);
    Ok(Understood {
        file: path.to_owned(),
        layout: if file.is_long { "long" } else { "wide" },
        dates: file.dates.unwrap_or_default(),
        rows: file.table.rows(),
        notes: file.table.notes_left_out(),
        format: file.table.format,
        left_out: all
            .into_iter()
            .map(|series| series.name)
            .filter(|name| series.iter().all(|guess| guess.column != *name))
            .collect(),
        series,
    })
}

pub(crate) fn run(options: &InitOptions) -> Result<NewDesk> {
    let mut files: Vec<Understood> =
        options.files.iter().map(|path| understand(path, &options.dialect)).collect::<Result<_>>()?;
    // One name in two files is one series if they cover different days, as yearly downloads do.
    let (mut earlier, mut taken) = (Vec::new(), BTreeSet::new());
    for guess in files.iter_mut().flat_map(|file| &mut file.series) {
        if earlier
            .iter()
            .any(|(name, first, last)| *name == guess.factor && guess.first <= *last && *first <= guess.last)
        {
            guess.factor = (2..)
                .map(|n| format!("{}_{n}", guess.factor))
                .find(|name| !taken.contains(name))
                .unwrap_or_default();
            (guess.curve, guess.tenor) = (None, None);
        }
        earlier.push((guess.factor.clone(), guess.first, guess.last));
        taken.insert(guess.factor.clone());
    }
    if taken.is_empty() {
        return Err(Problem::new("it has no values", "check that this is the right file")
            .at(Place::file(&options.files[0]))
            .into());
    }
    let written = templates::files(&files, options)?;
    let remedy = "choose another folder, or remove that file";
    super::write_new_files(
        &options.dir,
        &written.each_ref().map(|(name, text)| (*name, text.as_str())),
        remedy,
    )?;
    Ok(NewDesk { config: options.dir.join(written[0].0), files })
}
