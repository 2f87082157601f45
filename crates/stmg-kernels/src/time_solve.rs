//! Solves the scalar equations m u′ + k u = r over a rank's slabs, for many modes (m, k) at once.
//!
//! The system is block bidiagonal in the slabs, so it is solved slab by slab: (m·Kt + k·Mt) uₙ = rₙ +
//! c·uₙ₋₁(end)·e₀, where c is the coupling between slabs. Each group of equal slabs is factored again in
//! every solve, which is cheaper than loading stored factors. The cost for each mode is linear in the number
//! of time DoFs.

use pulp::{Simd, WithSimd};

use crate::dispatch::arch;
use crate::slab_lu::{ModalRows, Pack, PackOps, SlabLu, band_len};
use crate::space_time_vector::PADDING;
use crate::time_axis::SlabGroup;
use crate::{Buffer, Real, TimeAxis};

/// The number of SIMD vectors of modes that are solved together.
const PACK_VECTORS: usize = 4;

/// What a [`TimeSolve`] computes.
pub(crate) enum TimeSolveOutput<'a, R> {
    /// The solution u, which replaces r.
    Solution,
    /// Only the end value of each mode. r is not changed.
    End(&'a mut [R]),
}

/// The equations in time of all modes of one subdomain.
pub(crate) struct TimeSolve<'a, R> {
    pub time: &'a TimeAxis<R>,
    /// The slabs of `time` to solve for.
    pub groups: &'a [SlabGroup],
    /// m for each mode. The number of modes is a multiple of `PADDING`.
    pub mass: &'a [R],
    /// k for each mode.
    pub stiffness: &'a [R],
    /// The initial value of each mode, unless all are zero.
    pub start: Option<&'a [R]>,
    /// The right-hand side r on those slabs, as \[time DoF\]\[mode\].
    pub values: &'a mut [R],
    /// The distance between the time DoFs in `values`.
    pub stride: usize,
    pub output: TimeSolveOutput<'a, R>,
}

impl<R: Real> TimeSolve<'_, R> {
    pub fn run(self, scratch: &mut Buffer<R>) {
        let modes = self.mass.len();
        assert!(modes.is_multiple_of(PADDING) && self.stiffness.len() == modes && modes <= self.stride);
        assert!(self.values.len() >= self.time_dofs() * self.stride);
        assert!(self.start.is_none_or(|start| start.len() == modes));
        assert!(!matches!(&self.output, TimeSolveOutput::End(end) if end.len() != modes));
        arch().dispatch(TimeSolveKernel { solve: self, scratch });
    }

    fn time_dofs(&self) -> usize {
        self.groups.iter().map(|group| group.slabs * group.time_dofs).sum()
    }

    #[inline(always)]
    fn solve_all_modes<S: Simd>(&mut self, simd: S, degree: usize, scratch: &mut Buffer<R>) {
        let lanes = R::lanes::<S>();
        let longest_slab = self.groups.iter().map(|group| group.time_dofs).max().unwrap_or(0);
        // Room for the factors of a slab, and for one intermediate result.
        let scratch = scratch.scratch((band_len(longest_slab, degree) + longest_slab) * PACK_VECTORS * lanes);
        let mut mode = 0;
        // SAFETY: `run` has checked the arrays. The number of modes is a multiple of the number of lanes, so
        // each pack lies within them.
        unsafe {
            while mode + PACK_VECTORS * lanes <= self.mass.len() {
                self.solve_pack::<S, PACK_VECTORS>(simd, degree, mode, scratch);
                mode += PACK_VECTORS * lanes;
            }
            while mode < self.mass.len() {
                self.solve_pack::<S, 1>(simd, degree, mode, scratch);
                mode += lanes;
            }
        }
    }

    /// Computes the output for `G` SIMD vectors of modes, from `mode` on.
    ///
    /// # Safety
    /// The arrays must have passed the checks of `run`, and the pack must lie within the modes.
    #[inline(always)]
    unsafe fn solve_pack<S: Simd, const G: usize>(
        &mut self,
        simd: S,
        degree: usize,
        mode: usize,
        scratch: &mut [R],
    ) {
        let pack_len = G * R::lanes::<S>();
        debug_assert!(mode + pack_len <= self.mass.len() && degree == self.time.degree);
        let ops = PackOps::<S, R, G>::new(simd);
        let scratch = bytemuck::cast_slice_mut::<R, R::Vector<S>>(scratch).as_chunks_mut::<G>().0;
        let zero = ops.splat(R::default());
        // SAFETY: each array over the modes holds the pack. `values` has a row for each time DoF of all
        // slabs, and `work` has one for each time DoF of the current slab.
        unsafe {
            let mass = ops.load(self.mass.as_ptr().add(mode));
            let stiffness = ops.load(self.stiffness.as_ptr().add(mode));
            let mut end = match self.start {
                Some(start) => ops.load(start.as_ptr().add(mode)),
                None => zero,
            };
            let mut rows = ModalRows {
                start: self.values.as_mut_ptr().wrapping_add(mode),
                stride: self.stride,
                len: self.values.len() / self.stride,
            };
            for group in self.groups {
                let n = group.time_dofs;
                let [kt, mt] = self.time.entries[group.coupling];
                let coupling = ops.mul_sub(mass, ops.splat(kt), ops.mul_sub(stiffness, ops.splat(mt), zero));
                let (work, factors): (&mut [Pack<S, R, G>], _) = scratch.split_at_mut(n);
                let lu = SlabLu::<S, R, G>::factor(simd, self.time, degree, group, mass, stiffness, factors);
                let inverse_pivot = lu.last_inverse_pivot();
                if let TimeSolveOutput::Solution = self.output {
                    for _ in 0..group.slabs {
                        end = ops.times(lu.forward(ops.times(coupling, end), rows, rows), inverse_pivot);
                        lu.backward(end, rows);
                        rows = rows.skip(n);
                    }
                } else {
                    let work = ModalRows { start: work.as_mut_ptr().cast(), stride: pack_len, len: n };
                    for _ in 0..group.slabs {
                        end = ops.times(lu.forward(ops.times(coupling, end), rows, work), inverse_pivot);
                        rows = rows.skip(n);
                    }
                }
            }
            if let TimeSolveOutput::End(ends) = &mut self.output {
                ops.store(ends.as_mut_ptr().add(mode), end);
            }
        }
    }
}

struct TimeSolveKernel<'a, 's, R> {
    solve: TimeSolve<'a, R>,
    scratch: &'s mut Buffer<R>,
}

impl<R: Real> WithSimd for TimeSolveKernel<'_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // A constant degree gives the common cases loops of fixed length.
        match self.solve.time.degree {
            1 => self.solve.solve_all_modes(simd, 1, self.scratch),
            2 => self.solve.solve_all_modes(simd, 2, self.scratch),
            degree => self.solve.solve_all_modes(simd, degree, self.scratch),
        }
    }
}
