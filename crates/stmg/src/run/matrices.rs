//! `output.matrices`: Mx, Kx, Mt, Kt, Nt and f of the first slab, in Matrix Market form.

use std::path::Path;

use super::stage::{Run, Share};
use stmg_kernels::{SpaceTimeVector, TimeMatrices};
use stmg_output::{MatrixMarket, WriteError};
use stmg_parallel::{Comm, Failure};
use stmg_solver::{Space, Window};

use crate::error::write_failure;

/// Row, column, and the bits of the values of two matrices.
type Entry = [u64; 4];

/// The rows of a message.
const ROWS: usize = 1024;

/// Writes the files if they are asked for and the window is the first; `b` is its right-hand side. The rows of the
/// ranks that share the first slab stream through the first of them. Collective.
pub(super) fn write(
    Run { config, grid, .. }: Run,
    (share, window): (&Share, &Window),
    space: &Space,
    b: &SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let Some(folder) = config.options.output.matrices.as_ref().filter(|_| share.all.start == 0) else {
        return Ok(());
    };
    grid.world.sync_error(window.slabs.first().filter(|_| grid.time.rank() == 0).map_or(Ok(()), |slab| {
        write_all(&folder.0, space, slab, b).map_err(write_failure("output.matrices"))
    }))
}

fn write_all(
    folder: &Path,
    space: &Space,
    slab: &TimeMatrices,
    b: &SpaceTimeVector<f64>,
) -> Result<(), WriteError> {
    let (group, rows, numbers, time_dofs, mut load) =
        (space.group(), space.rows(), space.numbering(), slab.time_dofs(), Vec::new());
    let (first, size) = (group.exclusive_sum(rows.rows() as u64) as usize, rows.cols() as u64);
    space.pack(b, 0, time_dofs, &mut load);
    let matrices = |i: usize| {
        rows.outer_view(i)
            .iter()
            .flat_map(|row| row.iter())
            .map(|(j, values)| [numbers(first + i), numbers(j), values[0].to_bits(), values[1].to_bits()])
            .collect()
    };
    let count = group.sum(rows.nnz() as f64) as u64;
    let in_space = stream(group, rows.rows(), matrices, |entries| {
        write_pair(folder, ["Mx", "Kx"], [size, count], entries)
    });
    let line = |i: usize| {
        (0..time_dofs).map(|j| [numbers(first + i), j as u64, load[i * time_dofs + j].to_bits(), 0]).collect()
    };
    let right = stream(group, rows.rows(), line, |entries| {
        let mut file =
            MatrixMarket::create(&folder.join("f.mtx"), size, time_dofs as u64, size * time_dofs as u64)?;
        for [row, time_dof, bits, _] in entries {
            file.push(row, time_dof, f64::from_bits(bits))?;
        }
        file.finish()
    });
    in_space.and(right).and_then(|()| if group.rank() == 0 { write_time(folder, slab) } else { Ok(()) })
}

/// Lets the first rank `write` the entries of all ranks' rows, of which this one has so many.
fn stream(
    group: &Comm,
    rows: usize,
    row: impl Fn(usize) -> Vec<Entry>,
    write: impl FnOnce(&mut dyn Iterator<Item = Entry>) -> Result<(), WriteError>,
) -> Result<(), WriteError> {
    let (counts, message) = (group.all_gather(rows as u64), |start: usize| {
        (start..rows.min(start + ROWS)).flat_map(&row).collect::<Vec<_>>()
    });
    let starts = |rank: usize| (0..counts[rank] as usize).step_by(ROWS);
    if group.rank() > 0 {
        starts(group.rank()).for_each(|start| group.send(0, &message(start)));
        return Ok(());
    }
    let mut all = starts(0)
        .flat_map(message)
        .chain((1..group.size()).flat_map(|rank| starts(rank).flat_map(move |_| group.receive(rank))));
    let written = write(&mut all);
    // After a failure the others must still get rid of their rows.
    all.for_each(drop);
    written
}

fn write_time(folder: &Path, slab: &TimeMatrices) -> Result<(), WriteError> {
    let entry = |i: usize, j: usize| {
        [i as u64, j as u64, slab.entry(i, j)[0].to_bits(), slab.entry(i, j)[1].to_bits()]
    };
    let entries: Vec<Entry> =
        (0..slab.time_dofs()).flat_map(|i| slab.columns(i).map(move |j| entry(i, j))).collect();
    let size = slab.time_dofs() as u64;
    write_pair(folder, ["Kt", "Mt"], [size, entries.len() as u64], entries)?;
    let mut coupling = MatrixMarket::create(&folder.join("Nt.mtx"), size, size, 1)?;
    coupling.push(0, size - 1, 1.0)?;
    coupling.finish()
}

fn write_pair(
    folder: &Path,
    names: [&str; 2],
    [size, count]: [u64; 2],
    entries: impl IntoIterator<Item = Entry>,
) -> Result<(), WriteError> {
    let [first, second] =
        names.map(|name| MatrixMarket::create(&folder.join(format!("{name}.mtx")), size, size, count));
    let (mut first, mut second) = (first?, second?);
    for [row, column, a, b] in entries {
        first.push(row, column, f64::from_bits(a))?;
        second.push(row, column, f64::from_bits(b))?;
    }
    first.finish().and_then(|()| second.finish())
}
