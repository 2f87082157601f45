//! A rank's part of Mx and Kx on one level of a hierarchy.

use std::rc::Rc;

use stmg_kernels::Stencil;

use crate::PatchSpace;
use crate::quadrature::Sums;

/// Mx\[i, j\] = ∫ m φⱼ φᵢ dξ and Kx\[i, j\] = ∫ C ∇φⱼ·∇φᵢ dξ + ∫ r φⱼ φᵢ dσ, over the unit box of parameters.
///
/// With the map's Jacobian J, m = c |det J| and C = k |det J| J⁻¹J⁻ᵀ; r is the Robin coefficient times the
/// ratio of a side's physical measure to its parametric one.
pub struct SpaceMatrices {
    /// The splines φ.
    pub space: PatchSpace,
    /// The principal submatrices on the space's ghosted region.
    pub stencil: Rc<Stencil<f64>>,
    /// The integral of each coefficient against each φᵢ of the ghosted region, one time DoF for each
    /// [`Moment`]. The smoother takes its means from them.
    pub(crate) moments: Sums,
}

/// A coefficient of the forms in [`SpaceMatrices`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// m
    Mass,
    /// C\[a, b\]; zero where the patch lacks a direction.
    Stiffness(usize, usize),
    /// r on the two sides across a direction.
    Robin(usize),
}

impl Moment {
    /// The number of time DoFs.
    pub const COUNT: usize = 10;

    /// The time DoF that holds this moment.
    pub fn time_dof(self) -> usize {
        match self {
            Self::Mass => 0,
            Self::Stiffness(a, b) if a == b => 1 + a,
            Self::Stiffness(a, b) => 3 + a + b,
            Self::Robin(a) => 7 + a,
        }
    }
}
