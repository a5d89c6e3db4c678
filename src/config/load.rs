//! Loads a configuration with the factor and position files that it names.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;

use super::KafkaSettings;
use super::document::{Document, Key};
use super::file::{ConfigFile, HistorySection};
use super::measures::Opener;
use super::positions::{Positions, PositionsFile, PositionsSource};
use super::settings;
use crate::basics::Currency;
use crate::desk::Desk;
use crate::engine::{Engine, Schedule};
use crate::error::{InputError, Place, Problem};
use crate::input::{self, DateOrder, DecimalMark, Dialect, FACTORS_SHAPE, HistorySource, InputFile, Table};
use crate::market::Universe;

#[derive(Clone)]
pub(crate) struct Config {
    pub file: Place,
    pub desk: Arc<Desk>,
    pub schedule: Schedule,
    pub readings: input::Readings,
    pub output: PathBuf,
    pub history: Vec<HistorySource>,
    /// For files other than history, and history that has no settings of its own.
    pub dialect: Dialect,
    pub history_until: Option<Date>,
    pub kafka: Option<KafkaSettings>,
    pub retention: super::Retention,
    pub http: super::HttpSettings,
    pub live: super::LiveSettings,
    /// The files read so far.
    pub inputs: Vec<InputFile>,
    pub positions: PositionsFile,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let mut config = Self::open(path)?;
        // The history is read later, but its faults are told now too, so that one run names them all.
        let positions =
            config.positions.read(&config.desk, None).map_err(|error| {
                match input::History::read(
                    &config.history,
                    &config.desk,
                    config.history_until,
                    &mut Vec::new(),
                ) {
                    Ok(_) => error,
                    Err(more) => error.and(more),
                }
            })?;
        config.hold(positions);
        Ok(config)
    }

    /// Takes in what `PositionsFile::read` gave.
    pub fn hold(&mut self, Positions { schedule, readings, file }: Positions) {
        (self.schedule, self.readings) = (schedule, readings);
        // After the configuration and the factors, whatever has been read since.
        self.inputs.splice(2..2, file);
    }

    /// All but the positions, which may be many.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let mut inputs = Vec::new();
        let bytes = input::read_file(path, &mut inputs)?;
        let (text, _) = input::decode_text(&bytes).map_err(|problem| problem.at(Place::file(path)))?;
        let document = Document::parse(Place::file(path), &text, &|name| std::env::var(name).ok())?;
        let (file, top): (ConfigFile, _) = (document.deserialize()?, document.top());
        let folder = path.parent().unwrap_or(Path::new(""));
        let inputs = RefCell::new(inputs);
        let dialect = dialect(&file.date_format, file.decimal, top)?;
        let opener = |path: &Path, shape: input::Shape<'_>| {
            Table::open(&folder.join(path), shape, &dialect, &mut inputs.borrow_mut())
        };
        let missing = |key: &str| {
            top.refuse(Problem::new(format!("key `{key}` is missing"), format!("add {key} = \"{key}.csv\"")))
        };
        let factors = file.factors.as_ref().ok_or_else(|| missing("factors"))?;
        let has_topic = file.kafka.as_ref().is_some_and(|kafka| kafka.positions_topic.is_some());
        if file.positions.is_none() && !has_topic {
            return Err(missing("positions"));
        }
        let positions =
            PositionsSource::new(file.positions.as_ref(), top.key("positions"), folder, &dialect)?;
        // Without factors the other files cannot be read, but their headers can be checked.
        let with_other_files = |error: InputError| {
            let history = file
                .history
                .iter()
                .map(|section| (folder.join(&section.path), section))
                .filter(|(path, _)| path.is_file());
            let history = history.filter_map(|(path, section)| {
                let dialect = Dialect { sheet: section.sheet.clone(), ..dialect.clone() };
                Table::open(&path, input::Shape::Dated, &dialect, &mut Vec::new()).err()
            });
            positions
                .open(None, &mut Vec::new())
                .err()
                .into_iter()
                .chain(history)
                .fold(error, InputError::and)
        };
        let desk = opener(factors, FACTORS_SHAPE)
            .and_then(|factors| desk(&file, top, &factors, &opener))
            .map_err(with_other_files)?;
        let positions = PositionsFile::new(positions, has_topic, &desk, top);
        let source = |(i, section)| {
            history_source(section, top.key("history").item(i), folder, &dialect, &desk.universe)
        };
        Ok(Self {
            file: Place::file(path),
            output: folder.join(file.output.as_deref().unwrap_or(Path::new("out"))),
            history: file.history.iter().enumerate().map(source).collect::<Result<_, _>>()?,
            history_until: file.history_until,
            kafka: file.kafka.as_ref().map(|section| section.read(&file, folder, top)).transpose()?,
            retention: super::retention::read(&file.retention, top.key("retention"))?,
            http: file.http.read().map_err(|error| top.key("http").locate(error))?,
            live: file.live.read().map_err(|error| top.key("live").locate(error))?,
            desk,
            schedule: Schedule::default(),
            readings: Vec::new(),
            positions,
            dialect,
            inputs: inputs.into_inner(),
        })
    }

    pub fn need_kafka(&self) -> Result<KafkaSettings, InputError> {
        let missing =
            || Problem::new("there is no [kafka] section", "add one, with brokers = \"127.0.0.1:9092\"");
        self.kafka.clone().ok_or_else(|| missing().at(self.file.clone()))
    }

    pub fn engine(&self) -> Engine {
        Engine::new(self.desk.clone(), self.schedule.clone())
    }
}

impl Engine {
    /// Builds an engine from the text of a configuration, a factors CSV and a positions CSV.
    ///
    /// No file or environment variable is read: the configuration's paths, `[kafka]` and `[http]` are
    /// not used.
    ///
    /// # Errors
    ///
    /// If any of the three is refused. The error names the line, the value and the remedy.
    pub fn from_text(configuration: &str, factors: &str, positions: &str) -> Result<Self, InputError> {
        let document = Document::parse(Place::named("configuration"), configuration, &|_| None)?;
        let file: ConfigFile = document.deserialize()?;
        let dialect = dialect(&file.date_format, file.decimal, document.top())?;
        let factors = Table::parse(Place::named("factors"), factors.into(), FACTORS_SHAPE, &dialect)?;
        let source = PositionsSource::new(
            file.positions.as_ref(),
            document.top().key("positions"),
            Path::new(""),
            &dialect,
        )?;
        let positions = source.with_shape(|shape, dialect| {
            Table::parse(Place::named("positions"), positions.into(), shape, dialect)
        })?;
        let no_files = |path: &Path, _: input::Shape<'_>| {
            Err(Problem::new("this engine reads no files", "use the command line").at(Place::file(path)))
        };
        let desk = desk(&file, document.top(), &factors, &no_files)?;
        let schedule = PositionsFile::new(source, false, &desk, document.top())
            .of_table(Some(positions), &desk, None)?
            .schedule;
        Ok(Self::new(desk, schedule))
    }
}

fn desk(file: &ConfigFile, top: Key<'_>, factors: &Table, open: Opener<'_>) -> Result<Arc<Desk>, InputError> {
    let base =
        Currency::parse(&file.base_currency).map_err(|problem| top.key("base_currency").refuse(problem))?;
    settings::desk(file, top, input::read_factors(factors, base, &settings::curves(file, top)?)?, open)
        .map(Arc::new)
}

pub(super) fn dialect(
    date_format: &Option<String>,
    decimal: Option<DecimalMark>,
    at: Key<'_>,
) -> Result<Dialect, InputError> {
    let date_format = date_format
        .as_deref()
        .map(DateOrder::parse)
        .transpose()
        .map_err(|problem| at.key("date_format").refuse(problem))?;
    Ok(Dialect { date_format, decimal, sheet: None })
}

fn history_source(
    section: &HistorySection,
    at: Key<'_>,
    folder: &Path,
    usual: &Dialect,
    universe: &Universe,
) -> Result<HistorySource, InputError> {
    let column = |(column, factor): (&String, &String)| {
        universe
            .find(factor)
            .map(|factor| (column.clone(), factor))
            .map_err(|problem| at.key("columns").key(column).refuse(problem))
    };
    let columns = section.columns.iter().map(column).collect::<Result<_, _>>()?;
    let own = dialect(&section.date_format, section.decimal, at)?;
    let dialect = Dialect { sheet: section.sheet.clone(), ..own }.or(usual);
    let path = folder.join(&section.path);
    if path.is_file() {
        return Ok(HistorySource { files: vec![path], dialect, columns, needs_all: true });
    }
    let refuse = |why: &dyn std::fmt::Display| {
        let remedy = "name a file, or a pattern such as \"data/*.csv\", relative to this file";
        at.key("path")
            .refuse(Problem::new(format!("history {:?}: {why}", path.display().to_string()), remedy))
    };
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&section.path);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&pattern.to_string_lossy(), options).map_err(|cause| refuse(&cause))?;
    let mut files: Vec<PathBuf> = matches.collect::<Result<_, _>>().map_err(|cause| refuse(&cause))?;
    files.retain(|file| file.is_file());
    if files.is_empty() {
        return Err(refuse(&"there is no such file"));
    }
    Ok(HistorySource { files, dialect, columns, needs_all: true })
}
