//! The methods that assemble Aₙ: `block-jacobi`, `amg` and `direct`.

mod amg;
mod block_jacobi;
mod direct;
mod rows;
mod subdomain;
mod time_transfer;
mod whole;

pub use amg::Amg;
pub use block_jacobi::{BlockJacobi, Coarser, JacobiLevel};
pub use direct::Direct;
use stmg_parallel::Failure;
pub use subdomain::Subdomain;
pub use time_transfer::TimeTransfer;
pub use whole::MonolithicMultigrid;

fn hypre_failure(error: hypre::Error) -> Failure {
    match error {
        hypre::Error::TooLarge { .. } => {
            Failure::Input(format!("solver.method: {error}, or more ranks, or the method \"waveform\""))
        }
        _ => Failure::Machine(error.to_string()),
    }
}
