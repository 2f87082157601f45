//! The side of a patch as a curve or a surface, and the projection of a point onto it.

use std::array::from_fn;
use std::sync::OnceLock;

use stmg_spline::Patch;

use crate::side::Side;
use crate::vector::{Vector, adjugate, bounds, determinant, distance, dot, length, minus};

/// Points coincide within this fraction of their coordinates: four times the error of rounding to six digits.
const RELATIVE_TOLERANCE: f64 = 2e-5;
/// The tolerance is at most this fraction of the depth of a patch, so the faces of a thin plate stay apart.
const MAX_TOLERANCE_PER_DEPTH: f64 = 0.02;
/// Parameters near the centre of a side that avoid round numbers, where knots lie.
pub(crate) const OFF_CENTRE: [f64; 2] = [0.4618, 0.5382];

const MAX_PROJECTION_STARTS: usize = 4;
const MAX_PROJECTION_STEPS: usize = 50;
const STEP_LENGTHS: [f64; 4] = [1.0, 0.5, 0.25, 0.05];

/// The map from the one or two parameters along a side of a patch to its points.
pub struct Face<'a> {
    pub(crate) patch: &'a Patch,
    pub(crate) side: Side,
    /// The distance below which a point lies on the face.
    pub(crate) tolerance: f64,
    /// The largest distance to the parallel section through the middle of the patch.
    pub(crate) depth: f64,
    /// The lower and upper corner of a box that holds all points within the tolerance.
    pub(crate) bounds: [Vector; 2],
    /// The sample parameters with their points, from which projections start.
    starts: OnceLock<Vec<([f64; 2], Vector)>>,
}

/// Parameters on a face, and the distance of their point from a target.
#[derive(Clone, Copy)]
struct Candidate {
    along: [f64; 2],
    distance: f64,
}

impl<'a> Face<'a> {
    /// The face of a `side` of one of the `patches`.
    pub fn new(patches: &'a [Patch], side: Side) -> Self {
        let patch = &patches[side.part];
        let depth_at = |along| {
            distance(patch.map(side.parameter(along, 0.0)).0, patch.map(side.parameter(along, 0.5)).0)
        };
        Self::with_depth(patch, side, grid(patch.dimension(), [3; 2]).map(depth_at).fold(0.0, f64::max))
    }

    /// The face of a `side` of a `patch`, whose `depth` is known.
    pub(crate) fn with_depth(patch: &'a Patch, side: Side, depth: f64) -> Self {
        let [lower, upper] = bounds(control_points(patch, side));
        let magnitude = lower.iter().chain(&upper).fold(depth, |largest, x| largest.max(x.abs()));
        let tolerance = (RELATIVE_TOLERANCE * magnitude).min(MAX_TOLERANCE_PER_DEPTH * depth);
        let bounds = [lower.map(|x| x - tolerance), upper.map(|x| x + tolerance)];
        Self { patch, side, tolerance, depth, bounds, starts: OnceLock::new() }
    }

    pub(crate) fn point(&self, along: [f64; 2]) -> Vector {
        self.patch.map(self.side.parameter(along, 0.0)).0
    }

    /// The outer normal of the section at a parametric `depth` behind the face. Its length is the ratio of
    /// physical to parametric measure.
    pub(crate) fn normal(&self, along: [f64; 2], depth: f64) -> Vector {
        let (_, jacobian) = self.patch.map(self.side.parameter(along, depth));
        let sign = determinant(jacobian).signum() * if self.side.high() { 1.0 } else { -1.0 };
        adjugate(jacobian)[self.side.direction()].map(|x| sign * x)
    }

    /// Whether the face's measure is only rounding, compared with that of the section through the middle.
    pub(crate) fn is_collapsed(&self) -> bool {
        let measure = |depth: f64| self.samples().map(|at| length(self.normal(at, depth))).sum::<f64>();
        measure(0.0) * self.depth <= self.tolerance * measure(0.5)
    }

    /// Interior parameters that are dense enough to tell two faces apart.
    pub(crate) fn samples(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        self.samples_at_least(1)
    }

    /// Interior parameters that are dense enough to find a face that covers only some of this one.
    pub(crate) fn dense_samples(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        self.samples_at_least(if self.patch.dimension() == 3 { 10 } else { 30 })
    }

    fn samples_at_least(&self, min_count: usize) -> impl Iterator<Item = [f64; 2]> + use<> {
        let max_count = if self.patch.dimension() == 3 { 40 } else { 2000 };
        let count = |direction: usize| (2 * self.patch.knots(direction).count()).clamp(min_count, max_count);
        grid(self.patch.dimension(), self.side.tangents().map(count))
    }

    /// The parameters of the face's nearest point to `target`, and its distance.
    pub fn project(&self, target: Vector) -> ([f64; 2], f64) {
        let starts = self.starts.get_or_init(|| self.samples().map(|at| (at, self.point(at))).collect());
        let mut untried: Vec<_> = starts
            .iter()
            .map(|&(along, point)| Candidate { along, distance: distance(point, target) })
            .collect();
        let mut best = untried[0];
        // The nearest start may lie beyond the seam of a closed face, so a few are tried.
        for _ in 0..MAX_PROJECTION_STARTS.min(starts.len()) {
            let nearest =
                (0..untried.len()).min_by(|&i, &j| untried[i].distance.total_cmp(&untried[j].distance));
            let found = self.minimise_distance(untried.swap_remove(nearest.unwrap_or(0)).along, target);
            if found.distance < best.distance {
                best = found;
            }
            if best.distance <= self.tolerance && best.along.iter().all(|&x| x != 0.0 && x != 1.0) {
                break;
            }
        }
        (best.along, best.distance)
    }

    /// The Gauss–Newton method with backtracking, kept within the unit square.
    fn minimise_distance(&self, mut along: [f64; 2], target: Vector) -> Candidate {
        for _ in 0..MAX_PROJECTION_STEPS {
            let (point, jacobian) = self.patch.map(self.side.parameter(along, 0.0));
            let residual = minus(target, point);
            let [u, v] = self.side.tangents().map(|a| jacobian.map(|row| row[a]));
            // The normal equations, solved by Cramer's rule.
            let [uu, uv, vv] = [dot(u, u), dot(u, v), dot(v, v)];
            let [ur, vr] = [dot(u, residual), dot(v, residual)];
            let step = [vv * ur - uv * vr, uu * vr - uv * ur].map(|x| x / (uu * vv - uv * uv));
            let trials =
                STEP_LENGTHS.map(|length| from_fn(|i| (along[i] + length * step[i]).clamp(0.0, 1.0)));
            let is_closer = |trial: &[f64; 2]| {
                trial.iter().all(|x| x.is_finite())
                    && distance(self.point(*trial), target) < 0.9999 * length(residual)
            };
            let Some(closer) = trials.into_iter().find(is_closer) else { break };
            along = closer;
        }
        Candidate { along, distance: distance(self.point(along), target) }
    }
}

/// The control points of one side of a patch.
fn control_points(patch: &Patch, side: Side) -> impl Iterator<Item = Vector> {
    let count = patch.knots(side.direction()).count();
    let stride: usize = (0..side.direction()).map(|a| patch.knots(a).count()).product();
    let layer = if side.high() { count - 1 } else { 0 };
    patch.points().chunks(stride).skip(layer).step_by(count).flatten().copied()
}

/// A grid of interior parameters on a side of a patch of this `dimension`.
fn grid(dimension: usize, counts: [usize; 2]) -> impl Iterator<Item = [f64; 2]> {
    let [nu, nv] = from_fn(|i| if i + 1 < dimension { counts[i] } else { 1 });
    let position = |i: usize, n: usize| (i as f64 + OFF_CENTRE[0]) / n as f64;
    (0..nu * nv).map(move |i| [position(i % nu, nu), position(i / nu, nv)])
}
