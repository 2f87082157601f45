//! The solution on small straight cells, and ways to view it: sliced, stacked in time, or as triangles.

mod cells;
mod cut;
mod fields;

pub use cells::Cells;
pub use cut::{Crossing, cut};
pub use fields::Picture;
