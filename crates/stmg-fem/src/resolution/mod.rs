//! Checks that the discretisation resolves the data. Quadrature and interpolation see a formula only at their points, so a
//! small spot, a thin layer or a short pulse can be missed, or be taken for a much larger one.

mod element;
mod groups;
pub mod in_space;
pub mod in_time;

use stmg_formula::Interval;
use stmg_geometry::vector::Vector;

/// Data are unresolved if the discretisation misses their integral by more than this share.
pub const MAX_RELATIVE_ERROR: f64 = 0.015;

/// A box in physical space.
type Hull = [Interval; 3];

/// The box around some `points`.
fn hull_of(points: impl Iterator<Item = Vector>) -> Hull {
    points.fold([Interval::EMPTY; 3], |hull, point| joined(hull, point.map(Interval::point)))
}

/// The box around two boxes.
fn joined(a: Hull, b: Hull) -> Hull {
    std::array::from_fn(|axis| a[axis].hull(b[axis]))
}

/// The bounds of x, y, z and t in a box at some `times`.
fn at_times([x, y, z]: Hull, times: Interval) -> [Interval; 4] {
    [x, y, z, times]
}
