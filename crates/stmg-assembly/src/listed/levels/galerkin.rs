//! PᵀAP for any sparse P, and for N matrices A on one pattern.

use std::array::from_fn;
use std::collections::BTreeMap;

use bytemuck::Pod;
use stmg_kernels::CsrMatrix;
use stmg_parallel::DofMap;

use super::Prolongation;

/// The coarse unknowns, P with a row for each fine one, and the coarse matrices. Collective.
pub fn product<const N: usize>(
    fine: &DofMap,
    matrices: &CsrMatrix<[f64; N]>,
    given: Prolongation,
) -> (DofMap, CsrMatrix<f64>, CsrMatrix<[f64; N]>)
where
    [f64; N]: Pod + Default,
{
    let mut coarse = DofMap::new(&fine.comm, &given.seen);
    let numbers: Vec<u32> = given.seen.iter().map(|&id| coarse.insert(id)).collect();
    let own = CsrMatrix::from_rows(0..fine.n_owned(), |row, entries| {
        if row < fine.n_owned_free() {
            entries.extend(given.rows.row(row).map(|(column, value)| (numbers[column], value)));
        }
    });
    let foreign = fine.ghost_rows(&own, &coarse);
    let p = own.followed_by(CsrMatrix::from_rows(0..foreign.len(), |row, entries| {
        entries.extend(foreign[row].iter().map(|&(id, value)| (coarse.insert(id), value)));
    }));
    let (width, scaled) = (coarse.len(), |entry: [f64; N], factor: f64| from_fn(|m| entry[m] * factor));
    let right = multiplied(matrices, fine.n_owned_free(), (&p, width), scaled);
    let parts =
        multiplied(&p.transposed(fine.n_owned_free(), width), width, (&right, width), |factor, entry| {
            scaled(entry, factor)
        });
    drop(right);
    let sent = (coarse.n_owned()..width).filter(|&row| !parts.pattern.entries(row).is_empty());
    let mut arrived = BTreeMap::<usize, Vec<(u32, [f64; N])>>::new();
    for arrival in coarse
        .exchange_rows(&coarse, sent.map(|row| (coarse.global_dofs()[row].owner(), row, parts.row(row))))
    {
        arrived
            .entry(arrival.row)
            .or_default()
            .extend(arrival.entries.into_iter().map(|(id, entry)| (coarse.insert(id), entry)));
    }
    let sum = CsrMatrix::from_rows(0..coarse.n_owned(), |row, entries| {
        entries.extend(parts.row(row).map(|(column, entry)| (column as u32, entry)));
        let Some(others) = arrived.remove(&row) else { return };
        entries.extend(others);
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by(|next, kept| {
            next.0 == kept.0 && {
                kept.1 = from_fn(|m| kept.1[m] + next.1[m]);
                true
            }
        });
    });
    (coarse, p, sum)
}

/// The first `rows` of a product whose right factor has so many columns.
fn multiplied<A: Copy + Default + Send + Sync, B: Copy + Default + Send + Sync, const N: usize>(
    left: &CsrMatrix<A>,
    rows: usize,
    (right, width): (&CsrMatrix<B>, usize),
    times: impl Fn(A, B) -> [f64; N] + Sync + Copy,
) -> CsrMatrix<[f64; N]>
where
    [f64; N]: Default,
{
    CsrMatrix::par_from_rows(0..rows, || {
        let (mut sums, mut is_met, mut met) =
            (vec![[0.0; N]; width], vec![false; width], vec![0u32; width + 1]);
        move |row: usize, entries: &mut Vec<(u32, [f64; N])>| {
            let mut count = 0;
            for (middle, a) in left.row(row) {
                for (column, b) in right.row(middle) {
                    // Without a branch, which could not be predicted.
                    met[count] = column as u32;
                    count += usize::from(!std::mem::replace(&mut is_met[column], true));
                    let (sum, term) = (sums[column], times(a, b));
                    sums[column] = from_fn(|m| sum[m] + term[m]);
                }
            }
            for &column in &met[..count] {
                is_met[column as usize] = false;
                entries.push((column, std::mem::take(&mut sums[column as usize])));
            }
        }
    })
}
