//! The way of a mesh from its file to the ranks. No rank holds all of it, unless all of it is that rank's part.
//!
//! 1. Each rank reads a consecutive range of the file's elements, wherever they lie: its [`MeshShare`].
//! 2. Planes cut space into a part for each rank, with equal numbers of cells ([`crate::bisection`]).
//! 3. Each element goes to the ranks whose parts it meets. They then fetch the elements around those.
//! 4. Each rank builds a [`Mesh`](crate::Mesh) of what it has got, with the cells in the order of Morton's curve.

mod build;
mod elements;
mod file;
mod scatter;

pub(crate) use elements::{Element, ElementKind, ElementList};
pub use file::{GeometryFile, Layout, MeshShare};
