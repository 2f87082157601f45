//! Finds where a patch closes on itself.

use std::array::from_fn;

use stmg_spline::Patch;

use crate::Side;
use crate::jacobian::{cross, length};

/// Where sides are compared, in each of their directions.
const STATIONS: [f64; 4] = [0.0, 0.31, 0.58, 1.0];
/// Leaves room for control points that were rounded to six digits.
const TOLERANCE: f64 = 1e-5;

/// The pairs of sides that agree point by point, in some orientation. Collapsed sides are left out.
pub(crate) fn seams(patch: &Patch) -> Vec<(Side, Side)> {
    let sides: Vec<Side> =
        Side::all(0, patch.dimension()).filter(|&side| !is_collapsed(patch, side)).collect();
    let pairs = sides.iter().enumerate().flat_map(|(i, &a)| sides[i + 1..].iter().map(move |&b| (a, b)));
    pairs.filter(|&(a, b)| coincide(patch, a, b)).collect()
}

fn coincide(patch: &Patch, a: Side, b: Side) -> bool {
    let point = |side: Side, along, depth| patch.map(parameter(side, along, depth)).0;
    let distance = |p: [f64; 3], q: [f64; 3]| length(from_fn(|c| p[c] - q[c]));
    // Gaps are measured against the way into the patch, so that the faces of a thin plate stay apart.
    let reach = stations().map(|at| distance(point(a, at, 0.0), point(a, at, 0.5))).fold(0.0, f64::max);
    let orientations = if patch.dimension() == 3 { 8 } else { 2 };
    (0..orientations).any(|orientation| {
        stations().all(|at| {
            let mut turned: [f64; 2] =
                from_fn(|i| if orientation >> i & 1 == 1 { 1.0 - at[i] } else { at[i] });
            turned.rotate_left(orientation >> 2);
            distance(point(a, at, 0.0), point(b, turned, 0.0)) <= TOLERANCE * reach
        })
    })
}

/// Whether a side has next to no measure, compared with the parallel section through the middle.
fn is_collapsed(patch: &Patch, side: Side) -> bool {
    let measure = |depth: f64| {
        let density = |at| {
            let jacobian = patch.map(parameter(side, at, depth)).1;
            let [first, second] = directions(side).map(|a| jacobian.map(|row| row[a]));
            length(cross(first, second))
        };
        stations().map(density).sum::<f64>()
    };
    measure(0.0) <= TOLERANCE * measure(0.5)
}

fn stations() -> impl Iterator<Item = [f64; 2]> {
    STATIONS.into_iter().flat_map(|s| STATIONS.map(|t| [s, t]))
}

/// The directions along a side, of which a 2D patch uses the first.
fn directions(side: Side) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][side.direction]
}

/// The parameter at `depth` behind the point `along` a side.
fn parameter(side: Side, along: [f64; 2], depth: f64) -> [f64; 3] {
    let mut parameter = [if side.high { 1.0 - depth } else { depth }; 3];
    for (direction, value) in directions(side).into_iter().zip(along) {
        parameter[direction] = value;
    }
    parameter
}
