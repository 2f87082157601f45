//! Distributed sparse matrices and BoomerAMG from hypre, safely. Internal to stmg.
//!
//! Start MPI, then a [`Library`]. Every object frees itself, and must be dropped before MPI ends.
//! hypre has global state, so calls from different threads take turns.

mod amg;
mod call;
mod clock;
mod error;
mod interpolation;
mod library;
mod matrix;
mod partition;
mod rows;
mod vector;

pub use amg::{AmgOptions, BoomerAmg};
pub use clock::{Seconds, seconds};
pub use error::Error;
pub use library::{Library, MAX_LOCAL_ENTRIES, MAX_ROWS, version};
pub use matrix::Matrix;
pub use rows::Rows;
