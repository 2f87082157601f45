//! The rows of a space-time operator as an ordinary sparse matrix, for hypre and for the sparse LU.
//!
//! A matrix is made of *blocks*, each of some consecutive slabs. Within a block, time is the fastest index: the
//! unknown of spatial DoF i and time DoF j has the number (first unknown of the block) + i·(its time DoFs) + j.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use hypre::Rows;
use sprs::CsMat;
use stmg_kernels::{SlabMatrices, TimeMatrices};
use stmg_operator::{MassStiffness, OperatorStorage, SpaceTimeOperator};

/// Where a block of slabs lies in a matrix. The default is a matrix of that block alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct BlockPosition {
    /// The number of the block's first unknown.
    pub first_unknown: u64,
    /// The time DoFs of the block before, to whose last time DoF this block is coupled. 0 if it is not coupled.
    pub previous_time_dofs: u64,
}

/// The rank's rows in space, in the contiguous numbering.
enum SpatialRows {
    /// The entries of Mx and Kx.
    Kronecker(CsMat<MassStiffness>),
    /// For each nonzero in space, its index in `matrices`.
    Assembled { pattern: CsMat<usize>, matrices: Rc<SlabMatrices> },
}

/// An entry of the matrices in time of one slab.
#[derive(Clone, Copy)]
struct TimeEntry<'a> {
    slab: &'a TimeMatrices,
    /// The time DoFs of the block that come before the slab.
    offset: usize,
    row: usize,
    /// The column in Aₙ, or `None` for the entry of −Bₙ.
    column: Option<usize>,
}

/// Produces one rank's rows of an operator, for any block of its slabs.
pub(crate) struct AssembledRows {
    space: SpatialRows,
    slabs: Vec<Arc<TimeMatrices>>,
    /// The contiguous number of this rank's first spatial DoF.
    first_space_dof: u64,
}

impl AssembledRows {
    /// Numbers the spatial DoFs of an `operator`. Collective among the ranks that share a slab.
    pub fn new(operator: &SpaceTimeOperator) -> Self {
        let space = match operator.storage() {
            OperatorStorage::Kronecker(matrices) => SpatialRows::Kronecker(matrices.contiguous_rows()),
            OperatorStorage::Assembled(matrices) => SpatialRows::Assembled {
                pattern: matrices.contiguous_pattern(),
                matrices: Rc::clone(matrices.values()),
            },
        };
        let slabs = operator.window().time_matrices.clone();
        Self { space, slabs, first_space_dof: operator.distribution().first_owned() }
    }

    /// The number of unconstrained spatial DoFs on all ranks.
    pub fn global_space_dofs(&self) -> usize {
        match &self.space {
            SpatialRows::Kronecker(rows) => rows.cols(),
            SpatialRows::Assembled { pattern, .. } => pattern.cols(),
        }
    }

    /// Whether two of this rank's slabs are known to have the same Aₙ and Bₙ.
    pub fn have_equal_matrices(&self, slab: usize, other: usize) -> bool {
        let is_kronecker = matches!(self.space, SpatialRows::Kronecker(_));
        slab == other || is_kronecker && Arc::ptr_eq(&self.slabs[slab], &self.slabs[other])
    }

    /// This rank's rows of the block that consists of some of its `slabs`.
    pub fn of_block(&self, slabs: Range<usize>, position: BlockPosition) -> Rows {
        match &self.space {
            SpatialRows::Kronecker(rows) => self.expand(rows, slabs, position, |space, time| {
                let [kt, mt] = match time.column {
                    Some(column) => time.slab.entry(time.row, column),
                    None => time.slab.coupling.map(|factor| -factor),
                };
                space.mass * kt + space.stiffness * mt
            }),
            SpatialRows::Assembled { pattern, matrices } => {
                let before_block: usize = self.slabs[..slabs.start].iter().map(|slab| slab.time_dofs()).sum();
                self.expand(pattern, slabs, position, |entry, time| {
                    let step = time.column.map_or(-1, |column| column as isize - time.row as isize);
                    let within_entry = matrices.position(before_block + time.offset + time.row, step);
                    matrices.values[entry * matrices.values_per_entry() + within_entry]
                })
            }
        }
    }

    /// Combines each nonzero in `space` with each nonzero in time. `value` gives the entry for such a pair.
    fn expand<V>(
        &self,
        space: &CsMat<V>,
        slabs: Range<usize>,
        position: BlockPosition,
        value: impl Fn(&V, TimeEntry) -> f64,
    ) -> Rows {
        let slabs = &self.slabs[slabs];
        let time_dofs: u64 = slabs.iter().map(|slab| slab.time_dofs() as u64).sum();
        let nonzeros = space.nnz() * slabs.iter().map(|slab| nonzeros_in_time(slab)).sum::<usize>();
        let first_row = position.first_unknown + self.first_space_dof * time_dofs;
        let owned = first_row..first_row + space.rows() as u64 * time_dofs;
        let mut rows = Rows {
            rows: owned.clone(),
            own_columns: owned,
            starts: vec![0],
            columns: Vec::with_capacity(nonzeros),
            values: Vec::with_capacity(nonzeros),
        };
        for space_row in space.outer_iterator() {
            let mut offset = 0;
            for slab in slabs {
                let is_coupled = offset > 0 || position.previous_time_dofs > 0;
                for row in 0..slab.time_dofs() {
                    for (space_column, entry) in space_row.iter() {
                        let slab_start =
                            position.first_unknown + space_column as u64 * time_dofs + offset as u64;
                        if row == 0 && is_coupled {
                            // The previous slab ends just before this one, unless it lies in the previous block.
                            let later_dofs = (space.cols() - 1 - space_column) as u64;
                            let previous_end = match offset {
                                0 => position.first_unknown - later_dofs * position.previous_time_dofs,
                                _ => slab_start,
                            };
                            rows.columns.push(previous_end - 1);
                            rows.values.push(value(entry, TimeEntry { slab, offset, row, column: None }));
                        }
                        let time_entry = |column| TimeEntry { slab, offset, row, column: Some(column) };
                        rows.columns.extend(slab.columns(row).map(|column| slab_start + column as u64));
                        rows.values.extend(slab.columns(row).map(|column| value(entry, time_entry(column))));
                    }
                    rows.starts.push(rows.columns.len());
                }
                offset += slab.time_dofs();
            }
        }
        rows
    }
}

/// The nonzeros of a slab's band in time, and the one that couples it to the slab before.
fn nonzeros_in_time(slab: &TimeMatrices) -> usize {
    1 + (0..slab.time_dofs()).map(|row| slab.columns(row).len()).sum::<usize>()
}
