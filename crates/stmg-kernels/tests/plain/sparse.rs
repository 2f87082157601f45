//! Sparse matrices in space, and their products with all time DoFs.

use std::array::from_fn;

use fastrand::Rng;
use stmg_kernels::*;

use crate::{assert_near, noise, slabs, time_dofs, time_entries};

/// Rows of up to six entries in any order. Some are empty.
pub fn matrix<R: Real, const N: usize>(rng: &mut Rng, rows: usize, columns: usize) -> CsrMatrix<[R; N]>
where
    [R; N]: Default,
{
    CsrMatrix::from_rows(0..rows, |_, entries| {
        let mut places: Vec<_> = (0..rng.usize(..7)).map(|_| rng.u32(..columns as u32)).collect();
        places.sort_unstable();
        places.dedup();
        rng.shuffle(&mut places);
        entries.extend(places.into_iter().map(|column| (column, from_fn(|_| R::of(noise(rng))))));
    })
}

fn entries<V: Copy + Default + Send + Sync>(matrix: &CsrMatrix<V>) -> Vec<(usize, usize, V)> {
    (0..matrix.rows()).flat_map(|i| matrix.row(i).map(move |(j, value)| (i, j, value))).collect()
}

#[test]
fn copies_and_transposes_keep_their_entries() {
    let mut rng = Rng::with_seed(1);
    for (rows, columns) in [(0, 1), (1, 1), (7, 30), (101, 9)] {
        let a = matrix::<f64, 1>(&mut rng, rows, columns).map(|[value]| value);
        let all = entries(&a);
        assert_eq!(a.pattern.width(), all.iter().map(|entry| entry.1 + 1).max().unwrap_or(0));

        let copy = |i, row: &mut Vec<_>| row.extend(a.row(i).map(|(j, value)| (j as u32, value)));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        let rest = pool.install(|| CsrMatrix::par_from_rows(rows / 3..rows, || copy));
        let joined = CsrMatrix::from_rows(0..rows / 3, copy).followed_by(rest);
        assert_eq!((joined.rows(), entries(&joined)), (rows, all.clone()));

        let kept = rows - rows / 4;
        let mut mirrored: Vec<_> =
            all.iter().filter(|entry| entry.0 < kept).map(|&(i, j, a)| (j, i, a)).collect();
        mirrored.sort_by_key(|entry| entry.0);
        let transposed = a.transposed(kept, columns);
        assert_eq!((transposed.rows(), entries(&transposed)), (columns, mirrored));
    }
}

/// Checks y = addend + 0.5·Ax, with entries `in_time` whose columns count from the lead time DoF.
fn product<R: Real, X: Real, const N: usize>(
    rng: &mut Rng,
    case: usize,
    time: Option<&TimeAxis<R>>,
    in_time: &[(usize, usize, [f64; N])],
) where
    [R; N]: Default,
{
    // Below a tile, a few tiles, and more than one task.
    let len = [1, 13, 150, 2100][case / 3 % 4];
    let (count, columns, rows) = (in_time[in_time.len() - 1].0 + 1, len + rng.usize(..20), len - len / 100);
    let space = matrix::<R, N>(rng, len, columns);
    let mut x = time_dofs::<X>(rng, VectorShape { time_dofs: count, space_dofs: columns, margin: 0 });
    x.inflow_and_last().0.fill_with(|| X::of(noise(rng)));
    let [other, mut y] =
        [(); 2].map(|()| time_dofs::<X>(rng, VectorShape { time_dofs: count, space_dofs: len, margin: 0 }));
    let addend = [Addend::Zero, Addend::Own, Addend::Scaled(&other, -2.0)][case % 3];
    let start = |time_dof: usize, row: usize| match addend {
        Addend::Zero if row < rows => 0.0,
        Addend::Scaled(..) if row < rows => -2.0 * other.time_dof(time_dof)[row].double(),
        _ => y.time_dof(time_dof)[row].double(),
    };
    let mut wanted: Vec<Vec<f64>> =
        (0..count).map(|time_dof| (0..len).map(|row| start(time_dof, row)).collect()).collect();
    for (row, column, values) in entries(&space).into_iter().filter(|entry| entry.0 < rows) {
        for &(i, j, factors) in in_time {
            let entry: f64 = (0..N).map(|m| values[m].double() * factors[m]).sum();
            wanted[i][row] += 0.5 * entry * x.column(j)[column].double();
        }
    }
    let squares =
        CsrProduct { space: &space, rows, time }.apply((0.5, &x), addend, &mut y, &mut Buffer::default());
    for (time_dof, wanted) in wanted.iter().enumerate() {
        y.time_dof(time_dof)
            .iter()
            .zip(wanted)
            .for_each(|(y, &wanted)| assert_near(R::of(y.double()), wanted, 4.0));
    }
    if time.is_some() {
        // In pieces, as one long sum would round more than the kernel does.
        let pieces = |time_dof: &Vec<f64>| {
            time_dof[..rows].chunks(50).map(|piece| piece.iter().map(|y| y * y).sum::<f64>()).sum::<f64>()
        };
        let plain: f64 = wanted.iter().map(pieces).sum();
        assert_near(R::of(squares), plain, 8.0 * plain);
    }
}

fn products<R: Real, X: Real>() {
    let mut rng = Rng::with_seed(2);
    for case in 0..36 {
        let each: Vec<_> = (0..rng.usize(1..150)).map(|i| (i, i + 1, [1.0])).collect();
        product::<R, X, 1>(&mut rng, case, None, &each);

        // Many slabs need several passes.
        let degree = [0, 1, 2, 3, 10][case % 5];
        let all: Vec<_> = (0..rng.usize(1..6)).flat_map(|_| slabs(&mut rng, degree)).collect();
        let continues = rng.bool();
        let own = time_entries(&all).into_iter().map(|(i, j, entry)| (i, j + 1, entry));
        let in_time: Vec<_> = continues.then_some((0, 0, [-1.0, 0.0])).into_iter().chain(own).collect();
        product::<R, X, 2>(&mut rng, case, Some(&TimeAxis::new(&all, continues, [1.0; 2])), &in_time);
    }
}

#[test]
fn a_product_is_that_of_the_entries() {
    products::<f32, f32>();
    products::<f32, f64>();
    products::<f64, f64>();
}

#[test]
fn clearing_spares_the_first_points() {
    let mut x =
        time_dofs::<f32>(&mut Rng::with_seed(3), VectorShape { time_dofs: 3, space_dofs: 21, margin: 2 });
    let wanted: Vec<_> = (0..3).map(|i| [&x.time_dof(i)[..17], &[0.0; 4]].concat()).collect();
    x.zero_from(17);
    assert_eq!((0..3).map(|i| x.time_dof(i)).collect::<Vec<_>>(), wanted);
}
