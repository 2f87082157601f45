//! Software prefetching into the L2 cache, spread evenly over the arithmetic of a kernel.
//!
//! A kernel that walks a hundred arrays side by side defeats the hardware prefetcher. Such a kernel lists the
//! addresses of its next piece of work in a [`PrefetchList`], and calls [`Prefetcher::advance`] as it
//! computes.

use std::ops::Range;

const CACHE_LINE: usize = 64;
/// The number of cache lines that are prefetched together.
const LINES_PER_GROUP: usize = 2;
const GROUP_BYTES: usize = LINES_PER_GROUP * CACHE_LINE;
/// One group, in the fixed-point unit in which a `Prefetcher` counts.
const ONE_GROUP: usize = 1 << 16;

/// Prefetches the cache line at `address`, which need not be valid.
#[inline(always)]
fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes neither memory nor flags.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Address ranges that a kernel will soon access.
#[derive(Default)]
pub(crate) struct PrefetchList {
    ranges: Vec<Range<usize>>,
    /// The number of groups of cache lines in all ranges.
    groups: usize,
}

impl PrefetchList {
    pub fn clear(&mut self) {
        self.ranges.clear();
        self.groups = 0;
    }

    /// Adds `len` values from `start`, which need not be valid. They are merged with the last range if they
    /// start within it.
    #[inline]
    pub fn add<T>(&mut self, start: *const T, len: usize) {
        let mut range = start.addr() / CACHE_LINE * CACHE_LINE..start.wrapping_add(len).addr();
        if let Some(last) = self.ranges.pop_if(|last| (last.start..=last.end).contains(&range.start)) {
            self.groups -= last.len().div_ceil(GROUP_BYTES);
            range = last.start..last.end.max(range.end);
        }
        self.groups += range.len().div_ceil(GROUP_BYTES);
        self.ranges.push(range);
    }

    /// A prefetcher that covers all ranges, shifted by `shift_bytes`, in the given number of `steps`.
    #[inline]
    pub fn prefetcher(&self, shift_bytes: usize, steps: usize) -> Prefetcher<'_> {
        Prefetcher {
            current: 0..0,
            remaining: &self.ranges,
            shift_bytes,
            groups_per_step: (self.groups * ONE_GROUP).div_ceil(steps.max(1)),
            groups_due: 0,
        }
    }
}

/// A cursor that prefetches the ranges of a [`PrefetchList`] step by step. The default prefetches nothing.
#[derive(Clone, Default)]
pub(crate) struct Prefetcher<'a> {
    current: Range<usize>,
    remaining: &'a [Range<usize>],
    shift_bytes: usize,
    /// The rate of prefetching, in fixed point (see `ONE_GROUP`).
    groups_per_step: usize,
    /// The groups that are due but not yet prefetched, in fixed point.
    groups_due: usize,
}

impl Prefetcher<'_> {
    /// Prefetches the cache lines that are due after `steps` more steps.
    #[inline(always)]
    pub fn advance(&mut self, steps: usize) {
        self.groups_due += steps * self.groups_per_step;
        while self.groups_due >= ONE_GROUP {
            self.groups_due -= ONE_GROUP;
            if self.current.start >= self.current.end {
                let Some((next, remaining)) = self.remaining.split_first() else {
                    self.groups_per_step = 0;
                    return;
                };
                self.current = next.start + self.shift_bytes..next.end + self.shift_bytes;
                self.remaining = remaining;
            }
            for line in 0..LINES_PER_GROUP {
                prefetch(std::ptr::without_provenance::<u8>(self.current.start + line * CACHE_LINE));
            }
            self.current.start += GROUP_BYTES;
        }
    }
}
