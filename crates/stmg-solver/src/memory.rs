//! The bytes that the solvers of this crate take on a rank, before any of them is set up.

use stmg_operator::SystemSize;

/// hypre holds a matrix about twice, and its rows are copied on the way there.
const AMG_BYTES_PER_ENTRY: f64 = 30.0;
/// The sparse LU gathers, transposes and permutes its matrix.
const LU_BYTES_PER_ENTRY: f64 = 60.0;
/// The bytes of an entry of the fill, with its share of the work space.
const LU_BYTES_PER_FILL: f64 = 16.0;

/// The basis and the directions of [`Gmres`](crate::Gmres) for so many `slabs` and iterations between restarts.
pub fn gmres_bytes(size: &SystemSize, slabs: usize, restart: usize, number_bytes: f64) -> f64 {
    (2 * restart + 1) as f64 * size.vector_bytes(slabs, number_bytes)
}

/// BoomerAMG on the matrices of so many `slabs`.
pub fn amg_bytes(size: &SystemSize, slabs: f64) -> f64 {
    AMG_BYTES_PER_ENTRY * size.slab_entries() * slabs
}

/// The factors of [`DirectSolver`](crate::DirectSolver), which one rank holds. Each row fills up to the size of a
/// separator across the longest direction of the slab.
pub fn direct_bytes(size: &SystemSize) -> f64 {
    let per_direction = |count: f64| count.powf(1.0 / f64::from(size.dimension));
    let rows = size.global_dofs * size.slab_time_dofs;
    let longest = per_direction(size.global_dofs).max(size.slab_time_dofs);
    let separator = (rows / longest * per_direction(size.row_entries)).min(rows);
    rows * (LU_BYTES_PER_ENTRY * size.row_entries * size.time_row_entries + LU_BYTES_PER_FILL * separator)
}
