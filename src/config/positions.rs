//! The positions file that a configuration names, and the books that it must have.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::document::Key;
use crate::basics::{BookPath, Shard};
use crate::desk::Desk;
use crate::engine::Schedule;
use crate::error::{InputError, Place, Problem, quoted};
use crate::input::{self, Dialect, InputFile, POSITIONS_SHAPE, Readings, Table};

#[derive(Default)]
pub(crate) struct Positions {
    pub schedule: Schedule,
    pub readings: Readings,
    pub(super) file: Option<InputFile>,
}

#[derive(Clone)]
pub(crate) struct PositionsFile {
    /// A desk with a positions topic need have none.
    path: Option<PathBuf>,
    dialect: Dialect,
    has_topic: bool,
    /// Each book that the configuration names, what names it, and where.
    named: Vec<(BookPath, String, Place)>,
}

impl PositionsFile {
    pub(super) fn new(
        path: Option<PathBuf>,
        dialect: Dialect,
        has_topic: bool,
        desk: &Desk,
        top: Key<'_>,
    ) -> Self {
        let named = desk.named_books().map(|(section, name, key, book)| {
            (book.clone(), format!("{section} {name:?}"), top.key(section).named(name).key(key).place())
        });
        Self { path, dialect, has_topic, named: named.collect() }
    }

    pub fn read(&self, desk: &Desk, shard: Option<Shard>) -> Result<Positions, InputError> {
        let mut inputs = Vec::new();
        let open = |path: &PathBuf| match shard {
            Some(shard) => Table::open_share(path, POSITIONS_SHAPE, &self.dialect, shard, &mut inputs),
            None => Table::open(path, POSITIONS_SHAPE, &self.dialect, &mut inputs),
        };
        let positions = self.of_table(self.path.as_ref().map(open).transpose()?, desk, shard)?;
        Ok(Positions { file: inputs.pop(), ..positions })
    }

    /// Only the file's hash.
    pub fn unread(&self) -> Result<Positions, InputError> {
        Ok(Positions { file: self.path.as_deref().map(InputFile::of).transpose()?, ..Positions::default() })
    }

    pub(super) fn of_table(
        &self,
        table: Option<Table>,
        desk: &Desk,
        shard: Option<Shard>,
    ) -> Result<Positions, InputError> {
        let read =
            |table: Table| input::read_positions(&table, &desk.universe, |book| desk.covers(book), shard);
        let (rows, readings) = table.map(read).transpose()?.unwrap_or_default();
        let schedule = rows.into_schedule();
        if shard.is_none() && !self.named.is_empty() {
            self.check_books(&schedule.books())?;
        }
        Ok(Positions { schedule, readings, file: None })
    }

    /// A limit on a misspelt book would read as unused for ever. `held` are the books that ever hold a position.
    pub fn check_books(&self, held: &BTreeSet<BookPath>) -> Result<(), InputError> {
        let above = held.iter().flat_map(|book| std::iter::successors(Some(book.clone()), BookPath::parent));
        let books: BTreeSet<BookPath> = above.collect();
        for (book, owner, place) in
            self.named.iter().filter(|(book, ..)| *book != BookPath::root() && !books.contains(book))
        {
            if !self.has_topic {
                let known = books.iter().map(BookPath::as_str);
                return Err(Problem::unknown(
                    "book",
                    book.as_str(),
                    known,
                    "name a book that holds a position",
                )
                .at(place.clone()));
            }
            tracing::warn!(
                "{owner} names {}, which is empty until the positions topic fills it",
                quoted(book.as_str())
            );
        }
        Ok(())
    }
}
