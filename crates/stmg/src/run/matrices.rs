//! `output.matrices`: Mx, Kx, Mt, Kt and Nt of the first slab, in Matrix Market form.

use std::path::Path;

use stmg_assembly::SpaceMatrices;
use stmg_kernels::{Region, TimeSlab};
use stmg_output::{MatrixMarket, WriteError};
use stmg_parallel::Failure;

use crate::error::write_failure;

/// Row, column, and the bits of the values of two matrices.
type Entry = [u64; 4];

/// Writes the files. Collective among the ranks that share the first slab; their rows stream through the first.
pub(super) fn write(folder: &Path, matrices: &SpaceMatrices, slab: &TimeSlab) -> Result<(), Failure> {
    let (space, free) = (&matrices.space, matrices.space.free());
    let group = &space.group;
    // A message holds the rows of one line of unknowns.
    let entries = |start: [usize; 3]| {
        let mut entries: Vec<Entry> = Vec::new();
        for row in
            Region::from_ranges(|a| start[a]..if a == 0 { space.owned().upper[0] } else { start[a] + 1 })
                .points()
        {
            matrices.stencil.for_row(row, &free, |column, mass, stiffness| {
                let [i, j] = [row, column].map(|point| free.offset(point) as u64);
                entries.extend((mass != 0.0).then_some([i, j, mass.to_bits(), stiffness.to_bits()]));
            });
        }
        entries
    };
    let count = group.sum(space.owned().rows().map(|row| entries(row).len() as f64).sum()) as u64;
    if group.rank() > 0 {
        space.owned().rows().for_each(|row| group.send(0, &entries(row)));
        return Ok(());
    }
    let others = (1..group.size())
        .flat_map(|rank| space.partition.owned(rank).rows().flat_map(move |_| group.receive(rank)));
    let mut all = space.owned().rows().flat_map(entries).chain(others);
    let in_space = write_pair(folder, ["Mx", "Kx"], [free.len() as u64, count], &mut all);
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
