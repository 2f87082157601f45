//! The block-bidiagonal operator L of a window: (Lu)ₙ = Aₙuₙ − Bₙuₙ₋₁.
//!
//! In the Kronecker form Aₙ = Mx ⊗ Kt + Kx ⊗ Mt, one product takes about 4 (nonzeros per row of Mx + nonzeros per
//! row of Mt) operations per unknown, and the matrices take no memory that grows with the number of slabs. In the
//! assembled form, both the operations and the memory per unknown grow with the product of the two counts.

use std::rc::Rc;
use std::sync::Arc;

use sprs::CsMat;
use stmg_kernels::{Real, SlabMatrices, SpaceTimeVector, VectorShape, vector};
use stmg_parallel::DofMap;

use crate::distribution::{DofDistribution, contiguous_rows};
use crate::mass_stiffness::MassStiffness;
use crate::spatial_matrices::SpatialMatrices;
use crate::version::{OperatorVersion, Version};
use crate::window::Window;

/// How one rank stores its part of a space-time operator.
#[derive(Clone)]
pub enum OperatorStorage {
    /// Mx and Kx, whose Kronecker products with the window's time matrices make up the operator.
    Kronecker(SpatialMatrices),
    /// Every entry of Aₙ and Bₙ.
    Assembled(AssembledMatrices),
}

/// The entries of Aₙ and Bₙ for a rank's slabs, with the DoFs of their rows and columns.
#[derive(Clone)]
pub struct AssembledMatrices {
    values: Rc<SlabMatrices>,
    dof_map: Rc<DofMap>,
    distribution: Rc<DofDistribution>,
    version: Version,
}

impl AssembledMatrices {
    /// The entries.
    pub fn values(&self) -> &Rc<SlabMatrices> {
        &self.values
    }

    /// The spatial DoFs.
    pub fn dof_map(&self) -> &Rc<DofMap> {
        &self.dof_map
    }

    /// This rank's rows of the sparsity pattern in space, among the unconstrained DoFs in the contiguous numbering.
    /// Each value is the index of that entry in the pattern of [`values`](Self::values). Collective.
    pub fn contiguous_pattern(&self) -> CsMat<usize> {
        contiguous_rows(&self.dof_map, &self.values.pattern, |entry| entry)
    }

    /// The entries for writing. They are copied first if a clone shares them.
    fn values_mut(&mut self) -> &mut SlabMatrices {
        if Rc::get_mut(&mut self.values).is_none() {
            let shared = &self.values;
            let mut copy = SlabMatrices::zeros(&shared.pattern, shared.time_dofs, shared.half_bandwidth);
            copy.values.copy_from_slice(&shared.values);
            self.values = Rc::new(copy);
        }
        self.version = Version::unique();
        Rc::get_mut(&mut self.values).expect("the values are no longer shared")
    }
}

/// The diagonal in space of an operator, for each unconstrained DoF that a rank owns.
enum SpatialDiagonal<'a> {
    /// The entries of Mx and Kx.
    Kronecker(Vec<MassStiffness>),
    /// The index of each diagonal entry in the pattern of the `values`.
    Assembled { values: &'a SlabMatrices, entries: Vec<usize> },
}

/// The two factors in r = `result`·(b − `operator`·Lx).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ResidualScaling {
    /// The factor of L.
    pub operator: f64,
    /// The factor of the whole residual.
    pub result: f64,
}

impl ResidualScaling {
    /// The scaling of r = `factor`·(b − Lx).
    pub fn of_result(factor: f64) -> Self {
        Self { operator: 1.0, result: factor }
    }
}

/// The true operator L of one window, in double precision. A clone is cheap, because it shares the values.
#[derive(Clone)]
pub struct SpaceTimeOperator {
    window: Window,
    storage: OperatorStorage,
}

impl SpaceTimeOperator {
    /// The operator with Aₙ = Mx ⊗ Kt + Kx ⊗ Mt, from the time matrices of a `window` and the `matrices` in space.
    pub fn kronecker(window: Window, matrices: SpatialMatrices) -> Self {
        Self { window, storage: OperatorStorage::Kronecker(matrices) }
    }

    /// The operator with the assembled `matrices`. The time matrices of the `window` give the sizes and bandwidths of
    /// the slabs, and serve preconditioners. Collective among the ranks that share a slab.
    pub fn assembled(window: Window, dof_map: Rc<DofMap>, matrices: SlabMatrices) -> Self {
        assert_eq!(matrices.time_dofs, window.time_dofs(), "the matrices cover this rank's slabs");
        let distribution = Rc::new(DofDistribution::unstructured(Rc::clone(&dof_map)));
        let matrices = AssembledMatrices {
            values: Rc::new(matrices),
            dof_map,
            distribution,
            version: Version::unique(),
        };
        Self { window, storage: OperatorStorage::Assembled(matrices) }
    }

    /// The slabs and the ranks.
    pub fn window(&self) -> &Window {
        &self.window
    }

    /// This rank's values.
    pub fn storage(&self) -> &OperatorStorage {
        &self.storage
    }

    /// The owners of the spatial DoFs.
    pub fn distribution(&self) -> &DofDistribution {
        match &self.storage {
            OperatorStorage::Kronecker(matrices) => matrices.distribution(),
            OperatorStorage::Assembled(matrices) => &matrices.distribution,
        }
    }

    /// The shape of the vectors that the operator multiplies.
    pub fn shape(&self) -> VectorShape {
        let time_dofs = self.window.time_dofs();
        match &self.storage {
            OperatorStorage::Kronecker(matrices) => matrices.shape(time_dofs),
            OperatorStorage::Assembled(matrices) => {
                VectorShape { time_dofs, space_dofs: matrices.dof_map.len(), margin: 0 }
            }
        }
    }

    /// The key that identifies this rank's values in caches.
    pub fn version(&self) -> OperatorVersion {
        let storage = match &self.storage {
            OperatorStorage::Kronecker(matrices) => matrices.version(),
            OperatorStorage::Assembled(matrices) => matrices.version,
        };
        OperatorVersion::new(storage, &self.window)
    }

    /// Whether the operator has, on every rank, the values of an earlier [`version`](Self::version). Collective.
    pub fn has_version(&self, version: &OperatorVersion) -> bool {
        self.window.grid.world.min(f64::from(self.version() == *version)) > 0.0
    }

    /// Decouples the first time DoF from the others, for an initial value that is imposed strongly. With a zero
    /// right-hand side there, the solution is zero in that time DoF. Only the ranks that hold the first slab call it.
    pub fn constrain_first_time_dof(&mut self) {
        let first_slab = &mut self.window.time_matrices[0];
        *first_slab = Arc::new(first_slab.with_constrained_start());
        if let OperatorStorage::Assembled(matrices) = &mut self.storage {
            matrices.values_mut().constrain_first_time_dof();
        }
    }

    /// Writes `scale`·|D|·|x| at the owned DoFs, where D has those entries of each Aₙ that lie on the diagonal in space,
    /// and the absolute values are taken entry by entry.
    ///
    /// This is about the size of the terms that each row of Lx sums. Times the unit roundoff, it is the residual that
    /// rounding alone leaves. Returns this rank's part of the squared norm. Does not communicate.
    pub fn term_sizes<T: Real>(
        &self,
        x: &SpaceTimeVector<f64>,
        scale: f64,
        sizes: &mut SpaceTimeVector<T>,
    ) -> f64 {
        let rows: Vec<usize> = self.distribution().owned_ranges().into_iter().flatten().collect();
        let diagonal = match &self.storage {
            OperatorStorage::Kronecker(matrices) => SpatialDiagonal::Kronecker(matrices.diagonal().collect()),
            OperatorStorage::Assembled(AssembledMatrices { values, .. }) => {
                let pattern = &values.pattern;
                let entry = |&row: &usize| {
                    let place = pattern.row(row).iter().position(|&column| column as usize == row);
                    pattern.entries(row).start + place.expect("each row has a diagonal entry")
                };
                SpatialDiagonal::Assembled { values, entries: rows.iter().map(entry).collect() }
            }
        };
        let mut squared_norm = 0.0;
        let mut sums = vec![0.0; rows.len()];
        for (slab, time_dofs) in self.window.time_matrices.iter().zip(self.window.slab_time_dofs()) {
            for (i, time_dof) in time_dofs.clone().enumerate() {
                sums.fill(0.0);
                for j in slab.columns(i) {
                    let x = x.time_dof(time_dofs.start + j);
                    let [kt, mt] = slab.entry(i, j);
                    for (k, (sum, &row)) in sums.iter_mut().zip(&rows).enumerate() {
                        let entry = match &diagonal {
                            SpatialDiagonal::Kronecker(space) => {
                                (space[k].mass * kt).abs() + (space[k].stiffness * mt).abs()
                            }
                            SpatialDiagonal::Assembled { values, entries } => {
                                let position = values.position(time_dof, j as isize - i as isize);
                                values.values[entries[k] * values.values_per_entry() + position].abs()
                            }
                        };
                        *sum += scale * entry * x[row].abs();
                    }
                }
                let sizes = sizes.time_dof_mut(time_dof);
                rows.iter().zip(&sums).for_each(|(&row, &sum)| sizes[row] = T::of(sum));
                squared_norm += vector::dot(&sums, &sums);
            }
        }
        squared_norm
    }

    /// Writes r = b − Lx at the owned DoFs, and updates the ghost DoFs and the inflow of `x`. Collective.
    pub fn residual(
        &self,
        b: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        r: &mut SpaceTimeVector<f64>,
    ) {
        self.scaled_residual(b, x, ResidualScaling::of_result(1.0), r);
    }

    /// Writes a scaled residual at the owned DoFs, updates the ghost DoFs and the inflow of `x`, and returns this
    /// rank's part of ‖r‖². The arithmetic is in double precision, however the vectors are stored. Collective.
    pub fn scaled_residual<X: Real, T: Real>(
        &self,
        b: &SpaceTimeVector<X>,
        x: &mut SpaceTimeVector<X>,
        scaling: ResidualScaling,
        r: &mut SpaceTimeVector<T>,
    ) -> f64 {
        if self.window.is_idle() {
            return 0.0;
        }
        self.distribution().update_ghosts(x);
        self.window.update_inflow(x);
        match &self.storage {
            OperatorStorage::Kronecker(matrices) => {
                let time = self.window.time_axis(MassStiffness::both(scaling.operator));
                matrices.local_residual(&time, b, x, scaling.result, r)
            }
            OperatorStorage::Assembled(AssembledMatrices { values, dof_map, .. }) => {
                values.residual(dof_map.n_owned_free(), (b, scaling.operator, x), scaling.result, r)
            }
        }
    }
}
