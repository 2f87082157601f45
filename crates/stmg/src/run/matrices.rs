//! `output.matrices`: Mx, Kx, Mt, Kt, Nt and f of the first slab, as Matrix Market files.
//!
//! The first rank writes. The other ranks that share the slab stream their rows to it in short messages, so no rank
//! ever holds a whole matrix.

use std::ops::Range;
use std::path::Path;

use stmg_kernels::{SpaceTimeVector, TimeMatrices};
use stmg_operator::{OperatorStorage, SpaceTimeOperator, SpatialMatrices};
use stmg_output::{MatrixMarket, WriteError};
use stmg_parallel::{Comm, Failure};

use super::context::RunContext;
use crate::error::write_failure;

/// The number of rows whose entries travel in one message.
const ROWS_PER_MESSAGE: usize = 1024;

/// An entry of one matrix, or of two on the same pattern.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Entry {
    row: u64,
    column: u64,
    /// The value in each of the files that are written together.
    values: [f64; 2],
}

/// The header of a Matrix Market file.
#[derive(Clone, Copy)]
struct Size {
    rows: u64,
    columns: u64,
    entries: u64,
}

/// Writes the files if the configuration asks for them and `window_slabs` start the run. `b` is the window's
/// right-hand side. Collective.
pub(super) fn write(
    context: RunContext,
    window_slabs: Range<usize>,
    operator: &SpaceTimeOperator,
    b: &SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let Some(folder) = context.config.options.output.matrices.as_ref().filter(|_| window_slabs.start == 0)
    else {
        return Ok(());
    };
    let OperatorStorage::Kronecker(matrices) = operator.storage() else {
        unreachable!("output.matrices is refused unless the operator has the Kronecker form")
    };
    let mut outcome = Ok(());
    if context.grid.time.rank() == 0 {
        let first_slab = &operator.window().time_matrices[0];
        // Both calls are collective, so the second runs even if the first has failed on the writing rank.
        let in_space = write_spatial_matrices(&folder.0, matrices);
        let right_hand_side = write_right_hand_side(&folder.0, operator, first_slab.time_dofs(), b);
        outcome = in_space.and(right_hand_side);
        if outcome.is_ok() && matrices.comm().rank() == 0 {
            outcome = write_time_matrices(&folder.0, first_slab);
        }
    }
    context.grid.world.sync_error(outcome.map_err(write_failure("output.matrices")))
}

/// Writes Mx and Kx. Collective among the ranks that share a slab.
fn write_spatial_matrices(folder: &Path, matrices: &SpatialMatrices) -> Result<(), WriteError> {
    let rows = matrices.contiguous_rows();
    let natural = matrices.distribution().natural_numbering();
    let first_row = matrices.distribution().first_owned() as usize;
    let entries = matrices.comm().sum(rows.nnz() as f64) as u64;
    let size = Size { rows: rows.cols() as u64, columns: rows.cols() as u64, entries };
    let entries_of_row = |i: usize| {
        let row = rows.outer_view(i).expect("the rank owns the row");
        let entry = |(j, &values)| Entry {
            row: natural(first_row + i),
            column: natural(j),
            values: Into::into(values),
        };
        row.iter().map(entry).collect()
    };
    stream_to_root(matrices.comm(), rows.rows(), entries_of_row, |entries| {
        write_files(folder, &["Mx", "Kx"], size, entries)
    })
}

/// Writes f, with a row for each spatial DoF and a column for each of the first slab's `time_dofs`. Collective among
/// the ranks that share a slab.
fn write_right_hand_side(
    folder: &Path,
    operator: &SpaceTimeOperator,
    time_dofs: usize,
    b: &SpaceTimeVector<f64>,
) -> Result<(), WriteError> {
    let distribution = operator.distribution();
    let natural = distribution.natural_numbering();
    let first_row = distribution.first_owned() as usize;
    let rows = distribution.n_global() as u64;
    let size = Size { rows, columns: time_dofs as u64, entries: rows * time_dofs as u64 };
    let mut packed = Vec::new();
    distribution.pack(b, 0..time_dofs, &mut packed);
    let entries_of_row = |i: usize| {
        let entry = |(column, &value)| Entry { row: natural(first_row + i), column, values: [value; 2] };
        (0..).zip(&packed[i * time_dofs..][..time_dofs]).map(entry).collect()
    };
    stream_to_root(distribution.comm(), distribution.n_owned(), entries_of_row, |entries| {
        write_files(folder, &["f"], size, entries)
    })
}

/// Writes Kt, Mt and Nt of a `slab`.
fn write_time_matrices(folder: &Path, slab: &TimeMatrices) -> Result<(), WriteError> {
    let entry = |i: usize, j: usize| Entry { row: i as u64, column: j as u64, values: slab.entry(i, j) };
    let band: Vec<Entry> =
        (0..slab.time_dofs()).flat_map(|i| slab.columns(i).map(move |j| entry(i, j))).collect();
    let n = slab.time_dofs() as u64;
    write_files(folder, &["Kt", "Mt"], Size { rows: n, columns: n, entries: band.len() as u64 }, band)?;
    let coupling = Entry { row: 0, column: n - 1, values: [1.0; 2] };
    write_files(folder, &["Nt"], Size { rows: n, columns: n, entries: 1 }, [coupling])
}

/// Writes one file for each of the `names`, with the corresponding value of each entry.
fn write_files(
    folder: &Path,
    names: &[&str],
    size: Size,
    entries: impl IntoIterator<Item = Entry>,
) -> Result<(), WriteError> {
    let create = |name: &&str| {
        MatrixMarket::create(&folder.join(format!("{name}.mtx")), size.rows, size.columns, size.entries)
    };
    let mut files = names.iter().map(create).collect::<Result<Vec<_>, _>>()?;
    for entry in entries {
        for (file, value) in files.iter_mut().zip(entry.values) {
            file.push(entry.row, entry.column, value)?;
        }
    }
    files.into_iter().try_for_each(MatrixMarket::finish)
}

/// Calls `write` on the first rank with the entries of all ranks, in the order of the ranks. This rank has
/// `local_rows` rows. Collective.
fn stream_to_root(
    comm: &Comm,
    local_rows: usize,
    entries_of_row: impl Fn(usize) -> Vec<Entry>,
    write: impl FnOnce(&mut dyn Iterator<Item = Entry>) -> Result<(), WriteError>,
) -> Result<(), WriteError> {
    let rows_by_rank = comm.all_gather(local_rows as u64);
    let message_starts = |rank: usize| (0..rows_by_rank[rank] as usize).step_by(ROWS_PER_MESSAGE);
    let message = |start: usize| -> Vec<Entry> {
        (start..local_rows.min(start + ROWS_PER_MESSAGE)).flat_map(&entries_of_row).collect()
    };
    if comm.rank() > 0 {
        message_starts(comm.rank()).for_each(|start| comm.send(0, &message(start)));
        return Ok(());
    }
    let received =
        (1..comm.size()).flat_map(|rank| message_starts(rank).flat_map(move |_| comm.receive(rank)));
    let mut entries = message_starts(0).flat_map(message).chain(received);
    let outcome = write(&mut entries);
    // After a failure, the other ranks must still be able to finish sending.
    entries.for_each(drop);
    outcome
}
