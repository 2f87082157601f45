//! The squares of the error norms, which add up over cells, slabs and ranks.

use std::ops::AddAssign;

/// The squares of the norms of the error e = u − uₕ, or a part of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct SquaredErrors {
    /// ‖e‖² in L2 of space and time.
    pub l2: f64,
    /// The square of the energy norm, without its term at the end.
    pub energy: f64,
    /// What the end of the last slab adds to the square of the energy norm.
    pub end: f64,
}

impl AddAssign for SquaredErrors {
    fn add_assign(&mut self, other: Self) {
        self.l2 += other.l2;
        self.energy += other.energy;
        self.end += other.end;
    }
}
