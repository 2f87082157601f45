//! A safe interface to the distributed sparse matrices and to BoomerAMG of hypre. Internal to stmg.
//!
//! Initialise MPI, and then a [`Library`]. Every object frees itself, and must be dropped before MPI ends.
//! hypre has global state, so a mutex serialises the calls from different threads.

mod amg;
mod call;
mod error;
mod interpolation;
mod library;
mod matrix;
mod partition;
mod release;
mod rows;
mod timer;
mod vector;

pub use amg::{AmgOptions, BoomerAmg};
pub use error::Error;
pub use library::Library;
pub use matrix::{Matrix, MatrixGroup};
pub use release::{MAX_LOCAL_ENTRIES, MAX_ROWS, version};
pub use rows::Rows;
pub use timer::{Seconds, seconds};
