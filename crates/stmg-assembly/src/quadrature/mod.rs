//! Sum factorisation: splines and the map on tensor grids of points, and integrals over bricks of elements.

mod fields;
mod mapped;
mod pairs;
mod sweep;
mod table;
mod tasks;
mod time;

pub use fields::{Fields, LANES, Lanes};
pub use mapped::{Mapped, cross};
pub use pairs::{Couplings, Pairs, Term};
pub use sweep::{Brick, Bricks, Strips, Sums, Sweep, Workspace};
pub use table::{Table, Tensor};
pub use tasks::in_order;
pub use time::{Node, Run, TimeRule};
