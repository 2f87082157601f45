//! Solves m u′ + k u = r along a rank's slabs, for many modes (m, k) at once.
//!
//! A slab's matrix m·Kt + k·Mt is banded. It is factored again on each visit, without pivoting and with
//! the modes in the vector lanes: that is cheaper than loading stored factors.

use pulp::{Simd, WithSimd};

use crate::dispatch::arch;
use crate::space_time_vector::PADDING;
use crate::time_axis::Run;
use crate::{Buffer, Real, TimeAxis};

/// What to do with the time lines. Each array has one value per mode.
pub(crate) enum Goal<'a, R> {
    /// Replace r by u, starting from the values `start`, or from zero.
    Solve { start: Option<&'a [R]> },
    /// Leave r alone, and find the map from start to end values: u(end) = `gain`·u(start) + `end`.
    Ends { gain: &'a mut [R], end: &'a mut [R] },
}

/// The time lines of one block.
pub(crate) struct TimeLines<'a, R> {
    pub time: &'a TimeAxis<R>,
    /// m for each mode; their number is a multiple of 16.
    pub mass: &'a [R],
    /// k for each mode.
    pub stiffness: &'a [R],
    /// r, time DoF after time DoF.
    pub values: &'a mut [R],
    pub stride: usize,
    pub goal: Goal<'a, R>,
    pub scratch: &'a mut Buffer<R>,
}

impl<R: Real> TimeLines<'_, R> {
    pub fn run(self) {
        let modes = self.mass.len();
        assert!(modes.is_multiple_of(PADDING) && self.stiffness.len() == modes && modes <= self.stride);
        assert!(self.values.len() >= self.time.time_dofs() * self.stride);
        assert!(match &self.goal {
            Goal::Solve { start } => start.is_none_or(|start| start.len() == modes),
            Goal::Ends { gain, end } => gain.len() == modes && end.len() == modes,
        });
        arch().dispatch(self);
    }
}

impl<R: Real> WithSimd for TimeLines<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // The low degrees get loops of fixed length.
        match self.time.degree {
            1 => self.sweep(simd, 1),
            2 => self.sweep(simd, 2),
            degree => self.sweep(simd, degree),
        }
    }
}

impl<R: Real> TimeLines<'_, R> {
    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, degree: usize) {
        // A line is one chain of dependent operations, so several vectors go side by side.
        const SIDE_BY_SIDE: usize = 4;
        let lanes = R::lanes::<S>();
        let longest = self.time.runs.iter().map(|run| run.time_dofs).max().unwrap_or(0);
        let scratch = self.scratch.scratch(longest * (2 * degree + 2) * SIDE_BY_SIDE * lanes).as_mut_ptr();
        let mut mode = 0;
        // SAFETY: `run` has checked the arrays, and the scratch has room for the longest slab.
        unsafe {
            while mode + SIDE_BY_SIDE * lanes <= self.mass.len() {
                self.lines(Group::<S, R, SIDE_BY_SIDE> { simd, degree, factors: scratch.cast() }, mode);
                mode += SIDE_BY_SIDE * lanes;
            }
            while mode < self.mass.len() {
                self.lines(Group::<S, R, 1> { simd, degree, factors: scratch.cast() }, mode);
                mode += lanes;
            }
        }
    }

    #[inline(always)]
    unsafe fn lines<S: Simd, const G: usize>(&mut self, group: Group<S, R, G>, mode: usize) {
        // SAFETY: see the caller.
        unsafe {
            let mass = group.load(self.mass.as_ptr().add(mode));
            let stiffness = group.load(self.stiffness.as_ptr().add(mode));

            let (zero, mut gain) = (group.splat(R::default()), group.splat(R::of(1.0)));
            let mut end = match self.goal {
                Goal::Solve { start: Some(start) } => group.load(start.as_ptr().add(mode)),
                _ => zero,
            };
            let (mut slab, stride) = (self.values.as_mut_ptr().add(mode), self.stride);
            for run in &self.time.runs {
                let (n, [kt, mt]) = (run.time_dofs, self.time.entries[run.coupling]);
                let coupling =
                    group.mul_sub(mass, group.splat(kt), group.mul_sub(stiffness, group.splat(mt), zero));
                group.factor(self.time, run, mass, stiffness);
                if let Goal::Solve { .. } = self.goal {
                    for _ in 0..run.slabs {
                        let last =
                            group.eliminate(n, group.times(coupling, end), (slab, stride), (slab, stride));
                        end = group.times(last, *group.entry(n - 1, n - 1));
                        group.substitute(n, end, slab, stride);
                        slab = slab.wrapping_add(n * stride);
                    }
                } else {
                    let spare = (group.factors.add(n * (2 * group.degree + 1)).cast(), G * R::lanes::<S>());
                    let pivot = *group.entry(n - 1, n - 1);
                    let response = group.eliminate(n, coupling, ((&raw const zero).cast(), 0), spare);
                    for _ in 0..run.slabs {
                        end = group.times(
                            group.eliminate(n, group.times(coupling, end), (slab, stride), spare),
                            pivot,
                        );
                        gain = group.times(gain, group.times(response, pivot));
                        slab = slab.wrapping_add(n * stride);
                    }
                }
            }
            if let Goal::Ends { gain: gains, end: ends } = &mut self.goal {
                group.store(gains.as_mut_ptr().add(mode), gain);
                group.store(ends.as_mut_ptr().add(mode), end);
            }
        }
    }
}

type Vectors<S, R, const G: usize> = [<R as Real>::Vector<S>; G];

/// `G` vectors of modes, with the LU factors of their current slab. The diagonal holds 1/pivot.
struct Group<S: Simd, R: Real, const G: usize> {
    simd: S,
    degree: usize,
    factors: *mut Vectors<S, R, G>,
}

impl<S: Simd, R: Real, const G: usize> Group<S, R, G> {
    #[inline(always)]
    unsafe fn factor(
        &self,
        time: &TimeAxis<R>,
        run: &Run,
        mass: Vectors<S, R, G>,
        stiffness: Vectors<S, R, G>,
    ) {
        let p = self.degree;
        for i in 0..run.time_dofs {
            // SAFETY: all places lie in the band, for which both `time` and the factors have room.
            unsafe {
                for j in i.saturating_sub(p)..run.time_dofs.min(i + p + 1) {
                    let [kt, mt] = *time.entries.get_unchecked(run.entries + 2 * p * i + p + j);
                    let mut value = self.times(mass, self.splat(kt));
                    for (v, value) in value.iter_mut().enumerate() {
                        *value = R::mul_add(self.simd, stiffness[v], R::splat(self.simd, mt), *value);
                    }
                    for k in i.max(j).saturating_sub(p)..i.min(j) {
                        value = self.mul_sub(*self.entry(i, k), *self.entry(k, j), value);
                    }
                    if j < i {
                        value = self.times(value, *self.entry(j, j));
                    } else if j == i {
                        for value in &mut value {
                            *value = R::over(self.simd, R::splat(self.simd, R::of(1.0)), *value);
                        }
                    }
                    *self.entry(i, j) = value;
                }
            }
        }
    }

    /// Solves L y = r + `inflow`·e₀ and returns the last y. Each array comes with its stride.
    #[inline(always)]
    unsafe fn eliminate(
        &self,
        n: usize,
        inflow: Vectors<S, R, G>,
        (r, r_stride): (*const R, usize),
        (y, y_stride): (*mut R, usize),
    ) -> Vectors<S, R, G> {
        // SAFETY: both arrays hold `n` time DoFs.
        unsafe {
            let mut latest = self.load(r);
            for v in 0..G {
                latest[v] = R::plus(self.simd, latest[v], inflow[v]);
            }
            self.store(y, latest);
            for i in 1..n {
                let mut value = self.load(r.add(i * r_stride));
                for back in 2..self.degree + 1 {
                    if back <= i {
                        value = self.mul_sub(
                            *self.entry(i, i - back),
                            self.load(y.add((i - back) * y_stride)),
                            value,
                        );
                    }
                }
                latest =
                    if self.degree > 0 { self.mul_sub(*self.entry(i, i - 1), latest, value) } else { value };
                self.store(y.add(i * y_stride), latest);
            }
            latest
        }
    }

    /// Solves U u = y in place, given the last u.
    #[inline(always)]
    unsafe fn substitute(&self, n: usize, mut latest: Vectors<S, R, G>, y: *mut R, stride: usize) {
        // SAFETY: the array holds `n` time DoFs.
        unsafe {
            self.store(y.add((n - 1) * stride), latest);
            for i in (0..n - 1).rev() {
                let mut value = self.load(y.add(i * stride));
                for ahead in 2..self.degree + 1 {
                    if i + ahead < n {
                        value = self.mul_sub(
                            *self.entry(i, i + ahead),
                            self.load(y.add((i + ahead) * stride)),
                            value,
                        );
                    }
                }
                if self.degree > 0 {
                    value = self.mul_sub(*self.entry(i, i + 1), latest, value);
                }
                latest = self.times(value, *self.entry(i, i));
                self.store(y.add(i * stride), latest);
            }
        }
    }

    #[inline(always)]
    fn entry(&self, row: usize, column: usize) -> *mut Vectors<S, R, G> {
        self.factors.wrapping_add(2 * self.degree * row + self.degree + column)
    }

    #[inline(always)]
    unsafe fn load(&self, source: *const R) -> Vectors<S, R, G> {
        // SAFETY: the caller vouches for G vectors.
        unsafe { source.cast::<Vectors<S, R, G>>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn store(&self, target: *mut R, value: Vectors<S, R, G>) {
        // SAFETY: the caller vouches for G vectors.
        unsafe { target.cast::<Vectors<S, R, G>>().write_unaligned(value) }
    }

    #[inline(always)]
    fn splat(&self, value: R) -> Vectors<S, R, G> {
        [R::splat(self.simd, value); G]
    }

    #[inline(always)]
    fn times(&self, mut a: Vectors<S, R, G>, b: Vectors<S, R, G>) -> Vectors<S, R, G> {
        for v in 0..G {
            a[v] = R::times(self.simd, a[v], b[v]);
        }
        a
    }

    #[inline(always)]
    fn mul_sub(&self, a: Vectors<S, R, G>, b: Vectors<S, R, G>, mut c: Vectors<S, R, G>) -> Vectors<S, R, G> {
        for v in 0..G {
            c[v] = R::mul_sub(self.simd, a[v], b[v], c[v]);
        }
        c
    }
}
