//! Writes a working desk that fits some history files, and a list of holdings if there is one.

mod fx_table;
mod guess;
mod holding_dates;
mod holdings;
mod question;
mod quotes;
mod shape;
mod symbols;
mod templates;
mod vendor_codes;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::guess::Guess;
pub(crate) use self::holdings::{Holdings, Override};
use self::question::Interview;
pub(crate) use self::question::Question;
use crate::basics::Currency;
use crate::error::{Place, Problem, Result, all_or_errors};
use crate::input::{Dialect, SeriesFile, Shape};

#[derive(Debug, clap::Args)]
pub(crate) struct InitOptions {
    /// The folder for the new desk
    dir: PathBuf,
    /// History files, and perhaps a fund's or a broker's list of holdings, as they were downloaded
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The currency of every figure. Default: that of the holdings, or else USD if the exchange rates have a route to it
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
    pub holdings: Option<Holdings>,
    /// Those that are left for the user to answer in the new files.
    pub questions: Vec<Question>,
}

/// A file's name without its extensions, and without what tells one download of a series from the next: `ABC (1)` and
/// `ABC_2023` are both `ABC`.
fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_extension = |part: &&str| {
        ["csv", "tsv", "txt", "xlsx", "parquet", "gz", "dat"].contains(&part.to_lowercase().as_str())
    };
    let mut parts: Vec<&str> = name.split('.').collect();
    while parts.len() > 1 && parts.last().is_some_and(is_extension) {
        parts.pop();
    }
    let name = parts.join(".");
    let is_count = |text: &str| text.strip_suffix(')').is_some_and(|count| count.parse::<u16>().is_ok());
    let name = name
        .rsplit_once('(')
        .filter(|(_, count)| is_count(count))
        .map_or(name.as_str(), |(name, _)| name)
        .trim();
    let is_year =
        |word: &&str| word.len() == 4 && word.parse().is_ok_and(|year: u16| (1950..2100).contains(&year));
    let words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric() && !"=.".contains(c)).collect();
    let kept: Vec<&str> = words.iter().copied().filter(|word| words.len() == 1 || !is_year(word)).collect();
    Some(kept.join("_")).filter(|stem| !stem.is_empty()).unwrap_or_else(|| "series".into())
}

fn understand(
    path: &Path,
    options: &InitOptions,
    interview: &mut Interview<'_>,
) -> Result<Understood, crate::error::InputError> {
    let file = SeriesFile::open(path, Shape::Dated, &options.dialect)?;
    let all = file.series(None)?;
    let series = guess::guess(&stem(path), &all, options.base_currency, interview);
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

/// Whether each node ends in one file about where it starts in the next, as two countries' curves do not.
fn nodes_meet(files: &[Understood]) -> bool {
    let nodes = || {
        files
            .iter()
            .flat_map(|file| &file.series)
            .filter(|guess| guess.is_named_by_file && guess.curve.is_some())
    };
    nodes().all(|node| {
        let next = nodes()
            .filter(|next| next.tenor == node.tenor && next.first > node.last)
            .min_by_key(|next| next.first);
        let usual = shape::typical_change(&node.history.iter().map(|(_, rate)| *rate).collect::<Vec<_>>());
        next.zip(usual).is_none_or(|(next, usual)| (next.history[0].1 - node.level).abs() <= 12.0 * usual)
    })
}

/// Files that name only tenors, and follow on from one another, are one curve whatever they are called.
fn join_curves(files: &mut [Understood]) {
    let span = |file: &Understood| {
        let nodes = || file.series.iter().filter(|guess| guess.is_named_by_file && guess.curve.is_some());
        Some((
            nodes().next()?.curve.clone()?,
            nodes().map(|node| node.first).min()?,
            nodes().map(|node| node.last).max()?,
        ))
    };
    let mut spans: Vec<_> = files.iter().filter_map(span).collect();
    spans.sort_by_key(|(_, first, _)| *first);
    let follow = spans
        .windows(2)
        .all(|pair| (1..=31).contains(&(pair[1].1.duration_since(pair[0].2).as_hours() / 24)));
    let Some((name, ..)) = spans.last().filter(|_| follow && nodes_meet(files)) else { return };
    for node in files
        .iter_mut()
        .flat_map(|file| &mut file.series)
        .filter(|guess| guess.is_named_by_file && guess.curve.is_some())
    {
        node.factor = format!("{name}_{}", node.tenor.as_deref().unwrap_or_default());
        node.curve = Some(name.clone());
    }
}

/// One name in two files is one series, as in yearly downloads, unless they differ on a day that both have.
fn tell_apart(files: &mut [Understood]) {
    let mut known = BTreeMap::<String, BTreeMap<jiff::civil::Date, f64>>::new();
    for guess in files.iter_mut().flat_map(|file| &mut file.series) {
        let differs = |days: &BTreeMap<_, f64>| {
            guess.history.iter().any(|(date, value)| days.get(date).is_some_and(|own| own != value))
        };
        if known.get(&guess.factor).is_some_and(differs) {
            guess.factor = (2..)
                .map(|n| format!("{}_{n}", guess.factor))
                .find(|name| !known.contains_key(name))
                .unwrap_or_default();
            (guess.curve, guess.tenor) = (None, None);
        }
        known.entry(guess.factor.clone()).or_default().extend(guess.history.iter().copied());
    }
}

/// `ask` puts a question to the user, and gives `None` if nobody answers.
pub(crate) fn run(options: &InitOptions, ask: &dyn Fn(&Question) -> Option<String>) -> Result<NewDesk> {
    let mut lists = Vec::new();
    let mut histories = Vec::new();
    let mut interview = Interview { ask, open: Vec::new() };
    let opened = options.files.iter().map(|path| match holdings::open(path, &options.dialect) {
        Some(table) => table.map(|table| lists.push((path, table))),
        None => understand(path, options, &mut interview).map(|file| histories.push(file)),
    });
    all_or_errors(opened)?;
    if let [_, (second, _), ..] = lists[..] {
        let problem =
            Problem::new("this is a second list of holdings", "give one, or join them under one header");
        return Err(problem.at(Place::file(second)).into());
    }
    if histories.is_empty() {
        let problem = Problem::new(
            "this is a list of holdings, and there is no history",
            "name a file of their daily prices too",
        );
        return Err(problem.at(Place::file(&options.files[0])).into());
    }
    let mut files = histories;
    join_curves(&mut files);
    tell_apart(&mut files);
    if files.iter().all(|file| file.series.is_empty()) {
        return Err(Problem::new("it has no values", "check that this is the right file")
            .at(Place::file(&options.files[0]))
            .into());
    }
    let guesses = templates::latest_parts(&files);
    let holdings = lists.first().map(|(path, table)| {
        holdings::understand(path, table, &guesses, options.base_currency, &mut interview)
    });
    let desk =
        NewDesk { config: options.dir.join(templates::CONFIG), files, holdings, questions: interview.open };
    let written = templates::files(&desk, options)?;
    let written: Vec<_> = written.iter().map(|(name, text)| (*name, text.as_str())).collect();
    super::write_new_files(&options.dir, &written, "choose another folder, or remove that file")?;
    Ok(desk)
}
