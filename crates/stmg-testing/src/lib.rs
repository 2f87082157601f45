//! What the tests of stmg's crates share. No part of the program depends on this crate.
//!
//! [`on_ranks`] runs the body of an ordinary `#[test]` under `mpirun`. A [`ModelProblem`] has the matrices of a
//! small heat equation in every storage format, without an assembler.

mod launch;
mod model_problem;

pub use launch::on_ranks;
pub use model_problem::{ModelProblem, linear_time_matrices};
