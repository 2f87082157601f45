//! `output.matrices`: Mx, Kx, Mt, Kt and Nt of the first slab, in Matrix Market form.

use std::path::Path;

use super::stage::Run;
use stmg_kernels::TimeSlab;
use stmg_output::{MatrixMarket, WriteError};
use stmg_parallel::Failure;
use stmg_solver::Space;

use crate::error::write_failure;

/// Row, column, and the bits of the values of two matrices.
type Entry = [u64; 4];

/// The rows of a message.
const ROWS: usize = 1024;

/// Writes the files if they are asked for. The rows of the ranks that share the first slab stream through the first.
/// Collective.
pub(super) fn write(Run { config, grid, .. }: Run, space: &Space, slab: &TimeSlab) -> Result<(), Failure> {
    let folder = config.settings.output.matrices.as_ref().filter(|_| grid.time.rank() == 0);
    grid.world.agree(folder.map_or(Ok(()), |folder| stream(&folder.0, space, slab)))
}

fn stream(folder: &Path, space: &Space, slab: &TimeSlab) -> Result<(), Failure> {
    let (group, rows, numbers) = (space.group(), space.rows(), space.numbering());
    let (first, counts) = (group.sum_before(rows.rows() as u64) as usize, group.all(rows.rows() as u64));
    let entries = |start: usize| -> Vec<Entry> {
        let own = (start..rows.rows().min(start + ROWS))
            .filter_map(|row| Some((first + row, rows.outer_view(row)?)));
        own.flat_map(|(i, row)| {
            row.iter()
                .map(|(j, values)| [numbers(i), numbers(j), values[0].to_bits(), values[1].to_bits()])
                .collect::<Vec<_>>()
        })
        .collect()
    };
    let (count, starts) =
        (group.sum(rows.nnz() as f64) as u64, |rank: usize| (0..counts[rank] as usize).step_by(ROWS));
    if group.rank() > 0 {
        starts(group.rank()).for_each(|start| group.send(0, &entries(start)));
        return Ok(());
    }
    let others = (1..group.size()).flat_map(|rank| starts(rank).flat_map(move |_| group.receive(rank)));
    let mut all = starts(0).flat_map(entries).chain(others);
    let in_space = write_pair(folder, ["Mx", "Kx"], [rows.cols() as u64, count], &mut all);
    // After a failure the others must still get rid of their rows.
    all.for_each(drop);
    in_space.and_then(|()| write_time(folder, slab)).map_err(write_failure("output.matrices"))
}

fn write_time(folder: &Path, slab: &TimeSlab) -> Result<(), WriteError> {
    let entry = |i: usize, j: usize| {
        [i as u64, j as u64, slab.entry(i, j)[0].to_bits(), slab.entry(i, j)[1].to_bits()]
    };
    let entries: Vec<Entry> =
        (0..slab.planes()).flat_map(|i| slab.columns(i).map(move |j| entry(i, j))).collect();
    let size = slab.planes() as u64;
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
