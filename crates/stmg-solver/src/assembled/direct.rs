//! `direct`: sparse LU, slab after slab. The first of the ranks that share a slab does all its work.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseRowMatRef, SymbolicSparseRowMatRef};
use stmg_kernels::{SpaceTimeVector, vector};
use stmg_parallel::{Comm, Failure};

use super::rows::{Place, System};
use crate::{Preconditioner, Space, Window};

/// One slab, whole on the first rank.
struct Factors {
    slab: usize,
    /// Aₙ, unless it is empty.
    lu: Result<Option<Lu<usize, f64>>, Failure>,
    /// −Bₙ, as (row, point of the earlier end, value).
    coupling: Vec<(usize, usize, f64)>,
}

/// The method `direct`.
pub struct Direct {
    space: Space,
    window: Window,
    system: System,
    latest: Option<Factors>,
}

impl Direct {
    /// Collective.
    pub fn new(space: &Space, window: &Window) -> Self {
        Self {
            space: space.clone(),
            window: window.clone(),
            system: System::new(space, window),
            latest: None,
        }
    }

    /// Brings a slab's matrices to the first rank, and factors Aₙ there.
    fn factor(&self, slab: usize) -> Factors {
        let (group, points) = (self.space.group(), self.system.points());
        let is_coupled = self.window.slabs.len() > 1 || self.window.earlier().is_some();
        let rows = self
            .system
            .rows(slab..slab + 1, Place { base: points as u64, time_dofs_before: is_coupled.into() });
        let lengths = gather(group, rows.starts.windows(2).map(|ends| ends[1] - ends[0]).collect()).concat();
        let (columns, values) = (gather(group, rows.columns), gather(group, rows.values));
        let mut entries =
            columns.into_iter().flatten().map(|column| column as usize).zip(values.into_iter().flatten());
        let (mut starts, mut own, mut coupling) = (vec![0], (Vec::new(), Vec::new()), Vec::new());
        for (row, &length) in lengths.iter().enumerate() {
            for (column, value) in entries.by_ref().take(length) {
                match column.checked_sub(points) {
                    Some(column) => own.extend([(column, value)]),
                    None => coupling.push((row, column, value)),
                }
            }
            starts.push(own.0.len());
        }
        let lu = (!lengths.is_empty()).then(|| factored(&starts, &own.0, &own.1)).transpose();
        Factors { slab, lu, coupling }
    }
}

/// The sparse LU of a square matrix that is stored by sorted rows.
pub(super) fn factored(
    starts: &[usize],
    columns: &[usize],
    values: &[f64],
) -> Result<Lu<usize, f64>, Failure> {
    let size = starts.len() - 1;
    let matrix =
        SparseRowMatRef::new(SymbolicSparseRowMatRef::new_checked(size, size, starts, None, columns), values);
    matrix.sp_lu().map_err(|error| {
        Failure::Machine(format!("solver.method: the sparse LU failed ({error:?}): use another method"))
    })
}

impl Factors {
    /// Replaces a slab's right-hand side by its solution, and the `end` before it by its own.
    fn solve(&self, values: &mut [f64], end: &mut [f64]) -> Result<(), Failure> {
        let Some(lu) = self.lu.as_ref().map_err(Failure::clone)? else { return Ok(()) };
        let (size, time_dofs) = (values.len(), values.len() / end.len());
        self.coupling.iter().for_each(|&(row, point, value)| values[row] -= value * end[point]);
        lu.solve_in_place(MatMut::from_column_major_slice_mut(values, size, 1));
        end.iter_mut().zip(values.chunks(time_dofs)).for_each(|(end, line)| *end = line[time_dofs - 1]);
        Ok(())
    }
}

/// Every rank's values on the first rank; nothing on the others.
fn gather<T: bytemuck::Pod>(group: &Comm, values: Vec<T>) -> Vec<Vec<T>> {
    if group.rank() > 0 {
        group.send(0, &values);
        return Vec::new();
    }
    [values].into_iter().chain((1..group.size()).map(|rank| group.receive(rank))).collect()
}

impl Preconditioner<f64> for Direct {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<f64>,
        z: &mut SpaceTimeVector<f64>,
        _: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let (window, group) = (&self.window, self.space.group());
        let mut end = vec![0.0; if group.rank() == 0 { self.system.points() } else { 0 }];
        let (mut outcome, mut first) = (Ok(()), 0);
        vector::clear(z);
        window.grid.time.send_receive([], window.earlier().map(|rank| (rank, &mut end[..])));
        for (slab, time_dofs) in window.slabs.iter().map(|slab| slab.time_dofs()).enumerate() {
            let known = self.latest.take().filter(|known| self.system.are_alike(known.slab, slab));
            let (factors, mut own) = (known.unwrap_or_else(|| self.factor(slab)), Vec::new());
            self.space.pack(r, first, time_dofs, &mut own);
            let parts = gather(group, own.clone());
            let mut all = parts.concat();
            outcome = outcome.and(factors.solve(&mut all, &mut end));
            let mut rest = &all[..];
            let shares = parts.iter().map_while(|part| rest.split_off(..part.len())).enumerate();
            group.send_receive(shares, [(0, &mut own[..])]);
            self.space.add_packed(z, first, time_dofs, 1.0, &own);
            (self.latest, first) = (Some(factors), first + time_dofs);
        }
        window.grid.time.send_receive(window.later().map(|rank| (rank, &end[..])), []);
        outcome
    }
}
