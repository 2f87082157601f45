//! The symmetric matrices Mx and Kx of a structured grid, stored by diagonals (the DIA format, like hypre's
//! symmetric `StructMatrix`). The products with them are in `stencil_product` and `stencil_residual`.

use std::array::from_fn;

use rayon::prelude::*;

use crate::space_time_vector::{PADDING, padded_stride};
use crate::{Buffer, IndexBox, Real, VectorShape, vectorized};

/// One of the two matrices of a stencil.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpatialMatrix {
    /// The mass matrix Mx.
    Mass,
    /// The stiffness matrix Kx.
    Stiffness,
}

impl SpatialMatrix {
    /// Both matrices, in storage order.
    pub const BOTH: [Self; 2] = [Self::Mass, Self::Stiffness];
}

/// Where the data for one offset of the stencil lie, relative to a row's DoF.
#[derive(Clone, Copy)]
pub(crate) struct StencilEntry {
    /// The position in `Stencil::values` of the mass entry of row 0.
    pub value: usize,
    /// The column's DoF minus the row's DoF.
    pub column_shift: isize,
}

/// Mx and Kx on a box of DoFs, where DoFs at most `width` apart in each direction are coupled.
///
/// Only the diagonals from the main one upwards are stored: the entry for the offset −s in row i is the entry
/// for s in row i − s. An entry whose column lies outside the box must be zero. The product then needs no
/// special case at the edges, because it multiplies whatever lies beyond them by zero.
pub struct Stencil<R> {
    index_box: IndexBox,
    width: [usize; 3],
    /// The zeros before each diagonal: the largest column shift, rounded up.
    margin: usize,
    /// The distance between the diagonals in `values`.
    pub(crate) stride: usize,
    /// One entry for each offset, in the order of `offsets`.
    pub(crate) entries: Vec<StencilEntry>,
    /// The diagonals, as \[stored offset\]\[matrix\]\[margin, then rows\].
    pub(crate) values: Buffer<R>,
}

impl<R: Real> Stencil<R> {
    /// Zero matrices.
    pub fn zeros(index_box: IndexBox, width: [usize; 3]) -> Self {
        let [nx, ny, _] = index_box.size().map(|n| n as isize);
        let column_shift = |offset: [isize; 3]| offset[0] + nx * (offset[1] + ny * offset[2]);
        let margin = (column_shift(width.map(|w| w as isize)) as usize).next_multiple_of(PADDING);
        let stride = padded_stride(margin + index_box.len());
        let centre = all_offsets(width).count() / 2;
        let entries = (all_offsets(width).map(column_shift).enumerate())
            .map(|(i, column_shift)| {
                let diagonal = margin + 2 * stride * i.abs_diff(centre);
                StencilEntry { value: diagonal - (-column_shift).max(0) as usize, column_shift }
            })
            .collect();
        Self { index_box, width, margin, stride, entries, values: Buffer::zeros(2 * stride * (centre + 1)) }
    }

    /// The DoFs whose rows and columns are stored.
    pub fn index_box(&self) -> IndexBox {
        self.index_box
    }

    /// The largest distance between coupled DoFs, in each direction.
    #[inline]
    pub fn width(&self) -> [usize; 3] {
        self.width
    }

    /// The shape of the vectors with this many time DoFs that the matrices can multiply.
    pub fn shape(&self, time_dofs: usize) -> VectorShape {
        VectorShape { time_dofs, space_dofs: self.index_box.len(), margin: self.margin }
    }

    /// All offsets from a row's index to the indices of its columns, with the first direction fastest.
    pub fn offsets(&self) -> impl Iterator<Item = [isize; 3]> + use<R> {
        all_offsets(self.width)
    }

    /// The offsets whose diagonals are stored: zero, and those that follow it in [`offsets`](Self::offsets).
    pub fn stored_offsets(&self) -> impl Iterator<Item = [isize; 3]> + use<R> {
        self.offsets().skip(self.entries.len() / 2)
    }

    /// The rows whose column at `offset` lies inside the box.
    pub fn rows_with(&self, offset: [isize; 3]) -> IndexBox {
        let IndexBox { lower, upper } = self.index_box;
        let positive_part = |s: isize| s.max(0) as usize;
        IndexBox::from_ranges(|a| {
            lower[a] + positive_part(-offset[a])..upper[a].saturating_sub(positive_part(offset[a]))
        })
    }

    /// The position of `offset` in `entries`.
    #[inline]
    fn entry_index(&self, offset: [isize; 3]) -> usize {
        let shifted = |a: usize| (offset[a] + self.width[a] as isize) as usize;
        shifted(0) + (2 * self.width[0] + 1) * (shifted(1) + (2 * self.width[1] + 1) * shifted(2))
    }

    /// For each index i of the box, the entry in row i and column i + `offset`.
    #[inline]
    pub fn diagonal(&self, matrix: SpatialMatrix, offset: [isize; 3]) -> &[R] {
        let entry = self.entries[self.entry_index(offset)];
        &self.values[entry.value + matrix as usize * self.stride..][..self.index_box.len()]
    }

    /// Write access to the diagonal of one of the [`stored_offsets`](Self::stored_offsets).
    #[inline]
    pub fn diagonal_mut(&mut self, matrix: SpatialMatrix, offset: [isize; 3]) -> &mut [R] {
        let index = self.entry_index(offset);
        assert!(index >= self.entries.len() / 2, "only the upper diagonals are stored");
        &mut self.values[self.entries[index].value + matrix as usize * self.stride..][..self.index_box.len()]
    }

    /// Write access to all that is stored, with the zeros between the diagonals.
    pub fn values_mut(&mut self) -> &mut [R] {
        &mut self.values
    }

    /// Parallel write access to all stored diagonals, each with its offset and matrix.
    pub fn par_diagonals_mut(
        &mut self,
    ) -> impl IndexedParallelIterator<Item = ([isize; 3], SpatialMatrix, &mut [R])> {
        let offsets: Vec<_> = self.stored_offsets().collect();
        let rows = self.margin..self.margin + self.index_box.len();
        (self.values.par_chunks_mut(self.stride).enumerate())
            .map(move |(i, values)| (offsets[i / 2], SpatialMatrix::BOTH[i % 2], &mut values[rows.clone()]))
    }

    /// Calls `visit(column, mass, stiffness)` for the entries of a row that lie in `columns`, in storage
    /// order.
    #[inline]
    pub fn for_row(&self, row: [usize; 3], columns: &IndexBox, mut visit: impl FnMut([usize; 3], R, R)) {
        let neighbours =
            IndexBox::from_ranges(|a| row[a].saturating_sub(self.width[a])..row[a] + self.width[a] + 1);
        let row_dof = self.index_box.offset(row);
        neighbours.intersect(&self.index_box).intersect(columns).indices().for_each(|column| {
            let offset = from_fn(|a| column[a] as isize - row[a] as isize);
            let position = self.entries[self.entry_index(offset)].value + row_dof;
            visit(column, self.values[position], self.values[position + self.stride]);
        });
    }

    /// A copy in the precision `T`, with Mx and Kx multiplied by `scales`.
    pub fn converted<T: Real>(&self, scales: [f64; 2]) -> Stencil<T> {
        let mut copy = Stencil::<T>::zeros(self.index_box, self.width);
        copy.par_diagonals_mut().for_each(|(offset, matrix, values)| {
            let source = self.diagonal(matrix, offset);
            let scale = scales[matrix as usize];
            vectorized(
                #[inline(always)]
                || values.iter_mut().zip(source).for_each(|(to, from)| *to = T::of(scale * from.double())),
            );
        });
        copy
    }
}

/// The offsets of a box stencil of this width, with the first direction fastest.
fn all_offsets(width: [usize; 3]) -> impl Iterator<Item = [isize; 3]> {
    let shifted = IndexBox::whole(width.map(|w| 2 * w + 1));
    shifted.indices().map(move |index| from_fn(|a| index[a] as isize - width[a] as isize))
}
