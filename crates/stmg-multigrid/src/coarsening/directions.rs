//! The strengths of the couplings along each direction of each patch, from the coefficients.

use stmg_fem::space::strengths::Strengths;
use stmg_kernels::IndexBox;
use stmg_parallel::Comm;

use crate::averages::CoefficientAverages;

/// A box is sampled at no more than about so many splines.
const MAX_SAMPLES: usize = 5003;

/// A box of splines that a rank owns, with the averages of its coefficients.
pub(crate) struct SampledBox<'a> {
    pub patch: usize,
    pub splines: IndexBox,
    pub averages: &'a CoefficientAverages,
}

/// The strengths of the coefficients on so many `patches`, which the `boxes` of all ranks tile. Collective.
pub(crate) fn strengths_of_coefficients<'a>(
    comm: &Comm,
    patches: usize,
    boxes: impl Iterator<Item = SampledBox<'a>>,
) -> Strengths {
    // For each patch, the three sums and the number of samples.
    let mut sums = vec![[0.0; 4]; patches];
    for SampledBox { patch, splines, averages } in boxes {
        let stride = 1 + splines.len() / MAX_SAMPLES;
        let [totals @ .., weight] = &mut sums[patch];
        for spline in splines.indices().step_by(stride) {
            for (a, total) in totals.iter_mut().enumerate().take(averages.dimension()) {
                *total += stride as f64 * averages.log_strength(spline, a);
            }
            *weight += stride as f64;
        }
    }
    comm.sum_each(sums.as_flattened_mut());
    Strengths(sums.into_iter().map(|[totals @ .., weight]| totals.map(|total| total / weight)).collect())
}
