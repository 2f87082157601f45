//! The multigrid preconditioners for the system of a window of time slabs.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! A [`HierarchyBuilder`] takes a discretisation and its pair of matrices (Mx, Kx), and builds one of three V-cycles.
//!
//! | Cycle | Method | Coarsens | Smoother |
//! |---|---|---|---|
//! | [`WaveformMultigrid`] | `waveform` | space | subdomains in space, each solved over all time |
//! | [`BlockJacobiMultigrid`] | `block-jacobi` | time and space | damped Jacobi over the slabs |
//! | [`monolithic_multigrid`] | `waveform` on a geometry in space and time | space | ILU(0) or ILUT |
//!
//! The modules build on each other in this order: `transfer` applies prolongations, `averages` holds the local means of
//! the coefficients, `smoother` makes subdomain solvers, `coarsening` chooses coarse spaces and forms their matrices,
//! `cycle` runs finished levels, and `hierarchy` puts them together.

mod averages;
mod coarsening;
mod cycle;
mod hierarchy;
pub mod memory;
mod smoother;
mod transfer;

pub use coarsening::algebraic::AmgCoarsening;
pub use cycle::{BlockJacobiMultigrid, WaveformCycle, WaveformMultigrid};
pub use hierarchy::builder::HierarchyBuilder;
pub use hierarchy::monolithic::monolithic_multigrid;
