//! The mass matrix Mx and the stiffness matrix Kx, distributed by rows.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use sprs::CsMat;
use stmg_kernels::{
    Addend, Buffer, CsrMatrix, CsrProduct, OwnedRows, Real, SpaceTimeVector, SpatialMatrix, Stencil,
    StencilResidual, TimeAxis, VectorShape,
};
use stmg_parallel::{BoxPartition, Comm, DofMap};

use crate::distribution::{DofDistribution, contiguous_rows, sorted_rows};
use crate::mass_stiffness::MassStiffness;
use crate::version::Version;

/// How one rank stores its part of Mx and Kx.
#[derive(Clone)]
pub enum SpatialStorage<R = f64> {
    /// Symmetric matrices on a tensor grid, stored by diagonals.
    Stencil {
        /// The principal submatrices of the rank's owned and ghost DoFs.
        stencil: Rc<Stencil<R>>,
        /// The owners of the DoFs.
        partition: BoxPartition,
    },
    /// Any matrices on one sparsity pattern, stored as compressed sparse rows.
    Csr {
        /// The rows that the rank owns, with entries `[mass, stiffness]` and local column numbers.
        matrix: Rc<CsrMatrix<[R; 2]>>,
        /// The DoFs of the rows and columns.
        dof_map: Rc<DofMap>,
    },
}

/// Mx and Kx in the precision `R`, distributed over the ranks that share a slab.
///
/// The values never change. A clone is cheap, because it shares them.
#[derive(Clone)]
pub struct SpatialMatrices<R = f64> {
    storage: SpatialStorage<R>,
    distribution: Rc<DofDistribution>,
    workspace: Rc<Workspace<R>>,
    version: Version,
}

/// What the residual kernels need besides the matrices. It is allocated on first use.
struct Workspace<R> {
    stencil_rows: OnceCell<OwnedRows<R>>,
    csr_scratch: RefCell<Buffer<R>>,
}

impl<R: Real> SpatialMatrices<R> {
    fn new(storage: SpatialStorage<R>, distribution: Rc<DofDistribution>) -> Self {
        let workspace = Workspace { stencil_rows: OnceCell::new(), csr_scratch: RefCell::default() };
        Self { storage, distribution, workspace: Rc::new(workspace), version: Version::unique() }
    }

    /// The ranks that share the matrices.
    pub fn comm(&self) -> &Comm {
        self.distribution.comm()
    }

    /// This rank's values.
    pub fn storage(&self) -> &SpatialStorage<R> {
        &self.storage
    }

    /// The owners of the rows.
    pub fn distribution(&self) -> &Rc<DofDistribution> {
        &self.distribution
    }

    /// The key that identifies the values in caches.
    pub fn version(&self) -> Version {
        self.version
    }

    /// The shape of the vectors with so many time DoFs that the matrices multiply.
    pub fn shape(&self, time_dofs: usize) -> VectorShape {
        match &self.storage {
            SpatialStorage::Stencil { stencil, .. } => stencil.shape(time_dofs),
            SpatialStorage::Csr { dof_map, .. } => {
                VectorShape { time_dofs, space_dofs: dof_map.len(), margin: 0 }
            }
        }
    }

    /// Writes r = `scale`·(b − Lx) at the owned DoFs and returns this rank's part of ‖r‖², where L is the Kronecker
    /// form of these matrices and those of `time`. The ghost DoFs and the inflow of `x` must be up to date.
    pub fn local_residual<X: Real, T: Real>(
        &self,
        time: &TimeAxis<R>,
        b: &SpaceTimeVector<X>,
        x: &SpaceTimeVector<X>,
        scale: f64,
        r: &mut SpaceTimeVector<T>,
    ) -> f64 {
        match &self.storage {
            SpatialStorage::Stencil { stencil, partition } => {
                let owned_rows =
                    || OwnedRows::new(&partition.owned(self.comm().rank()), &stencil.index_box());
                let owned = self.workspace.stencil_rows.get_or_init(owned_rows);
                StencilResidual { stencil, owned, time }.apply(b, x, scale, r)
            }
            SpatialStorage::Csr { matrix, dof_map } => {
                let product = CsrProduct { space: matrix, rows: dof_map.n_owned_free(), time: Some(time) };
                let scratch = &mut self.workspace.csr_scratch.borrow_mut();
                product.apply((-scale, x), Addend::Scaled(b, scale), r, scratch)
            }
        }
    }
}

impl SpatialMatrices {
    /// Matrices on a tensor grid. The `stencil` covers the box that this rank owns in the `partition`, grown by the
    /// stencil's width within the grid. Collective.
    pub fn from_stencil(stencil: Rc<Stencil<f64>>, comm: &Comm, partition: BoxPartition) -> Self {
        let distribution = DofDistribution::structured(comm, partition, stencil.index_box());
        Self::new(SpatialStorage::Stencil { stencil, partition }, Rc::new(distribution))
    }

    /// Matrices with a row for each DoF that this rank owns. A `matrix` without rows stands in where a problem has no
    /// matrices in space: it has no diagonal, and cannot be applied. Collective.
    pub fn from_csr(matrix: Rc<CsrMatrix<[f64; 2]>>, dof_map: Rc<DofMap>) -> Self {
        let distribution = DofDistribution::unstructured(Rc::clone(&dof_map));
        Self::new(SpatialStorage::Csr { matrix, dof_map }, Rc::new(distribution))
    }

    /// A copy in the precision `R`, with each matrix multiplied by its factor in `scales`.
    pub fn scaled<R: Real>(&self, scales: MassStiffness) -> SpatialMatrices<R> {
        let storage = match &self.storage {
            SpatialStorage::Stencil { stencil, partition } => SpatialStorage::Stencil {
                stencil: Rc::new(stencil.converted(scales.into())),
                partition: *partition,
            },
            SpatialStorage::Csr { matrix, dof_map } => {
                let convert = |[mass, stiffness]: [f64; 2]| {
                    [R::of(mass * scales.mass), R::of(stiffness * scales.stiffness)]
                };
                SpatialStorage::Csr { matrix: Rc::new(matrix.map(convert)), dof_map: Rc::clone(dof_map) }
            }
        };
        SpatialMatrices::new(storage, Rc::clone(&self.distribution))
    }

    /// The ratio of the largest to the least diagonal entry, of whichever matrix has the greater. Collective.
    pub fn diagonal_spread(&self) -> f64 {
        let diagonal: Vec<MassStiffness> = self.diagonal().collect();
        let largest = MassStiffness::global_max(self.comm(), diagonal.iter().copied());
        let reciprocals =
            diagonal.iter().map(|pair| pair.map(|entry| if entry > 0.0 { entry.recip() } else { 0.0 }));
        let spread = MassStiffness::global_max(self.comm(), reciprocals).zip_with(largest, |a, b| a * b);
        spread.mass.max(spread.stiffness)
    }

    /// The diagonal entries in the rows of the unconstrained DoFs that this rank owns.
    pub fn diagonal(&self) -> Box<dyn Iterator<Item = MassStiffness> + '_> {
        match &self.storage {
            SpatialStorage::Stencil { stencil, .. } => {
                let mass = stencil.diagonal(SpatialMatrix::Mass, [0; 3]);
                let stiffness = stencil.diagonal(SpatialMatrix::Stiffness, [0; 3]);
                let rows = self.distribution.owned_ranges().into_iter().flatten();
                Box::new(rows.map(|row| MassStiffness { mass: mass[row], stiffness: stiffness[row] }))
            }
            SpatialStorage::Csr { matrix, dof_map } => {
                let rows = 0..dof_map.n_owned_free().min(matrix.rows());
                Box::new(rows.map(|row| {
                    let entry = matrix.row(row).find(|&(column, _)| column == row);
                    entry.map_or_else(MassStiffness::default, |(_, values)| values.into())
                }))
            }
        }
    }

    /// This rank's rows of both matrices, among the unconstrained DoFs in the contiguous numbering. Collective.
    pub fn contiguous_rows(&self) -> CsMat<MassStiffness> {
        match &self.storage {
            SpatialStorage::Stencil { stencil, partition } => {
                let ghosted = stencil.index_box();
                let numbers = partition.contiguous_numbers(&ghosted);
                let owned = partition.owned(self.comm().rank());
                sorted_rows(owned.indices(), partition.index_box().len(), |row, entries| {
                    stencil.for_row(row, &ghosted, |column, mass, stiffness| {
                        // Basis functions within the stencil's width may still have disjoint supports.
                        if mass != 0.0 {
                            let number = numbers[ghosted.offset(column)] as usize;
                            entries.push((number, MassStiffness { mass, stiffness }));
                        }
                    });
                })
            }
            SpatialStorage::Csr { matrix, dof_map } => {
                contiguous_rows(dof_map, &matrix.pattern, |entry| matrix.values[entry].into())
            }
        }
    }
}
