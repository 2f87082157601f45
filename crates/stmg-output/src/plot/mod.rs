//! Line plots as SVG.

mod axis;
mod data;
mod draw;
mod figure;

pub use axis::{Axis, Scale};
pub use data::{Curve, ErrorBar, Plot, Point, SlopeTriangle, Stroke};
pub use figure::figure;
