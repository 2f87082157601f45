//! Zeroed arrays that start on a cache line and lie on huge pages when they are large.

use std::ops::{Deref, DerefMut};

use crate::Real;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// An array of zeros. A large one takes memory only as it is written.
#[derive(Default)]
pub struct Buffer<R> {
    storage: Vec<R>,
    start: usize,
    len: usize,
}

impl<R: Real> Buffer<R> {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let large = len * size_of::<R>() >= HUGE_PAGE;
        let alignment = if large { HUGE_PAGE } else { CACHE_LINE };
        let mut storage: Vec<R> = bytemuck::zeroed_vec(len + alignment / size_of::<R>());
        let start = storage.as_ptr().align_offset(alignment);
        if large {
            prefer_huge_pages(&mut storage[start..start + len]);
        }
        Self { storage, start, len }
    }

    /// The first `len` values, for use as scratch space: growing the buffer forgets its contents.
    pub fn scratch(&mut self, len: usize) -> &mut [R] {
        if self.len < len {
            *self = Self::zeros(len);
        }
        &mut self[..len]
    }
}

/// Faulting a vector in by small pages costs more than applying the operator to it.
fn prefer_huge_pages<R>(array: &mut [R]) {
    #[cfg(target_os = "linux")]
    // SAFETY: the range is ours, and the advice does not change its contents. A refusal is harmless.
    unsafe {
        libc::madvise(array.as_mut_ptr().cast(), size_of_val(array), libc::MADV_HUGEPAGE);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = array;
}

impl<R> Deref for Buffer<R> {
    type Target = [R];

    #[inline]
    fn deref(&self) -> &[R] {
        &self.storage[self.start..self.start + self.len]
    }
}

impl<R> DerefMut for Buffer<R> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [R] {
        &mut self.storage[self.start..self.start + self.len]
    }
}
