//! The rows of the space-time system, with time as the fastest index.

use std::ops::Range;
use std::sync::Arc;

use hypre::Rows;
use sprs::CsMat;
use stmg_kernels::{SlabMatrices, TimeMatrices};

use crate::{Space, Window};

/// Where the unknowns of some consecutive slabs lie in a matrix.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// The unknowns of all earlier slabs.
    pub base: u64,
    /// The time DoFs of the block just before, to whose last one the first slab is coupled; 0 for none.
    pub time_dofs_before: u64,
}

enum Entries {
    /// \[Mx, Kx\]
    Kronecker(CsMat<[f64; 2]>),
    /// The places of the entries in space among the window's own matrices.
    Assembled(CsMat<usize>, Arc<SlabMatrices>),
}

/// A rank's part of a window's system.
pub(super) struct System {
    entries: Entries,
    slabs: Vec<Arc<TimeMatrices>>,
    /// The number of this rank's first unknown in space.
    first_point: u64,
}

impl System {
    /// Collective among the ranks that share a slab.
    pub fn new(space: &Space, window: &Window) -> Self {
        let entries = match &window.matrices {
            Some(matrices) => Entries::Assembled(space.entries(&matrices.pattern), Arc::clone(matrices)),
            None => Entries::Kronecker(space.rows()),
        };
        Self { entries, slabs: window.slabs.clone(), first_point: space.first_point() }
    }

    /// The unknowns in space of all ranks.
    pub fn points(&self) -> usize {
        match &self.entries {
            Entries::Kronecker(space) => space.cols(),
            Entries::Assembled(space, _) => space.cols(),
        }
    }

    /// Whether two of the rank's slabs have the same matrices.
    pub fn are_alike(&self, a: usize, b: usize) -> bool {
        a == b || matches!(self.entries, Entries::Kronecker(_)) && Arc::ptr_eq(&self.slabs[a], &self.slabs[b])
    }

    /// The rows of some of the rank's slabs.
    pub fn rows(&self, slabs: Range<usize>, place: Place) -> Rows {
        let before: usize = self.slabs[..slabs.start].iter().map(|slab| slab.time_dofs()).sum();
        match &self.entries {
            Entries::Kronecker(space) => {
                self.list(space, slabs, place, |&[mass, stiffness], (slab, _), i, j| {
                    let [kt, mt] = j.map_or(slab.coupling.map(|factor| -factor), |j| slab.entry(i, j));
                    mass * kt + stiffness * mt
                })
            }
            Entries::Assembled(space, matrices) => {
                self.list(space, slabs, place, |entry, (_, first), i, j| {
                    let step = j.map_or(-1, |j| j as isize - i as isize);
                    matrices.values
                        [entry * matrices.values_per_entry() + matrices.position(before + first + i, step)]
                })
            }
        }
    }

    /// `value(entry in space, (slab, its first time_dof), i, j)` is an entry of Aₙ, or without a j of −Bₙ.
    fn list<V>(
        &self,
        space: &CsMat<V>,
        slabs: Range<usize>,
        place: Place,
        value: impl Fn(&V, (&TimeMatrices, usize), usize, Option<usize>) -> f64,
    ) -> Rows {
        let slabs = &self.slabs[slabs];
        let time_dofs: u64 = slabs.iter().map(|slab| slab.time_dofs() as u64).sum();
        let start = place.base + self.first_point * time_dofs;
        let own = start..start + space.rows() as u64 * time_dofs;
        let band = |slab: &Arc<TimeMatrices>| {
            1 + (0..slab.time_dofs()).map(|i| slab.columns(i).len()).sum::<usize>()
        };
        let entries = space.nnz() * slabs.iter().map(band).sum::<usize>();
        let (mut starts, mut columns, mut values) =
            (vec![0], Vec::with_capacity(entries), Vec::with_capacity(entries));
        for row in space.outer_iterator() {
            let mut first = 0;
            for (slab, i) in slabs.iter().flat_map(|slab| (0..slab.time_dofs()).map(move |i| (slab, i))) {
                for (point, entry) in row.iter() {
                    let line = place.base + point as u64 * time_dofs + first as u64;
                    if i == 0 && (first > 0 || place.time_dofs_before > 0) {
                        let later_points = (space.cols() - 1 - point) as u64;
                        columns.push(
                            if first > 0 { line } else { place.base - later_points * place.time_dofs_before }
                                - 1,
                        );
                        values.push(value(entry, (slab, first), i, None));
                    }
                    columns.extend(slab.columns(i).map(|j| line + j as u64));
                    values.extend(slab.columns(i).map(|j| value(entry, (slab, first), i, Some(j))));
                }
                starts.push(columns.len());
                if i + 1 == slab.time_dofs() {
                    first += slab.time_dofs();
                }
            }
        }
        Rows { rows: own.clone(), own_columns: own, starts, columns, values }
    }
}
