//! Errors that end a run, and how all ranks learn of them.

use crate::Comm;

/// Why a run cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The input is wrong, or asks for a job that cannot fit.
    #[error("{0}")]
    Input(String),
    /// The machine or a library failed.
    #[error("{0}")]
    Machine(String),
}

impl Comm {
    /// Does a task on rank 0 alone, and tells all ranks if it fails. The others get the default value.
    pub fn on_root<T: Default>(&self, task: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        self.sync_error(if self.rank() == 0 { task() } else { Ok(T::default()) })
    }

    /// Gives every rank the failure of the lowest rank that has one, or else its own value.
    pub fn sync_error<T>(&self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        let first = self.min(if outcome.is_err() { self.rank() } else { self.size() } as f64) as usize;
        if first == self.size() {
            return outcome;
        }
        let own = match outcome {
            Err(Failure::Input(message)) => format!("i{message}"),
            Err(Failure::Machine(message)) => format!("m{message}"),
            Ok(_) => String::new(),
        };
        let text = self.broadcast(first, own.into_bytes());
        let message = String::from_utf8_lossy(&text[1..]).into_owned();
        Err(if text[0] == b'i' { Failure::Input(message) } else { Failure::Machine(message) })
    }
}
