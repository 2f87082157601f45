//! Zeroed arrays that start on a cache line and lie on huge pages when they are large.

use std::ops::{Deref, DerefMut};

use crate::Real;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// An array of zeros.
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
        #[cfg(target_os = "linux")]
        if large {
            claim_pages(&mut storage[start..start + len]);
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

/// Has the system supply the pages of a new array. That can cost more than all arithmetic on it.
///
/// Huge pages are quickest to get and to use, unless the system must first compact its memory or, in a
/// virtual machine, ask its host. After one that was slow to come, a stretch takes small pages instead.
#[cfg(target_os = "linux")]
fn claim_pages<R: Real>(array: &mut [R]) {
    use rayon::prelude::*;
    /// Longer than the same bytes take in small pages.
    const SLOW: std::time::Duration = std::time::Duration::from_millis(2);
    const STRETCH: usize = 32 * HUGE_PAGE;
    // SAFETY: the range is ours, and no advice changes its contents. A refusal is harmless.
    let advise =
        |part: &mut [u8], advice| unsafe { libc::madvise(part.as_mut_ptr().cast(), part.len(), advice) };
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(array);
    advise(bytes, libc::MADV_HUGEPAGE);
    let share = bytes.len().div_ceil(rayon::current_num_threads()).next_multiple_of(HUGE_PAGE);
    bytes.par_chunks_mut(share).for_each(|mut rest| {
        while let Some(page) = rest.split_off_mut(..HUGE_PAGE) {
            let start = std::time::Instant::now();
            advise(page, libc::MADV_POPULATE_WRITE);
            if start.elapsed() > SLOW {
                let stretch;
                (stretch, rest) = rest.split_at_mut(STRETCH.min(rest.len()));
                advise(stretch, libc::MADV_NOHUGEPAGE);
                advise(stretch, libc::MADV_POPULATE_WRITE);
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
