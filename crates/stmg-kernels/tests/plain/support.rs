//! Random operands, and plain versions of the matrices in time.

use std::array::from_fn;
use std::sync::Arc;

use fastrand::Rng;
use stmg_kernels::{CsrMatrix, Real, SpaceTimeVector, TimeMatrices, VectorShape};

/// A random number in [−1, 1) that is exact in single precision, so that both precisions see the same input.
pub fn random_value(rng: &mut Rng) -> f64 {
    f64::from(rng.i32(-512..512)) / 512.0
}

/// Asserts equality up to 16 rounding errors of a number of size `scale`.
#[track_caller]
pub fn assert_near<R: Real>(found: R, expected: f64, scale: f64) {
    assert!((found.double() - expected).abs() <= 16.0 * R::EPSILON * scale, "{found:?} is not {expected}");
}

/// The shape of a vector without margins.
pub fn shape(time_dofs: usize, space_dofs: usize) -> VectorShape {
    VectorShape { time_dofs, space_dofs, margin: 0 }
}

pub fn random_vector<R: Real>(rng: &mut Rng, shape: VectorShape) -> SpaceTimeVector<R> {
    let mut vector = SpaceTimeVector::zeros(shape);
    (0..shape.time_dofs).for_each(|i| vector.time_dof_mut(i).fill_with(|| R::of(random_value(rng))));
    vector
}

/// A matrix whose rows have up to six entries, in any order. Some rows are empty.
pub fn random_csr<R: Real, const N: usize>(rng: &mut Rng, rows: usize, columns: usize) -> CsrMatrix<[R; N]>
where
    [R; N]: Default,
{
    CsrMatrix::from_rows(0..rows, |_, entries| {
        let mut row: Vec<_> = (0..rng.usize(..7)).map(|_| rng.u32(..columns as u32)).collect();
        row.sort_unstable();
        row.dedup();
        rng.shuffle(&mut row);
        entries.extend(row.into_iter().map(|column| (column, from_fn(|_| R::of(random_value(rng))))));
    })
}

/// Diagonally dominant slabs, some of which are repeated.
pub fn random_slabs(rng: &mut Rng, degree: usize) -> Vec<Arc<TimeMatrices>> {
    let mut slabs = Vec::new();
    for _ in 0..rng.usize(1..4) {
        let mut slab = TimeMatrices::zeros(degree + rng.usize(1..9), degree);
        for row in 0..slab.time_dofs() {
            for column in slab.columns(row) {
                slab.add(row, column, [random_value(rng) / 8.0, random_value(rng) / 8.0]);
            }
            slab.add(row, row, [2.0, 2.0]);
        }
        slabs.extend(std::iter::repeat_n(Arc::new(slab), rng.usize(1..3)));
    }
    slabs
}

/// An entry of the matrices in time.
#[derive(Clone, Copy)]
pub struct TimeEntry {
    pub row: usize,
    pub column: usize,
    /// The entries of Kt − Nt and of Mt, which multiply Mx and Kx.
    pub factors: [f64; 2],
}

/// The entries of consecutive slabs, row by row.
pub fn time_entries(slabs: &[Arc<TimeMatrices>]) -> Vec<TimeEntry> {
    let mut entries = Vec::new();
    let mut first = 0;
    for slab in slabs {
        if first > 0 {
            entries.push(TimeEntry { row: first, column: first - 1, factors: [-1.0, 0.0] });
        }
        for i in 0..slab.time_dofs() {
            for j in slab.columns(i) {
                entries.push(TimeEntry { row: first + i, column: first + j, factors: slab.entry(i, j) });
            }
        }
        first += slab.time_dofs();
    }
    entries
}

/// Solves `mass`·u′ + `stiffness`·u = `rhs` by Gauss–Seidel iteration.
pub fn solve_in_time(slabs: &[Arc<TimeMatrices>], mass: f64, stiffness: f64, rhs: &[f64]) -> Vec<f64> {
    let entries = time_entries(slabs);
    let value = |entry: &TimeEntry| mass * entry.factors[0] + stiffness * entry.factors[1];
    let mut u = vec![0.0; rhs.len()];
    for _ in 0..60 {
        for (i, row) in entries.chunk_by(|a, b| a.row == b.row).enumerate() {
            let residual = rhs[i] - row.iter().map(|entry| value(entry) * u[entry.column]).sum::<f64>();
            u[i] += residual / row.iter().find(|entry| entry.column == i).map(value).unwrap();
        }
    }
    u
}
