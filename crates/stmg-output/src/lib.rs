//! Atomic output files and their formats: checkpoints, VTK, Matrix Market, tables, SVG plots and HTML pages.
//!
//! This crate is internal to stmg: its interface may change in any release.

mod checkpoint;
mod escape;
mod file;
mod matrix_market;
mod page;
mod picture;
mod plot;
mod table;
mod vtk;

pub use checkpoint::{CheckpointError, CheckpointFolder};
pub use file::{OutputFile, WriteError, check_writable, write_file};
pub use matrix_market::MatrixMarket;
pub use page::{Frame, Page, SCENE_POINTS, SCENE_VALUES, Scene, run_page};
pub use picture::{Cells, Picture};
pub use plot::{Axis, Curve, ErrorBar, Plot, Point, Scale, SlopeTriangle, Stroke, figure};
pub use table::{Cell, Column, Table};
pub use vtk::{Collection, PieceFile, PieceSize};
