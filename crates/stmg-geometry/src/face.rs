//! The side of a patch as a curve or a surface.

use std::array::from_fn;
use std::sync::OnceLock;

use stmg_spline::Patch;

use crate::Side;
use crate::vector::{Vector, adjugate, bounds, determinant, distance, dot, length, minus};

/// Six digits leave a coordinate uncertain by a quarter of this share of its size.
const ROUNDING: f64 = 2e-5;
/// A gap is never more than this share of the way into a patch, so the faces of a thin plate stay apart.
const WIDEST_GAP: f64 = 0.02;

/// The map from the one or two parameters along a side to its points.
pub struct Face<'a> {
    patch: &'a Patch,
    pub(crate) side: Side,
    /// The distance below which a point lies on it.
    pub(crate) tolerance: f64,
    /// The distance to the section through the middle.
    reach: f64,
    /// A box that holds all such points.
    pub(crate) bounds: [Vector; 2],
    starts: OnceLock<Vec<([f64; 2], Vector)>>,
}

impl<'a> Face<'a> {
    /// A side of one of `patches`.
    pub fn new(patches: &'a [Patch], side: Side) -> Self {
        let (patch, across) = (&patches[side.part], side.direction());
        let counts: [_; 3] = from_fn(|a| patch.knots(a).count());
        let (stride, layer): (usize, _) =
            (counts[..across].iter().product(), if side.high() { counts[across] - 1 } else { 0 });
        let net = patch.points().chunks(stride).skip(layer).step_by(counts[across]).flatten();
        let [lower, upper] = bounds(net.copied());
        let mut face =
            Self { patch, side, tolerance: 0.0, reach: 0.0, bounds: [lower, upper], starts: OnceLock::new() };
        let depth = |at| distance(face.point(at), patch.map(side.parameter(at, 0.5)).0);
        let reach = face.grid([3; 2]).map(depth).fold(0.0, f64::max);
        let size = lower.iter().chain(&upper).fold(reach, |size, x| size.max(x.abs()));
        (face.tolerance, face.reach) = ((ROUNDING * size).min(WIDEST_GAP * reach), reach);
        face.bounds = [lower.map(|x| x - face.tolerance), upper.map(|x| x + face.tolerance)];
        face
    }

    pub(crate) fn point(&self, along: [f64; 2]) -> Vector {
        self.patch.map(self.side.parameter(along, 0.0)).0
    }

    /// The outer normal, whose length is the ratio of physical to parametric measure.
    pub(crate) fn normal(&self, along: [f64; 2], depth: f64) -> Vector {
        let jacobian = self.patch.map(self.side.parameter(along, depth)).1;
        let sign = determinant(jacobian).signum() * if self.side.high() { 1.0 } else { -1.0 };
        adjugate(jacobian)[self.side.direction()].map(|x| sign * x)
    }

    /// Whether its measure, beside that of the section through the middle, is no more than rounding leaves.
    pub(crate) fn is_collapsed(&self) -> bool {
        let measure = |depth: f64| self.stations().map(|at| length(self.normal(at, depth))).sum::<f64>();
        measure(0.0) * self.reach <= self.tolerance * measure(0.5)
    }

    /// Inner points that are dense enough to tell two sides apart.
    pub(crate) fn stations(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        self.at_least(1)
    }

    /// Inner points that are dense enough to find a side that covers only some of this one.
    pub(crate) fn feelers(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        self.at_least(if self.patch.dimension() == 3 { 10 } else { 30 })
    }

    fn at_least(&self, least: usize) -> impl Iterator<Item = [f64; 2]> + use<> {
        let most = if self.patch.dimension() == 3 { 40 } else { 2000 };
        self.grid(self.side.tangents().map(|a| (2 * self.patch.knots(a).count()).clamp(least, most)))
    }

    /// So many inner points in each direction. They avoid round numbers, where knots lie.
    fn grid(&self, counts: [usize; 2]) -> impl Iterator<Item = [f64; 2]> + use<> {
        let [across, along] = from_fn(|i| if i + 1 < self.patch.dimension() { counts[i] } else { 1 });
        let station = |i: usize, n: usize| (i as f64 + 0.4618) / n as f64;
        (0..across * along).map(move |i| [station(i % across, across), station(i / across, along)])
    }

    /// The parameters of the nearest point to `target`, and its distance.
    pub fn project(&self, target: Vector) -> ([f64; 2], f64) {
        let starts = self.starts.get_or_init(|| self.stations().map(|at| (at, self.point(at))).collect());
        let mut nearest: Vec<_> = starts.iter().map(|&(at, point)| (at, distance(point, target))).collect();
        let mut best = nearest[0];
        // The nearest start may lie beyond the seam of a closed side.
        for _ in 0..4.min(starts.len()) {
            let first = (0..nearest.len()).min_by(|&i, &j| nearest[i].1.total_cmp(&nearest[j].1));
            let found = self.descend(nearest.swap_remove(first.unwrap_or(0)).0, target);
            best = if found.1 < best.1 { found } else { best };
            if best.1 <= self.tolerance && best.0.iter().all(|&x| x != 0.0 && x != 1.0) {
                break;
            }
        }
        best
    }

    /// Damped Gauss–Newton steps towards `target`.
    fn descend(&self, mut along: [f64; 2], target: Vector) -> ([f64; 2], f64) {
        for _ in 0..50 {
            let (point, jacobian) = self.patch.map(self.side.parameter(along, 0.0));
            let (gap, [u, v]) =
                (minus(target, point), self.side.tangents().map(|a| jacobian.map(|row| row[a])));
            let (uu, uv, vv, ug, vg) = (dot(u, u), dot(u, v), dot(v, v), dot(u, gap), dot(v, gap));
            let step = [vv * ug - uv * vg, uu * vg - uv * ug].map(|x| x / (uu * vv - uv * uv));
            let trials =
                [1.0, 0.5, 0.25, 0.05].map(|share| from_fn(|i| (along[i] + share * step[i]).clamp(0.0, 1.0)));
            let is_closer = |trial: &[f64; 2]| {
                trial.iter().all(|x| x.is_finite())
                    && distance(self.point(*trial), target) < 0.9999 * length(gap)
            };
            let Some(closer) = trials.into_iter().find(is_closer) else { break };
            along = closer;
        }
        (along, distance(self.point(along), target))
    }
}
