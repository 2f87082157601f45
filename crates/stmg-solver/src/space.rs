//! What the solvers know of space: Mx and Kx, and who owns their rows.

use std::ops::Range;
use std::rc::Rc;

use sprs::CsMat;
use stmg_kernels::{CsrMatrix, SpaceTimeVector, SparsityPattern, Stencil};
use stmg_parallel::{BoxExchange, BoxPartition, Comm, DofMap};

use crate::SpaceOperator;

/// Mx and Kx, spread over the ranks that share a slab.
#[derive(Clone)]
pub enum Space {
    /// The unknowns of one patch, in boxes.
    Grid {
        /// The principal submatrices on this rank's unknowns and their halo.
        stencil: Rc<Stencil<f64>>,
        /// The ranks.
        group: Comm,
        /// Their unknowns.
        partition: BoxPartition,
    },
    /// Any unknowns. Prescribed ones lie in the vectors too, where the solvers keep them zero.
    Listed {
        /// Those that this rank knows.
        points: Rc<DofMap>,
        /// The rows of its own. There may be none if the window brings its own matrices.
        matrices: Rc<CsrMatrix<[f64; 2]>>,
    },
}

impl Space {
    /// The ranks.
    pub fn group(&self) -> &Comm {
        match self {
            Self::Grid { group, .. } => group,
            Self::Listed { points, .. } => &points.comm,
        }
    }

    /// The product with vectors. Collective.
    pub(crate) fn operator(&self) -> SpaceOperator<f64> {
        match self {
            Self::Grid { stencil, group, partition } => {
                let halo = BoxExchange::new(group, partition, stencil.index_box(), stencil.index_box());
                SpaceOperator::on_grid(Rc::clone(stencil), &partition.owned(group.rank()), halo)
            }
            Self::Listed { points, matrices } => SpaceOperator::listed(Rc::clone(matrices), points),
        }
    }

    /// Where this rank's free unknowns lie in a time DoF.
    fn runs(&self) -> Vec<Range<usize>> {
        match self {
            Self::Grid { stencil, group, partition } => {
                let owned = partition.owned(group.rank());
                owned
                    .rows()
                    .map(|row| stencil.index_box().offset(row))
                    .map(|start| start..start + owned.size()[0])
                    .collect()
            }
            Self::Listed { points, .. } => std::iter::once(0..points.n_owned_free()).collect(),
        }
    }

    /// The free unknowns of the ranks before this one. Collective.
    pub(crate) fn first_point(&self) -> u64 {
        self.group().exclusive_sum(self.runs().iter().map(|run| run.len() as u64).sum())
    }

    /// This rank's rows of \[Mx, Kx\], with the free unknowns numbered one rank after another. Collective.
    pub fn rows(&self) -> CsMat<[f64; 2]> {
        let (stencil, group, partition) = match self {
            Self::Grid { stencil, group, partition } => (stencil, group, partition),
            Self::Listed { matrices, .. } => {
                return self.entries(&matrices.pattern).map(|&entry| matrices.values[entry]);
            }
        };
        let (region, owned) = (stencil.index_box(), partition.owned(group.rank()));
        let numbers = partition.contiguous_numbers(&region);
        sorted_rows(owned.indices(), partition.index_box().len(), |point, entries| {
            stencil.for_row(point, &region, |column, mass, stiffness| {
                entries.extend(
                    (mass != 0.0).then(|| (numbers[region.offset(column)] as usize, [mass, stiffness])),
                );
            });
        })
    }

    /// For a number of [`rows`](Self::rows), the one that users see: on a grid, the place among all free unknowns.
    pub fn numbering(&self) -> impl Fn(usize) -> u64 {
        let boxes: Vec<_> = match self {
            Self::Grid { partition, .. } => (0..partition.active_ranks())
                .map(|rank| (partition.start(rank) as usize, partition.owned(rank), partition.index_box()))
                .collect(),
            Self::Listed { .. } => Vec::new(),
        };
        move |number| {
            boxes[..boxes.partition_point(|part| part.0 <= number)].last().map_or(
                number,
                |(first, owned, all)| {
                    let (place, [nx, ny, _]) = (number - first, owned.size());
                    all.offset([
                        owned.lower[0] + place % nx,
                        owned.lower[1] + place / nx % ny,
                        owned.lower[2] + place / nx / ny,
                    ])
                },
            ) as u64
        }
    }

    /// The same as `rows` for a pattern on listed unknowns, with each entry's place in it. Collective.
    pub(crate) fn entries(&self, pattern: &SparsityPattern) -> CsMat<usize> {
        let Self::Listed { points, .. } = self else { unreachable!("only listed unknowns have a pattern") };
        let numbers = points.contiguous_numbers();
        sorted_rows(
            0..points.n_owned_free(),
            points.comm.sum(points.n_owned_free() as f64) as usize,
            |row, entries| {
                let all = pattern.row(row).iter().map(|&column| column as usize).zip(pattern.entries(row));
                let free = all.filter(|&(column, _)| !points.global_dofs()[column].is_constrained());
                entries.extend(free.map(|(column, entry)| (numbers[column] as usize, entry)));
            },
        )
    }

    /// Lists the owned values of `count` time DoFs from the `first` with time fastest, as assembled matrices do.
    pub fn pack(&self, x: &SpaceTimeVector<f64>, first: usize, count: usize, list: &mut Vec<f64>) {
        list.clear();
        for run in self.runs() {
            let start = list.len();
            list.resize(start + run.len() * count, 0.0);
            for j in 0..count {
                let values = &x.time_dof(first + j)[run.clone()];
                list[start..].chunks_mut(count).zip(values).for_each(|(line, value)| line[j] = *value);
            }
        }
    }

    /// Adds `weight` times a list in the order of [`pack`](Self::pack) to its time DoFs.
    pub(crate) fn add_packed(
        &self,
        x: &mut SpaceTimeVector<f64>,
        first: usize,
        count: usize,
        weight: f64,
        mut list: &[f64],
    ) {
        for run in self.runs() {
            for j in 0..count {
                let values = &mut x.time_dof_mut(first + j)[run.clone()];
                list.chunks(count).zip(values).for_each(|(line, value)| *value += weight * line[j]);
            }
            list = &list[run.len() * count..];
        }
    }
}

fn sorted_rows<T, V>(
    rows: impl Iterator<Item = T>,
    columns: usize,
    fill: impl Fn(T, &mut Vec<(usize, V)>),
) -> CsMat<V> {
    let (mut starts, mut entries) = (vec![0], Vec::new());
    for row in rows {
        fill(row, &mut entries);
        entries[starts[starts.len() - 1]..].sort_unstable_by_key(|entry| entry.0);
        starts.push(entries.len());
    }
    let (indices, values) = entries.into_iter().unzip();
    CsMat::new((starts.len() - 1, columns), starts, indices, values)
}
