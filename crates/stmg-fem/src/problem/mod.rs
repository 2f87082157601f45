//! The description of a problem, in a size that does not grow with the mesh. Every rank holds all of it.

mod bounds;
pub mod coefficients;
pub mod coupling;
pub mod courant;
pub mod motion;
pub mod physics;
pub mod sample_points;
pub mod setup;
pub mod variation;
