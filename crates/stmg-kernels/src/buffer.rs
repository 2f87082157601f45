//! Zeroed arrays that start on a cache line and lie on huge pages when they are large.

use std::ops::{Deref, DerefMut};

use crate::Real;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// An aligned array of fixed length, initially zero.
#[derive(Default)]
pub struct Buffer<R> {
    storage: Vec<R>,
    start: usize,
    len: usize,
}

impl<R: Real> Buffer<R> {
    /// Allocates `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let is_large = len * size_of::<R>() >= HUGE_PAGE;
        let alignment = if is_large { HUGE_PAGE } else { CACHE_LINE };
        let mut storage: Vec<R> = bytemuck::zeroed_vec(len + alignment / size_of::<R>());
        let start = storage.as_ptr().align_offset(alignment);
        #[cfg(target_os = "linux")]
        if is_large {
            prefault_pages(&mut storage[start..start + len]);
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

/// Faults in the pages of a new array, in parallel. Page faults can cost more than all arithmetic on it.
///
/// Huge pages are the fastest to obtain and to use, unless the kernel must first compact its memory or, in
/// a virtual machine, ask its host. So after a slow huge page, the next `FALLBACK_BYTES` use small pages.
#[cfg(target_os = "linux")]
fn prefault_pages<R: Real>(array: &mut [R]) {
    use rayon::prelude::*;
    /// A huge page that takes longer than this to fault in is slower than small pages of the same size.
    const SLOW_FAULT_TIME: std::time::Duration = std::time::Duration::from_millis(2);
    const FALLBACK_BYTES: usize = 32 * HUGE_PAGE;
    // SAFETY: the range is ours, and no advice changes its contents. A refusal is harmless.
    let advise =
        |part: &mut [u8], advice| unsafe { libc::madvise(part.as_mut_ptr().cast(), part.len(), advice) };
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(array);
    advise(bytes, libc::MADV_HUGEPAGE);
    let bytes_per_thread = bytes.len().div_ceil(rayon::current_num_threads()).next_multiple_of(HUGE_PAGE);
    bytes.par_chunks_mut(bytes_per_thread).for_each(|mut rest| {
        while let Some(page) = rest.split_off_mut(..HUGE_PAGE) {
            let start = std::time::Instant::now();
            advise(page, libc::MADV_POPULATE_WRITE);
            if start.elapsed() > SLOW_FAULT_TIME {
                let fallback;
                (fallback, rest) = rest.split_at_mut(FALLBACK_BYTES.min(rest.len()));
                advise(fallback, libc::MADV_NOHUGEPAGE);
                advise(fallback, libc::MADV_POPULATE_WRITE);
            }
        }
    });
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
