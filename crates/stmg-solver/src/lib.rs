//! The solvers of the block-bidiagonal system Aₙuₙ − Bₙuₙ₋₁ = fₙ.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! A [`Solver`] runs flexible GMRES on the slabs of one [`Window`], preconditioned by a [`Method`].

mod assembled;
mod gmres;
mod operator;
mod preconditioner;
mod solver;
mod space;
mod waveform;
mod window;

pub use assembled::{
    Amg, BlockJacobi, Coarser, Direct, JacobiLevel, MonolithicMultigrid, Subdomain, TimeTransfer,
};
pub use gmres::{Control, Convergence};
pub use operator::SpaceOperator;
pub use preconditioner::Preconditioner;
pub use solver::{Method, Solver};
pub use space::Space;
pub use waveform::{GridTransfer, Hierarchy, Level, SparseTransfer, Transfer};
pub use window::Window;
