//! The bytes that a hierarchy takes on a rank, before it is built.
//!
//! The sizes of unstructured levels depend on the coarsening, so their bytes per nonzero are measured ones.

use stmg_operator::{DOUBLE_BYTES, SystemSize};

/// The DoFs of the largest ordinary subdomain of the smoother.
const SUBDOMAIN_DOFS: f64 = 4096.0;
/// The bytes that the time axis of a cycle takes for each time DoF.
const TIME_AXIS_BYTES: f64 = 600.0;
/// The bytes for each entry of a slab's band in time that a thread takes to factor it for a group of modes.
const TIME_FACTOR_BYTES: f64 = 256.0;
/// The bytes per DoF of the coefficients' moments and the subdomains' eigenvalues, on all structured levels.
const SMOOTHER_BYTES_PER_DOF: f64 = 120.0;
/// The dense matrices that the eigenproblem of the coarsest level holds at once.
const COARSEST_MATRICES: f64 = 8.0;
/// The most DoFs of the coarsest structured level, unless one element has more.
const COARSEST_DOFS: f64 = 128.0;

/// The kinds of hierarchy in compressed sparse rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CsrHierarchy {
    /// Splines on patches.
    Patches,
    /// Lagrange elements above BoomerAMG's levels.
    Mesh,
    /// Patches in space and time.
    SpaceTime,
    /// Simplices in space and time.
    Simplices,
}

/// The DoFs of all coarse levels together, as a share of the finest level's.
pub fn coarse_share(size: &SystemSize) -> f64 {
    1.0 / (2f64.powi(size.dimension) - 1.0)
}

/// The levels of one patch of a `degree` in the structured layout, with their smoothers.
pub fn structured_bytes(size: &SystemSize, degree: usize, number_bytes: f64) -> f64 {
    let coarsest = (degree as f64 + 1.0).powi(size.dimension).max(COARSEST_DOFS);
    size.stencil_bytes(number_bytes) * (1.0 + coarse_share(size))
        + SMOOTHER_BYTES_PER_DOF * size.local_dofs
        + COARSEST_MATRICES * DOUBLE_BYTES * coarsest.powi(2)
}

/// The levels of an unstructured `hierarchy`, with their transfers and smoothers.
pub fn csr_bytes(size: &SystemSize, hierarchy: CsrHierarchy) -> f64 {
    let bytes_per_entry = match hierarchy {
        CsrHierarchy::Patches => 14.0,
        CsrHierarchy::Mesh => 28.0,
        // With one dimension in space, the coarse levels are together as large as the finest.
        CsrHierarchy::SpaceTime if size.dimension == 2 => 28.0,
        CsrHierarchy::SpaceTime => 16.0,
        CsrHierarchy::Simplices if size.dimension == 2 => 60.0,
        CsrHierarchy::Simplices => 105.0,
    };
    bytes_per_entry * size.spatial_entries()
}

/// The work space of a cycle over so many `slabs`: three vectors on each coarse level, and for each of the `threads` the
/// modal coefficients of one subdomain and the factors of one slab.
pub fn cycle_bytes(size: &SystemSize, slabs: usize, threads: usize, number_bytes: f64) -> f64 {
    let modal = size.time_dofs(slabs) * size.local_dofs.min(SUBDOMAIN_DOFS) * number_bytes;
    let factors = TIME_FACTOR_BYTES * size.slab_time_dofs * (size.time_row_entries + 1.0);
    3.0 * coarse_share(size) * size.vector_bytes(slabs, number_bytes)
        + TIME_AXIS_BYTES * size.time_dofs(slabs)
        + threads as f64 * (modal + factors)
}
