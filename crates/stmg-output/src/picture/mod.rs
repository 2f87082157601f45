//! The solution on small straight cells, and ways to view it: sliced, stacked in time, or as triangles.

mod cells;
mod fields;

pub use cells::Cells;
pub use fields::Picture;
