//! The levels in time of `block-jacobi`. Two slabs merge into one, which keeps every other of their breaks.

use std::iter::once;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use stmg_fem::time::scheme::Scheme;
use stmg_fem::time::timeline::Slab;
use stmg_kernels::BandMatrix;
use stmg_operator::Window;
use stmg_parallel::BlockPartition;
use stmg_spline::{KnotVector, prolongation};

use crate::transfer::TimeTransfer;

/// The splines in time of all slabs of a window.
pub(super) struct TimeLevel {
    scheme: Scheme,
    /// The knots of each slab, with time counted from its start. Equal neighbours share one allocation.
    slabs: Vec<Rc<KnotVector>>,
}

/// The next coarser level in time.
pub(super) struct MergedLevel {
    pub level: TimeLevel,
    /// This rank's part of it.
    pub window: Window,
    /// The transfer to it.
    pub transfer: TimeTransfer,
}

impl TimeLevel {
    /// The level of the `slabs` themselves.
    pub fn finest(scheme: Scheme, slabs: &[Slab]) -> Self {
        let knots = |slab: &&Slab| {
            Rc::new(KnotVector::uniform(scheme.time_degree, slab.elements, 0.0, slab.length()))
        };
        Self { scheme, slabs: map_runs(slabs, |a, b| a.is_congruent(b), knots) }
    }

    /// The number of slabs.
    pub fn n_slabs(&self) -> usize {
        self.slabs.len()
    }

    /// The mean length of the slabs.
    pub fn mean_length(&self) -> f64 {
        self.slabs.iter().map(|knots| length(knots)).sum::<f64>() / self.n_slabs() as f64
    }

    /// Merges the slabs in pairs. An odd slab at the end stays as it is. The `window` is this rank's part of the level.
    pub fn merged(&self, window: &Window) -> MergedLevel {
        let merge = |pair: &&[Rc<KnotVector>]| {
            let [first, second] = pair else { return Rc::clone(&pair[0]) };
            let all: Vec<f64> = breaks(first, 0.0).chain(breaks(second, length(first)).skip(1)).collect();
            let kept: Vec<f64> = all[..all.len() - 1].iter().step_by(2).chain(all.last()).copied().collect();
            Rc::new(KnotVector::from_breaks(self.scheme.time_degree, &kept))
        };
        let are_equal = |a: &&[Rc<_>], b: &&[Rc<_>]| {
            a.len() == b.len() && a.iter().zip(*b).all(|(a, b)| Rc::ptr_eq(a, b))
        };
        let level = Self { scheme: self.scheme, slabs: map_runs(self.slabs.chunks(2), are_equal, merge) };

        let along_time = &window.grid.time;
        let partition = BlockPartition::new(level.n_slabs(), along_time.size());
        let time_matrices = map_runs(
            &level.slabs[partition.range(along_time.rank())],
            |a, b| Rc::ptr_eq(a, b),
            |knots| Arc::new(self.scheme.matrices_on(knots, 1.0)),
        );
        let transfer = self.transfer(window, &level, partition);
        MergedLevel {
            level,
            window: Window { grid: window.grid.clone(), partition, time_matrices },
            transfer,
        }
    }

    /// The transfer from this level's `window` to the `coarse` level, whose slabs have the `coarse_partition`.
    fn transfer(&self, window: &Window, coarse: &Self, coarse_partition: BlockPartition) -> TimeTransfer {
        let along_time = &window.grid.time;
        let mut starts = vec![0];
        coarse.slabs.iter().for_each(|knots| starts.push(starts[starts.len() - 1] + knots.count()));
        let time_dofs = |slabs: Range<usize>| starts[slabs.start]..starts[slabs.end];
        let owned = |rank: usize| time_dofs(coarse_partition.range(rank));
        let parents = |rank: usize| {
            let fine = window.partition.range(rank);
            time_dofs(if fine.is_empty() { 0..0 } else { fine.start / 2..fine.end.div_ceil(2) })
        };
        let columns = parents(along_time.rank());
        let rows = window.partition.range(along_time.rank()).flat_map(|slab| {
            let start = if slab % 2 == 0 { 0.0 } else { length(&self.slabs[slab - 1]) };
            let fine_breaks: Vec<f64> = breaks(&self.slabs[slab], start).collect();
            let fine = KnotVector::from_breaks(self.scheme.time_degree, &fine_breaks);
            let offset = starts[slab / 2] - columns.start;
            let rows = prolongation(&coarse.slabs[slab / 2], &fine);
            rows.into_iter().map(move |(first, entries)| (offset + first, entries))
        });
        TimeTransfer::new(along_time, BandMatrix::new(columns.len(), rows), parents, owned)
    }
}

/// Maps each item, but repeats the latest result if the item `is_equal` to the one that gave it.
fn map_runs<T, U: Clone>(
    items: impl IntoIterator<Item = T>,
    is_equal: impl Fn(&T, &T) -> bool,
    map: impl Fn(&T) -> U,
) -> Vec<U> {
    let mut results: Vec<U> = Vec::new();
    let mut first_of_run = None;
    for item in items {
        if first_of_run.as_ref().is_some_and(|first| is_equal(first, &item)) {
            results.push(results[results.len() - 1].clone());
        } else {
            results.push(map(&item));
            first_of_run = Some(item);
        }
    }
    results
}

fn length(knots: &KnotVector) -> f64 {
    knots.knots()[knots.count()]
}

/// The ends of the elements of a slab that begins at `start`.
fn breaks(knots: &KnotVector, start: f64) -> impl Iterator<Item = f64> {
    once(start).chain(knots.elements().iter().map(move |element| start + element.upper))
}
