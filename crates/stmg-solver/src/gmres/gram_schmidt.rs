//! Classical Gram–Schmidt, repeated once if it has cancelled too much (Daniel, Gragg, Kaufman and Stewart, 1976).
//!
//! One pass takes all inner products in a single reduction.

use stmg_kernels::{Real, vector};
use stmg_parallel::Comm;

/// A second pass follows if the first leaves less than this share of a vector's squared norm.
const REORTHOGONALISATION_THRESHOLD: f64 = 0.1;

/// Vectors that are orthogonal, but not normalised.
pub(super) struct OrthogonalVectors<'a, R> {
    /// The ranks that share each vector.
    pub comm: &'a Comm,
    pub vectors: Vec<&'a [R]>,
    pub norms: &'a [f64],
}

impl<R: Real> OrthogonalVectors<'_, R> {
    /// The components along the normalised vectors, from the `inner_products` with the stored ones.
    pub fn components(&self, inner_products: &[f64]) -> Vec<f64> {
        inner_products.iter().zip(self.norms).map(|(product, norm)| product / norm).collect()
    }

    /// Makes `w` orthogonal to the vectors, and returns the norm that is left. The caller knows the `squared_norm` and
    /// the `components` of `w`. A second pass adds its corrections to the components. Collective.
    pub fn orthogonalise(&self, w: &mut [R], squared_norm: f64, components: &mut [f64]) -> f64 {
        let mut remainder = self.subtract(w, components);
        if remainder < REORTHOGONALISATION_THRESHOLD * squared_norm {
            let mut inner_products = vector::dots(w, &self.vectors);
            self.comm.sum_each(&mut inner_products);
            let corrections = self.components(&inner_products);
            remainder = self.subtract(w, &corrections);
            components.iter_mut().zip(&corrections).for_each(|(component, more)| *component += more);
        }
        remainder.sqrt()
    }

    /// Subtracts `components` from `w`, and returns its new squared norm. Collective.
    fn subtract(&self, w: &mut [R], components: &[f64]) -> f64 {
        let weights: Vec<f64> = components.iter().zip(self.norms).map(|(part, norm)| -part / norm).collect();
        self.comm.sum(vector::add_combination(w, &weights, &self.vectors))
    }
}
