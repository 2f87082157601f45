//! The part of a space-time vector that one rank holds.

use std::ops::{Deref, DerefMut};

use crate::{Buffer, Real};

/// Time DoFs are padded to a multiple of this, which is a multiple of every vector length.
pub(crate) const PADDING: usize = 16;

/// `len` rounded up to an odd multiple of the padding, so that equal places in successive time DoFs
/// fall into different cache sets.
pub(crate) fn skewed(len: usize) -> usize {
    (len.div_ceil(PADDING) | 1) * PADDING
}

/// The sizes of a stack of time DoFs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VectorShape {
    /// The number of time DoFs.
    pub time_dofs: usize,
    /// The values in a time DoF.
    pub space_dofs: usize,
    /// How far a stencil may read past either end of a time DoF.
    pub margin: usize,
}

impl VectorShape {
    /// The distance between the starts of two time DoFs.
    #[inline]
    pub fn stride(&self) -> usize {
        skewed(self.space_dofs)
    }
}

/// One array over space for each coefficient in time. As a slice it is all time DoFs with their padding.
///
/// A *lead* time DoF lies before the first. It takes the end value of the slab before, so that the
/// coupling between ranks is one more column of the banded matrices in time.
#[derive(Default)]
pub struct SpaceTimeVector<R> {
    buffer: Buffer<R>,
    shape: VectorShape,
    first: usize,
}

impl<R: Real> SpaceTimeVector<R> {
    /// Time DoFs of zeros.
    pub fn zeros(shape: VectorShape) -> Self {
        let margin = shape.margin.next_multiple_of(PADDING);
        let first = margin + shape.stride();
        Self { buffer: Buffer::zeros(first + shape.time_dofs * shape.stride() + margin), shape, first }
    }

    /// Keeps the time DoFs if they have this shape, and makes zeros of that shape if not.
    pub fn reshape(&mut self, shape: VectorShape) {
        if self.shape != shape || self.buffer.is_empty() {
            *self = Self::zeros(shape);
        }
    }

    /// The sizes.
    #[inline]
    pub fn shape(&self) -> VectorShape {
        self.shape
    }

    /// One time DoF, without its padding.
    #[inline]
    pub fn time_dof(&self, index: usize) -> &[R] {
        &self[index * self.shape.stride()..][..self.shape.space_dofs]
    }

    /// One time DoF, without its padding.
    #[inline]
    pub fn time_dof_mut(&mut self, index: usize) -> &mut [R] {
        let shape = self.shape;
        &mut self[index * shape.stride()..][..shape.space_dofs]
    }

    /// The lead time DoF for 0, and else the time DoF before this number, with its padding.
    #[inline]
    pub fn column(&self, column: usize) -> &[R] {
        let stride = self.shape.stride();
        &self.buffer[self.first - stride + column * stride..][..stride]
    }

    /// Sets the points from the `first` on to zero, in each time DoF.
    pub fn zero_from(&mut self, first: usize) {
        (0..self.shape.time_dofs)
            .for_each(|time_dof| self.time_dof_mut(time_dof)[first..].fill(R::default()));
    }

    /// The lead time DoF, and the last time DoF to send on to the next rank.
    pub fn inflow_and_last(&mut self) -> (&mut [R], &[R]) {
        let VectorShape { time_dofs: count, space_dofs: len, .. } = self.shape;
        let stride = self.shape.stride();
        let (before, time_dofs) = self.buffer.split_at_mut(self.first);
        (&mut before[self.first - stride..][..len], &time_dofs[(count - 1) * stride..][..len])
    }

    /// The start of the first time DoF, valid for the lead time DoF and the margins too.
    pub(crate) fn origin(&self) -> *const R {
        self.buffer.as_ptr().wrapping_add(self.first)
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
