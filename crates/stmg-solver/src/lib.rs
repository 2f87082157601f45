//! The solvers of the block-bidiagonal system Aₙuₙ − Bₙuₙ₋₁ = fₙ.
//!
//! This crate is internal to stmg: its interface may change in any release.

mod preconditioner;
mod window;

pub use preconditioner::Preconditioner;
pub use window::Window;
