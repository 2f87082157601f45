//! The least and the greatest entry of a distributed vector.

use rayon::prelude::*;
use stmg_kernels::{Real, SpaceTimeVector, vectorized};
use stmg_operator::SpaceTimeOperator;

/// The least and the greatest value at the unconstrained DoFs.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    min: f64,
    max: f64,
}

impl Extent {
    const EMPTY: Self = Self { min: f64::INFINITY, max: f64::NEG_INFINITY };

    /// The extents of two vectors of an `operator`, by one reduction. Collective.
    pub fn of_both<A: Real, B: Real>(
        operator: &SpaceTimeOperator,
        a: &SpaceTimeVector<A>,
        b: &SpaceTimeVector<B>,
    ) -> [Self; 2] {
        Self::global(operator, [Self::local(operator, a), Self::local(operator, b)])
    }

    /// The extent of a vector of an `operator`. Collective.
    pub fn of<R: Real>(operator: &SpaceTimeOperator, vector: &SpaceTimeVector<R>) -> Self {
        Self::global(operator, [Self::local(operator, vector)])[0]
    }

    /// The largest absolute value. It is infinite if any value is not a number.
    pub fn magnitude(self) -> f64 {
        self.max.max(-self.min).max(0.0)
    }

    /// The greatest minus the least value, but at least a `share` of the magnitude.
    pub fn range(self, share: f64) -> f64 {
        (self.max - self.min).max(share * self.magnitude())
    }

    fn global<const N: usize>(operator: &SpaceTimeOperator, local: [Self; N]) -> [Self; N] {
        let mut ends = local.map(|extent| [-extent.min, extent.max]);
        operator.window().grid.world.max_each(ends.as_flattened_mut());
        ends.map(|[negated_min, max]| Self { min: -negated_min, max })
    }

    fn local<R: Real>(operator: &SpaceTimeOperator, vector: &SpaceTimeVector<R>) -> Self {
        let mut ranges = operator.distribution().owned_ranges();
        ranges.dedup_by(|next, kept| {
            let is_adjacent = kept.end == next.start;
            if is_adjacent {
                kept.end = next.end;
            }
            is_adjacent
        });
        let of_time_dof = |time_dof: usize| {
            let values = vector.time_dof(time_dof);
            vectorized(
                #[inline(always)]
                || {
                    let mut lanes = Lanes::new();
                    for range in &ranges {
                        lanes.include(&values[range.clone()]);
                    }
                    lanes.extent()
                },
            )
        };
        (0..vector.shape().time_dofs).into_par_iter().map(of_time_dof).reduce(|| Self::EMPTY, Self::union)
    }

    fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }
}

const LANES: usize = 8;

/// Running extremes, in a form that the compiler vectorises.
struct Lanes {
    min: [f64; LANES],
    max: [f64; LANES],
    /// Comparisons pass over values that are not numbers, but a sum does not.
    sum: [f64; LANES],
}

impl Lanes {
    #[inline(always)]
    fn new() -> Self {
        Self { min: [f64::INFINITY; LANES], max: [f64::NEG_INFINITY; LANES], sum: [0.0; LANES] }
    }

    #[inline(always)]
    fn include<R: Real>(&mut self, values: &[R]) {
        let (chunks, rest) = values.as_chunks::<LANES>();
        for chunk in chunks {
            self.include_chunk(chunk);
        }
        if let Some(&last) = rest.last() {
            self.include_chunk(&std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(last)));
        }
    }

    #[inline(always)]
    fn include_chunk<R: Real>(&mut self, chunk: &[R; LANES]) {
        for (lane, value) in chunk.iter().enumerate() {
            let value = value.double();
            self.min[lane] = if value < self.min[lane] { value } else { self.min[lane] };
            self.max[lane] = if value > self.max[lane] { value } else { self.max[lane] };
            self.sum[lane] += value;
        }
    }

    #[inline(always)]
    fn extent(&self) -> Extent {
        if self.sum.iter().any(|sum| sum.is_nan()) {
            return Extent { min: f64::NEG_INFINITY, max: f64::INFINITY };
        }
        (0..LANES)
            .map(|lane| Extent { min: self.min[lane], max: self.max[lane] })
            .fold(Extent::EMPTY, Extent::union)
    }
}
