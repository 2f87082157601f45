//! Banded matrices, Kronecker products and vector operations.

use std::array::from_fn;

use fastrand::Rng;
use stmg_kernels::{BandMatrix, Buffer, IndexBox, Kronecker, Real, vector};

use crate::support::{assert_near, random_value, random_vector, shape};

/// A matrix with up to three entries in each row. Some rows are empty.
fn random_band<R: Real>(rng: &mut Rng, rows: usize, columns: usize) -> BandMatrix<R> {
    let row = |i: usize| {
        let first = i * columns / rows;
        let len = rng.usize(..=3.min(columns - first));
        (first, (0..len).map(|_| random_value(rng)).collect::<Vec<_>>())
    };
    BandMatrix::new(columns, (0..rows).map(row))
}

fn entry<R: Real>(band: &BandMatrix<R>, row: usize, column: usize) -> f64 {
    let (first, values) = band.row(row);
    column.checked_sub(first).and_then(|j| values.get(j)).map_or(0.0, |value| value.double())
}

#[test]
fn transposing_a_band_mirrors_its_entries() {
    let mut rng = Rng::with_seed(1);
    for (rows, columns) in [(0, 3), (1, 1), (9, 4), (5, 23)] {
        let band = random_band::<f64>(&mut rng, rows, columns);
        let transposed = band.transposed();
        assert_eq!((transposed.rows(), transposed.columns()), (columns, rows));
        for [i, j, _] in IndexBox::whole([rows, columns, 1]).indices() {
            assert_eq!(entry(&transposed, j, i), entry(&band, i, j));
        }
    }
}

fn check_kronecker<R: Real>() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..40 {
        let bands: [BandMatrix<R>; 3] = from_fn(|a| {
            let rows = rng.usize(1..[70, 9, 5][a]);
            let columns = rng.usize(1..[70, 9, 5][a]);
            random_band(&mut rng, rows, columns).transposed()
        });
        let source_box = IndexBox::whole(bands.each_ref().map(BandMatrix::columns));
        let target_box = IndexBox::whole(bands.each_ref().map(BandMatrix::rows));
        let source: Vec<R> = (0..source_box.len()).map(|_| R::of(random_value(&mut rng))).collect();
        let mut target = vec![R::of(1.0); target_box.len()];
        Kronecker(bands.each_ref()).apply(&source, &mut target, true, &mut Buffer::default());
        for row in target_box.indices() {
            let columns = IndexBox::from_ranges(|a| {
                let (first, values) = bands[a].row(row[a]);
                first..first + values.len()
            });
            let term = |column: [usize; 3]| {
                let product: f64 = (0..3).map(|a| entry(&bands[a], row[a], column[a])).product();
                product * source[source_box.offset(column)].double()
            };
            assert_near(target[target_box.offset(row)], 1.0 + columns.indices().map(term).sum::<f64>(), 10.0);
        }
    }
}

#[test]
fn a_kronecker_product_matches_its_entries() {
    check_kronecker::<f32>();
    check_kronecker::<f64>();
}

#[test]
fn fused_vector_operations_match_plain_sums() {
    let mut rng = Rng::with_seed(4);
    let [a, b, mut y] = from_fn(|_| (0..70_003).map(|_| random_value(&mut rng)).collect::<Vec<f64>>());
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    assert_eq!(vector::dots(&y, &[&a, &b]), [dot(&y, &a), dot(&y, &b)]);
    let expected: Vec<f64> = (0..y.len()).map(|i| y[i] + 2.0 * a[i] - b[i]).collect();
    assert_eq!(vector::add_combination(&mut y, &[2.0, -1.0], &[&a, &b]), dot(&expected, &expected));
    assert_eq!(y, expected);
    vector::combine(&mut y, &[1.0], &[&a], false);
    assert_eq!(y, a);
}

#[test]
fn zero_from_keeps_the_earlier_dofs() {
    let mut x = random_vector::<f32>(&mut Rng::with_seed(3), shape(3, 21));
    let expected: Vec<_> = (0..3).map(|i| [&x.time_dof(i)[..17], &[0.0; 4]].concat()).collect();
    x.zero_from(17);
    assert_eq!((0..3).map(|i| x.time_dof(i)).collect::<Vec<_>>(), expected);
}
