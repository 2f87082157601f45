//! The errors of reading and checking a geometry.

use std::path::{Path, PathBuf};

use stmg_parallel::Comm;
use stmg_spline::SplineError;

/// The reason why bytes cannot be decoded as text.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum TextError {
    #[error("the text starts as {encoding} but is damaged or cut short: save it again as UTF-8")]
    Damaged { encoding: &'static str },
    #[error("this is binary data and not text: unpack it if it is compressed, or save it as UTF-8 text")]
    Binary,
}

/// An error in a geometry, or in the file that holds it.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum GeometryError {
    #[error("cannot read {path}: {cause}")]
    Io { path: PathBuf, cause: std::io::Error },
    #[error("{path} is larger than the limit of {} MiB: check that it is the right file", limit >> 20)]
    TooLarge { path: PathBuf, limit: u64 },
    #[error("{path} is larger than the limit of 2048 MiB for each rank: use at least {ranks} ranks")]
    TooLargeForRanks { path: PathBuf, ranks: u64 },
    #[error("{path}: {cause}")]
    Text { path: PathBuf, cause: TextError },
    #[error("{path}: {format} files are not supported: {remedy}")]
    UnsupportedFormat { path: PathBuf, format: &'static str, remedy: &'static str },
    #[error("{path}, line {line}: {message}")]
    File { path: PathBuf, line: usize, message: String },
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Spline(#[from] SplineError),
    #[error(
        "the map is degenerate: its Jacobian is singular all around {place}; move the corners or control \
         points apart, so that they span the space"
    )]
    Degenerate { place: String },
    #[error(
        "the map folds over itself: its Jacobian determinant changes sign near {place}; check the corners or \
         control points and their order, in which the first parameter runs fastest"
    )]
    Folded { place: String },
}

/// Makes all ranks fail if any has, with the message of the lowest such rank. Collective.
pub(crate) fn sync_error<T>(comm: &Comm, outcome: Result<T, GeometryError>) -> Result<T, GeometryError> {
    match comm.first_text(outcome.as_ref().err().map(ToString::to_string)) {
        Some(message) if comm.size() > 1 => Err(GeometryError::Invalid(message)),
        _ => outcome,
    }
}

/// An error of a reader, with its line, counted from 1.
#[derive(Debug)]
pub(crate) struct ParseError {
    pub line: usize,
    pub message: String,
}

impl ParseError {
    pub fn new(line: usize, message: impl ToString) -> Self {
        Self { line, message: message.to_string() }
    }

    /// Makes all ranks fail if any has, with the error that comes first in the file. Collective.
    pub fn sync<T>(comm: &Comm, outcome: Result<T, Self>) -> Result<T, Self> {
        let own = outcome.as_ref().err().map(|error| (error.line as f64, error.message.clone()));
        let line = own.as_ref().map_or(f64::INFINITY, |&(line, _)| line);
        match comm.least_text(own) {
            Some(message) => Err(Self { line: comm.min(line) as usize, message }),
            None => outcome,
        }
    }

    pub fn in_file(self, path: &Path) -> GeometryError {
        GeometryError::File { path: path.into(), line: self.line, message: self.message }
    }
}

/// Quotes a piece of the input for a message, shortened and without control characters.
pub(crate) fn quoted(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(40).collect();
    format!("`{start}{}`", if characters.next().is_some() { "..." } else { "" })
}
