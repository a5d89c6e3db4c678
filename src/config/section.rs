//! A section of a model file, read key by key. A key that nothing asks for is an error.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::document::{Document, Key};
use super::settings::within;
use crate::error::{InputError, Place, Problem, Result};
use crate::input;

pub(crate) struct Section<'a> {
    at: Key<'a>,
    folder: &'a Path,
    asked: RefCell<Vec<String>>,
}

/// Any number that is not absurdly large.
pub(crate) const ANY: RangeInclusive<f64> = -1e100..=1e100;
pub(crate) const POSITIVE: RangeInclusive<f64> = 1e-100..=1e100;
pub(crate) const NOT_NEGATIVE: RangeInclusive<f64> = 0.0..=1e100;

impl<'a> Section<'a> {
    /// Reads a model file's top level with `read`.
    pub fn open<T>(path: &Path, read: impl FnOnce(&Section<'_>) -> Result<T>) -> Result<T> {
        let bytes = input::read_file(path, &mut Vec::new())?;
        let (text, _) = input::decode_text(&bytes).map_err(|problem| problem.at(Place::file(path)))?;
        let document = Document::parse(Place::file(path), &text, &|name| std::env::var(name).ok())?;
        Section {
            at: document.top(),
            folder: path.parent().unwrap_or(Path::new("")),
            asked: RefCell::default(),
        }
        .read(read)
    }

    fn read<T>(self, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let found = read(&self)?;
        let asked = self.asked.borrow();
        match self.keys().into_iter().find(|key| !asked.iter().any(|known| known == key)) {
            Some(key) => Err(self
                .refuse(
                    key,
                    Problem::unknown(
                        "key",
                        key,
                        asked.iter().map(String::as_str),
                        &format!("with these settings, use {}", asked.join(", ")),
                    ),
                )
                .into()),
            None => Ok(found),
        }
    }

    fn ask(&self, key: &str) -> Key<'a> {
        let mut asked = self.asked.borrow_mut();
        if !asked.iter().any(|known| known == key) {
            asked.push(key.into());
        }
        self.at.key(key)
    }

    fn child(&self, at: Key<'a>) -> Self {
        Self { at, folder: self.folder, asked: RefCell::default() }
    }

    pub fn keys(&self) -> Vec<&'a str> {
        self.at.keys().collect()
    }

    pub fn has(&self, key: &str) -> bool {
        self.at.keys().any(|own| own == key)
    }

    pub fn refuse(&self, key: &str, problem: Problem) -> InputError {
        self.at.key(key).refuse(problem)
    }

    pub fn fail<T>(&self, key: &str, what: impl Into<String>, remedy: impl Into<String>) -> Result<T> {
        Err(self.refuse(key, Problem::new(what, remedy)).into())
    }

    pub fn check<T>(&self, key: &str, outcome: Result<T, Problem>) -> Result<T> {
        Ok(outcome.map_err(|problem| self.refuse(key, problem))?)
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        Ok(self.ask(key).deserialize()?)
    }

    pub fn present<T>(&self, key: &str, value: Option<T>) -> Result<T> {
        value.map_or_else(|| self.fail(key, format!("key `{key}` is missing"), "add it"), Ok)
    }

    pub fn need<T: DeserializeOwned>(&self, key: &str) -> Result<T> {
        self.present(key, self.get(key)?)
    }

    pub fn bounded<T: DeserializeOwned + PartialOrd + std::fmt::Display>(
        &self,
        key: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>> {
        Ok(self
            .get(key)?
            .map(|value| within(key, value, range))
            .transpose()
            .map_err(|error| self.at.locate(error))?)
    }

    pub fn number(&self, key: &'static str, range: RangeInclusive<f64>) -> Result<f64> {
        self.present(key, self.bounded(key, range)?)
    }

    pub fn numbers(&self, key: &str) -> Result<Option<Vec<f64>>> {
        match self.get::<Vec<f64>>(key)? {
            Some(all) if all.is_empty() || !all.iter().all(|x| ANY.contains(x)) => {
                self.fail(key, "the list is empty, or has what is no number", "correct it")
            }
            all => Ok(all),
        }
    }

    pub fn path(&self, key: &str) -> Result<Option<PathBuf>> {
        Ok(self.get::<PathBuf>(key)?.map(|path| self.folder.join(path)))
    }

    pub fn section<T>(&self, key: &str, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        self.get::<toml::Table>(key)?.map(|_| self.child(self.at.key(key)).read(read)).transpose()
    }

    /// An array of sections, each with a `name` of its own.
    pub fn each<T>(&self, key: &str, mut read: impl FnMut(String, &Self) -> Result<T>) -> Result<Vec<T>> {
        let (count, mut names) = (
            self.get::<Vec<toml::Table>>(key)?.map_or(0, |all| all.len()),
            std::collections::BTreeSet::new(),
        );
        let one = |i| {
            self.child(self.at.key(key).item(i)).read(|section| match section.need::<String>("name")? {
                name if names.insert(name.clone()) => read(name, section),
                name => {
                    section.fail("name", format!("name {name:?} is used twice"), "give each its own name")
                }
            })
        };
        (0..count).map(one).collect()
    }
}
