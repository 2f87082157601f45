//! The subdomain solver of the Schwarz smoother: the fast diagonalisation method (FDM).
//!
//! If VᵀMxV = diag(m) and VᵀKxV = diag(k) on a subdomain, then Mx u′ + Kx u = r splits into one scalar
//! equation m û′ + k û = r̂ for each mode, with r̂ = Vᵀr and u = Vû. On a box with separable coefficients, V
//! is a Kronecker product of one-dimensional eigenbases. A transform of nᵈ DoFs then costs 2·d·nᵈ⁺¹
//! operations for each time DoF, where a dense V costs 2·n²ᵈ.
//!
//! The method is from Lynch, Rice and Thomas, *Direct solution of partial difference equations by tensor
//! product methods*, Numer. Math. 6 (1964).
//!
//! This file builds the solvers. The transforms are in `fdm_transform`, and the scalar equations in
//! `time_solve`.

use std::sync::Arc;

use crate::runs::{DofRun, encode_runs};
use crate::space_time_vector::{PADDING, padded_stride};
use crate::{Eigenbasis, IndexBox, Real};

/// Modes are transformed in groups of this size along the first direction, so a box whose width is a
/// multiple of it wastes no SIMD lanes.
pub const MODE_GROUP: usize = PADDING;

/// \[m, k\] of the modes that only fill a group. Their right-hand side is zero. Both numbers are positive, so
/// that the pivots are not zero where a slab has no time derivative (a steady state) or no mass matrix.
const PADDING_MODE: [f64; 2] = [1.0, 1.0];

/// The matrix V of a subdomain.
pub(crate) enum ModalBasis<R> {
    /// A Kronecker product of one eigenbasis for each direction.
    Tensor { axes: [Arc<Eigenbasis<R>>; 3], dofs: TensorDofs },
    /// A dense matrix on a list of DoFs, the owned ones first.
    Dense { eigenbasis: Eigenbasis<R>, dofs: Vec<usize> },
    /// The identity on the owned DoFs.
    Identity,
}

/// Where the DoFs of a tensor-product subdomain lie in a vector.
pub(crate) enum TensorDofs {
    /// In a box of a structured grid, which starts at the DoF `first`.
    Box { first: usize, row_stride: usize, layer_stride: usize },
    /// Anywhere. The residual counts as zero at the positions that no run covers.
    Runs(Vec<DofRun>),
}

/// One overlapping subdomain, with a basis V in which Mx and Kx are diagonal or are approximated as diagonal.
pub struct FdmSolver<R> {
    pub(crate) basis: ModalBasis<R>,
    /// The diagonal of VᵀMxV, padding modes included.
    pub(crate) mass: Vec<R>,
    /// The diagonal of VᵀKxV, padding modes included.
    pub(crate) stiffness: Vec<R>,
    /// The DoFs that the subdomain writes, with their positions in the result of the backward transform.
    pub(crate) owned: Vec<DofRun>,
}

impl<R: Real> FdmSolver<R> {
    /// A box of a structured grid, with Mx = `mass`·(M ⊗ M ⊗ M) and Kx = Σₐ `stiffness`\[a\]·(M ⊗ Kₐ ⊗ M).
    ///
    /// The vectors cover `vector_box`, and the subdomain starts at the index `corner`. The eigenvectors of
    /// each axis must be M-orthonormal. An axis with a single DoF must have the eigenvector 1.
    pub fn tensor(
        vector_box: &IndexBox,
        corner: [usize; 3],
        axes: [Arc<Eigenbasis<R>>; 3],
        mass: f64,
        stiffness: [f64; 3],
    ) -> Self {
        let subdomain = IndexBox::from_ranges(|a| corner[a]..corner[a] + axes[a].len());
        assert_eq!(subdomain.intersect(vector_box), subdomain, "a subdomain lies inside the vector's box");
        let owned_box =
            IndexBox::from_ranges(|a| corner[a] + axes[a].owned.start..corner[a] + axes[a].owned.end);
        let owned = (owned_box.rows().enumerate())
            .map(|(i, row)| DofRun {
                dof: vector_box.offset(row),
                local: i * axes[0].padded_owned_len(),
                len: axes[0].owned.len(),
            })
            .collect();
        let (mass, stiffness) = tensor_diagonals(&axes, |mode| {
            [mass, (0..3).map(|a| stiffness[a] * axes[a].eigenvalues()[mode[a]]).sum()]
        });
        let [nx, ny, _] = vector_box.size();
        let dofs =
            TensorDofs::Box { first: vector_box.offset(corner), row_stride: nx, layer_stride: nx * ny };
        Self { basis: ModalBasis::Tensor { axes, dofs }, mass, stiffness, owned }
    }

    /// Adds a constant reaction term: `reaction` ≥ 0 is added to the stiffness eigenvalue of every mode.
    ///
    /// For a solver from [`tensor`](Self::tensor) this gives
    /// Kx = Σₐ `stiffness`\[a\]·(M ⊗ Kₐ ⊗ M) + `reaction`·(M ⊗ M ⊗ M), with the one-dimensional matrices of
    /// its eigenbases. So `reaction` is scaled like `stiffness`, and is not multiplied by `mass`.
    #[must_use]
    pub fn with_reaction(mut self, reaction: f64) -> Self {
        assert!(reaction >= 0.0, "a negative reaction can make a subdomain problem singular");
        for eigenvalue in &mut self.stiffness {
            *eigenvalue = R::of(eigenvalue.double() + reaction);
        }
        self
    }

    /// A tensor-product subdomain whose DoFs lie anywhere in the vector.
    ///
    /// `dof_at` gives the DoF at a tensor index, if there is one. The subdomain writes a DoF if all axes own
    /// its index and `is_owned` accepts it. `diagonals` gives \[m, k\] of each mode.
    pub fn gathered(
        axes: [Arc<Eigenbasis<R>>; 3],
        dof_at: impl Fn([usize; 3]) -> Option<usize>,
        mut is_owned: impl FnMut(usize) -> bool,
        diagonals: impl Fn([usize; 3]) -> [f64; 2],
    ) -> Self {
        let subdomain = IndexBox::from_ranges(|a| 0..axes[a].len());
        let runs = encode_runs(
            subdomain.indices().enumerate().filter_map(|(local, index)| Some((local, dof_at(index)?))),
        );
        let owned_box = IndexBox::from_ranges(|a| axes[a].owned.clone());
        let padded_box =
            owned_box.with_range(0, owned_box.lower[0]..owned_box.lower[0] + axes[0].padded_owned_len());
        let owned = encode_runs(owned_box.indices().filter_map(|index| {
            let dof = dof_at(index).filter(|&dof| is_owned(dof))?;
            Some((padded_box.offset(index), dof))
        }));
        let (mass, stiffness) = tensor_diagonals(&axes, diagonals);
        Self { basis: ModalBasis::Tensor { axes, dofs: TensorDofs::Runs(runs) }, mass, stiffness, owned }
    }

    /// Point Jacobi in space on some `dofs`, which is fastest if they are consecutive. `diagonals` gives the diagonal
    /// entries of Mx and Kx at a DoF.
    pub fn pointwise(dofs: impl IntoIterator<Item = usize>, diagonals: impl Fn(usize) -> [f64; 2]) -> Self {
        let dofs: Vec<usize> = dofs.into_iter().collect();
        let (mass, stiffness) = padded_diagonals(dofs.len(), |mode| diagonals(dofs[mode]));
        let owned = encode_runs(dofs.into_iter().enumerate());
        Self { basis: ModalBasis::Identity, mass, stiffness, owned }
    }

    /// A subdomain with a dense basis on any `dofs`, the owned ones first. The diagonal of VᵀMxV is `mass`,
    /// and the diagonal of VᵀKxV is the eigenvalues of `eigenbasis`.
    pub fn dense(dofs: Vec<usize>, mut eigenbasis: Eigenbasis<R>, mass: &[f64]) -> Self {
        assert!(
            dofs.len() == eigenbasis.len() && mass.len() == eigenbasis.len() && eigenbasis.owned.start == 0
        );
        eigenbasis.keep_only_fastest_index();
        let (mass, stiffness) =
            padded_diagonals(dofs.len(), |mode| [mass[mode], eigenbasis.eigenvalues()[mode]]);
        let owned = encode_runs(dofs[eigenbasis.owned.clone()].iter().copied().enumerate());
        Self { basis: ModalBasis::Dense { eigenbasis, dofs }, mass, stiffness, owned }
    }

    /// The number of modes, padding included.
    pub fn modes(&self) -> usize {
        self.mass.len()
    }

    /// Whether a `mode` only fills a group.
    pub(crate) fn is_padding(&self, mode: usize) -> bool {
        match &self.basis {
            ModalBasis::Tensor { axes, .. } => mode % axes[0].padded_len() >= axes[0].len(),
            ModalBasis::Dense { dofs, .. } => mode >= dofs.len(),
            ModalBasis::Identity => self.owned.last().is_none_or(|run| mode >= run.local + run.len),
        }
    }

    /// The DoFs whose residual the subdomain reads. They include those that it writes.
    pub fn dofs(&self) -> Vec<usize> {
        let of_runs = |runs: &[DofRun]| runs.iter().flat_map(|run| run.dof..run.dof + run.len).collect();
        match &self.basis {
            ModalBasis::Tensor { axes, dofs: TensorDofs::Box { first, row_stride, layer_stride } } => {
                let subdomain = IndexBox::from_ranges(|a| 0..axes[a].len());
                subdomain.indices().map(|[i, j, k]| first + i + j * row_stride + k * layer_stride).collect()
            }
            ModalBasis::Tensor { dofs: TensorDofs::Runs(runs), .. } => of_runs(runs),
            ModalBasis::Dense { dofs, .. } => dofs.clone(),
            ModalBasis::Identity => of_runs(&self.owned),
        }
    }

    /// The distance between the time DoFs in an array of modal coefficients.
    pub(crate) fn modal_stride(&self) -> usize {
        padded_stride(self.modes())
    }
}

/// The diagonals of VᵀMxV and VᵀKxV for `len` modes, padded to whole groups.
fn padded_diagonals<R: Real>(len: usize, diagonals: impl Fn(usize) -> [f64; 2]) -> (Vec<R>, Vec<R>) {
    (0..len.next_multiple_of(PADDING))
        .map(|mode| if mode < len { diagonals(mode) } else { PADDING_MODE })
        .map(|[mass, stiffness]| (R::of(mass), R::of(stiffness)))
        .unzip()
}

/// The diagonals of VᵀMxV and VᵀKxV for a tensor-product basis, padded along the first direction.
fn tensor_diagonals<R: Real>(
    axes: &[Arc<Eigenbasis<R>>; 3],
    diagonals: impl Fn([usize; 3]) -> [f64; 2],
) -> (Vec<R>, Vec<R>) {
    let modes = IndexBox::whole([axes[0].padded_len(), axes[1].len(), axes[2].len()]);
    let mut mass = Vec::with_capacity(modes.len());
    let mut stiffness = Vec::with_capacity(modes.len());
    modes.indices().for_each(|mode| {
        let [m, k] = if mode[0] < axes[0].len() { diagonals(mode) } else { PADDING_MODE };
        mass.push(R::of(m));
        stiffness.push(R::of(k));
    });
    (mass, stiffness)
}
