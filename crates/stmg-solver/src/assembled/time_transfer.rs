//! Prolongation and restriction in time, between levels whose slabs lie on different ranks.

use std::ops::Range;

use stmg_kernels::{BandMatrix, SpaceTimeVector, VectorShape, vector};
use stmg_parallel::Comm;

/// Some time DoFs, with the other rank.
type Parts = Vec<(usize, Range<usize>)>;

/// P from the coarse time DoFs over a rank's fine slabs to its fine time DoFs.
pub struct TimeTransfer {
    group: Comm,
    prolongation: BandMatrix<f64>,
    restriction: BandMatrix<f64>,
    /// The coarse time DoFs over the fine slabs.
    over: SpaceTimeVector<f64>,
    /// Who holds which of those.
    wanted: Parts,
    /// Who wants which of this rank's own coarse time DoFs.
    given: Parts,
}

impl TimeTransfer {
    /// For each rank of `group`, `time_dofs(rank)` are the coarse time DoFs over its fine slabs and those that
    /// it holds. The first of the two are the columns of this rank's `prolongation`.
    pub fn new(
        group: &Comm,
        prolongation: BandMatrix<f64>,
        time_dofs: impl Fn(usize) -> [Range<usize>; 2],
    ) -> Self {
        let [wanted, given] = [0, 1].map(|side| {
            let own = time_dofs(group.rank())[side].clone();
            let shared = |rank| {
                let theirs = time_dofs(rank)[1 - side].clone();
                let (start, end) = (own.start.max(theirs.start), own.end.min(theirs.end));
                (start < end).then(|| (rank, start - own.start..end - own.start))
            };
            (0..group.size()).filter_map(shared).collect()
        });
        let restriction = prolongation.transposed();
        Self {
            group: group.clone(),
            prolongation,
            restriction,
            over: SpaceTimeVector::default(),
            wanted,
            given,
        }
    }

    /// coarse = Pᵀ·fine
    pub(super) fn restrict(&mut self, fine: &SpaceTimeVector<f64>, coarse: &mut SpaceTimeVector<f64>) {
        let stride = fine.shape().stride();
        self.over.reshape(VectorShape { time_dofs: self.restriction.rows(), ..fine.shape() });
        self.restriction.apply(fine, &mut self.over, [1, stride], false);
        let mut parts: Vec<_> =
            self.given.iter().map(|(rank, time_dofs)| (*rank, vec![0.0; time_dofs.len() * stride])).collect();
        self.group.send_receive(
            slices(&self.wanted, &self.over),
            parts.iter_mut().map(|(rank, part)| (*rank, &mut part[..])),
        );
        vector::clear(coarse);
        for ((_, time_dofs), (_, part)) in self.given.iter().zip(parts) {
            vector::add_scaled(&mut coarse[time_dofs.start * stride..], 1.0, &part);
        }
    }

    /// Writes or `add`s P·coarse to `fine`.
    pub(super) fn prolong(
        &mut self,
        coarse: &SpaceTimeVector<f64>,
        fine: &mut SpaceTimeVector<f64>,
        add: bool,
    ) {
        let (stride, mut rest) = (fine.shape().stride(), &mut self.over[..]);
        let parts = self
            .wanted
            .iter()
            .map_while(|(rank, time_dofs)| Some((*rank, rest.split_off_mut(..time_dofs.len() * stride)?)));
        self.group.send_receive(slices(&self.given, coarse), parts);
        self.prolongation.apply(&self.over, fine, [1, stride], add);
    }
}

fn slices<'a>(
    parts: &'a Parts,
    values: &'a SpaceTimeVector<f64>,
) -> impl Iterator<Item = (usize, &'a [f64])> {
    let stride = values.shape().stride();
    parts
        .iter()
        .map(move |(rank, time_dofs)| (*rank, &values[time_dofs.start * stride..time_dofs.end * stride]))
}
