//! `direct`: sparse LU, slab after slab. The first of the ranks that share a slab does all its work.

use std::sync::Arc;

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseRowMatRef, SymbolicSparseRowMatRef};
use sprs::CsMat;
use stmg_kernels::{Planes, TimeSlab, vector};
use stmg_parallel::{Failure, Group};

use super::rows::{Place, rows};
use crate::{Preconditioner, Space, Window};

/// The method `direct`.
pub struct Direct {
    space: Space,
    window: Window,
    /// All rows of \[Mx, Kx\] on the first rank, and none on the others.
    matrices: CsMat<[f64; 2]>,
    /// The factors of the latest slab.
    factors: Option<(Arc<TimeSlab>, Lu<usize, f64>)>,
}

impl Direct {
    /// Brings Mx and Kx to the first rank of each slab. Collective.
    pub fn new(space: &Space, window: &Window) -> Self {
        let (own, group) = (space.rows(), &space.group);
        let lengths = gather(group, own.outer_iterator().map(|row| row.nnz()).collect());
        let starts = lengths.iter().scan(0, |end, length| {
            *end += length;
            Some(*end)
        });
        let (columns, values) = (gather(group, own.indices().to_vec()), gather(group, own.data().to_vec()));
        let matrices =
            CsMat::new((lengths.len(), own.cols()), [0].into_iter().chain(starts).collect(), columns, values);
        Self { space: space.clone(), window: window.clone(), matrices, factors: None }
    }

    /// Replaces a slab's right-hand side by its solution, and the `end` before it by its own.
    fn solve(&mut self, slab: &Arc<TimeSlab>, values: &mut [f64], end: &mut [f64]) -> Result<(), Failure> {
        let (planes, size) = (slab.planes(), values.len());
        let factors = match self.factors.take().filter(|(known, _)| Arc::ptr_eq(known, slab)) {
            Some((_, factors)) => factors,
            None => {
                let rows = rows(&self.matrices, std::slice::from_ref(slab), Place::default());
                let columns: Vec<usize> = rows.columns.iter().map(|&column| column as usize).collect();
                let pattern = SymbolicSparseRowMatRef::new_checked(size, size, &rows.starts, None, &columns);
                SparseRowMatRef::new(pattern, &rows.values).sp_lu().map_err(|error| {
                    Failure::Machine(format!(
                        "solver.method: the sparse LU failed ({error:?}): use \"waveform\""
                    ))
                })?
            }
        };
        for (line, row) in values.chunks_mut(planes).zip(self.matrices.outer_iterator()) {
            line[0] += row.iter().map(|(column, [mass, _])| mass * end[column]).sum::<f64>();
        }
        factors.solve_in_place(MatMut::from_column_major_slice_mut(values, size, 1));
        end.iter_mut().zip(values.chunks(planes)).for_each(|(end, line)| *end = line[planes - 1]);
        self.factors = Some((Arc::clone(slab), factors));
        Ok(())
    }
}

/// Every rank's values, one rank after another, on the first rank; nothing on the others.
fn gather<T: bytemuck::Pod>(group: &Group, mut values: Vec<T>) -> Vec<T> {
    if group.rank() > 0 {
        group.send(0, &values);
        return Vec::new();
    }
    (1..group.size()).for_each(|rank| values.extend(group.receive::<T>(rank)));
    values
}

impl Preconditioner<f64> for Direct {
    fn apply(&mut self, r: &Planes<f64>, z: &mut Planes<f64>, _: &mut Planes<f64>) -> Result<(), Failure> {
        let (window, Space { group, partition, .. }) = (self.window.clone(), self.space.clone());
        let (mut end, mut outcome, mut first) = (vec![0.0; self.matrices.rows()], Ok(()), 0);
        vector::clear(z);
        window.grid.time.transfer([], window.earlier().map(|rank| (rank, &mut end[..])));
        for slab in &window.slabs {
            let (planes, mut own) = (slab.planes(), Vec::new());
            self.space.pack(r, first, planes, &mut own);
            let mut all = gather(&group, own.clone());
            if !all.is_empty() && outcome.is_ok() {
                outcome = self.solve(slab, &mut all, &mut end);
            }
            let part = |rank| {
                (
                    rank,
                    &all[partition.start(rank) as usize * planes
                        ..partition.start(rank + 1) as usize * planes],
                )
            };
            group.transfer(
                (0..if group.rank() == 0 { group.size() } else { 0 }).map(part),
                [(0, &mut own[..])],
            );
            self.space.add_packed(z, first, planes, 1.0, &own);
            first += planes;
        }
        window.grid.time.transfer(window.later().map(|rank| (rank, &end[..])), []);
        outcome
    }
}
