//! Spline geometries: patches and their named boundaries, built from numbers or read from files.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! ```
//! use stmg_geometry::{Geometry, inspect};
//!
//! let plate = Geometry::from_box(&[0.0, 0.0], &[2.0, 1.0])?;
//! assert_eq!(plate.boundaries[1].name.as_deref(), Some("xmax"));
//! assert!(inspect(&plate.patches[0])?.is_empty());
//! # Ok::<(), stmg_geometry::GeometryError>(())
//! ```

mod error;
mod format;
mod geometry;
mod geopdes;
mod gismo;
mod inspect;
mod jacobian;
mod numbers;
mod seams;
mod text;

pub use error::GeometryError;
pub use geometry::{Boundary, Geometry, Side};
pub use inspect::inspect;
pub use stmg_spline::Patch;
pub use text::{MAX_FILE_BYTES, TextError, decode_text, read_text};
