//! The discrete problem: spline spaces, Mx and Kx, slab matrices, loads, hierarchies and norms.
//!
//! This crate is internal to stmg: its interface may change in any release.

mod scheme;
mod space;
mod space_matrices;
mod timeline;

pub use scheme::{Scheme, TimeMatrices};
pub use space::PatchSpace;
pub use space_matrices::{Moment, SpaceMatrices};
pub use timeline::{Slab, Stretch, Timeline};
