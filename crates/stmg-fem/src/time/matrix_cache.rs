//! One allocation of Kt and Mt for all equal slabs, so that the solvers can share their factorisations.

use std::sync::Arc;

use stmg_kernels::TimeMatrices;

use crate::time::scheme::Scheme;
use crate::time::timeline::Slab;

/// The number of different slabs whose matrices are kept.
const CAPACITY: usize = 64;

/// All that the matrices in time of a slab depend on, besides the degree.
#[derive(Clone, Copy)]
pub struct TimeMatrixKey {
    /// The slab.
    pub slab: Slab,
    /// The θ for which θ·(the slab's step) is the weight s of the test functions v + s ∂ₜv.
    pub theta: f64,
    /// Whether the slab has the term s ∫ k \[∇u\]·∇v at its bottom, as it does on a moving domain.
    pub has_gradient_jump: bool,
}

impl TimeMatrixKey {
    fn matches(&self, other: &Self) -> bool {
        // θ may depend on the step, and then differs between congruent slabs as much as their lengths do.
        let rounding = (self.slab.length() / other.slab.length() - 1.0).abs() + 8.0 * f64::EPSILON;
        self.slab.is_congruent(&other.slab)
            && (self.theta - other.theta).abs() <= 2.0 * rounding * self.theta
            && self.has_gradient_jump == other.has_gradient_jump
    }
}

/// The matrices in time of the slabs that were used last.
pub struct TimeMatrixCache {
    scheme: Scheme,
    /// The most recently used entry comes first.
    entries: Vec<(TimeMatrixKey, Arc<TimeMatrices>)>,
}

impl TimeMatrixCache {
    /// An empty cache.
    pub fn new(scheme: Scheme) -> Self {
        Self { scheme, entries: Vec::new() }
    }

    /// The matrices for a key.
    pub fn get(&mut self, key: TimeMatrixKey) -> Arc<TimeMatrices> {
        if let Some(place) = self.entries.iter().position(|(known, _)| known.matches(&key)) {
            self.entries[..=place].rotate_right(1);
        } else {
            let mut matrices = Scheme { theta: key.theta, ..self.scheme }.matrices(&key.slab);
            if key.has_gradient_jump {
                matrices = matrices.with_jump(key.theta * key.slab.step());
            }
            self.entries.truncate(CAPACITY - 1);
            self.entries.insert(0, (key, Arc::new(matrices)));
        }
        Arc::clone(&self.entries[0].1)
    }
}
