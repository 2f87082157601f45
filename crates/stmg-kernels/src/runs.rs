//! Copying runs of points between the time DoFs and a block's own arrays.

use pulp::{Simd, WithSimd};

use crate::Real;
use crate::real::Shared;

/// Points that follow each other both in a time DoF and in a block's array.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub point: usize,
    pub place: usize,
    pub len: usize,
}

/// Joins pairs (place, point) into runs.
pub(crate) fn runs(pairs: impl IntoIterator<Item = (usize, usize)>) -> Vec<Run> {
    let mut runs = Vec::<Run>::new();
    for (place, point) in pairs {
        match runs.last_mut() {
            Some(last) if last.point + last.len == point && last.place + last.len == place => last.len += 1,
            _ => runs.push(Run { point, place, len: 1 }),
        }
    }
    runs
}

/// The time DoFs that all blocks write to.
#[derive(Clone, Copy)]
pub(crate) struct Target<R> {
    pub start: Shared<R>,
    pub time_dofs: usize,
    pub stride: usize,
    pub add: bool,
}

/// Reads runs from a time DoF.
pub(crate) struct Gather<'a, R> {
    pub runs: &'a [Run],
    pub time_dof: &'a [R],
    pub values: &'a mut [R],
}

impl<R: Real> WithSimd for Gather<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &Run { point, place, len } in self.runs {
            copy(simd, &self.time_dof[point..][..len], &mut self.values[place..][..len], false);
        }
    }
}

/// Writes runs to a time DoF.
pub(crate) struct Scatter<'a, R> {
    pub runs: &'a [Run],
    pub values: &'a [R],
    pub x: Target<R>,
    pub time_dof: usize,
}

impl<R: Real> WithSimd for Scatter<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &Run { point, place, len } in self.runs {
            let start = self.x.start.0.wrapping_add(self.time_dof * self.x.stride + point);
            // SAFETY: the caller of `synthesise` vouches for the owned points.
            let run = unsafe { std::slice::from_raw_parts_mut(start, len) };
            copy(simd, &self.values[place..][..len], run, self.x.add);
        }
    }
}

#[inline(always)]
fn copy<S: Simd, R: Real>(simd: S, source: &[R], target: &mut [R], add: bool) {
    if let ([target], [value]) = (&mut *target, source) {
        return *target = if add { *target + *value } else { *value };
    }
    for (target, values) in target.chunks_mut(R::lanes::<S>()).zip(source.chunks(R::lanes::<S>())) {
        let mut value = R::load_part(simd, values);
        if add {
            value = R::plus(simd, value, R::load_part(simd, target));
        }
        R::store_part(simd, target, value);
    }
}
