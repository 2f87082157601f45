//! Fetching the next piece of work into the second-level cache, a little at a time.
//!
//! A kernel that walks a hundred arrays side by side defeats the processor's own prefetching.

use std::ops::Range;

const LINE: usize = 64;
const AT_ONCE: usize = 2;

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The addresses that will be needed soon.
#[derive(Default)]
pub(crate) struct PrefetchList {
    runs: Vec<Range<usize>>,
    /// The groups of lines in all runs.
    groups: usize,
}

impl PrefetchList {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.groups = 0;
    }

    /// Adds `len` values, which need not be valid. They join the latest if they overlap it.
    #[inline]
    pub fn add<T>(&mut self, start: *const T, len: usize) {
        let mut run = start.addr() / LINE * LINE..start.wrapping_add(len).addr();
        if let Some(last) = self.runs.pop_if(|last| (last.start..=last.end).contains(&run.start)) {
            self.groups -= last.len().div_ceil(AT_ONCE * LINE);
            run = last.start..last.end.max(run.end);
        }
        self.groups += run.len().div_ceil(AT_ONCE * LINE);
        self.runs.push(run);
    }

    /// A fetcher that gets through them all, moved on by `shift` bytes, in so many `steps`.
    #[inline]
    pub fn fetcher(&self, shift: usize, steps: usize) -> Prefetcher<'_> {
        Prefetcher {
            run: 0..0,
            rest: &self.runs,
            shift,
            per_step: (self.groups << 16).div_ceil(steps.max(1)),
            credit: 0,
        }
    }
}

/// Works through some wishes.
#[derive(Clone, Default)]
pub(crate) struct Prefetcher<'a> {
    run: Range<usize>,
    rest: &'a [Range<usize>],
    shift: usize,
    /// In 2⁻¹⁶ of a group of lines.
    per_step: usize,
    credit: usize,
}

impl Prefetcher<'_> {
    /// Asks for the lines that are due after some more `steps`.
    #[inline(always)]
    pub fn advance(&mut self, steps: usize) {
        self.credit += steps * self.per_step;
        while self.credit >= 1 << 16 {
            self.credit -= 1 << 16;
            if self.run.start >= self.run.end {
                let Some((run, rest)) = self.rest.split_first() else { return self.per_step = 0 };
                (self.run, self.rest) = (run.start + self.shift..run.end + self.shift, rest);
            }
            (0..AT_ONCE)
                .for_each(|i| prefetch(std::ptr::without_provenance::<u8>(self.run.start + i * LINE)));
            self.run.start += AT_ONCE * LINE;
        }
    }
}
