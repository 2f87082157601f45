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
mod joins;
mod listed;
mod motion;
mod norms;
mod outlook;
mod problem;
mod quadrature;
mod scheme;
mod setting;
mod solution;
mod sources;
mod space;
mod space_matrices;
mod state;
mod timeline;
mod variation;

pub use assembler::Assembler;
pub use dirichlet::Prescribed;
pub use discretisation::Discretisation;
pub use hierarchy::Rung;
pub use joins::Joins;
pub use listed::{Canvas, End, Frozen, Listed, Loads, Samples, View, functions_at};
pub use motion::Motion;
pub use norms::{Norms, Squares};
pub use outlook::{Cause, Hazard};
pub use problem::{Condition, Datum, Material, Problem};
pub use scheme::{Scheme, TimeMatrixCache};
pub use setting::{Mode, Setting, Size};
pub use solution::{Sampler, Solution};
pub use space::PatchSpace;
pub(crate) use space_matrices::Moment;
pub use space_matrices::SpaceMatrices;
pub use state::State;
pub use timeline::{Slab, Stretch, Timeline};
pub use variation::Variation;
