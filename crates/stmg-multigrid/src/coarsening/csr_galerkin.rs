//! The Galerkin product PᵀAP for any sparse P, and for N matrices A on one pattern.
//!
//! A rank fetches the rows of P for its ghosts, forms Pᵀ(AP) over its own fine rows by Gustavson's algorithm, and sends
//! the coarse rows that it does not own to their owners. The ranks along time, which all need the same product, each form
//! some of the coarse rows.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::Pod;
use stmg_kernels::{CsrMatrix, SparsityPattern};
use stmg_parallel::{BlockPartition, Comm, DofMap};

use super::prolongation::Prolongation;

/// A coarse level in compressed sparse rows.
pub(crate) struct GalerkinProduct<const N: usize> {
    /// The coarse DoFs.
    pub dof_map: DofMap,
    /// P, with a row for each owned and each ghost fine DoF.
    pub prolongation: CsrMatrix<f64>,
    /// The owned rows of PᵀAP.
    pub matrices: CsrMatrix<[f64; N]>,
}

impl<const N: usize> GalerkinProduct<N>
where
    [f64; N]: Pod + Default,
{
    /// The product for the `matrices` on the `fine` DoFs, which all ranks `along_time` have alike. Collective.
    pub fn new(
        fine: &DofMap,
        matrices: &CsrMatrix<[f64; N]>,
        prolongation: Prolongation,
        along_time: &Comm,
    ) -> Self {
        let mut coarse = DofMap::new(&fine.comm, &prolongation.coarse_dofs);
        let columns: Vec<u32> = prolongation.coarse_dofs.iter().map(|&dof| coarse.insert(dof)).collect();
        let owned_rows = CsrMatrix::from_rows(0..fine.n_owned(), |row, entries| {
            if row < fine.n_owned_free() {
                entries.extend(prolongation.rows.row(row).map(|(index, value)| (columns[index], value)));
            }
        });
        let ghost_rows = fine.ghost_rows(&owned_rows, &coarse);
        let prolongation =
            owned_rows.followed_by(CsrMatrix::from_rows(0..ghost_rows.len(), |row, entries| {
                entries.extend(ghost_rows[row].iter().map(|&(dof, value)| (coarse.insert(dof), value)));
            }));

        let n_coarse = coarse.len();
        let scaled = |entry: [f64; N], factor: f64| entry.map(|value| value * factor);
        let restriction = prolongation.transposed(fine.n_owned_free(), n_coarse);
        let share = BlockPartition::new(n_coarse, along_time.size()).range(along_time.rank());
        let mut is_needed = vec![false; fine.n_owned_free()];
        share
            .clone()
            .flat_map(|row| restriction.pattern.row(row))
            .for_each(|&row| is_needed[row as usize] = true);
        let needed_row = |row: usize| matrices.row(row).take(if is_needed[row] { usize::MAX } else { 0 });
        let right = multiply(0..fine.n_owned_free(), needed_row, &prolongation, n_coarse, scaled);
        let parts = multiply(
            share,
            |row| restriction.row(row),
            &right,
            n_coarse,
            |factor, entry| scaled(entry, factor),
        );
        drop((restriction, right));
        let parts = concatenate_rows(along_time, parts);
        let matrices = Self::sum_at_owners(&mut coarse, &parts);
        Self { dof_map: coarse, prolongation, matrices }
    }

    /// The owned rows of the sum of all ranks' `parts`. The `dof_map` gains the columns that arrive. Collective.
    fn sum_at_owners(dof_map: &mut DofMap, parts: &CsrMatrix<[f64; N]>) -> CsrMatrix<[f64; N]> {
        let outgoing = (dof_map.n_owned()..parts.rows())
            .filter(|&row| !parts.pattern.entries(row).is_empty())
            .map(|row| (dof_map.global_dofs()[row].owner(), row, parts.row(row)));
        let mut incoming = BTreeMap::<usize, Vec<(u32, [f64; N])>>::new();
        for received in dof_map.exchange_rows(dof_map, outgoing) {
            let entries = received.entries.into_iter().map(|(dof, entry)| (dof_map.insert(dof), entry));
            incoming.entry(received.row).or_default().extend(entries);
        }
        CsrMatrix::from_rows(0..dof_map.n_owned(), |row, entries| {
            entries.extend(parts.row(row).map(|(column, entry)| (column as u32, entry)));
            let Some(received) = incoming.remove(&row) else { return };
            entries.extend(received);
            entries.sort_by_key(|&(column, _)| column);
            entries.dedup_by(|(column, entry), (kept_column, sum)| {
                let is_repeated = column == kept_column;
                if is_repeated {
                    *sum = from_fn(|m| sum[m] + entry[m]);
                }
                is_repeated
            });
        })
    }
}

/// The matrix of which each rank of `comm` has some consecutive `rows`. Collective.
fn concatenate_rows<V: Pod + Default + Send + Sync>(comm: &Comm, rows: CsrMatrix<V>) -> CsrMatrix<V> {
    if comm.size() == 1 {
        return rows;
    }
    let lens = comm.concatenate((0..rows.rows()).map(|row| rows.pattern.row(row).len() as u32).collect());
    let mut columns = comm.concatenate(rows.pattern.columns().to_vec()).into_iter();
    let mut pattern = SparsityPattern::default();
    lens.into_iter().for_each(|len| pattern.push(columns.by_ref().take(len as usize)));
    CsrMatrix { pattern: pattern.into(), values: comm.concatenate(rows.values) }
}

/// Some `rows` of the product of two matrices. `left_row` gives the entries of a row of the first, and the `right` one has
/// `n_columns`.
fn multiply<A: Copy, I: Iterator<Item = (usize, A)>, B: Copy + Default + Send + Sync, const N: usize>(
    rows: Range<usize>,
    left_row: impl Fn(usize) -> I + Sync + Copy,
    right: &CsrMatrix<B>,
    n_columns: usize,
    times: impl Fn(A, B) -> [f64; N] + Sync + Copy,
) -> CsrMatrix<[f64; N]>
where
    [f64; N]: Default,
{
    CsrMatrix::par_from_rows(rows, || {
        let mut sums = vec![[0.0; N]; n_columns];
        let mut is_listed = vec![false; n_columns];
        let mut listed = vec![0u32; n_columns + 1];
        move |row: usize, entries: &mut Vec<(u32, [f64; N])>| {
            let mut count = 0;
            for (middle, a) in left_row(row) {
                for (column, b) in right.row(middle) {
                    // The column is listed without a branch, which could not be predicted.
                    listed[count] = column as u32;
                    count += usize::from(!std::mem::replace(&mut is_listed[column], true));
                    let sum = sums[column];
                    let term = times(a, b);
                    sums[column] = from_fn(|m| sum[m] + term[m]);
                }
            }
            for &column in &listed[..count] {
                is_listed[column as usize] = false;
                entries.push((column, std::mem::take(&mut sums[column as usize])));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use stmg_parallel::{GlobalDof, ProcessGrid};
    use stmg_testing::{ModelProblem, on_ranks};

    use super::*;

    const NODES: usize = 6;
    const COARSE_DOFS: u64 = 5;

    /// A dense prolongation, by the keys of the fine and of the coarse DoF.
    fn weight(fine: u64, coarse: u64) -> f64 {
        ((fine * fine + 7 * coarse) as f64).sin()
    }

    #[test]
    fn the_product_is_the_sum_over_all_fine_entries() {
        on_ranks(&[1, 3, 6], |world| {
            let grid = ProcessGrid::new(world, world.size().min(3));
            let space = &grid.space;
            let problem = ModelProblem::new(space, NODES);
            let fine = problem.dof_map();
            let matrices = problem.csr(&fine);
            let key = |local: usize| fine.global_dofs()[local].key();
            let prolongation = Prolongation {
                coarse_dofs: (0..COARSE_DOFS)
                    .map(|key| GlobalDof::new(key as usize % space.size(), false, key))
                    .collect(),
                rows: CsrMatrix::from_rows(0..fine.n_owned_free(), |row, entries| {
                    entries.extend((0..COARSE_DOFS).map(|coarse| (coarse as u32, weight(key(row), coarse))))
                }),
            };
            let product = GalerkinProduct::new(&fine, &matrices, prolongation, &grid.time);

            let mut difference = [[[0.0; 2]; COARSE_DOFS as usize]; COARSE_DOFS as usize];
            let mut add = |a: u64, b: u64, factor: f64, entry: [f64; 2]| {
                (0..2).for_each(|m| difference[a as usize][b as usize][m] += factor * entry[m])
            };
            for row in 0..fine.n_owned_free() {
                for (column, entry) in matrices.row(row) {
                    for (a, b) in (0..COARSE_DOFS).flat_map(|a| (0..COARSE_DOFS).map(move |b| (a, b))) {
                        add(a, b, weight(key(row), a) * weight(key(column), b), entry);
                    }
                }
            }
            let coarse_key = |local: usize| product.dof_map.global_dofs()[local].key();
            for row in 0..product.dof_map.n_owned() {
                product
                    .matrices
                    .row(row)
                    .for_each(|(column, entry)| add(coarse_key(row), coarse_key(column), -1.0, entry));
            }
            let difference = difference.as_flattened_mut().as_flattened_mut();
            space.sum_each(difference);
            assert!(difference.iter().all(|value| value.abs() < 1e-12), "{difference:?}");
        });
    }
}
