//! CSR matrices, their products with all time DoFs, and ILU(0).

use fastrand::Rng;
use sprs::{CsMat, TriMat};
use stmg_kernels::{Addend, Buffer, CsrMatrix, CsrProduct, Ilu0, Real, TimeAxis};

use crate::support::{
    TimeEntry, assert_near, random_csr, random_slabs, random_value, random_vector, shape, time_entries,
};

const SIZES: [(usize, usize); 4] = [(0, 1), (1, 1), (7, 30), (101, 9)];

/// The entries as (row, column, value), in storage order.
fn triplets<V: Copy + Default + Send + Sync>(matrix: &CsrMatrix<V>) -> Vec<(usize, usize, V)> {
    (0..matrix.rows()).flat_map(|i| matrix.row(i).map(move |(j, value)| (i, j, value))).collect()
}

#[test]
fn a_matrix_built_in_parts_keeps_its_entries() {
    let mut rng = Rng::with_seed(1);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for (rows, columns) in SIZES {
        let a = random_csr::<f64, 1>(&mut rng, rows, columns).map(|[value]| value);
        let copy_row = |i, row: &mut Vec<_>| row.extend(a.row(i).map(|(j, value)| (j as u32, value)));
        let lower_part = pool.install(|| CsrMatrix::par_from_rows(rows / 3..rows, || copy_row));
        let joined = CsrMatrix::from_rows(0..rows / 3, copy_row).followed_by(lower_part);
        assert_eq!(joined.rows(), rows);
        assert_eq!(triplets(&joined), triplets(&a));
        let width = triplets(&a).into_iter().map(|(_, column, _)| column + 1).max().unwrap_or(0);
        assert_eq!(a.pattern.width(), width);
        assert_eq!(joined.pattern.width(), width);
    }
}

#[test]
fn the_transpose_equals_the_one_from_sprs() {
    let mut rng = Rng::with_seed(1);
    for (rows, columns) in SIZES {
        let a = random_csr::<f64, 1>(&mut rng, rows, columns).map(|[value]| value);
        let leading_rows = rows - rows / 4;
        let mut reference = TriMat::new((leading_rows, columns));
        for (i, j, value) in triplets(&a).into_iter().filter(|&(i, ..)| i < leading_rows) {
            reference.add_triplet(i, j, value);
        }
        let reference: CsMat<f64> = reference.to_csc();
        let expected: Vec<_> = reference.iter().map(|(&value, (i, j))| (j, i, value)).collect();
        let transposed = a.transposed(leading_rows, columns);
        assert_eq!(transposed.rows(), columns);
        assert_eq!(triplets(&transposed), expected);
    }
}

/// Checks y = addend + 0.5·Ax. The columns of `in_time` count from the inflow, and `case` chooses the size
/// and the addend.
fn check_product<R: Real, X: Real, const N: usize>(
    rng: &mut Rng,
    case: usize,
    time: Option<&TimeAxis<R>>,
    in_time: &[TimeEntry],
) where
    [R; N]: Default,
{
    // Less than a tile, a few tiles, and more than one task.
    let space_dofs = [1, 13, 150, 2100][case / 3 % 4];
    let time_dofs = in_time[in_time.len() - 1].row + 1;
    let columns = space_dofs + rng.usize(..20);
    let rows = space_dofs - space_dofs / 100;
    let space = random_csr::<R, N>(rng, space_dofs, columns);
    let mut x = random_vector::<X>(rng, shape(time_dofs, columns));
    x.inflow_and_last().0.fill_with(|| X::of(random_value(rng)));
    let other = random_vector::<X>(rng, shape(time_dofs, space_dofs));
    let mut y = random_vector::<X>(rng, other.shape());
    let addend = [Addend::Zero, Addend::Own, Addend::Scaled(&other, -2.0)][case % 3];

    let initial = |time_dof: usize, row: usize| match addend {
        Addend::Zero if row < rows => 0.0,
        Addend::Scaled(..) if row < rows => -2.0 * other.time_dof(time_dof)[row].double(),
        _ => y.time_dof(time_dof)[row].double(),
    };
    let mut expected: Vec<Vec<f64>> =
        (0..time_dofs).map(|time_dof| (0..space_dofs).map(|row| initial(time_dof, row)).collect()).collect();
    for (row, column, values) in triplets(&space).into_iter().filter(|&(row, ..)| row < rows) {
        for time_entry in in_time {
            let entry: f64 = (0..N).map(|m| values[m].double() * time_entry.factors[m]).sum();
            expected[time_entry.row][row] += 0.5 * entry * x.column(time_entry.column)[column].double();
        }
    }

    let squares =
        CsrProduct { space: &space, rows, time }.apply((0.5, &x), addend, &mut y, &mut Buffer::default());
    for (time_dof, expected) in expected.iter().enumerate() {
        for (found, &expected) in y.time_dof(time_dof).iter().zip(expected) {
            assert_near(R::of(found.double()), expected, 4.0);
        }
    }
    if time.is_some() {
        // Summed in chunks, because one long sum would round more than the kernel does.
        let sum_of_squares = |values: &Vec<f64>| {
            values[..rows].chunks(50).map(|chunk| chunk.iter().map(|y| y * y).sum::<f64>()).sum::<f64>()
        };
        let expected_squares: f64 = expected.iter().map(sum_of_squares).sum();
        assert_near(R::of(squares), expected_squares, 8.0 * expected_squares);
    }
}

fn check_products<R: Real, X: Real>() {
    let mut rng = Rng::with_seed(2);
    for case in 0..36 {
        let identity: Vec<_> = (0..rng.usize(1..150))
            .map(|row| TimeEntry { row, column: row + 1, factors: [1.0, 0.0] })
            .collect();
        check_product::<R, X, 1>(&mut rng, case, None, &identity);

        // Many slabs need several passes.
        let degree = [0, 1, 2, 3, 10][case % 5];
        let slabs: Vec<_> = (0..rng.usize(1..6)).flat_map(|_| random_slabs(&mut rng, degree)).collect();
        let has_inflow = rng.bool();
        let mut in_time =
            Vec::from_iter(has_inflow.then_some(TimeEntry { row: 0, column: 0, factors: [-1.0, 0.0] }));
        in_time.extend(
            time_entries(&slabs).into_iter().map(|entry| TimeEntry { column: entry.column + 1, ..entry }),
        );
        check_product::<R, X, 2>(
            &mut rng,
            case,
            Some(&TimeAxis::new(&slabs, has_inflow, [1.0; 2])),
            &in_time,
        );
    }
}

#[test]
fn a_product_matches_the_entries() {
    check_products::<f32, f32>();
    check_products::<f32, f64>();
    check_products::<f64, f64>();
}

#[test]
fn ilu0_is_exact_for_a_banded_matrix() {
    let mut rng = Rng::with_seed(3);
    let n = 30;
    let matrix = CsrMatrix::from_rows(0..n, |i, entries| {
        let columns = i.saturating_sub(2)..n.min(i + 3);
        entries.extend(columns.map(|j| (j as u32, random_value(&mut rng) + 6.0 * f64::from(i == j))));
    });
    let solution: Vec<f64> = (0..n).map(|_| random_value(&mut rng)).collect();
    let mut x: Vec<f64> = (0..n).map(|i| matrix.row(i).map(|(j, value)| value * solution[j]).sum()).collect();
    Ilu0::new(matrix).solve(&mut x);
    x.into_iter().zip(solution).for_each(|(found, expected)| assert_near(found, expected, 1.0));
}
