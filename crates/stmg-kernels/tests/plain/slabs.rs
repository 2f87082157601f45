//! Assembled space-time matrices, and slabs whose first time DoF is constrained.

use fastrand::Rng;
use stmg_kernels::{Real, SlabMatrices};

use crate::support::{assert_near, random_csr, random_slabs, random_value, random_vector, shape};

/// A stored entry of a space-time matrix.
struct Entry {
    space_row: usize,
    space_column: usize,
    time_row: isize,
    /// A time DoF, or −1 for the inflow.
    time_column: isize,
    /// The position in `SlabMatrices::values`.
    position: usize,
}

fn entries(matrices: &SlabMatrices) -> Vec<Entry> {
    let pattern = &matrices.pattern;
    let time_dofs = matrices.time_dofs as isize;
    let half_bandwidth = matrices.half_bandwidth as isize;
    let mut all = Vec::new();
    for space_row in 0..pattern.rows() {
        for (entry, &column) in pattern.entries(space_row).zip(pattern.row(space_row)) {
            for i in 0..time_dofs {
                for j in (i - half_bandwidth).max(-1)..(i + half_bandwidth + 1).min(time_dofs) {
                    let position = entry * matrices.values_per_entry() + matrices.position(i as usize, j - i);
                    all.push(Entry {
                        space_row,
                        space_column: column as usize,
                        time_row: i,
                        time_column: j,
                        position,
                    });
                }
            }
        }
    }
    all
}

fn random_matrices(
    rng: &mut Rng,
    space_dofs: usize,
    time_dofs: usize,
    half_bandwidth: usize,
) -> SlabMatrices {
    let pattern = random_csr::<f64, 1>(rng, space_dofs, space_dofs).pattern;
    let mut matrices = SlabMatrices::zeros(&pattern, time_dofs, half_bandwidth);
    for entry in entries(&matrices) {
        matrices.values[entry.position] = random_value(rng);
    }
    matrices
}

fn check_residual<X: Real>() {
    let mut rng = Rng::with_seed(1);
    let cases = [(1, 1, 0), (40, 1, 0), (40, 1, 1), (300, 2, 3), (530, 7, 2), (16, 19, 1)];
    for (space_dofs, time_dofs, half_bandwidth) in cases {
        let matrices = random_matrices(&mut rng, space_dofs, time_dofs, half_bandwidth);
        let rows = space_dofs - space_dofs / 50;
        let b = random_vector::<X>(&mut rng, shape(time_dofs, space_dofs));
        let mut x = random_vector::<X>(&mut rng, b.shape());
        let mut r = random_vector::<X>(&mut rng, b.shape());
        x.inflow_and_last().0.fill_with(|| X::of(random_value(&mut rng)));

        let initial = |i: usize, row: usize| {
            if row < rows { 0.5 * b.time_dof(i)[row].double() } else { r.time_dof(i)[row].double() }
        };
        let mut expected: Vec<Vec<f64>> =
            (0..time_dofs).map(|i| (0..space_dofs).map(|row| initial(i, row)).collect()).collect();
        for entry in entries(&matrices).into_iter().filter(|entry| entry.space_row < rows) {
            let operand = x.column((entry.time_column + 1) as usize)[entry.space_column].double();
            expected[entry.time_row as usize][entry.space_row] -=
                0.5 * 4.0 * matrices.values[entry.position] * operand;
        }

        let squares = matrices.residual(rows, (&b, 4.0, &x), 0.5, &mut r);
        for (i, expected) in expected.iter().enumerate() {
            r.time_dof(i)
                .iter()
                .zip(expected)
                .for_each(|(&found, &expected)| assert_near(found, expected, 4.0));
        }
        let expected_squares: f64 =
            expected.iter().flat_map(|values| &values[..rows]).map(|value| value * value).sum();
        assert_near(squares, expected_squares, 8.0 * expected_squares);
    }
}

#[test]
fn the_residual_matches_the_entries() {
    check_residual::<f32>();
    check_residual::<f64>();
}

#[test]
fn a_constrained_time_dof_keeps_only_its_diagonal_in_an_assembled_matrix() {
    let mut rng = Rng::with_seed(2);
    for (time_dofs, half_bandwidth) in [(1, 0), (2, 3), (7, 2)] {
        let mut matrices = random_matrices(&mut rng, 9, time_dofs, half_bandwidth);
        let before = matrices.values.to_vec();
        matrices.constrain_first_time_dof();
        for entry in entries(&matrices).into_iter().filter(|entry| entry.time_column >= 0) {
            let is_diagonal = entry.time_row == entry.time_column && entry.space_row == entry.space_column;
            let is_kept = is_diagonal || (entry.time_row > 0 && entry.time_column > 0);
            assert_eq!(matrices.values[entry.position], if is_kept { before[entry.position] } else { 0.0 });
        }
    }
}

#[test]
fn a_constrained_time_dof_keeps_only_its_diagonal_in_the_time_matrices() {
    let mut rng = Rng::with_seed(3);
    for degree in 0..4 {
        let slab = &random_slabs(&mut rng, degree)[0];
        let constrained = slab.with_constrained_start();
        for i in 0..slab.time_dofs() {
            for j in slab.columns(i) {
                let expected = if i > 0 && j > 0 { slab.entry(i, j) } else { [f64::from(i == j), 0.0] };
                assert_eq!(constrained.entry(i, j), expected);
            }
        }
    }
}
