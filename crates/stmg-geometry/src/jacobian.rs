//! Samples the Jacobian determinant of a patch, to find where its map folds or is singular.

use std::array::from_fn;

use stmg_spline::{Patch, gauss};

use crate::vector::{Vector, determinant, length};

/// Above about this many multiplications, each element gets only two Gauss points per direction.
const MAX_WORK: f64 = 2e8;
const MAX_POINTS_PER_DIRECTION: usize = 64;

/// The subset of a patch on which det J has one sign. Lengths are in units of the patch's size.
#[derive(Clone, Copy, Default)]
pub(crate) struct SignedSubset {
    /// ∫ |det J| over the subset.
    pub volume: f64,
    /// The largest |det J| among the samples.
    pub peak: f64,
    /// The parameters of that sample.
    pub peak_at: Vector,
}

/// What the samples of det J show.
#[derive(Default)]
pub(crate) struct JacobianSamples {
    pub positive: SignedSubset,
    pub negative: SignedSubset,
    /// The centre of an element on which J is singular at every sample. Sampling stops there.
    pub singular_element: Option<Vector>,
}

/// A sample point in one direction of the unit element.
struct Sample {
    position: f64,
    weight: f64,
}

impl JacobianSamples {
    /// Samples a patch. One with few elements gets about `n_samples` points.
    pub fn of(patch: &Patch, n_samples: f64) -> Self {
        let size = patch.size();
        let dimension = patch.dimension();
        let rules: [_; 3] = from_fn(|a| {
            if a < dimension {
                rule(patch, a, n_samples)
            } else {
                vec![Sample { position: 0.5, weight: 1.0 }]
            }
        });
        let mut samples = Self::default();
        for element in indices(from_fn(|a| patch.knots(a).elements().len())) {
            let spans: [_; 3] = from_fn(|a| patch.knots(a).elements()[element[a]]);
            let widths = spans.map(|span| span.upper - span.lower);
            let mut is_singular_throughout = true;
            for index in indices(from_fn(|a| rules[a].len())) {
                let parameter = from_fn(|a| spans[a].lower + widths[a] * rules[a][index[a]].position);
                let weight: f64 = (0..3).map(|a| widths[a] * rules[a][index[a]].weight).product();
                let (_, jacobian) = patch.map(parameter);
                let tangents =
                    from_fn(|a| jacobian.map(|row| if a < dimension { row[a] / size } else { row[a] }));
                let determinant = determinant(tangents);
                // Singular but for rounding: the tangents are dependent, or one of them vanishes.
                let lengths = tangents.map(length);
                let is_singular = determinant.abs() <= 1e-12 * lengths.iter().product::<f64>()
                    || (0..3).any(|a| lengths[a] * widths[a] <= 1e-15);
                if !is_singular && determinant.is_finite() {
                    is_singular_throughout = false;
                    samples.add(parameter, weight, determinant);
                }
            }
            if is_singular_throughout {
                samples.singular_element = Some(spans.map(|span| 0.5 * (span.lower + span.upper)));
                break;
            }
        }
        samples
    }

    fn add(&mut self, parameter: Vector, weight: f64, determinant: f64) {
        let subset = if determinant > 0.0 { &mut self.positive } else { &mut self.negative };
        subset.volume += weight * determinant.abs();
        if determinant.abs() > subset.peak {
            subset.peak = determinant.abs();
            subset.peak_at = parameter;
        }
    }
}

/// The Gauss points for the elements of one direction, and both ends without weight, as folds start at edges
/// and corners. The upper end lies just inside, to stay in its element.
fn rule(patch: &Patch, direction: usize, n_samples: f64) -> Vec<Sample> {
    let knots = patch.knots(direction);
    let cost =
        |a: usize| patch.knots(a).elements().len() as f64 * (patch.knots(a).degree() as f64 + 3.0).powi(2);
    let work: f64 = (0..patch.dimension()).map(cost).product();
    let min_points = if work < MAX_WORK { knots.degree() + 1 } else { 2 };
    let points = n_samples.powf(1.0 / patch.dimension() as f64) as usize / knots.elements().len();
    let (positions, weights) = gauss(points.min(MAX_POINTS_PER_DIRECTION).max(min_points));
    let inner = positions.into_iter().zip(weights).map(|(position, weight)| Sample { position, weight });
    inner.chain([0.0, 1.0 - 1e-9].map(|position| Sample { position, weight: 0.0 })).collect()
}

/// The indices below `counts`, with the first running fastest.
fn indices([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}
