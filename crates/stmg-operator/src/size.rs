//! The size of a system before anything is allocated, and the bytes that its vectors and matrices will take.

/// The bytes of a number in double precision.
pub const DOUBLE_BYTES: f64 = 8.0;
/// The bytes of a number in single precision.
pub const SINGLE_BYTES: f64 = 4.0;
/// The bytes of a column number in compressed sparse rows.
const COLUMN_BYTES: f64 = 4.0;

/// The size of one slab's system on the rank that holds most of it. The counts are floats, as they may be huge or be
/// averages.
#[derive(Clone, Copy, Debug)]
pub struct SystemSize {
    /// The dimension of the mesh.
    pub dimension: i32,
    /// The unknowns in space on all ranks.
    pub global_dofs: f64,
    /// The length of one time DoF of the rank's vectors, with ghosts and padding.
    pub local_dofs: f64,
    /// The entries by which each diagonal of a stencil is longer than that.
    pub stencil_margin: f64,
    /// The nonzeros in a row of Mx.
    pub row_entries: f64,
    /// The most time DoFs of a slab.
    pub slab_time_dofs: f64,
    /// The nonzeros in a row of Mt.
    pub time_row_entries: f64,
}

impl SystemSize {
    /// The time DoFs that a vector stores for so many `slabs`, with the inflow.
    pub fn time_dofs(&self, slabs: usize) -> f64 {
        slabs as f64 * self.slab_time_dofs + 1.0
    }

    /// The rank's nonzeros of Mx.
    pub fn spatial_entries(&self) -> f64 {
        self.local_dofs * self.row_entries
    }

    /// The rank's nonzeros in the matrix of one slab.
    pub fn slab_entries(&self) -> f64 {
        self.spatial_entries() * self.slab_time_dofs * self.time_row_entries
    }

    /// The bytes of one vector for so many `slabs`.
    pub fn vector_bytes(&self, slabs: usize, number_bytes: f64) -> f64 {
        self.time_dofs(slabs) * self.local_dofs * number_bytes
    }

    /// The bytes of Mx and Kx as a stencil, which stores the upper half of each.
    pub fn stencil_bytes(&self, number_bytes: f64) -> f64 {
        (self.row_entries + 1.0) * (self.local_dofs + self.stencil_margin) * number_bytes
    }

    /// The bytes of Mx and Kx in compressed sparse rows, in double precision.
    pub fn csr_bytes(&self) -> f64 {
        self.spatial_entries() * (COLUMN_BYTES + 2.0 * DOUBLE_BYTES)
    }

    /// The bytes of the assembled operator of so many `slabs`, which stores a `band` of numbers in time for each nonzero
    /// in space and each time DoF.
    pub fn assembled_bytes(&self, slabs: usize, band: f64) -> f64 {
        (self.row_entries + 1.0) * self.vector_bytes(slabs, band * DOUBLE_BYTES)
    }

    /// The bytes of Kt and Mt for so many `distinct_slabs`, with the scaled copies that the kernels take.
    pub fn time_matrix_bytes(&self, distinct_slabs: f64) -> f64 {
        self.slab_time_dofs * (self.time_row_entries + 1.0) * 8.0 * DOUBLE_BYTES * distinct_slabs
    }
}
