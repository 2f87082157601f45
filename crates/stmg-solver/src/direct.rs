//! The method `direct`: block forward substitution, uₙ = Aₙ⁻¹(fₙ + Bₙuₙ₋₁), with a sparse LU of each Aₙ.
//!
//! It is sequential. The first of the ranks that share a slab factors and solves, and each rank along time waits for
//! the one before. Only the latest factors are kept, so consecutive equal slabs share one factorisation.

use stmg_kernels::{SpaceTimeVector, vector};
use stmg_operator::SpaceTimeOperator;
use stmg_parallel::{Comm, Failure};

use crate::assembled_rows::{AssembledRows, BlockPosition};
use crate::preconditioner::Preconditioner;
use crate::sparse_lu::SparseLu;

/// The exact inverse of a window's operator, up to rounding.
pub struct DirectSolver {
    operator: SpaceTimeOperator,
    rows: AssembledRows,
    latest_factors: Option<SlabFactors>,
}

/// The matrices of one slab, whole on the first of the ranks that share it and empty on the others.
struct SlabFactors {
    slab: usize,
    /// The factors of Aₙ, or `None` if it is empty.
    lu: Result<Option<SparseLu>, Failure>,
    coupling: Vec<CouplingEntry>,
}

/// An entry of −Bₙ.
struct CouplingEntry {
    row: usize,
    /// The spatial DoF at the end of the slab before.
    space_dof: usize,
    value: f64,
}

impl DirectSolver {
    /// Prepares to solve with an `operator`. Slabs are factored when they are first solved. Collective.
    pub fn new(operator: &SpaceTimeOperator) -> Self {
        Self { operator: operator.clone(), rows: AssembledRows::new(operator), latest_factors: None }
    }

    /// Gathers the matrices of a slab on the first rank, and factors Aₙ there.
    fn factor(&self, slab: usize) -> SlabFactors {
        let comm = self.operator.distribution().comm();
        let window = self.operator.window();
        // The first columns stand for the end of the slab before, and the slab's own unknowns follow.
        let space_dofs = self.rows.global_space_dofs();
        let is_coupled = window.local_slabs() > 1 || window.previous_rank().is_some();
        let position =
            BlockPosition { first_unknown: space_dofs as u64, previous_time_dofs: is_coupled.into() };
        let rows = self.rows.of_block(slab..slab + 1, position);

        let row_lengths =
            gather(comm, rows.starts.windows(2).map(|ends| ends[1] - ends[0]).collect()).concat();
        let all_columns = gather(comm, rows.columns).into_iter().flatten().map(|column| column as usize);
        let all_values = gather(comm, rows.values).into_iter().flatten();
        let mut entries = all_columns.zip(all_values);

        let mut row_starts = vec![0];
        let mut columns = Vec::new();
        let mut values = Vec::new();
        let mut coupling = Vec::new();
        for (row, &length) in row_lengths.iter().enumerate() {
            for (column, value) in entries.by_ref().take(length) {
                if column < space_dofs {
                    coupling.push(CouplingEntry { row, space_dof: column, value });
                } else {
                    columns.push(column - space_dofs);
                    values.push(value);
                }
            }
            row_starts.push(columns.len());
        }
        let lu = (!row_lengths.is_empty()).then(|| SparseLu::new(&row_starts, &columns, &values)).transpose();
        SlabFactors { slab, lu, coupling }
    }
}

impl SlabFactors {
    /// Replaces the slab's right-hand side in `values` by its solution. `end_values` are those of the slab before on
    /// entry, and those of this slab on return.
    fn solve(&self, values: &mut [f64], end_values: &mut [f64]) -> Result<(), Failure> {
        let Some(lu) = self.lu.as_ref().map_err(Failure::clone)? else { return Ok(()) };
        for entry in &self.coupling {
            values[entry.row] -= entry.value * end_values[entry.space_dof];
        }
        lu.solve_in_place(values);
        let time_dofs = values.len() / end_values.len();
        for (end, line) in end_values.iter_mut().zip(values.chunks(time_dofs)) {
            *end = line[time_dofs - 1];
        }
        Ok(())
    }
}

impl Preconditioner<f64> for DirectSolver {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<f64>,
        z: &mut SpaceTimeVector<f64>,
        _work: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let window = self.operator.window();
        let distribution = self.operator.distribution();
        let comm = distribution.comm();
        vector::clear(z);
        let mut end_values = vec![0.0; if comm.rank() == 0 { self.rows.global_space_dofs() } else { 0 }];
        window.grid.time.send_receive([], window.previous_rank().map(|rank| (rank, &mut end_values[..])));

        let mut outcome = Ok(());
        let mut local = Vec::new();
        for (slab, time_dofs) in window.slab_time_dofs().enumerate() {
            let reusable =
                self.latest_factors.take().filter(|old| self.rows.have_equal_matrices(old.slab, slab));
            let factors = reusable.unwrap_or_else(|| self.factor(slab));

            distribution.pack(r, time_dofs.clone(), &mut local);
            let by_rank = gather(comm, local.clone());
            let mut whole = by_rank.concat();
            outcome = outcome.and(factors.solve(&mut whole, &mut end_values));

            let mut rest = &whole[..];
            let solution_by_rank = by_rank.iter().map_while(|part| rest.split_off(..part.len()));
            comm.send_receive(solution_by_rank.enumerate(), [(0, &mut local[..])]);
            distribution.add_packed(z, time_dofs, 1.0, &local);
            self.latest_factors = Some(factors);
        }
        window.grid.time.send_receive(window.next_rank().map(|rank| (rank, &end_values[..])), []);
        outcome
    }

    fn is_exact(&self) -> bool {
        true
    }
}

/// Returns the `values` of each rank on the first rank, and nothing on the others. Collective.
fn gather<T: bytemuck::Pod>(comm: &Comm, values: Vec<T>) -> Vec<Vec<T>> {
    if comm.rank() > 0 {
        comm.send(0, &values);
        return Vec::new();
    }
    [values].into_iter().chain((1..comm.size()).map(|rank| comm.receive(rank))).collect()
}
