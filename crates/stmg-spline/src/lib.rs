//! B-spline bases, knot insertion, interpolation, quadrature and NURBS maps.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! In every array with a tensor-product layout, the index of the first parameter runs fastest.
//!
//! ```
//! use stmg_spline::{KnotVector, prolongation};
//!
//! let fine = KnotVector::uniform(1, 2, 0.0, 1.0);
//! let coarse = fine.coarsened().unwrap();
//! assert_eq!(prolongation(&coarse, &fine)[1], (0, vec![0.5, 0.5]));
//! ```

mod error;
mod insertion;
mod interpolation;
mod knots;
mod locate;
mod patch;
mod quadrature;
mod refinement;

pub use error::SplineError;
pub use insertion::prolongation;
pub use interpolation::Interpolation;
pub use knots::{Element, KnotVector};
pub use patch::Patch;
pub use quadrature::{gauss, gauss_jacobi};
