//! The positions file that a configuration names, and the books that it must have.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::Deserialize;

use super::dialect::read_dialect;
use super::document::Key;
use super::scalar::Scalar;
use crate::basics::error::{InputError, Place, Problem, quoted};
use crate::basics::{BookPath, Shard};
use crate::engine::{PositionHistory, Settings};
use crate::io::input::{self, ColumnFormats, Dialect, InputFile, Mapping, POSITIONS_SHAPE, Shape, Table};

/// A list of holdings as a fund or a broker writes it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PositionsSection {
    path: PathBuf,
    /// For each of the file's headings, the column of a position that it is, or "" to ignore it.
    #[serde(default)]
    columns: BTreeMap<String, String>,
    /// Values for the columns that the file lacks or leaves blank.
    #[serde(default)]
    defaults: BTreeMap<String, Scalar>,
    /// For a heading, the values whose rows are left out.
    #[serde(default)]
    skip: BTreeMap<String, Vec<Scalar>>,
    /// For a symbol as the file writes it, values in place of those of its rows.
    #[serde(default)]
    overrides: BTreeMap<String, BTreeMap<String, Scalar>>,
    /// Whether each date lists all holdings, so that one which is missing was sold.
    snapshots: Option<bool>,
    /// As at the top level, for this file alone.
    date_format: Option<String>,
    /// As at the top level, for this file alone.
    decimal: Option<crate::io::input::DecimalMark>,
    /// The sheet of an Excel workbook, if several have such a table.
    sheet: Option<String>,
}

#[derive(JsonSchema)]
#[schemars(untagged)]
#[expect(dead_code, reason = "it only describes the key in the published schema")]
pub(super) enum PathOrSection {
    Path(PathBuf),
    Section(Box<PositionsSection>),
}

impl PositionsSection {
    fn mapping(&self, at: Key<'_>) -> Result<Mapping, InputError> {
        let cells = |values: &BTreeMap<String, Scalar>, at: Key<'_>| {
            let cell = |(name, value): (&String, &Scalar)| {
                let column = Mapping::target(name).map_err(|problem| at.key(name).refuse(problem))?;
                Ok((column.name, value.to_string()))
            };
            values.iter().map(cell).collect::<Result<Vec<_>, InputError>>()
        };
        let column = |(heading, name): (&String, &String)| {
            let column = (!name.is_empty()).then(|| Mapping::target(name)).transpose();
            Ok((heading.clone(), column.map_err(|problem| at.key("columns").key(heading).refuse(problem))?))
        };
        let overrides = |(symbol, values): (&String, _)| {
            Ok((symbol.clone(), cells(values, at.key("overrides").key(symbol))?))
        };
        let skip = |(heading, values): (&String, &Vec<Scalar>)| {
            (heading.clone(), values.iter().map(Scalar::to_string).collect())
        };
        let mapping = Mapping {
            columns: self.columns.iter().map(column).collect::<Result<_, InputError>>()?,
            defaults: cells(&self.defaults, at.key("defaults"))?,
            skip: self.skip.iter().map(skip).collect(),
            overrides: self.overrides.iter().map(overrides).collect::<Result<_, InputError>>()?,
        };
        if let Some((_, kind)) = mapping.defaults.iter().find(|(name, _)| *name == "type") {
            <crate::products::InstrumentType as crate::basics::Keyword>::parse("type", kind)
                .map_err(|problem| at.key("defaults").key("type").refuse(problem))?;
        }
        Ok(mapping)
    }
}

/// Where the positions file is, and how it is read.
#[derive(Clone, Default)]
pub(super) struct PositionsSource {
    /// A desk with a positions topic need have none.
    path: Option<PathBuf>,
    dialect: Dialect,
    mapping: Option<Mapping>,
    snapshots: Option<bool>,
}

impl PositionsSource {
    /// `at` is the `positions` key, and paths are relative to `folder`.
    pub fn new(
        value: Option<&toml::Value>,
        at: Key<'_>,
        folder: &Path,
        usual: &Dialect,
    ) -> Result<Self, InputError> {
        if !value.is_some_and(toml::Value::is_table) {
            let path = at.deserialize::<PathBuf>()?.map(|path| folder.join(path));
            return Ok(Self { path, dialect: usual.clone(), ..Self::default() });
        }
        let Some(section) = at.deserialize::<PositionsSection>()? else { return Ok(Self::default()) };
        let own =
            read_dialect(section.date_format.as_deref(), section.decimal, section.sheet.as_deref(), at)?;
        Ok(Self {
            path: Some(folder.join(&section.path)),
            dialect: own.or(usual),
            mapping: Some(section.mapping(at)?),
            snapshots: section.snapshots,
        })
    }

    /// Runs `open` with the shape that the file must have.
    pub fn with_shape<T>(&self, open: impl FnOnce(Shape<'_>, &Dialect) -> T) -> T {
        let Some(mapping) = &self.mapping else { return open(POSITIONS_SHAPE, &self.dialect) };
        let headings = mapping.headings();
        open(Shape::Listing(&headings.iter().map(std::slice::from_ref).collect::<Vec<_>>()), &self.dialect)
    }

    /// `None` if there is no file. Lines of other shards may be left blank.
    pub fn open(
        &self,
        shard: Option<Shard>,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Option<Table>, InputError> {
        let open = |path: &PathBuf| {
            self.with_shape(|shape, dialect| match shard.filter(|_| self.mapping.is_none()) {
                Some(shard) => Table::open_share(path, shape, dialect, shard, inputs),
                None => Table::open(path, shape, dialect, inputs),
            })
        };
        self.path.as_ref().map(open).transpose()
    }
}

/// What was read from the positions file.
#[derive(Default)]
pub(crate) struct Positions {
    pub schedule: PositionHistory,
    pub column_formats: ColumnFormats,
    /// The file's name and hash.
    pub(super) file: Option<InputFile>,
}

/// A book that a section of the configuration names.
#[derive(Clone)]
struct NamedBook {
    book: BookPath,
    /// The section, such as `limit "Total VaR"`.
    owner: String,
    place: Place,
}

/// The positions file before it is read, with what it must then be checked against.
#[derive(Clone)]
pub(crate) struct PositionsFile {
    source: PositionsSource,
    /// Whether a positions topic adds to the file, which then need not be complete.
    has_topic: bool,
    named: Vec<NamedBook>,
}

impl PositionsFile {
    pub(super) fn new(source: PositionsSource, has_topic: bool, settings: &Settings, top: Key<'_>) -> Self {
        let named = settings.named_books().map(|(section, name, key, book)| NamedBook {
            book: book.clone(),
            owner: format!("{section} {name:?}"),
            place: top.key(section).named(name).key(key).place(),
        });
        Self { source, has_topic, named: named.collect() }
    }

    pub fn read(&self, settings: &Settings, shard: Option<Shard>) -> Result<Positions, InputError> {
        let mut inputs = Vec::new();
        let positions = self.of_table(self.source.open(shard, &mut inputs)?, settings, shard)?;
        Ok(Positions { file: inputs.pop(), ..positions })
    }

    /// Hashes the file without reading its rows, for a merge of shards.
    pub fn hash_only(&self) -> Result<Positions, InputError> {
        Ok(Positions {
            file: self.source.path.as_deref().map(InputFile::of).transpose()?,
            ..Positions::default()
        })
    }

    pub(super) fn of_table(
        &self,
        table: Option<Table>,
        settings: &Settings,
        shard: Option<Shard>,
    ) -> Result<Positions, InputError> {
        let covers = |book: &BookPath| settings.covers(book);
        let read = |table: Table| match &self.source.mapping {
            Some(mapping) => input::read_holdings(&table, mapping, &settings.universe, covers, shard),
            None => input::read_positions(&table, &settings.universe, covers, shard),
        };
        let (rows, column_formats) = table.map(read).transpose()?.unwrap_or_default();
        let schedule = rows.into_position_history(self.source.snapshots, shard);
        if shard.is_none() && !self.named.is_empty() {
            self.check_books(&schedule.books())?;
        }
        Ok(Positions { schedule, column_formats, file: None })
    }

    /// Refuses a file whose rows all come after a day, whose risk would otherwise be published as zero. One with no
    /// rows still gives volatilities, and its figures get a caveat.
    pub fn refuse_if_none_by(&self, date: Date, schedule: &PositionHistory) -> Result<(), InputError> {
        let Some(path) = self.source.path.as_ref().filter(|_| !self.has_topic) else { return Ok(()) };
        let Some(first) = schedule.first_date().filter(|first| *first > date) else { return Ok(()) };
        let problem = Problem::new(
            format!("there are no positions on {date}, as the first row is dated {first}"),
            "add history up to that day, or correct the dates; `as_of` dates a row without holding it back",
        );
        Err(problem.at(Place::file(path)))
    }

    /// Refuses a named book that never holds a position, since a limit on a misspelt book would read as unused for ever.
    /// With a positions topic it only warns. `held` are the books that ever hold a position directly.
    pub fn check_books(&self, held: &BTreeSet<BookPath>) -> Result<(), InputError> {
        let above = held.iter().flat_map(|book| std::iter::successors(Some(book.clone()), BookPath::parent));
        let books: BTreeSet<BookPath> = above.collect();
        for NamedBook { book, owner, place } in &self.named {
            if *book == BookPath::root() || books.contains(book) {
                continue;
            }
            if !self.has_topic {
                let known = books.iter().map(BookPath::as_str);
                let problem =
                    Problem::unknown("book", book.as_str(), known, "name a book that holds a position");
                return Err(problem.at(place.clone()));
            }
            tracing::warn!(
                "{owner} names {}, which is empty until the positions topic fills it",
                quoted(book.as_str())
            );
        }
        Ok(())
    }
}
