//! Errors that end a run, and how all ranks learn of them.

use crate::Comm;

/// The reason why a run cannot continue.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The input is wrong, or asks for more than the machine has.
    #[error("{0}")]
    Input(String),
    /// The machine or a library failed.
    #[error("{0}")]
    Machine(String),
}

/// The first byte of a broadcast failure, which gives its variant.
const INPUT_TAG: u8 = 0;
const MACHINE_TAG: u8 = 1;

impl Failure {
    fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Input(message) => [&[INPUT_TAG], message.as_bytes()].concat(),
            Self::Machine(message) => [&[MACHINE_TAG], message.as_bytes()].concat(),
        }
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        let message = String::from_utf8_lossy(&bytes[1..]).into_owned();
        if bytes[0] == INPUT_TAG { Self::Input(message) } else { Self::Machine(message) }
    }
}

impl Comm {
    /// Runs `task` on rank 0 alone. If it fails, all ranks return the failure. Otherwise rank 0 returns the
    /// task's value, and the other ranks return the default value.
    pub fn on_root<T: Default>(&self, task: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        self.sync_error(if self.rank() == 0 { task() } else { Ok(T::default()) })
    }

    /// The collective error check. If any rank has failed, all ranks return the failure of the lowest such
    /// rank. Otherwise each rank returns its own value, at the cost of one reduction.
    pub fn sync_error<T>(&self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        let first_failed = self.min(if outcome.is_err() { self.rank() } else { self.size() } as f64) as usize;
        if first_failed == self.size() {
            return outcome;
        }
        let own_failure = outcome.err().as_ref().map(Failure::to_bytes).unwrap_or_default();
        Err(Failure::from_bytes(&self.broadcast(first_failed, own_failure)))
    }
}
