//! Reading and checking a configuration.
//!
//! `syntax` parses the text into a [`Document`] of plain JSON, to which the overrides of `--set` are applied.
//! `reader` then deserialises the document into typed [`Options`]. A [`Config`] keeps both, so that a later
//! check can still name the file and line of a key.

mod document;
mod json;
mod key_error;
pub(crate) mod options;
mod ranges;
mod reader;
mod schema;
mod syntax;
mod values;

use std::fmt::Display;
use std::marker::PhantomData;
use std::path::Path;

pub(crate) use document::Document;
pub(crate) use json::shorten;
pub(crate) use options::{Method, Options};
use reader::Reader;
pub(crate) use schema::schema;
use serde_json::Value;
use stmg_parallel::Failure;
pub(crate) use values::{Count, NumberOrText, OneOrList, TableSource};

use crate::Error;

/// A problem and how to solve it, with the keys that `docs/configuration.md` describes.
///
/// Each key is known, and its value has the right type and range. Whether the values fit each other and
/// the geometry is checked by [`Session::run`](crate::Session::run).
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) options: Options,
    document: Document,
}

impl Config {
    /// Reads JSON, which may have comments and trailing commas. Paths start at the working directory.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Ok(Self::new(Document::parse(text, None)?)?)
    }

    /// Reads a file. Paths start at its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Ok(Self::new(Document::parse(&read_file(path)?, Some(path))?)?)
    }

    /// Changes one key, such as `solver.tolerance` or `problem.boundary[0].flux`, as `--set` does.
    ///
    /// The value is JSON, or else a string; `null` restores the default. Paths start at the working
    /// directory. On an error, nothing changes.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let mut document = self.document.clone();
        document.set(key, value)?;
        *self = Self::new(document)?;
        Ok(())
    }

    /// Returns JSON with the defaults filled in and the paths absolute, which repeats the run from any folder.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.to_value())
    }

    /// Checks the keys, types and ranges of a document.
    pub(crate) fn new(document: Document) -> Result<Self, Failure> {
        match Reader::new(&document).read(PhantomData::<Options>) {
            Ok(options) => Ok(Self { options: options.with_dependent_defaults(), document }),
            Err(error) => Err(document.refuse(&error.key.unwrap_or_default(), error.message)),
        }
    }

    /// Returns the content of [`Self::to_json`] as a JSON value.
    pub(crate) fn to_value(&self) -> Value {
        let mut value = serde_json::to_value(&self.options).expect("options have strings for keys");
        json::drop_nulls(&mut value);
        value
    }

    /// Checks that an output at `path` would overwrite no input: the configuration, the geometry or a table.
    pub(crate) fn guard(&self, path: &Path) -> Result<(), String> {
        let geometry = self.options.geometry.file.as_ref().map(|file| file.0.as_path());
        let is_same = |file: &Path| file.is_file() && file.canonicalize().ok() == path.canonicalize().ok();
        let inputs = [("the configuration", self.document.file.as_deref()), ("geometry.file", geometry)];
        let tables = self.options.table_files().map(|(_, file)| ("one of the tables", Some(file)));
        match inputs.into_iter().chain(tables).find(|(_, file)| file.is_some_and(is_same)) {
            Some((input, _)) => Err(format!("{} is taken by {input}: choose another path", path.display())),
            None => Ok(()),
        }
    }

    /// Formats a key with the place where it was given, such as `time.end (case.json, line 4)`.
    pub(crate) fn label(&self, key: &str) -> String {
        self.document.label(key)
    }

    /// Makes an input error about the value at `key`, which says where that value was given.
    pub(crate) fn refuse(&self, key: &str, message: impl Display) -> Failure {
        self.document.refuse(key, message)
    }
}

/// Reads the text of a configuration file, in whichever encoding it was saved.
pub(crate) fn read_file(path: &Path) -> Result<String, Failure> {
    stmg_geometry::read_text_within(path, syntax::MAX_BYTES as u64)
        .map_err(|error| Failure::Input(error.to_string()))
}
