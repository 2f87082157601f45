//! How a rank stores the coefficients of a function space.
//!
//! There are two kinds of array over space. A *vector* is what the solvers work on: one time DoF of a
//! [`SpaceTimeVector`]. A *field* has the coefficient of every function that is active on the rank's cells, whether it is
//! free or constrained. In the unstructured layout the two are the same.

use stmg_kernels::{IndexBox, SpaceTimeVector, VectorShape};
use stmg_parallel::{Comm, GlobalDof};

use crate::space::box_layout::BoxLayout;
use crate::space::csr_layout::CsrLayout;

/// The storage format of a discretisation. The integrals are the same in both.
pub enum DofLayout {
    /// Boxes of the splines of one patch. Matrices are stencils, and vectors leave the constrained DoFs out.
    Structured(BoxLayout),
    /// Lists of DoFs. Matrices are CSR, and the solvers keep the constrained entries of vectors at zero.
    Unstructured(CsrLayout),
}

/// The identity of one entry of a vector.
#[derive(Clone, Copy)]
pub struct VectorEntry {
    /// The key of the entry's DoF, which does not depend on the number of ranks.
    pub key: u64,
    /// Whether this rank owns the DoF.
    pub is_owned: bool,
}

impl DofLayout {
    /// The ranks that share the space.
    pub fn comm(&self) -> &Comm {
        match self {
            Self::Structured(layout) => &layout.comm,
            Self::Unstructured(layout) => &layout.dof_map.comm,
        }
    }

    /// The box over which a vector lies, as [`BatchDofs`](crate::space::batch::BatchDofs) takes it.
    pub(crate) fn vector_extent(&self) -> IndexBox {
        match self {
            Self::Structured(layout) => layout.ghosted(),
            Self::Unstructured(layout) => IndexBox::whole([layout.dof_map.len(), 1, 1]),
        }
    }

    /// The box over which a field lies, as [`BatchDofs`](crate::space::batch::BatchDofs) takes it.
    pub(crate) fn field_extent(&self) -> IndexBox {
        match self {
            Self::Structured(layout) => layout.closure(),
            Self::Unstructured(_) => self.vector_extent(),
        }
    }

    /// Vectors of zeros for so many time DoFs. They lack the margin that a stencil needs to multiply them.
    pub fn zero_vectors(&self, time_dofs: usize) -> SpaceTimeVector<f64> {
        SpaceTimeVector::zeros(VectorShape { time_dofs, space_dofs: self.vector_extent().len(), margin: 0 })
    }

    /// Ends the assembly of vectors: each owned free entry gets the parts of all ranks, and all others become zero.
    /// Collective.
    pub(crate) fn finish_assembly(&self, vectors: &mut SpaceTimeVector<f64>) {
        match self {
            // Each rank has integrated over all elements of its own splines, so nothing is sent.
            Self::Structured(layout) => {
                let ghosted = layout.ghosted();
                let owned = layout.owned();
                for time_dof in (0..vectors.shape().time_dofs).filter(|_| ghosted != owned) {
                    zero_outside(&owned, &ghosted, vectors.time_dof_mut(time_dof));
                }
            }
            Self::Unstructured(layout) => {
                layout.halo.compress_add(vectors);
                vectors.zero_from(layout.dof_map.n_owned_free());
            }
        }
    }

    /// The identity of each entry of a vector.
    pub fn vector_entries(&self) -> Vec<VectorEntry> {
        match self {
            Self::Structured(layout) => {
                let all = layout.all();
                let owned = layout.owned();
                let entry =
                    |index| VectorEntry { key: all.offset(index) as u64, is_owned: owned.contains(index) };
                layout.ghosted().indices().map(entry).collect()
            }
            Self::Unstructured(CsrLayout { dof_map, .. }) => {
                let entry = |(local, dof): (usize, &GlobalDof)| VectorEntry {
                    key: dof.key(),
                    is_owned: local < dof_map.n_owned(),
                };
                dof_map.global_dofs().iter().enumerate().map(entry).collect()
            }
        }
    }

    /// The key of the DoF of each entry of a field.
    pub fn field_keys(&self) -> Vec<u64> {
        match self {
            Self::Structured(layout) => {
                let all = layout.all();
                layout.closure().indices().map(|index| all.offset(index) as u64).collect()
            }
            Self::Unstructured(layout) => layout.dof_map.global_dofs().iter().map(|dof| dof.key()).collect(),
        }
    }

    /// The entry of a field that holds a DoF, and whether this rank is the one that answers for that DoF.
    pub(crate) fn find_in_field(&self, dof: GlobalDof) -> Option<FieldEntry> {
        match self {
            Self::Structured(layout) => {
                let [nx, ny, _] = layout.all().size();
                let key = dof.key() as usize;
                let spline = [key % nx, key / nx % ny, key / nx / ny];
                layout.closure().contains(spline).then(|| FieldEntry {
                    index: layout.closure().offset(spline),
                    is_owned: layout.owned_with_constrained().contains(spline),
                })
            }
            Self::Unstructured(CsrLayout { dof_map, .. }) => {
                let index = dof_map.local(dof)? as usize;
                Some(FieldEntry { index, is_owned: index < dof_map.n_owned() })
            }
        }
    }
}

/// The place of a DoF in a field.
pub(crate) struct FieldEntry {
    /// The index in the field.
    pub index: usize,
    /// Whether this rank owns the DoF. Exactly one rank does, also if the DoF is constrained.
    pub is_owned: bool,
}

/// Sets the `values` of an array over `extent` to zero, except in a box `kept` within it.
fn zero_outside(kept: &IndexBox, extent: &IndexBox, values: &mut [f64]) {
    if values.is_empty() {
        return;
    }
    for (start, row) in extent.rows().zip(values.chunks_mut(extent.size()[0])) {
        if kept.contains([kept.lower[0], start[1], start[2]]) {
            row[..kept.lower[0] - start[0]].fill(0.0);
            row[kept.upper[0] - start[0]..].fill(0.0);
        } else {
            row.fill(0.0);
        }
    }
}
