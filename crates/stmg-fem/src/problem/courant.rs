//! A Courant-like condition on the sides of a moving domain, checked at a few points before any mesh is built.
//!
//! The test functions v + s ∂ₜv keep the scheme coercive only while s·speed·p²/Δx ≤ 1, for the speed of a side, the
//! degree p and the depth Δx of the elements behind the side. This is a rule from trials, not a theorem.

use std::array::from_fn;

use stmg_geometry::Side;
use stmg_geometry::vector::{Vector, adjugate, determinant, dot, length, product};
use stmg_parallel::Comm;

use crate::problem::physics::SideRole;
use crate::problem::sample_points::sample_sides;
use crate::problem::setup::{ElementSize, ProblemSetup};
use crate::time::timeline::Slab;

/// About how many points on the sides are looked at, if there are few sides.
const N_POINTS: usize = 200;

/// A place where a side moves too fast for θ.
pub struct CourantViolation {
    /// The number s·speed·p²/Δx, which is safe up to 1.
    pub courant_number: f64,
    /// The physical point.
    pub position: Vector,
    /// The time.
    pub time: f64,
    /// What the side does.
    pub cause: CourantCause,
}

/// The ways in which a side can move too fast.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CourantCause {
    /// A Dirichlet side moves inwards.
    Shrinking,
    /// A side with a natural condition moves outwards.
    Growing,
    /// The thin cells around a collapsed side move by more than their own width. This only slows the solver.
    Collapsed,
}

/// The worst violation on this rank's sides at some times, each given with its slab, if there is any. Collective among
/// the `holders` of the domain.
pub fn worst_courant_violation(
    setup: &ProblemSetup,
    times: &[(f64, Slab)],
    holders: &Comm,
) -> Option<CourantViolation> {
    if setup.is_at_rest() {
        return None;
    }
    let domain = &setup.domain;
    let outer = setup.problem.sides.iter().filter(|(_, role)| !matches!(role, SideRole::Inner(_))).map(
        |&(side, _)| match setup.problem.dirichlet_condition_of(side) {
            Some(_) => (side, CourantCause::Shrinking),
            None => (side, CourantCause::Growing),
        },
    );
    let collapsed =
        domain.outer.iter().filter(|&&side| setup.motion().is_some() && domain.is_collapsed(side));
    let sides = outer.chain(collapsed.map(|&side| (side, CourantCause::Collapsed)));
    let sides = sample_sides(domain, sides, 5 * N_POINTS, holders);

    let mut worst: Option<CourantViolation> = None;
    for (side, cause) in sides.own {
        let points_per_direction = (N_POINTS / sides.n_candidates).clamp(1, 8);
        for (parameters, _) in
            domain.reference_cell(side.part).quadrature(points_per_direction, Some(side.facet))
        {
            let point = SidePoint { side, parameters, cause };
            for candidate in times.iter().filter_map(|(time, slab)| point.evaluate(setup, slab, *time)) {
                if candidate.courant_number > worst.as_ref().map_or(1.0, |worst| worst.courant_number) {
                    worst = Some(candidate);
                }
            }
        }
    }
    worst
}

/// A point on a side, with the way in which that side may move too fast.
struct SidePoint {
    side: Side,
    parameters: Vector,
    cause: CourantCause,
}

impl SidePoint {
    /// The Courant number at a `time`, whatever its size. `None` where the rule does not apply.
    fn evaluate(&self, setup: &ProblemSetup, slab: &Slab, time: f64) -> Option<CourantViolation> {
        let Self { side, mut parameters, cause } = *self;
        let domain = &setup.domain;
        let elements = elements_per_direction(setup, side.part, slab);
        if cause == CourantCause::Collapsed {
            // The map is singular on the side itself, so take the middle of the first element.
            parameters[side.direction()] += if side.high() { -0.5 } else { 0.5 } / elements[side.direction()];
        }
        let (mut position, mut jacobian) = domain.map(side.part, parameters);
        let mut velocity = [0.0; 3];
        if let Some(motion) = setup.motion() {
            jacobian = product(motion.deformation(position, time), jacobian);
            velocity = motion.velocity(position, time);
            position = motion.position(position, time);
        }
        let inverse = adjugate(jacobian).map(|row| row.map(|x| x / determinant(jacobian)));
        let reference_normal = domain.reference_cell(side.part).normal(side.facet);
        // The outer normal, divided by the depth of an element.
        let normal: Vector = from_fn(|c| {
            (0..domain.dimension()).map(|a| reference_normal[a] * elements[a] * inverse[a][c]).sum()
        });

        let mut growth = dot(normal, velocity);
        let mut time = time;
        if setup.is_space_time() {
            let time_axis = setup.dimension();
            let normal_in_space = length(from_fn(|c| if c < time_axis { normal[c] } else { 0.0 }));
            let is_bottom_or_top = normal_in_space <= 1e-6 / domain.speed() * normal[time_axis].abs();
            if is_bottom_or_top {
                return None;
            }
            growth = -normal[time_axis];
            time = position[time_axis];
        }
        let elements_per_time = match cause {
            CourantCause::Shrinking => -growth,
            CourantCause::Growing => growth,
            CourantCause::Collapsed => length(from_fn(|a| elements[a] * dot(inverse[a], velocity))),
        };
        let s = setup.scheme.theta * local_element_size(setup, slab, jacobian, elements);
        let courant_number = s * (setup.max_degree() as f64).powi(2) * elements_per_time;
        courant_number.is_finite().then_some(CourantViolation { courant_number, position, time, cause })
    }
}

/// The number of elements along each parametric direction of a part, on a slab.
fn elements_per_direction(setup: &ProblemSetup, part: usize, slab: &Slab) -> Vector {
    let Some(patch) = setup.domain.patches().get(part) else {
        return [2f64.powi((setup.mesh_refinements + slab.refine_space) as i32); 3];
    };
    let per_span = setup.elements_per_span(part, slab.refine_space);
    from_fn(|axis| (patch.knots(axis).elements().len() * per_span[axis]) as f64)
}

/// An estimate of the h in θh, from the `jacobian` at one point of a part with so many `elements` per direction.
fn local_element_size(setup: &ProblemSetup, slab: &Slab, jacobian: [Vector; 3], elements: Vector) -> f64 {
    let diagonal = |edge: &dyn Fn(usize) -> f64| {
        (0..setup.domain.dimension()).map(|a| (edge(a) / elements[a]).powi(2)).sum::<f64>().sqrt()
    };
    let with_time_edge = |size: f64, edge: f64| if setup.is_space_time() { size } else { size.hypot(edge) };
    match setup.element_size {
        ElementSize::TimeStep if setup.is_space_time() => diagonal(&|a| jacobian[setup.dimension()][a]),
        ElementSize::TimeStep => slab.step(),
        ElementSize::Parameter => with_time_edge(diagonal(&|_| 1.0), 1.0 / slab.elements as f64),
        ElementSize::Diameter => {
            with_time_edge(diagonal(&|a| length(jacobian.map(|row| row[a]))), slab.step())
        }
    }
}
