//! The discrete problem: spline spaces, Mx and Kx, slab matrices, loads, hierarchies and norms.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! A [`Discretisation`] is a [`Problem`] on one mesh. Its [`Assembler`] makes the [`SpaceMatrices`] and each
//! window's right-hand side; [`Norms`] and a [`Sampler`] read the [`Solution`].

mod assembler;
mod dirichlet;
mod discretisation;
mod forms;
mod hierarchy;
mod interpolant;
mod norms;
mod problem;
mod quadrature;
mod scheme;
mod solution;
mod sources;
mod space;
mod space_matrices;
mod state;
mod timeline;

pub use assembler::Assembler;
pub use dirichlet::Prescribed;
pub use discretisation::Discretisation;
pub use norms::{Norms, Squares};
pub use problem::{Condition, Datum, Problem};
pub use scheme::{Scheme, TimeMatrices};
pub use solution::{Sampler, Solution};
pub use space::PatchSpace;
pub(crate) use space_matrices::Moment;
pub use space_matrices::SpaceMatrices;
pub use state::State;
pub use timeline::{Slab, Stretch, Timeline};
