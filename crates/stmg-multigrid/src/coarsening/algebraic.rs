//! Coarse spaces that need nothing but the matrices: those of classical algebraic multigrid for Kx, as hypre's BoomerAMG
//! chooses them with PMIS coarsening (De Sterck, Yang and Heys, 2006). Only its interpolations are used.
//!
//! BoomerAMG leaves every level on all ranks. Here the ranks form groups as the levels shrink, and the first rank of each
//! group owns the DoFs of all its members.

use std::rc::Rc;

use hypre::{AmgOptions, BoomerAmg, Matrix, Rows};
use stmg_kernels::CsrMatrix;
use stmg_operator::MassStiffness;
use stmg_parallel::{Comm, DofMap, Failure, GlobalDof};

use super::groups::group_size;
use super::prolongation::Prolongation;

/// The diagonal of Kx is raised by this share, which makes it regular.
const DIAGONAL_SHIFT: f64 = 1e-12;
/// A coupling is strong from this share of its row's strongest. In flat hexahedra, the diagonal neighbours across the
/// thin direction have the share 1/4, and must count as weak.
const STRONG_THRESHOLD: f64 = 0.35;

/// A coarse level keeps at least this many DoFs on each rank that it uses, on average.
const MIN_DOFS_PER_RANK: usize = 128;

/// How quickly the algebraic levels shrink.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AmgCoarsening {
    /// For the fewest iterations.
    Standard,
    /// The first level is coarsened aggressively, which halves the set-up and doubles the iterations. It suits runs so
    /// short that the set-up costs more than the solve.
    Aggressive,
}

/// BoomerAMG's interpolation for each of its levels, from the finest. Collective, and a failure reaches all ranks.
pub(crate) fn interpolations(
    dof_map: &DofMap,
    matrices: &CsrMatrix<[f64; 2]>,
    coarsening: AmgCoarsening,
) -> Result<Vec<Rows>, Failure> {
    let comm = &dof_map.comm;
    let numbers = dof_map.contiguous_numbers();
    let first = comm.exclusive_sum(dof_map.n_owned_free() as u64);
    let owned = first..first + dof_map.n_owned_free() as u64;
    let largest = MassStiffness::global_max(comm, matrices.values.iter().map(|&entry| entry.into()));
    let mut rows = Rows {
        rows: owned.clone(),
        own_columns: owned,
        starts: vec![0],
        columns: Vec::with_capacity(matrices.values.len()),
        values: Vec::with_capacity(matrices.values.len()),
    };
    for row in 0..dof_map.n_owned_free() {
        for (column, [_, stiffness]) in matrices.row(row) {
            if !dof_map.global_dofs()[column].is_constrained() {
                rows.columns.push(numbers[column]);
                let shift = if column == row { DIAGONAL_SHIFT } else { 0.0 };
                rows.values.push((1.0 + shift) * stiffness / largest.stiffness);
            }
        }
        rows.starts.push(rows.columns.len());
    }
    let options = AmgOptions {
        aggressive_levels: (coarsening == AmgCoarsening::Aggressive).into(),
        is_pmis: true,
        strong_threshold: STRONG_THRESHOLD,
        relaxation: 0,
        ..AmgOptions::default()
    };
    let interpolations = Matrix::new(comm.communicator(), &rows)
        .and_then(|matrix| BoomerAmg::new(Rc::new(matrix), &options)?.interpolations());
    comm.sync_error(interpolations.map_err(|error| Failure::Machine(error.to_string())))
}

/// The prolongation of one of BoomerAMG's interpolations, and the size of the groups of ranks on its coarse level. The fine
/// level has groups of `fine_group` ranks. The key of a coarse DoF is its column in BoomerAMG. Collective.
pub(crate) fn prolongation(interpolation: &Rows, comm: &Comm, fine_group: usize) -> (Prolongation, usize) {
    let n_columns = interpolation.own_columns.end.saturating_sub(interpolation.own_columns.start);
    let mut starts = vec![0];
    for (rank, count) in comm.all_gather(n_columns).into_iter().enumerate() {
        starts.push(starts[rank] + count);
    }
    let group = group_size(starts[comm.size()] as usize, MIN_DOFS_PER_RANK, comm.size());
    let members = if comm.rank().is_multiple_of(group) { group } else { 0 };
    let owned = starts[comm.rank()]..starts[comm.size().min(comm.rank() + members)];
    let dof = |column: u64| {
        let member = starts.partition_point(|&start| start <= column) - 1;
        GlobalDof::new(member / group * group, false, column)
    };

    let gathered = (fine_group > 1).then(|| rows_of_group(interpolation, comm, fine_group));
    let interpolation = gathered.as_ref().unwrap_or(interpolation);
    let mut coarse_dofs: Vec<GlobalDof> = owned.clone().map(dof).collect();
    let rows = CsrMatrix::from_rows(0..interpolation.starts.len() - 1, |row, entries| {
        for entry in interpolation.starts[row]..interpolation.starts[row + 1] {
            let column = interpolation.columns[entry];
            let index = if owned.contains(&column) {
                (column - owned.start) as usize
            } else {
                coarse_dofs.push(dof(column));
                coarse_dofs.len() - 1
            };
            entries.push((index as u32, interpolation.values[entry]));
        }
    });
    (Prolongation { coarse_dofs, rows }, group)
}

/// The entries of the `rows` of each `group` of ranks on its first rank, and no rows on the others. Collective.
fn rows_of_group(rows: &Rows, comm: &Comm, group: usize) -> Rows {
    let mut words = Vec::new();
    for ends in rows.starts.windows(2) {
        words.push((ends[1] - ends[0]) as u64);
        words
            .extend((ends[0]..ends[1]).flat_map(|entry| [rows.columns[entry], rows.values[entry].to_bits()]));
    }
    let message = (!words.is_empty()).then_some((comm.rank() / group * group, words));
    let mut gathered = Rows { starts: vec![0], ..Rows::default() };
    for (_, words) in comm.sparse_exchange(message.as_slice()) {
        let mut words = &words[..];
        while let Some(&len) = words.split_off_first() {
            let entries;
            (entries, words) = words.split_at(2 * len as usize);
            gathered.columns.extend(entries.iter().step_by(2));
            gathered.values.extend(entries.iter().skip(1).step_by(2).map(|&bits| f64::from_bits(bits)));
            gathered.starts.push(gathered.columns.len());
        }
    }
    gathered
}

/// The identity from a copy of the DoFs that the first rank owns. It moves the coarsest level there. Collective.
pub(crate) fn agglomeration(dof_map: &DofMap) -> Prolongation {
    let n_owned = dof_map.n_owned_free();
    let first = dof_map.comm.exclusive_sum(n_owned as u64);
    Prolongation {
        coarse_dofs: (first..).take(n_owned).map(|key| GlobalDof::new(0, false, key)).collect(),
        rows: CsrMatrix::from_rows(0..n_owned, |row, entries| entries.push((row as u32, 1.0))),
    }
}
