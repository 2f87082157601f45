//! The separable approximation of a box of splines, and an estimate of how good it is.
//!
//! In the parameters of a patch, Mx = ∫ m φⱼ φᵢ and Kx = ∫ C ∇φⱼ·∇φᵢ + ∫ r φⱼ φᵢ + ∮ α φⱼ φᵢ. The approximation replaces
//! m, r, α and the diagonal of C by their means over the box, and drops the rest of C. Both matrices are then sums of
//! Kronecker products, as fast diagonalisation needs. The extreme ratios of the true coefficients to their means bound
//! the eigenvalues of the true matrices against the approximate ones.

use std::array::from_fn;
use std::f64::consts::TAU;

use stmg_fem::assemble::moments::Moment;
use stmg_kernels::IndexBox;

use crate::averages::CoefficientAverages;

/// The true forms may exceed the approximate ones by this factor. Beyond 2 the smoother would amplify errors.
const MAX_OVERSHOOT: f64 = 1.5;
/// Lower bounds above this are not worth sharpening.
const HARMLESS_LOWER_BOUND: f64 = 0.4;
/// By dimension, the largest condition estimate of an approximation that is used.
const MAX_CONDITION: [f64; 3] = [7.5, 7.5, 20.0];
/// The entries of a symmetric 3 × 3 matrix: the diagonal, and then those above it.
const SYMMETRIC_ENTRIES: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];

/// The mean coefficients of a box, scaled up where the smoother would overshoot otherwise.
#[derive(Clone, Copy)]
pub(crate) struct SeparableApproximation {
    /// m
    pub capacity: f64,
    /// The diagonal of C.
    pub diffusion: [f64; 3],
    /// r, but at least 0.
    pub reaction: f64,
    /// For the two ends of each direction, α divided by the diffusion in that direction.
    pub robin: [[f64; 2]; 3],
    /// An estimate of the condition number of the true matrices against the approximate ones.
    pub condition_estimate: f64,
    /// Whether that estimate is small enough.
    pub is_adequate: bool,
}

/// The least and the greatest ratio of a true form to the approximate one.
#[derive(Clone, Copy)]
struct Bounds {
    low: f64,
    high: f64,
}

impl Bounds {
    fn at(ratio: f64) -> Self {
        Self { low: ratio, high: ratio }
    }

    fn include(&mut self, other: Self) {
        *self = Self { low: self.low.min(other.low), high: self.high.max(other.high) };
    }

    fn condition(self) -> f64 {
        self.high / self.low.max(1e-300)
    }

    /// The factor by which the approximate form must grow so that it does not overshoot.
    fn safety_factor(self) -> f64 {
        (self.high / MAX_OVERSHOOT).max(1.0)
    }
}

impl SeparableApproximation {
    /// The approximation on a box of `splines`.
    pub fn new(averages: &CoefficientAverages, splines: &IndexBox) -> Self {
        let dimension = averages.dimension();
        let capacity = averages.mean(Moment::Capacity, splines);
        let diffusion: [f64; 3] =
            from_fn(|a| if a < dimension { averages.mean(Moment::Diffusion(a, a), splines) } else { 0.0 });
        let reaction = averages.mean(Moment::Reaction, splines).max(0.0);
        let scales = SYMMETRIC_ENTRIES.map(|(a, b)| {
            if b < dimension { (diffusion[a].sqrt() * diffusion[b].sqrt()).recip() } else { 0.0 }
        });
        // Conduction across the box evens out a reaction coefficient that is small against this.
        let conduction: f64 = (0..3).map(|a| diffusion[a] / averages.length(splines, a).powi(2)).sum();

        let mut mass_bounds = Bounds::at(1.0);
        let mut stiffness_bounds = Bounds::at(1.0);
        for start in splines.rows() {
            let row = |moment: Moment| averages.moments_in_row(moment, start, splines);
            let capacities = row(Moment::Capacity);
            let reactions = row(Moment::Reaction);
            let tensors = SYMMETRIC_ENTRIES.map(|(a, b)| row(Moment::Diffusion(a, b)));
            for (i, volume) in averages.volumes_in_row(start, splines).enumerate() {
                let density = volume.recip();
                mass_bounds.include(Bounds::at(capacities[i] * density / capacity));
                let tensor = from_fn(|k| {
                    if (dimension..3).contains(&k) { 1.0 } else { tensors[k][i] * density * scales[k] }
                });
                stiffness_bounds.include(eigenvalue_bounds(tensor, stiffness_bounds));
                if reaction > 0.0 {
                    let local = (reactions[i] * density).max(0.0);
                    stiffness_bounds.include(Bounds::at((conduction + local) / (conduction + reaction)));
                }
            }
        }
        let robin = from_fn(|a| {
            averages.end_layers(splines, a).map(|layer| {
                let Some(layer) = layer else { return 0.0 };
                let mean = |splines: &IndexBox| {
                    averages.mean(Moment::Film(a), splines) * averages.length(&layer, a) / diffusion[a]
                };
                let robin = mean(&layer);
                // Conduction into the box evens out a Robin coefficient that is small against this.
                let conduction = averages.length(splines, a).recip();
                for index in layer.indices().filter(|_| robin > 0.0) {
                    let local = mean(&IndexBox::from_ranges(|b| index[b]..index[b] + 1));
                    stiffness_bounds.include(Bounds::at((conduction + local) / (conduction + robin)));
                }
                robin
            })
        });
        let condition_estimate = stiffness_bounds.condition().max(mass_bounds.condition());
        let is_poor = condition_estimate > MAX_CONDITION[dimension - 1];
        Self {
            capacity: capacity * mass_bounds.safety_factor(),
            diffusion: diffusion.map(|value| value * stiffness_bounds.safety_factor()),
            reaction: reaction * stiffness_bounds.safety_factor(),
            robin,
            condition_estimate,
            is_adequate: !is_poor,
        }
    }
}

/// Bounds on the eigenvalues of a symmetric 3 × 3 matrix. They are Gershgorin's, unless those would widen the `known`
/// bounds to a point that matters: then they are exact.
fn eigenvalue_bounds([a, b, c, ab, ac, bc]: [f64; 6], known: Bounds) -> Bounds {
    let radii = [ab.abs() + ac.abs(), ab.abs() + bc.abs(), ac.abs() + bc.abs()];
    let low = (a - radii[0]).min(b - radii[1]).min(c - radii[2]);
    let high = (a + radii[0]).max(b + radii[1]).max(c + radii[2]);
    if low >= known.low.min(HARMLESS_LOWER_BOUND) && high <= known.high.max(MAX_OVERSHOOT) {
        return Bounds { low, high };
    }
    // The three real roots of the characteristic polynomial, by the trigonometric method.
    let mean = (a + b + c) / 3.0;
    let [a, b, c] = [a - mean, b - mean, c - mean];
    let spread = ((a * a + b * b + c * c) / 6.0 + (ab * ab + ac * ac + bc * bc) / 3.0).sqrt().max(1e-100);
    let determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac);
    let angle = (0.5 * determinant / spread.powi(3)).clamp(-1.0, 1.0).acos() / 3.0;
    Bounds { low: mean + 2.0 * spread * (angle + TAU / 3.0).cos(), high: mean + 2.0 * spread * angle.cos() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_that_matter_are_exact() {
        // 0.1·I + 0.9·(all ones) has the eigenvalues 0.1, 0.1 and 2.8. Gershgorin's lower bound is negative.
        let Bounds { low, high } = eigenvalue_bounds([1.0, 1.0, 1.0, 0.9, 0.9, 0.9], Bounds::at(1.0));
        assert!((low - 0.1).abs() < 1e-7 && (high - 2.8).abs() < 1e-12, "{low} {high}");
    }
}
