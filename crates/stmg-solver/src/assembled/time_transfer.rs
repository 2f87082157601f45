//! Prolongation and restriction in time, between levels whose slabs lie on different ranks.

use std::ops::Range;

use stmg_kernels::{Band, Planes, Shape, vector};
use stmg_parallel::Group;

/// Some planes, with the other rank.
type Parts = Vec<(usize, Range<usize>)>;

/// P from the coarse planes over a rank's fine slabs to its fine planes.
pub struct TimeTransfer {
    group: Group,
    prolongation: Band<f64>,
    restriction: Band<f64>,
    /// The coarse planes over the fine slabs.
    over: Planes<f64>,
    /// Who holds which of those.
    wanted: Parts,
    /// Who wants which of this rank's own coarse planes.
    given: Parts,
}

impl TimeTransfer {
    /// For each rank of `group`, `planes(rank)` are the coarse planes over its fine slabs and those that
    /// it holds. The first of the two are the columns of this rank's `prolongation`.
    pub fn new(group: &Group, prolongation: Band<f64>, planes: impl Fn(usize) -> [Range<usize>; 2]) -> Self {
        let [wanted, given] = [0, 1].map(|side| {
            let own = planes(group.rank())[side].clone();
            let shared = |rank| {
                let theirs = planes(rank)[1 - side].clone();
                let (start, end) = (own.start.max(theirs.start), own.end.min(theirs.end));
                (start < end).then(|| (rank, start - own.start..end - own.start))
            };
            (0..group.size()).filter_map(shared).collect()
        });
        let restriction = prolongation.transposed();
        Self { group: group.clone(), prolongation, restriction, over: Planes::default(), wanted, given }
    }

    /// coarse = Pᵀ·fine
    pub(super) fn restrict(&mut self, fine: &Planes<f64>, coarse: &mut Planes<f64>) {
        let stride = fine.shape().stride();
        self.over.reshape(Shape { count: self.restriction.rows(), ..fine.shape() });
        self.restriction.apply(fine, &mut self.over, [1, stride], false);
        let mut parts: Vec<_> =
            self.given.iter().map(|(rank, planes)| (*rank, vec![0.0; planes.len() * stride])).collect();
        self.group.transfer(
            slices(&self.wanted, &self.over),
            parts.iter_mut().map(|(rank, part)| (*rank, &mut part[..])),
        );
        vector::clear(coarse);
        for ((_, planes), (_, part)) in self.given.iter().zip(parts) {
            vector::add_scaled(&mut coarse[planes.start * stride..], 1.0, &part);
        }
    }

    /// Writes or `add`s P·coarse to `fine`.
    pub(super) fn prolong(&mut self, coarse: &Planes<f64>, fine: &mut Planes<f64>, add: bool) {
        let (stride, mut rest) = (fine.shape().stride(), &mut self.over[..]);
        let parts = self
            .wanted
            .iter()
            .map_while(|(rank, planes)| Some((*rank, rest.split_off_mut(..planes.len() * stride)?)));
        self.group.transfer(slices(&self.given, coarse), parts);
        self.prolongation.apply(&self.over, fine, [1, stride], add);
    }
}

fn slices<'a>(parts: &'a Parts, values: &'a Planes<f64>) -> impl Iterator<Item = (usize, &'a [f64])> {
    let stride = values.shape().stride();
    parts.iter().map(move |(rank, planes)| (*rank, &values[planes.start * stride..planes.end * stride]))
}
