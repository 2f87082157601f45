//! Samples the determinant of a map's Jacobian.

use std::array::from_fn;

use stmg_spline::{Patch, gauss};

use crate::vector::{determinant, length};

/// The multiplications that more than two samples a side of each element may cost, about.
const WORK: f64 = 2e8;

/// What the samples say about the part of a patch where det J has one sign. Lengths are in units of the
/// patch's size.
#[derive(Clone, Copy, Default)]
pub(crate) struct Part {
    /// ∫ |det J| over the part.
    pub volume: f64,
    /// The largest |det J|.
    pub peak: f64,
    /// The parameter of that peak.
    pub place: [f64; 3],
}

#[derive(Default)]
pub(crate) struct Survey {
    pub positive: Part,
    pub negative: Part,
    /// The middle of an element on which J is singular throughout.
    pub flat_element: Option<[f64; 3]>,
}

impl Survey {
    /// A patch with few elements gets about so many `samples`.
    pub fn of(patch: &Patch, samples: f64) -> Self {
        let (size, dimension) = (patch.size(), patch.dimension());
        let rules: [_; 3] =
            from_fn(|a| if a < dimension { rule(patch, a, samples) } else { vec![(0.5, 1.0)] });
        let mut survey = Self::default();
        for element in indices(from_fn(|a| patch.knots(a).elements().len())) {
            let spans: [_; 3] = from_fn(|a| patch.knots(a).elements()[element[a]]);
            let widths = spans.map(|span| span.upper - span.lower);
            let mut flat = true;
            for node in indices(from_fn(|a| rules[a].len())) {
                let parameter = from_fn(|a| spans[a].lower + widths[a] * rules[a][node[a]].0);
                let weight: f64 = (0..3).map(|a| widths[a] * rules[a][node[a]].1).product();
                let jacobian = patch.map(parameter).1;
                let tangents =
                    from_fn(|a| jacobian.map(|row| if a < dimension { row[a] / size } else { row[a] }));
                let determinant = determinant(tangents);
                // Singular but for rounding: the tangents are dependent, or one of them vanishes.
                let lengths = tangents.map(length);
                let singular = determinant.abs() <= 1e-12 * lengths.iter().product::<f64>()
                    || (0..3).any(|a| lengths[a] * widths[a] <= 1e-15);
                if singular || !determinant.is_finite() {
                    continue;
                }
                flat = false;
                let part = if determinant > 0.0 { &mut survey.positive } else { &mut survey.negative };
                part.volume += weight * determinant.abs();
                if determinant.abs() > part.peak {
                    (part.peak, part.place) = (determinant.abs(), parameter);
                }
            }
            if flat {
                survey.flat_element = Some(spans.map(|span| 0.5 * (span.lower + span.upper)));
                break;
            }
        }
        survey
    }
}

/// Nodes and weights for the elements of one direction. Folds start at edges and corners, so the ends
/// are nodes too, without weight; the upper one lies just inside, to stay in its element.
fn rule(patch: &Patch, direction: usize, samples: f64) -> Vec<(f64, f64)> {
    let knots = patch.knots(direction);
    let cost =
        |a: usize| patch.knots(a).elements().len() as f64 * (patch.knots(a).degree() as f64 + 3.0).powi(2);
    let least = if (0..patch.dimension()).map(cost).product::<f64>() < WORK { knots.degree() + 1 } else { 2 };
    let share = samples.powf(1.0 / patch.dimension() as f64) as usize / knots.elements().len();
    let (nodes, weights) = gauss(share.min(64).max(least));
    nodes.into_iter().zip(weights).chain([(0.0, 0.0), (1.0 - 1e-9, 0.0)]).collect()
}

fn indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..shape[2]).flat_map(move |k| (0..shape[1]).flat_map(move |j| (0..shape[0]).map(move |i| [i, j, k])))
}
