//! The error type of the crate's public interface.

use stmg_output::WriteError;
use stmg_parallel::Failure;

use crate::Report;

/// Why a run gave no solution. All ranks get the same error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The machine failed: a write, memory, or a library.
    #[error("{0}")]
    Machine(String),
    /// The input is wrong, or asks for a job that cannot fit.
    #[error("{0}")]
    Input(String),
    /// The residual stayed above the tolerance.
    #[error("{message}")]
    #[non_exhaustive]
    NotConverged {
        /// The residual that was reached, and the likely causes.
        message: String,
        /// The results up to and including the window that failed.
        report: Box<Report>,
    },
    /// A signal ended the run, after a checkpoint had been written.
    #[error("{0}")]
    Stopped(String),
}

impl Error {
    /// The status with which the program exits: 1, 2, 3 or 75, in the order of the variants.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Machine(_) => 1,
            Self::Input(_) => 2,
            Self::NotConverged { .. } => 3,
            Self::Stopped(_) => 75,
        }
    }
}

#[doc(hidden)]
impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Input(message) => Self::Input(message),
            Failure::Machine(message) => Self::Machine(message),
        }
    }
}

/// Returns a function that turns a write error into a failure naming `key`, the configuration key or flag
/// that asked for the file.
pub(crate) fn write_failure(key: &'static str) -> impl Fn(WriteError) -> Failure {
    move |error| Failure::Machine(format!("{key}: {error}"))
}
