//! What a few points tell about a problem, before any mesh is built.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, adjugate, determinant, dot, length};

use crate::motion::markers;
use crate::{Condition, Setting, Size, Slab};

/// About how many points and sides are looked at.
const POINTS: usize = 200;

const IDENTITY: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

fn product(left: [Vector; 3], right: [Vector; 3]) -> [Vector; 3] {
    left.map(|row| from_fn(|j| dot(row, right.map(|row| row[j]))))
}

/// A side whose movement erodes coercivity.
pub struct Hazard {
    /// s·speed·p²/Δx, which is safe up to 1.
    pub excess: f64,
    /// Where it is worst.
    pub place: Vector,
    /// When.
    pub time: f64,
    /// Whether it is a Dirichlet side that shrinks, or else another that grows.
    pub is_prescribed: bool,
}

impl Setting {
    /// The logarithm of the factor by which Mx or Kx changes in all, over some ascending `times`.
    pub fn variation(&self, times: &[f64]) -> f64 {
        let all: Vec<_> = markers(&self.domain).collect();
        let along = |&(part, at): &(usize, Vector)| {
            let (origin, material) = (
                self.domain.map(part, at).0,
                &self.problem.materials[self.problem.material_of[part] as usize],
            );
            let state = |&time: &f64| {
                let (place, strain) = self.motion().map_or((origin, IDENTITY), |motion| {
                    (motion.place(origin, time), motion.strain(origin, time))
                });
                (
                    [&material.capacity, &material.conductivity]
                        .map(|datum| datum.formula.evaluate(place, time) * determinant(strain)),
                    strain,
                )
            };
            let states: Vec<_> = times.iter().map(state).collect();
            let step = |pair: &[([f64; 2], [Vector; 3])]| {
                let change = product(pair[1].1, adjugate(pair[0].1))
                    .map(|row| row.map(|x| x / determinant(pair[0].1)));
                let [mass, conduction] = [0, 1].map(|i| pair[1].0[i] / pair[0].0[i]);
                // Gershgorin's bound on how far the metric is from the one before.
                let metric =
                    |i: usize, j: usize| (dot(change[i], change[j]) / conduction - IDENTITY[i][j]).abs();
                let rows = (0..self.dimension())
                    .map(|i| (0..self.dimension()).map(|j| metric(i, j)).sum::<f64>().ln_1p());
                rows.fold(mass.ln().abs(), f64::max)
            };
            states.windows(2).map(step).filter(|change| change.is_finite()).sum()
        };
        all.iter().step_by(all.len().div_ceil(POINTS)).map(along).fold(0.0, f64::max)
    }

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
        let (domain, sides, d, n) =
            (&self.domain, &self.problem.sides, self.dimension(), self.domain.dimension());
        let (p, mut worst) = (self.degrees.into_iter().max().unwrap_or(1) as f64, None::<Hazard>);
        for &(side, condition) in
            sides.iter().step_by(sides.len().div_ceil(5 * POINTS).max(1)).filter(|_| !self.is_fixed())
        {
            let (kind, condition) = (domain.kind(side.part), &self.problem.conditions[condition]);
            let rule = kind.rule((POINTS / sides.len()).clamp(1, 8), Some(side.facet));
            for ((at, _), &(time, slab)) in
                rule.into_iter().flat_map(|point| times.iter().map(move |time| (point, time)))
            {
                let cells: Vector = from_fn(|a| {
                    let spans = domain.patches().get(side.part).map(|patch| {
                        patch.knots(a).elements().len() * self.elements_of(side.part, slab.refine_space)[a]
                    });
                    spans.map_or(2f64.powi((self.halvings + slab.refine_space) as i32), |spans| spans as f64)
                });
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
                let is_prescribed = matches!(condition, Condition::Dirichlet(_));
                let excess = self.scheme.theta * h * p * p * if is_prescribed { -growth } else { growth };
                let is_flat =
                    length(from_fn(|c| if c < d { outwards[c] } else { 0.0 })) <= 1e-6 * length(outwards);
                if excess.is_finite() && !is_flat && excess > worst.as_ref().map_or(1.0, |worst| worst.excess)
                {
                    worst = Some(Hazard {
                        excess,
                        place,
                        time: if self.is_space_time() { place[d] } else { time },
                        is_prescribed,
                    });
                }
            }
        }
        worst
    }
}
