//! Slabs that have no Kronecker form, and slabs whose first plane is prescribed.

use fastrand::Rng;
use stmg_kernels::*;

use crate::sparse::matrix;
use crate::{assert_near, noise, planes, slabs};

/// Each entry as (\[row, column\] in space, \[row, column\] in time, its place). Column −1 is the lead plane.
fn entries(matrices: &SlabMatrices) -> Vec<([usize; 2], [isize; 2], usize)> {
    let (pattern, reach, mut all) = (&matrices.pattern, matrices.reach as isize, Vec::new());
    for row in 0..pattern.rows() {
        for (entry, &column) in pattern.entries(row).zip(pattern.row(row)) {
            for i in 0..matrices.planes as isize {
                for j in (i - reach).max(-1)..(i + reach + 1).min(matrices.planes as isize) {
                    let place = entry * matrices.width() + matrices.place(i as usize, j - i);
                    all.push(([row, column as usize], [i, j], place));
                }
            }
        }
    }
    all
}

fn filled(rng: &mut Rng, len: usize, planes: usize, reach: usize) -> SlabMatrices {
    let mut matrices = SlabMatrices::zeros(&matrix::<f64, 1>(rng, len, len).pattern, planes, reach);
    entries(&matrices).into_iter().for_each(|(.., place)| matrices.values[place] = noise(rng));
    matrices
}

fn residual<X: Real>() {
    let mut rng = Rng::with_seed(1);
    for (len, count, reach) in [(1, 1, 0), (40, 1, 0), (40, 1, 1), (300, 2, 3), (530, 7, 2), (16, 19, 1)] {
        let (matrices, rows) = (filled(&mut rng, len, count, reach), len - len / 50);
        let [b, mut x, mut r] = [(); 3].map(|()| planes::<X>(&mut rng, Shape { count, len, margin: 0 }));
        x.lead_and_last().0.fill_with(|| X::of(noise(&mut rng)));
        let start = |i: usize, row: usize| {
            if row < rows { 0.5 * b.plane(i)[row].double() } else { r.plane(i)[row].double() }
        };
        let mut wanted: Vec<Vec<f64>> =
            (0..count).map(|i| (0..len).map(|row| start(i, row)).collect()).collect();
        for ([row, column], [i, j], place) in entries(&matrices).into_iter().filter(|entry| entry.0[0] < rows)
        {
            wanted[i as usize][row] -=
                0.5 * 4.0 * matrices.values[place] * x.column((j + 1) as usize)[column].double();
        }
        let squares = matrices.residual(rows, (&b, 4.0, &x), 0.5, &mut r);
        for (i, wanted) in wanted.iter().enumerate() {
            r.plane(i).iter().zip(wanted).for_each(|(&found, &wanted)| assert_near(found, wanted, 4.0));
        }
        let plain: f64 = wanted.iter().flat_map(|plane| &plane[..rows]).map(|value| value * value).sum();
        assert_near(squares, plain, 8.0 * plain);
    }
}

#[test]
fn the_residual_is_that_of_the_entries() {
    residual::<f32>();
    residual::<f64>();
}

#[test]
fn a_pinned_plane_keeps_only_its_diagonal() {
    let mut rng = Rng::with_seed(2);
    for (count, reach) in [(1, 0), (2, 3), (7, 2)] {
        let mut matrices = filled(&mut rng, 9, count, reach);
        let before = matrices.values.to_vec();
        matrices.pin_first_plane();
        for ([row, column], [i, j], place) in entries(&matrices).into_iter().filter(|entry| entry.1[1] >= 0) {
            let stays = (i > 0 && j > 0) || (i == j && row == column);
            assert_eq!(matrices.values[place], if stays { before[place] } else { 0.0 });
        }

        let slab = &slabs(&mut rng, reach)[0];
        let pinned = slab.pinned();
        for (i, j) in (0..slab.planes()).flat_map(|i| slab.columns(i).map(move |j| (i, j))) {
            let wanted = if i > 0 && j > 0 { slab.entry(i, j) } else { [f64::from(i == j), 0.0] };
            assert_eq!(pinned.entry(i, j), wanted);
        }
    }
}
