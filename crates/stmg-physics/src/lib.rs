//! The physics of a problem, point by point. This crate knows no basis, mesh, time scheme or rank.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! An [`Equation`] is a list of [`Term`]s for each material and each boundary condition. A term adds its
//! [`Coefficient`]s to a [`PointwiseForm`], and the assembler sees only those forms. Each term is one file in
//! [`terms`].

mod coefficient;
mod equation;
mod form;
mod term;
pub mod terms;

pub use coefficient::{Admissible, Coefficient, OutOfRange};
pub use equation::{BoundaryCondition, Equation, Material};
pub use form::{CoefficientSum, PointwiseForm, Source, SourceKind};
pub use term::Term;
