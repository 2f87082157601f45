//! What a few points tell about a problem, before any mesh is built.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, adjugate, determinant, dot, length, product};

use crate::motion::markers;
use crate::{Condition, Setting, Size, Slab};

/// About how many points of the sides are looked at.
const POINTS: usize = 200;

/// A side that moves too fast for θ.
pub struct Hazard {
    /// s·speed·p²/Δx, which is safe up to 1.
    pub excess: f64,
    /// Where it is worst.
    pub place: Vector,
    /// When.
    pub time: f64,
    /// What the side does.
    pub cause: Cause,
}

/// The ways in which a side can move too fast.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A Dirichlet side shrinks.
    Shrinking,
    /// Another side grows.
    Growing,
    /// The thin cells around a collapsed side cross their own width. That only slows the solver.
    Collapsed,
}

impl Setting {
    /// The largest cosine of the angle between two directions of a patch.
    pub fn skewness(&self) -> f64 {
        let cosine = |jacobian: [Vector; 3], a: usize| {
            let [u, v] = [a, (a + 1) % 3].map(|a| jacobian.map(|row| row[a]));
            (dot(u, v) / (length(u) * length(v))).abs()
        };
        markers(&self.domain)
            .flat_map(|(part, at)| [0, 1, 2].map(|a| cosine(self.domain.map(part, at).1, a)))
            .fold(0.0, f64::max)
    }

    /// The worst of the sides at some times, each given with its slab.
    pub fn hazard(&self, times: &[(f64, Slab)]) -> Option<Hazard> {
        let (domain, d, n) = (&self.domain, self.dimension(), self.domain.dimension());
        let (p, mut worst) = (self.degrees.into_iter().max().unwrap_or(1) as f64, None::<Hazard>);
        let walls = self.problem.sides.iter().map(|&(side, index)| match self.problem.conditions[index] {
            Condition::Dirichlet(_) => (side, Cause::Shrinking),
            _ => (side, Cause::Growing),
        });
        let tips = domain.outer.iter().filter(|&&side| self.motion().is_some() && domain.is_collapsed(side));
        let sides = Vec::from_iter(walls.chain(tips.map(|&side| (side, Cause::Collapsed))));
        for &(side, cause) in
            sides.iter().step_by(sides.len().div_ceil(5 * POINTS).max(1)).filter(|_| !self.is_fixed())
        {
            let kind = domain.reference_cell(side.part);
            let rule = kind.quadrature((POINTS / sides.len()).clamp(1, 8), Some(side.facet));
            for ((mut at, _), &(time, slab)) in
                rule.into_iter().flat_map(|point| times.iter().map(move |time| (point, time)))
            {
                let cells: Vector = from_fn(|a| {
                    let spans = domain.patches().get(side.part).map(|patch| {
                        patch.knots(a).elements().len() * self.elements_of(side.part, slab.refine_space)[a]
                    });
                    spans.map_or(2f64.powi((self.halvings + slab.refine_space) as i32), |spans| spans as f64)
                });
                if cause == Cause::Collapsed {
                    at[side.direction()] += if side.high() { -0.5 } else { 0.5 } / cells[side.direction()];
                }
                let (origin, still) = domain.map(side.part, at);
                let (place, jacobian, velocity) = match self.motion() {
                    Some(motion) => (
                        motion.place(origin, time),
                        product(motion.strain(origin, time), still),
                        motion.velocity(origin, time),
                    ),
                    None => (origin, still, [0.0; 3]),
                };
                let rows = adjugate(jacobian).map(|row| row.map(|x| x / determinant(jacobian)));
                let outwards: Vector =
                    from_fn(|c| (0..n).map(|a| kind.normal(side.facet)[a] * cells[a] * rows[a][c]).sum());
                // The speed outwards, over the depth of an element.
                let growth = if self.is_space_time() { -outwards[d] } else { dot(outwards, velocity) };
                let diagonal = |edge: &dyn Fn(usize) -> f64| {
                    (0..n).map(|a| (edge(a) / cells[a]).powi(2)).sum::<f64>().sqrt()
                };
                let along_slab = f64::from(!self.is_space_time());
                let h = match self.size {
                    Size::TimeStep if self.is_space_time() => diagonal(&|a| jacobian[d][a]),
                    Size::TimeStep => slab.step(),
                    Size::Parameter => diagonal(&|_| 1.0).hypot(along_slab / slab.elements as f64),
                    Size::Diameter => {
                        diagonal(&|a| length(jacobian.map(|row| row[a]))).hypot(along_slab * slab.step())
                    }
                };
                let rate = match cause {
                    Cause::Shrinking => -growth,
                    Cause::Growing => growth,
                    Cause::Collapsed => length(from_fn(|a| cells[a] * dot(rows[a], velocity))),
                };
                let excess = self.scheme.theta * h * p * p * rate;
                let is_flat = self.is_space_time()
                    && length(from_fn(|c| if c < d { outwards[c] } else { 0.0 }))
                        <= 1e-6 / domain.speed() * outwards[d].abs();
                if excess.is_finite() && !is_flat && excess > worst.as_ref().map_or(1.0, |worst| worst.excess)
                {
                    worst = Some(Hazard {
                        excess,
                        place,
                        time: if self.is_space_time() { place[d] } else { time },
                        cause,
                    });
                }
            }
        }
        worst
    }
}
