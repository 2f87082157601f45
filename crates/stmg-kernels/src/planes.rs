//! The part of a space-time vector that one rank holds.

use std::ops::{Deref, DerefMut};

use crate::{Buffer, Real};

/// Planes are padded to a multiple of this, which is a multiple of every vector length.
pub(crate) const PADDING: usize = 16;

/// `len` rounded up to an odd multiple of the padding, so that equal places in successive planes
/// fall into different cache sets.
pub(crate) fn skewed(len: usize) -> usize {
    (len.div_ceil(PADDING) | 1) * PADDING
}

/// The sizes of a stack of planes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    /// The number of planes.
    pub count: usize,
    /// The values in a plane.
    pub len: usize,
    /// How far a stencil may read past either end of a plane.
    pub margin: usize,
}

impl Shape {
    /// The distance between the starts of two planes.
    #[inline]
    pub fn stride(&self) -> usize {
        skewed(self.len)
    }
}

/// One array over space for each coefficient in time. As a slice it is all planes with their padding.
///
/// A *lead* plane lies before the first. It takes the end value of the slab before, so that the
/// coupling between ranks is one more column of the banded matrices in time.
#[derive(Default)]
pub struct Planes<R> {
    buffer: Buffer<R>,
    shape: Shape,
    first: usize,
}

impl<R: Real> Planes<R> {
    /// Planes of zeros.
    pub fn zeros(shape: Shape) -> Self {
        let margin = shape.margin.next_multiple_of(PADDING);
        let first = margin + shape.stride();
        Self { buffer: Buffer::zeros(first + shape.count * shape.stride() + margin), shape, first }
    }

    /// Keeps the planes if they have this shape, and makes zeros of that shape if not.
    pub fn reshape(&mut self, shape: Shape) {
        if self.shape != shape || self.buffer.is_empty() {
            *self = Self::zeros(shape);
        }
    }

    /// The sizes.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// One plane, without its padding.
    #[inline]
    pub fn plane(&self, index: usize) -> &[R] {
        &self[index * self.shape.stride()..][..self.shape.len]
    }

    /// One plane, without its padding.
    #[inline]
    pub fn plane_mut(&mut self, index: usize) -> &mut [R] {
        let shape = self.shape;
        &mut self[index * shape.stride()..][..shape.len]
    }

    /// The lead plane for 0, and else the plane before this number, with its padding.
    #[inline]
    pub fn column(&self, column: usize) -> &[R] {
        let stride = self.shape.stride();
        &self.buffer[self.first - stride + column * stride..][..stride]
    }

    /// Sets the points from the `first` on to zero, in each plane.
    pub fn clear_from(&mut self, first: usize) {
        (0..self.shape.count).for_each(|plane| self.plane_mut(plane)[first..].fill(R::default()));
    }

    /// The lead plane, and the last plane to send on to the next rank.
    pub fn lead_and_last(&mut self) -> (&mut [R], &[R]) {
        let Shape { count, len, .. } = self.shape;
        let stride = self.shape.stride();
        let (before, planes) = self.buffer.split_at_mut(self.first);
        (&mut before[self.first - stride..][..len], &planes[(count - 1) * stride..][..len])
    }

    /// The start of the first plane, valid for the lead plane and the margins too.
    pub(crate) fn origin(&self) -> *const R {
        self.buffer.as_ptr().wrapping_add(self.first)
    }
}

impl<R> Deref for Planes<R> {
    type Target = [R];

    #[inline]
    fn deref(&self) -> &[R] {
        &self.buffer[self.first..self.first + self.shape.count * self.shape.stride()]
    }
}

impl<R> DerefMut for Planes<R> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [R] {
        &mut self.buffer[self.first..self.first + self.shape.count * self.shape.stride()]
    }
}
