//! Geometries: patches or meshes with their boundaries and regions, built from numbers or read from files.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! A [`Geometry`] is what the user gave. A [`Domain`] has been checked, and knows how its parts join.
//! A *part* is a spline [`Patch`] or a cell of a [`Mesh`], and a [`Side`] is one facet of a part.
//! A mesh from a file is spread over the ranks: see [`MeshShare`].
//!
//! ```
//! use stmg_geometry::{Domain, Geometry};
//! use stmg_parallel::Comm;
//!
//! let plate = Domain::new(Geometry::from_box(&[0.0, 0.0], &[2.0, 1.0])?, &Comm::alone(), &mut Vec::new())?;
//! assert_eq!(plate.boundaries[1].name.as_deref(), Some("xmax"));
//! assert!((plate.extent_of_sides(&plate.outer).size - 6.0).abs() < 1e-12);
//! # Ok::<(), stmg_geometry::GeometryError>(())
//! ```

pub mod bisection;
mod cell;
pub mod cut;
mod domain;
mod error;
mod extent;
mod face;
mod foreign;
mod format;
mod geometry;
mod geopdes;
mod gismo;
mod gmsh;
mod inspect;
mod interfaces;
mod jacobian;
mod limits;
mod mesh;
mod mfem;
mod numbers;
mod overlap;
mod points;
mod share;
mod side;
mod text;
pub mod vector;

pub use cell::{Lattice, MAX_VERTICES, ReferenceCell, Tile};
pub use domain::Domain;
pub use error::{GeometryError, TextError};
pub use extent::Extent;
pub use face::Face;
pub use geometry::{Geometry, Label, Parts};
pub use interfaces::{Interface, Orientation};
pub use limits::MAX_FILE_BYTES;
pub use mesh::{CellCount, Location, Mesh, Node, Subcell, Support};
pub use share::{GeometryFile, Layout, MeshShare};
pub use side::Side;
pub use stmg_spline::Patch;
pub use text::{decode_text, read_text, read_text_within};
