//! The errors of this crate, and the collective error check.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::CommunicatorCollectives;

/// A failure of hypre, or input that it must not be given.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// MPI or hypre is not running.
    #[error("{0} has not been initialised")]
    NotInitialized(&'static str),
    /// hypre's integers cannot hold the matrix.
    #[error(
        "{count} {what} are more than the {limit} that this hypre can count; \
         use a hypre built with 64-bit integers"
    )]
    TooLarge {
        /// The name of the things that were counted.
        what: &'static str,
        /// The number that the matrix has.
        count: u64,
        /// The largest number that hypre can represent.
        limit: u64,
    },
    /// The arguments contradict each other.
    #[error("invalid input for hypre: {0}")]
    Invalid(String),
    /// A function of hypre raised its error flag.
    #[error("{function} failed: {} (hypre error {code})", describe(*code))]
    Failed {
        /// The function's name.
        function: &'static str,
        /// The bits of hypre's error flag.
        code: i64,
    },
    /// A collective call failed on another rank, which has the cause.
    #[error("hypre failed on another rank")]
    OnAnotherRank,
}

fn describe(code: i64) -> &'static str {
    let causes = [
        (hypre_sys::HYPRE_ERROR_MEMORY, "out of memory"),
        (hypre_sys::HYPRE_ERROR_ARG, "an argument was refused"),
        (hypre_sys::HYPRE_ERROR_CONV, "no convergence"),
    ];
    let cause = causes.iter().find(|(bit, _)| code & i64::from(*bit) != 0);
    cause.map_or("the data may be singular or not finite", |(_, cause)| cause)
}

/// Returns an error on every rank if any rank has one, so that no rank waits in the next collective call.
pub(crate) fn sync_error<T>(comm: &SimpleCommunicator, outcome: Result<T, Error>) -> Result<T, Error> {
    let mut failed = 0;
    comm.all_reduce_into(&i32::from(outcome.is_err()), &mut failed, SystemOperation::max());
    match outcome {
        Ok(_) if failed != 0 => Err(Error::OnAnotherRank),
        outcome => outcome,
    }
}
