//! A pair of numbers, one for each of the two matrices in space.

use stmg_parallel::Comm;

/// A number that belongs to the mass matrix Mx and one that belongs to the stiffness matrix Kx: two entries at the
/// same position, two scale factors, two traces.
///
/// The kernels store such a pair as the array `[mass, stiffness]`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MassStiffness {
    /// The number for Mx.
    pub mass: f64,
    /// The number for Kx.
    pub stiffness: f64,
}

impl MassStiffness {
    /// One `value` for both matrices.
    pub fn both(value: f64) -> Self {
        Self { mass: value, stiffness: value }
    }

    /// Applies a function to both numbers.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self { mass: function(self.mass), stiffness: function(self.stiffness) }
    }

    /// Combines two pairs, matrix by matrix.
    pub fn zip_with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        Self { mass: function(self.mass, other.mass), stiffness: function(self.stiffness, other.stiffness) }
    }

    /// The largest numbers, and at least zero, among the `pairs` of all ranks. Collective.
    pub fn global_max(comm: &Comm, pairs: impl Iterator<Item = Self>) -> Self {
        let local = pairs.fold(Self::default(), |largest, pair| largest.zip_with(pair, f64::max));
        let mut largest: [f64; 2] = local.into();
        comm.max_each(&mut largest);
        largest.into()
    }

    /// The sums of the `pairs` of all ranks. Collective.
    pub fn global_sum(comm: &Comm, pairs: impl Iterator<Item = Self>) -> Self {
        let local = pairs.fold(Self::default(), |sum, pair| sum.zip_with(pair, |a, b| a + b));
        let mut sums: [f64; 2] = local.into();
        comm.sum_each(&mut sums);
        sums.into()
    }
}

impl From<[f64; 2]> for MassStiffness {
    #[inline]
    fn from([mass, stiffness]: [f64; 2]) -> Self {
        Self { mass, stiffness }
    }
}

impl From<MassStiffness> for [f64; 2] {
    #[inline]
    fn from(pair: MassStiffness) -> Self {
        [pair.mass, pair.stiffness]
    }
}
