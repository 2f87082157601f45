//! The transfer in time, between two levels whose slabs may lie on different ranks.

use std::ops::Range;

use stmg_kernels::{BandMatrix, SpaceTimeVector, VectorShape, vector};
use stmg_parallel::Comm;

use super::interface::Update;

/// Some coarse time DoFs that this rank exchanges with another.
struct Message {
    rank: usize,
    time_dofs: Range<usize>,
}

/// A banded prolongation in time, applied to each spatial DoF.
///
/// The rows are a rank's fine time DoFs. The columns are their *parents*: the time DoFs of the coarse slabs that
/// contain the rank's fine slabs, whichever ranks own those.
pub struct TimeTransfer {
    comm: Comm,
    prolongation: BandMatrix<f64>,
    restriction: BandMatrix<f64>,
    parents: SpaceTimeVector<f64>,
    /// The owners of the parents, with positions in `parents`.
    imports: Vec<Message>,
    /// The ranks whose parents this rank owns, with positions in its coarse vectors.
    exports: Vec<Message>,
}

impl TimeTransfer {
    /// The transfer among the ranks of `comm`, which lie along time. `parents(rank)` and `owned(rank)` are the coarse
    /// time DoFs that a rank needs and that it owns, counted from the start of the window.
    pub fn new(
        comm: &Comm,
        prolongation: BandMatrix<f64>,
        parents: impl Fn(usize) -> Range<usize>,
        owned: impl Fn(usize) -> Range<usize>,
    ) -> Self {
        Self {
            comm: comm.clone(),
            restriction: prolongation.transposed(),
            prolongation,
            parents: SpaceTimeVector::default(),
            imports: overlaps(parents(comm.rank()), (0..comm.size()).map(&owned)),
            exports: overlaps(owned(comm.rank()), (0..comm.size()).map(&parents)),
        }
    }

    /// Writes Pᵀ·`fine` to `coarse`. Collective among the ranks along time that hold a fine slab.
    pub fn restrict(&mut self, fine: &SpaceTimeVector<f64>, coarse: &mut SpaceTimeVector<f64>) {
        let stride = fine.shape().stride();
        self.allocate_parents(fine.shape());
        self.restriction.apply(fine, &mut self.parents, [1, stride], false);
        let mut contributions: Vec<_> =
            self.exports.iter().map(|message| vec![0.0; message.time_dofs.len() * stride]).collect();
        let receives = self.exports.iter().zip(&mut contributions);
        self.comm.send_receive(
            outgoing(&self.imports, &self.parents),
            receives.map(|(message, values)| (message.rank, &mut values[..])),
        );
        vector::clear(coarse);
        for (message, values) in self.exports.iter().zip(contributions) {
            vector::add_scaled(&mut coarse[message.time_dofs.start * stride..], 1.0, &values);
        }
    }

    /// Updates `fine` with P·`coarse`. Collective among the ranks along time that hold a fine slab.
    pub fn prolong(
        &mut self,
        coarse: &SpaceTimeVector<f64>,
        fine: &mut SpaceTimeVector<f64>,
        update: Update,
    ) {
        let stride = fine.shape().stride();
        self.allocate_parents(fine.shape());
        let mut rest = &mut self.parents[..];
        let receives = self.imports.iter().map_while(|message| {
            Some((message.rank, rest.split_off_mut(..message.time_dofs.len() * stride)?))
        });
        self.comm.send_receive(outgoing(&self.exports, coarse), receives);
        self.prolongation.apply(&self.parents, fine, [1, stride], update == Update::Add);
    }

    fn allocate_parents(&mut self, fine: VectorShape) {
        self.parents.reshape(VectorShape { time_dofs: self.restriction.rows(), ..fine });
    }
}

/// The parts of the range `own` that lie in the range of each rank, counted from the start of `own`.
fn overlaps(own: Range<usize>, by_rank: impl Iterator<Item = Range<usize>>) -> Vec<Message> {
    let overlap = |(rank, other): (usize, Range<usize>)| {
        let start = own.start.max(other.start);
        let end = own.end.min(other.end);
        (start < end).then(|| Message { rank, time_dofs: start - own.start..end - own.start })
    };
    by_rank.enumerate().filter_map(overlap).collect()
}

/// The receiver and the values of each of the `messages`.
fn outgoing<'a>(
    messages: &'a [Message],
    values: &'a SpaceTimeVector<f64>,
) -> impl Iterator<Item = (usize, &'a [f64])> {
    let stride = values.shape().stride();
    messages.iter().map(move |Message { rank, time_dofs }| {
        (*rank, &values[time_dofs.start * stride..time_dofs.end * stride])
    })
}
