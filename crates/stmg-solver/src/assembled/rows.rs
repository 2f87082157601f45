//! The rows of Mx ⊗ Kt + Kx ⊗ Mt − Mx ⊗ Nt, with time as the fastest index.

use std::sync::Arc;

use hypre::Rows;
use sprs::CsMat;
use stmg_kernels::TimeSlab;

/// Where the unknowns of some consecutive slabs lie in a matrix.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The number of this rank's first unknown in space.
    pub first_point: u64,
    /// The unknowns of all earlier slabs.
    pub base: u64,
    /// The planes of the block just before, to whose last one the first slab is coupled; 0 for none.
    pub planes_before: u64,
}

/// The rows of `slabs` for a rank's rows of \[Mx, Kx\].
pub(super) fn rows(space: &CsMat<[f64; 2]>, slabs: &[Arc<TimeSlab>], place: Place) -> Rows {
    let planes: u64 = slabs.iter().map(|slab| slab.planes() as u64).sum();
    let start = place.base + place.first_point * planes;
    let own = start..start + space.rows() as u64 * planes;
    let band = |slab: &Arc<TimeSlab>| 1 + (0..slab.planes()).map(|i| slab.columns(i).len()).sum::<usize>();
    let entries = space.nnz() * slabs.iter().map(band).sum::<usize>();
    let (mut starts, mut columns, mut values) =
        (vec![0], Vec::with_capacity(entries), Vec::with_capacity(entries));
    for row in space.outer_iterator() {
        let mut first = 0;
        for (slab, i) in slabs.iter().flat_map(|slab| (0..slab.planes()).map(move |i| (slab, i))) {
            for (point, &[mass, stiffness]) in row.iter() {
                let line = place.base + point as u64 * planes + first;
                if i == 0 && (first > 0 || place.planes_before > 0) {
                    let later_points = (space.cols() - 1 - point) as u64;
                    columns.push(
                        if first > 0 { line } else { place.base - later_points * place.planes_before } - 1,
                    );
                    values.push(-mass);
                }
                for j in slab.columns(i) {
                    let [kt, mt] = slab.entry(i, j);
                    columns.push(line + j as u64);
                    values.push(mass * kt + stiffness * mt);
                }
            }
            starts.push(columns.len());
            if i + 1 == slab.planes() {
                first += slab.planes() as u64;
            }
        }
    }
    Rows { rows: own.clone(), own_columns: own, starts, columns, values }
}
