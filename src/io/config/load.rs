//! Loads a configuration with the factor and position files that it names.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;

use super::dialect::read_dialect;
use super::document::{Document, Key};
use super::file::ConfigFile;
use super::measures::Opener;
use super::positions::{Positions, PositionsFile, PositionsSource};
use super::{KafkaSettings, settings};
use crate::basics::Currency;
use crate::basics::error::{InputError, Place, Problem};
use crate::engine::{Engine, PositionHistory, Settings};
use crate::io::input::{self, Dialect, FACTORS_SHAPE, HistorySource, InputFile, Table};

/// A validated configuration: the engine's settings, and where its input and output are.
#[derive(Clone)]
pub(crate) struct Config {
    /// The configuration file, for errors.
    pub file: Place,
    pub settings: Arc<Settings>,
    /// The rows of the positions file. Empty after `open`, until `set_positions`.
    pub schedule: PositionHistory,
    /// The date order and decimal mark that were inferred for the columns of the positions file.
    pub column_formats: input::ColumnFormats,
    pub output: PathBuf,
    pub history: Vec<HistorySource>,
    /// For files other than history, and history that has no settings of its own.
    pub dialect: Dialect,
    pub history_until: Option<Date>,
    pub kafka: Option<KafkaSettings>,
    pub retention: super::Retention,
    pub http: super::HttpSettings,
    pub live: super::LiveSettings,
    /// The name and hash of each file read so far, for manifests.
    pub inputs: Vec<InputFile>,
    /// Where the positions file is, and how to read it.
    pub positions: PositionsFile,
}

impl Config {
    /// Reads the configuration, the factors and the positions.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let mut config = Self::open(path)?;
        // The history is read later, but its faults are told now too, so that one run names them all.
        let positions = config.positions.read(&config.settings, None).map_err(|error| {
            match input::History::read(
                &config.history,
                &config.settings,
                config.history_until,
                &mut Vec::new(),
            ) {
                Ok(_) => error,
                Err(more) => error.and(more),
            }
        })?;
        config.set_positions(positions);
        Ok(config)
    }

    /// Takes in what `PositionsFile::read` gave.
    pub fn set_positions(&mut self, Positions { schedule, column_formats, file }: Positions) {
        self.schedule = schedule;
        self.column_formats = column_formats;
        // The positions file is always the third input, after the configuration and the factors.
        self.inputs.splice(2..2, file);
    }

    /// Reads the configuration and the factors, but not the positions, which may be many.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let mut inputs = Vec::new();
        let bytes = input::read_file(path, &mut inputs)?;
        let (text, _) = input::decode_text(&bytes).map_err(|problem| problem.at(Place::file(path)))?;
        let document = Document::parse(Place::file(path), &text, &|name| std::env::var(name).ok())?;
        let file: ConfigFile = document.deserialize()?;
        let top = document.top();
        let folder = path.parent().unwrap_or(Path::new(""));
        let inputs = RefCell::new(inputs);
        let dialect = read_dialect(file.date_format.as_deref(), file.decimal, None, top)?;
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
        let with_other_files = |mut error: InputError| {
            if let Err(more) = positions.open(None, &mut Vec::new()) {
                error = error.and(more);
            }
            for section in &file.history {
                let path = folder.join(&section.path);
                let dialect = Dialect { sheet: section.sheet.clone(), ..dialect.clone() };
                if path.is_file()
                    && let Err(more) = Table::open(&path, input::Shape::Dated, &dialect, &mut Vec::new())
                {
                    error = error.and(more);
                }
            }
            error
        };
        let settings = opener(factors, FACTORS_SHAPE)
            .and_then(|factors| read_settings(&file, top, &factors, &opener))
            .map_err(with_other_files)?;
        let positions = PositionsFile::new(positions, has_topic, &settings, top);
        let source = |(i, section)| {
            super::history::read(section, top.key("history").item(i), folder, &dialect, &settings.universe)
        };
        Ok(Self {
            file: Place::file(path),
            output: folder.join(file.output.as_deref().unwrap_or(Path::new("out"))),
            history: file.history.iter().enumerate().map(source).collect::<Result<_, _>>()?,
            history_until: file.history_until,
            kafka: file
                .kafka
                .as_ref()
                .map(|section| section.read(&file.calendar, &file.filter.factors, folder, top))
                .transpose()?,
            retention: super::retention::read(&file.retention, top.key("retention"))?,
            http: file.http.read().map_err(|error| top.key("http").locate(error))?,
            live: file.live.read().map_err(|error| top.key("live").locate(error))?,
            settings,
            schedule: PositionHistory::default(),
            column_formats: Vec::new(),
            positions,
            dialect,
            inputs: inputs.into_inner(),
        })
    }

    /// The Kafka settings, for a command that cannot run without them.
    pub fn need_kafka(&self) -> Result<KafkaSettings, InputError> {
        let missing =
            || Problem::new("there is no [kafka] section", "add one, with brokers = \"127.0.0.1:9092\"");
        self.kafka.clone().ok_or_else(|| missing().at(self.file.clone()))
    }

    /// A new engine, which has seen no close.
    pub fn engine(&self) -> Engine {
        Engine::new(self.settings.clone(), self.schedule.clone())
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
        let dialect = read_dialect(file.date_format.as_deref(), file.decimal, None, document.top())?;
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
        let settings = read_settings(&file, document.top(), &factors, &no_files)?;
        let schedule = PositionsFile::new(source, false, &settings, document.top())
            .of_table(Some(positions), &settings, None)?
            .schedule;
        Ok(Self::new(settings, schedule))
    }
}

/// Reads the factors table, and validates the sections against it.
fn read_settings(
    file: &ConfigFile,
    top: Key<'_>,
    factors: &Table,
    open: Opener<'_>,
) -> Result<Arc<Settings>, InputError> {
    let base =
        Currency::parse(&file.base_currency).map_err(|problem| top.key("base_currency").refuse(problem))?;
    let universe = input::read_factors(factors, base, &settings::curves(file, top)?)?;
    settings::read(file, top, universe, open).map(Arc::new)
}
