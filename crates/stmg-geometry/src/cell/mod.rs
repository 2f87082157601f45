//! Reference cells: their topology, quadrature, Lagrange basis, refinement and file formats.
//!
//! All that is particular to a shape stands in its own file in `shapes/`, as the fields of a
//! [`Shape`](shape::Shape). Other code holds a [`ReferenceCell`] and never asks which shape it is.
//!
//! To add a shape, write its file, and name it in `shapes/mod.rs`. The tests in `tests/cells.rs` run over
//! all shapes and check the new tables against each other.

mod gmsh;
mod lagrange;
mod lattice;
mod quadrature;
mod rational;
mod reference;
mod shape;
mod shapes;
mod subdivision;

pub(crate) use gmsh::{GmshElement, NodeSource};
pub use lattice::Lattice;
pub(crate) use lattice::LatticeMap;
pub use reference::ReferenceCell;
pub use shape::MAX_VERTICES;
pub(crate) use shape::{MAX_MAP_DEGREE, MAX_NODES};
pub use subdivision::Tile;
