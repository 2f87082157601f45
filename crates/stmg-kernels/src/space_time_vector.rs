//! The part of a space-time vector that one rank holds.

use std::ops::{Deref, DerefMut};

use crate::{Buffer, Real};

/// Arrays over space are padded to a multiple of this length, which every SIMD width divides.
pub(crate) const PADDING: usize = 16;

/// Rounds `len` up to an odd multiple of `PADDING`, so that equal positions in successive time DoFs
/// fall into different cache sets.
pub(crate) fn padded_stride(len: usize) -> usize {
    (len.div_ceil(PADDING) | 1) * PADDING
}

/// The sizes of a [`SpaceTimeVector`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VectorShape {
    /// The number of time DoFs.
    pub time_dofs: usize,
    /// The number of spatial DoFs, ghosts included.
    pub space_dofs: usize,
    /// How far a stencil may read past either end of a time DoF's array.
    pub margin: usize,
}

impl VectorShape {
    /// The distance between the starts of two time DoFs.
    #[inline]
    pub fn stride(&self) -> usize {
        padded_stride(self.space_dofs)
    }
}

/// One array of spatial DoFs for each time DoF. As a slice, it is all these arrays with their padding.
///
/// One more array, the *inflow*, is stored before the first time DoF. It is a ghost layer in time: it
/// receives the end value of the previous rank's last slab. The matrices in time number their *columns* from
/// it, so column 0 is the inflow and column i + 1 is time DoF i.
#[derive(Default)]
pub struct SpaceTimeVector<R> {
    buffer: Buffer<R>,
    shape: VectorShape,
    /// The position of time DoF 0 in `buffer`.
    first: usize,
}

impl<R: Real> SpaceTimeVector<R> {
    /// A zero vector.
    pub fn zeros(shape: VectorShape) -> Self {
        let margin = shape.margin.next_multiple_of(PADDING);
        let first = margin + shape.stride();
        Self { buffer: Buffer::zeros(first + shape.time_dofs * shape.stride() + margin), shape, first }
    }

    /// Keeps the vector and its values if it has this shape, and otherwise replaces it by a zero vector.
    pub fn reshape(&mut self, shape: VectorShape) {
        if self.shape != shape || self.buffer.is_empty() {
            *self = Self::zeros(shape);
        }
    }

    /// The sizes of the vector.
    #[inline]
    pub fn shape(&self) -> VectorShape {
        self.shape
    }

    /// The spatial DoFs of one time DoF, without padding.
    #[inline]
    pub fn time_dof(&self, index: usize) -> &[R] {
        &self[index * self.shape.stride()..][..self.shape.space_dofs]
    }

    /// The spatial DoFs of one time DoF, without padding.
    #[inline]
    pub fn time_dof_mut(&mut self, index: usize) -> &mut [R] {
        let shape = self.shape;
        &mut self[index * shape.stride()..][..shape.space_dofs]
    }

    /// The inflow for column 0, and otherwise time DoF `column` − 1. The padding is included.
    #[inline]
    pub fn column(&self, column: usize) -> &[R] {
        let stride = self.shape.stride();
        &self.buffer[self.first - stride + column * stride..][..stride]
    }

    /// Sets the spatial DoFs `first..` to zero, in each time DoF.
    pub fn zero_from(&mut self, first: usize) {
        (0..self.shape.time_dofs)
            .for_each(|time_dof| self.time_dof_mut(time_dof)[first..].fill(R::default()));
    }

    /// The inflow, to receive from the previous rank, and the last time DoF, to send to the next rank.
    pub fn inflow_and_last(&mut self) -> (&mut [R], &[R]) {
        let VectorShape { time_dofs: count, space_dofs: len, .. } = self.shape;
        let stride = self.shape.stride();
        let (before, time_dofs) = self.buffer.split_at_mut(self.first);
        (&mut before[self.first - stride..][..len], &time_dofs[(count - 1) * stride..][..len])
    }

    /// A view for kernels that read the inflow and the margins without bounds checks.
    #[inline]
    pub(crate) fn raw_columns(&self) -> RawColumns<R> {
        let stride = self.shape.stride();
        let inflow = self.buffer.as_ptr().wrapping_add(self.first).wrapping_sub(stride);
        RawColumns { inflow, stride, shape: self.shape }
    }
}

/// The addresses of a vector's columns: the inflow, and then the time DoFs.
#[derive(Clone, Copy)]
pub(crate) struct RawColumns<R> {
    inflow: *const R,
    pub stride: usize,
    pub shape: VectorShape,
}

impl<R> RawColumns<R> {
    /// The address of a spatial DoF in a column. The pointer may also be used to read the margins.
    #[inline(always)]
    pub fn address(&self, column: usize, dof: usize) -> *const R {
        self.inflow.wrapping_add(column * self.stride + dof)
    }
}

impl<R> Deref for SpaceTimeVector<R> {
    type Target = [R];

    #[inline]
    fn deref(&self) -> &[R] {
        &self.buffer[self.first..self.first + self.shape.time_dofs * self.shape.stride()]
    }
}

impl<R> DerefMut for SpaceTimeVector<R> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [R] {
        &mut self.buffer[self.first..self.first + self.shape.time_dofs * self.shape.stride()]
    }
}
