//! Finds patches that overlap.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use stmg_spline::Patch;

use crate::error::GeometryError;
use crate::face::OFF_CENTRE;
use crate::side::Side;
use crate::vector::{bounds, rounded};

/// Refuses a patch that holds a point from just inside an `outer` side of another patch.
///
/// One point is tried for each side, so a small overlap can go unseen.
pub(crate) fn check_no_overlap(patches: &[Patch], outer: &[Side]) -> Result<(), GeometryError> {
    let boxed = |(i, patch): (usize, &Patch)| {
        let [lower, upper] = bounds(patch.points().iter().copied());
        GeomWithData::new(Rectangle::from_corners(lower, upper), i)
    };
    let tree = RTree::bulk_load(patches.iter().enumerate().map(boxed).collect());
    for side in outer {
        let patch = &patches[side.part];
        let point = patch.map(side.parameter(OFF_CENTRE, 0.1)).0;
        let is_inside = |at: [f64; 3]| at[..patch.dimension()].iter().all(|x| (1e-3..1.0 - 1e-3).contains(x));
        let mut others = tree.locate_all_at_point(&point).map(|found| found.data).filter(|&i| i != side.part);
        if let Some(other) = others.find(|&i| patches[i].locate(point).is_some_and(is_inside)) {
            return Err(GeometryError::Invalid(format!(
                "patches {} and {} overlap at {}: keep only those of the domain, and let them meet along whole sides",
                side.part + 1,
                other + 1,
                rounded(point, patch.dimension(), patch.size())
            )));
        }
    }
    Ok(())
}
