//! A few thousand points that are spread over a domain, for checks that are made before any mesh is built.

use stmg_geometry::Domain;
use stmg_geometry::vector::{Vector, dot, length};

/// About how many points are taken.
const N_POINTS: usize = 4000;

/// Points spread over a domain, each as a part and its parameters in that part.
pub(crate) fn sample_points(domain: &Domain) -> impl Iterator<Item = (usize, Vector)> {
    let per_part = (N_POINTS / domain.count()) as f64;
    let per_direction = per_part.powf(1.0 / domain.dimension() as f64).clamp(1.0, 64.0) as usize;
    let parts = (0..domain.count()).step_by(domain.count().div_ceil(N_POINTS));
    parts.flat_map(move |part| {
        let rule = domain.reference_cell(part).quadrature(per_direction, None);
        rule.into_iter().map(move |(parameters, _)| (part, parameters))
    })
}

/// The largest cosine of the angle between two parametric directions of a domain: 0 if they are orthogonal everywhere.
pub fn skewness(domain: &Domain) -> f64 {
    let cosine = |jacobian: [Vector; 3], axis: usize| {
        let first = jacobian.map(|row| row[axis]);
        let second = jacobian.map(|row| row[(axis + 1) % 3]);
        (dot(first, second) / (length(first) * length(second))).abs()
    };
    let jacobians = sample_points(domain).map(|(part, parameters)| domain.map(part, parameters).1);
    jacobians.flat_map(|jacobian| [0, 1, 2].map(|axis| cosine(jacobian, axis))).fold(0.0, f64::max)
}
