//! Write access to one vector from several threads, each of which has its own spatial DoFs.

use std::marker::PhantomData;

use crate::{Real, SpaceTimeVector};

/// A mutably borrowed vector that threads share. A thread's DoFs recur in every time DoF, so they cannot be
/// split off as a slice.
#[derive(Clone, Copy)]
pub(crate) struct SharedVector<'a, R> {
    start: *mut R,
    time_dofs: usize,
    stride: usize,
    borrow: PhantomData<&'a mut [R]>,
}

// SAFETY: only the address crosses threads. Each access through it is unsafe, and must be exclusive.
unsafe impl<R: Send> Send for SharedVector<'_, R> {}
// SAFETY: a shared reference allows nothing that a copy does not.
unsafe impl<R: Send> Sync for SharedVector<'_, R> {}

impl<'a, R: Real> SharedVector<'a, R> {
    pub fn new(vector: &'a mut SpaceTimeVector<R>) -> Self {
        let shape = vector.shape();
        Self {
            start: vector.as_mut_ptr(),
            time_dofs: shape.time_dofs,
            stride: shape.stride(),
            borrow: PhantomData,
        }
    }

    #[inline(always)]
    pub fn time_dofs(&self) -> usize {
        self.time_dofs
    }

    /// The distance between the starts of two time DoFs.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The address of a value, which may lie outside the vector.
    #[inline(always)]
    pub fn address(&self, time_dof: usize, dof: usize) -> *mut R {
        self.start.wrapping_add(time_dof * self.stride + dof)
    }

    /// The spatial DoFs `first..first + len` of one time DoF.
    ///
    /// # Safety
    /// The time DoF must exist, and the range must lie within its padded array. Nothing else may access these
    /// values while the slice is in use.
    #[inline(always)]
    pub unsafe fn slice_mut(self, time_dof: usize, first: usize, len: usize) -> &'a mut [R] {
        debug_assert!(time_dof < self.time_dofs && first + len <= self.stride);
        // SAFETY: the caller guarantees the range and exclusive access.
        unsafe { std::slice::from_raw_parts_mut(self.address(time_dof, first), len) }
    }
}
