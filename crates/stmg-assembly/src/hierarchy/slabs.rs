//! The levels of `block-jacobi` in time: two slabs merge into one, which keeps every other of their knots.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use stmg_kernels::BandMatrix;
use stmg_multigrid::TimeTransfer;
use stmg_operator::Window;
use stmg_parallel::BlockPartition;
use stmg_spline::{KnotVector, prolongation};

use crate::{Scheme, Slab};

/// The splines of all slabs of a window, each with time counted from its own start. Equal neighbours
/// share one allocation.
pub(super) struct SlabLevel(Vec<Rc<KnotVector>>);

/// Maps each item, but repeats the last result if the item is `equal` to the one that gave it.
fn map_runs<T, U: Clone>(
    items: impl IntoIterator<Item = T>,
    equal: impl Fn(&T, &T) -> bool,
    map: impl Fn(&T) -> U,
) -> Vec<U> {
    let mut last: Option<(T, U)> = None;
    let each = |item| {
        last.take_if(|(known, _)| !equal(known, &item));
        last.get_or_insert_with(|| {
            let result = map(&item);
            (item, result)
        })
        .1
        .clone()
    };
    items.into_iter().map(each).collect()
}

fn length(knots: &KnotVector) -> f64 {
    knots.knots()[knots.count()]
}

/// The ends of the elements of a slab that begins at `start`.
fn breaks(knots: &KnotVector, start: f64) -> impl Iterator<Item = f64> {
    [start].into_iter().chain(knots.elements().iter().map(move |element| start + element.upper))
}

impl SlabLevel {
    pub fn finest(scheme: &Scheme, slabs: &[Slab]) -> Self {
        let knots = |slab: &&Slab| {
            Rc::new(KnotVector::uniform(scheme.time_degree, slab.elements, 0.0, slab.length()))
        };
        Self(map_runs(slabs, |a, b| a.is_like(b), knots))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn mean_length(&self) -> f64 {
        self.0.iter().map(|knots| length(knots)).sum::<f64>() / self.len() as f64
    }

    /// The next level, this rank's view of it, and the way there from the level's `window`.
    /// An odd slab at the end stays as it is.
    pub fn merged(&self, scheme: &Scheme, window: &Window) -> (Self, Window, TimeTransfer) {
        let (p, time) = (scheme.time_degree, &window.grid.time);
        let pair = |slabs: &&[Rc<KnotVector>]| {
            let [first, second] = slabs else { return Rc::clone(&slabs[0]) };
            let all: Vec<f64> = breaks(first, 0.0).chain(breaks(second, length(first)).skip(1)).collect();
            let kept = all[..all.len() - 1].iter().step_by(2).chain(all.last());
            Rc::new(KnotVector::from_breaks(p, &kept.copied().collect::<Vec<_>>()))
        };
        let same = |a: &&[Rc<_>], b: &&[Rc<_>]| {
            a.len() == b.len() && a.iter().zip(*b).all(|(a, b)| Rc::ptr_eq(a, b))
        };
        let coarse = Self(map_runs(self.0.chunks(2), same, pair));
        let shares = BlockPartition::new(coarse.len(), time.size());
        let own = &coarse.0[shares.range(time.rank())];
        let slabs = map_runs(own, |a, b| Rc::ptr_eq(a, b), |knots| Arc::new(scheme.matrices_on(knots, 1.0)));

        let mut starts = vec![0];
        coarse.0.iter().for_each(|knots| starts.push(starts[starts.len() - 1] + knots.count()));
        let over =
            |fine: Range<usize>| if fine.is_empty() { 0..0 } else { fine.start / 2..fine.end.div_ceil(2) };
        let time_dofs = |rank| {
            [over(window.partition.range(rank)), shares.range(rank)]
                .map(|slabs| starts[slabs.start]..starts[slabs.end])
        };
        let columns = time_dofs(time.rank())[0].clone();
        let rows = window.partition.range(time.rank()).flat_map(|slab| {
            let start = if slab % 2 == 0 { 0.0 } else { length(&self.0[slab - 1]) };
            let fine = KnotVector::from_breaks(p, &breaks(&self.0[slab], start).collect::<Vec<_>>());
            let offset = starts[slab / 2] - columns.start;
            prolongation(&coarse.0[slab / 2], &fine)
                .into_iter()
                .map(move |(first, row)| (offset + first, row))
        });
        let transfer = TimeTransfer::new(
            time,
            BandMatrix::new(columns.len(), rows),
            |rank| time_dofs(rank)[0].clone(),
            |rank| time_dofs(rank)[1].clone(),
        );
        (coarse, Window { grid: window.grid.clone(), partition: shares, time_matrices: slabs }, transfer)
    }
}
