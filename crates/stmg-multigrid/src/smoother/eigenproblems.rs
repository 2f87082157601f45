//! Shares the dense eigenproblems of a level among the ranks.
//!
//! The ranks along time have the same problems, so each solves a part of them and they trade the modes. In space,
//! the problems gather on the few ranks that hold corners and jumps, so those send some of theirs to other ranks.
//! Either way, the problems of all ranks are lined up and cut into parts of equal cost. A problem of n DoFs costs n³,
//! and moving it 3n² numbers.

use std::collections::BTreeMap;

use faer::Mat;
use rayon::prelude::*;
use stmg_parallel::Comm;

use super::diagonalisation::{DensePair, Modes};

/// The problems are taken in batches, whose eigenvectors have about this many entries for each thread.
const BATCH_ENTRIES_PER_THREAD: usize = 1 << 20;
/// A smaller problem is not worth sending to another part of space.
const MIN_MOVED_DOFS: usize = 48;
/// Problems move only if a rank has this many times the mean cost.
const MIN_IMBALANCE: f64 = 1.3;

/// The ranks that set a level up together.
#[derive(Clone, Copy)]
pub(crate) struct Eigenproblems<'a> {
    /// The ranks that share a slab.
    pub space: &'a Comm,
    /// The ranks that hold the same part of space.
    pub time: &'a Comm,
}

impl Eigenproblems<'_> {
    /// Solves this rank's problems, which have the given `sizes`. `pair(i)` gives the matrices of problem i, and
    /// `finish` turns its modes into its result. Collective.
    pub fn solve<T: Send>(
        self,
        sizes: &[usize],
        pair: impl Fn(usize) -> DensePair + Sync,
        finish: impl Fn(usize, Modes) -> T + Sync,
    ) -> Vec<T> {
        if self.space.size() == 1 && self.time.size() == 1 {
            return (0..sizes.len()).into_par_iter().map(|i| finish(i, pair(i).modes())).collect();
        }
        let threads = self.time.min(rayon::current_num_threads() as f64) as usize;
        let batch_entries = BATCH_ENTRIES_PER_THREAD * threads * self.time.size().min(4);
        let mut batches: Vec<Vec<usize>> = Vec::new();
        let mut entries = 0;
        for (i, size) in sizes.iter().enumerate() {
            if batches.is_empty() || entries >= batch_entries {
                batches.push(Vec::new());
                entries = 0;
            }
            entries += size * size;
            batches.last_mut().expect("a batch is open").push(i);
        }
        batches.resize(self.space.max(batches.len() as f64) as usize, Vec::new());

        let mut results = Vec::with_capacity(sizes.len());
        for batch in batches {
            let costs: Vec<u64> = batch.iter().map(|&i| cost(sizes[i])).collect();
            let ranks = parts_of_equal_cost(&costs, 0, costs.iter().sum(), self.time.size());
            let own: Vec<usize> = batch
                .iter()
                .zip(ranks)
                .filter(|&(_, rank)| rank == self.time.rank())
                .map(|(&i, _)| i)
                .collect();
            let mut modes = self.solve_in_space(own.par_iter().map(|&i| pair(i)).collect());
            if self.time.size() > 1 {
                let words =
                    self.time.concatenate(modes.drain(..).flat_map(|modes| encode_modes(&modes)).collect());
                let mut words = &words[..];
                modes.extend(batch.iter().map(|&i| decode_modes(&mut words, sizes[i])));
            }
            results.par_extend((batch, modes).into_par_iter().map(|(i, modes)| finish(i, modes)));
        }
        results
    }

    /// The modes of this rank's `pairs`. Collective among the ranks that share a slab.
    fn solve_in_space(self, pairs: Vec<DensePair>) -> Vec<Modes> {
        let comm = self.space;
        let size = |pair: &DensePair| pair.mass.nrows();
        let movable_cost = |pair: &DensePair| if size(pair) < MIN_MOVED_DOFS { 0 } else { cost(size(pair)) };
        let costs: Vec<u64> = pairs.iter().map(movable_cost).collect();
        let own_cost: u64 = costs.iter().sum();
        let total = comm.sum(own_cost as f64);
        if total == 0.0 || comm.max(own_cost as f64) < MIN_IMBALANCE * total / comm.size() as f64 {
            return pairs.into_par_iter().map(|pair| pair.modes()).collect();
        }
        let ranks = parts_of_equal_cost(&costs, comm.exclusive_sum(own_cost), total as u64, comm.size());
        let helpers: Vec<Option<usize>> = ranks
            .zip(&costs)
            .map(|(rank, &cost)| (cost > 0 && rank != comm.rank()).then_some(rank))
            .collect();

        let mut requests = BTreeMap::<usize, Vec<u64>>::new();
        for (pair, helper) in pairs.iter().zip(&helpers) {
            let Some(helper) = helper else { continue };
            let words = requests.entry(*helper).or_default();
            words.push(size(pair) as u64);
            words.extend(encode(&pair.mass).chain(encode(&pair.stiffness)));
        }
        let answer = |(sender, words): (usize, Vec<u64>)| {
            let mut words = &words[..];
            let mut pairs = Vec::new();
            while let Some(&n) = words.split_off_first() {
                let [mass, stiffness] = [(); 2].map(|()| decode(&mut words, n as usize, n as usize));
                pairs.push(DensePair { mass, stiffness });
            }
            (sender, pairs.par_iter().flat_map_iter(|pair| encode_modes(&pair.modes())).collect())
        };
        let answers: Vec<_> =
            comm.sparse_exchange(&Vec::from_iter(requests)).into_par_iter().map(answer).collect();
        let kept: Vec<Option<Modes>> = (&pairs, &helpers)
            .into_par_iter()
            .map(|(pair, helper)| helper.is_none().then(|| pair.modes()))
            .collect();

        // The helpers ascend with the problems, so the answers arrive in their order.
        let words: Vec<u64> =
            comm.sparse_exchange(&answers).into_iter().flat_map(|(_, words)| words).collect();
        let mut words = &words[..];
        (kept.into_iter().zip(&pairs))
            .map(|(modes, pair)| modes.unwrap_or_else(|| decode_modes(&mut words, size(pair))))
            .collect()
    }
}

fn cost(dofs: usize) -> u64 {
    (dofs as u64).pow(3)
}

/// For each of some consecutive `costs`, the one of so many `parts` of the `total` in which its middle lies. They begin
/// after the cost `before`.
fn parts_of_equal_cost(costs: &[u64], before: u64, total: u64, parts: usize) -> impl Iterator<Item = usize> {
    costs.iter().scan(before, move |start, &cost| {
        let middle = *start + cost / 2;
        *start += cost;
        Some(((middle as f64 / total as f64 * parts as f64) as usize).min(parts - 1))
    })
}

/// The entries of a `matrix` as words, column by column.
fn encode(matrix: &Mat<f64>) -> impl Iterator<Item = u64> {
    (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).map(|entry| entry.to_bits())
}

/// Takes a matrix from the front of some `words`.
fn decode(words: &mut &[u64], rows: usize, columns: usize) -> Mat<f64> {
    let entries = words.split_off(..rows * columns).expect("the ranks agree on the sizes");
    Mat::from_fn(rows, columns, |i, j| f64::from_bits(entries[i + j * rows]))
}

fn encode_modes(modes: &Modes) -> Vec<u64> {
    let diagonals = modes.mass.iter().chain(&modes.stiffness).map(|entry| entry.to_bits());
    encode(&modes.vectors).chain(diagonals).collect()
}

fn decode_modes(words: &mut &[u64], n: usize) -> Modes {
    let vectors = decode(words, n, n);
    let [mass, stiffness] = [(); 2].map(|()| decode(words, n, 1).col_as_slice(0).to_vec());
    Modes { vectors, mass, stiffness }
}

#[cfg(test)]
mod tests {
    use stmg_parallel::ProcessGrid;
    use stmg_testing::on_ranks;

    use super::*;

    #[test]
    fn each_problem_gets_its_own_modes_back() {
        on_ranks(&[1, 3, 6], |world| {
            let grid = ProcessGrid::new(world, world.size().min(3));
            let sizes: &[usize] = [&[60, 3, 70, 50, 1, 64, 55][..], &[], &[49]][grid.space.rank()];
            let pair = |problem: usize| {
                let n = sizes[problem];
                let stiffness =
                    |i: usize, j: usize| if i == j { 3.0 } else { 1.0 / (problem + i + j + 1) as f64 };
                DensePair { mass: Mat::identity(n, n), stiffness: Mat::from_fn(n, n, stiffness) }
            };
            let eigenproblems = Eigenproblems { space: &grid.space, time: &grid.time };
            let found = eigenproblems.solve(sizes, pair, |problem, modes| (problem, encode_modes(&modes)));
            let expected: Vec<_> = (0..sizes.len()).map(|i| (i, encode_modes(&pair(i).modes()))).collect();
            assert!(found == expected);
        });
    }
}
