//! Finds patches that lie over each other.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use stmg_spline::Patch;

use crate::vector::{bounds, rounded};
use crate::{GeometryError, Side};

/// Refuses patches of which one holds a point from behind an `outer` side of another. One point is tried for
/// each side, so a small overlap can go unseen.
pub(crate) fn check_apart(patches: &[Patch], outer: &[Side]) -> Result<(), GeometryError> {
    let boxed = |(i, patch): (usize, &Patch)| {
        let [lower, upper] = bounds(patch.points().iter().copied());
        GeomWithData::new(Rectangle::from_corners(lower, upper), i)
    };
    let tree = RTree::bulk_load(patches.iter().enumerate().map(boxed).collect());
    for side in outer {
        let patch = &patches[side.part];
        let point = patch.map(side.parameter([0.4618, 0.5382], 0.1)).0;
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
