//! Gather and scatter between a time DoF of a vector and the local array of a subdomain.
//!
//! The index lists are run-length encoded, so that consecutive DoFs are copied with SIMD instructions.

use pulp::{Simd, WithSimd};

use crate::Real;
use crate::dispatch::arch;
use crate::shared_vector::SharedVector;

/// DoFs that are consecutive both in a vector and in a subdomain's local array.
#[derive(Clone, Copy)]
pub(crate) struct DofRun {
    /// The first spatial DoF in the vector.
    pub dof: usize,
    /// The first position in the local array.
    pub local: usize,
    pub len: usize,
}

/// Run-length encodes pairs (position in the local array, spatial DoF).
pub(crate) fn encode_runs(pairs: impl IntoIterator<Item = (usize, usize)>) -> Vec<DofRun> {
    let mut runs = Vec::<DofRun>::new();
    for (local, dof) in pairs {
        match runs.last_mut() {
            Some(last) if last.dof + last.len == dof && last.local + last.len == local => last.len += 1,
            _ => runs.push(DofRun { dof, local, len: 1 }),
        }
    }
    runs
}

/// Copies the DoFs of `runs` from `source`, one time DoF of a vector, to the array `local`.
pub(crate) fn gather<R: Real>(runs: &[DofRun], source: &[R], local: &mut [R]) {
    arch().dispatch(GatherKernel { runs, source, local });
}

/// The vector to which all subdomains write.
#[derive(Clone, Copy)]
pub(crate) struct ScatterTarget<'a, R> {
    pub vector: SharedVector<'a, R>,
    /// Whether values are added to the vector's, and do not overwrite them.
    pub add: bool,
}

impl<R: Real> ScatterTarget<'_, R> {
    /// Writes or adds the DoFs of `runs` from the array `local` to one time DoF.
    ///
    /// # Safety
    /// The vector must have this time DoF and the DoFs of `runs`, and no other thread may access those DoFs.
    pub unsafe fn scatter(self, runs: &[DofRun], local: &[R], time_dof: usize) {
        debug_assert!(time_dof < self.vector.time_dofs());
        arch().dispatch(ScatterKernel { runs, local, target: self, time_dof });
    }
}

struct GatherKernel<'a, R> {
    runs: &'a [DofRun],
    source: &'a [R],
    local: &'a mut [R],
}

impl<R: Real> WithSimd for GatherKernel<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &DofRun { dof, local, len } in self.runs {
            copy_or_add(simd, &self.source[dof..][..len], &mut self.local[local..][..len], false);
        }
    }
}

struct ScatterKernel<'a, 'v, R> {
    runs: &'a [DofRun],
    local: &'a [R],
    target: ScatterTarget<'v, R>,
    time_dof: usize,
}

impl<R: Real> WithSimd for ScatterKernel<'_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &DofRun { dof, local, len } in self.runs {
            // SAFETY: only `scatter` makes this kernel, and its caller guarantees exclusive access to the
            // runs.
            let target = unsafe { self.target.vector.slice_mut(self.time_dof, dof, len) };
            copy_or_add(simd, &self.local[local..][..len], target, self.target.add);
        }
    }
}

#[inline(always)]
fn copy_or_add<S: Simd, R: Real>(simd: S, source: &[R], target: &mut [R], add: bool) {
    if let ([target], [value]) = (&mut *target, source) {
        *target = if add { *target + *value } else { *value };
        return;
    }
    for (target, values) in target.chunks_mut(R::lanes::<S>()).zip(source.chunks(R::lanes::<S>())) {
        let mut value = R::load_part(simd, values);
        if add {
            value = R::plus(simd, value, R::load_part(simd, target));
        }
        R::store_part(simd, target, value);
    }
}
