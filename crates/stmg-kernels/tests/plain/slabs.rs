//! Slabs that have no Kronecker form, and slabs whose first time DoF is prescribed.

use fastrand::Rng;
use stmg_kernels::*;

use crate::sparse::matrix;
use crate::{assert_near, noise, slabs, time_dofs};

/// Each entry as (\[row, column\] in space, \[row, column\] in time, its place). Column −1 is the lead time DoF.
fn entries(matrices: &SlabMatrices) -> Vec<([usize; 2], [isize; 2], usize)> {
    let (pattern, reach, mut all) = (&matrices.pattern, matrices.half_bandwidth as isize, Vec::new());
    for row in 0..pattern.rows() {
        for (entry, &column) in pattern.entries(row).zip(pattern.row(row)) {
            for i in 0..matrices.time_dofs as isize {
                for j in (i - reach).max(-1)..(i + reach + 1).min(matrices.time_dofs as isize) {
                    let place = entry * matrices.values_per_entry() + matrices.position(i as usize, j - i);
                    all.push(([row, column as usize], [i, j], place));
                }
            }
        }
    }
    all
}

fn filled(rng: &mut Rng, len: usize, time_dofs: usize, reach: usize) -> SlabMatrices {
    let mut matrices = SlabMatrices::zeros(&matrix::<f64, 1>(rng, len, len).pattern, time_dofs, reach);
    entries(&matrices).into_iter().for_each(|(.., place)| matrices.values[place] = noise(rng));
    matrices
}

fn residual<X: Real>() {
    let mut rng = Rng::with_seed(1);
    for (len, count, reach) in [(1, 1, 0), (40, 1, 0), (40, 1, 1), (300, 2, 3), (530, 7, 2), (16, 19, 1)] {
        let (matrices, rows) = (filled(&mut rng, len, count, reach), len - len / 50);
        let [b, mut x, mut r] = [(); 3]
            .map(|()| time_dofs::<X>(&mut rng, VectorShape { time_dofs: count, space_dofs: len, margin: 0 }));
        x.inflow_and_last().0.fill_with(|| X::of(noise(&mut rng)));
        let start = |i: usize, row: usize| {
            if row < rows { 0.5 * b.time_dof(i)[row].double() } else { r.time_dof(i)[row].double() }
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
            r.time_dof(i).iter().zip(wanted).for_each(|(&found, &wanted)| assert_near(found, wanted, 4.0));
        }
        let plain: f64 =
            wanted.iter().flat_map(|time_dof| &time_dof[..rows]).map(|value| value * value).sum();
        assert_near(squares, plain, 8.0 * plain);
    }
}

#[test]
fn the_residual_is_that_of_the_entries() {
    residual::<f32>();
    residual::<f64>();
}

#[test]
fn a_pinned_time_dof_keeps_only_its_diagonal() {
    let mut rng = Rng::with_seed(2);
    for (count, reach) in [(1, 0), (2, 3), (7, 2)] {
        let mut matrices = filled(&mut rng, 9, count, reach);
        let before = matrices.values.to_vec();
        matrices.constrain_first_time_dof();
        for ([row, column], [i, j], place) in entries(&matrices).into_iter().filter(|entry| entry.1[1] >= 0) {
            let stays = (i > 0 && j > 0) || (i == j && row == column);
            assert_eq!(matrices.values[place], if stays { before[place] } else { 0.0 });
        }

        let slab = &slabs(&mut rng, reach)[0];
        let pinned = slab.with_constrained_start();
        for (i, j) in (0..slab.time_dofs()).flat_map(|i| slab.columns(i).map(move |j| (i, j))) {
            let wanted = if i > 0 && j > 0 { slab.entry(i, j) } else { [f64::from(i == j), 0.0] };
            assert_eq!(pinned.entry(i, j), wanted);
        }
    }
}
