//! The local means of the coefficients of Mx and Kx on a patch. They steer the coarsening and the smoother.
//!
//! A *moment* is the integral of a coefficient against one spline, in the parameters of the patch. Divided by the integral
//! of the spline, it is a mean of the coefficient over the spline's support.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;
use stmg_fem::assemble::moments::{CoefficientMoments, Moment};
use stmg_fem::space::box_arrays::BoxArrays;
use stmg_fem::space::splines::SplineSpace;
use stmg_kernels::IndexBox;
use stmg_parallel::{BlockPartition, Comm};
use stmg_spline::KnotVector;

/// The moments of a box of splines.
pub(crate) struct CoefficientAverages {
    /// One array for each [`Moment`].
    moments: BoxArrays,
    /// ∫ φᵢ for all splines of each direction.
    integrals: [Vec<f64>; 3],
    dimension: usize,
}

impl CoefficientAverages {
    /// The averages with given `moments` against the splines of some `knots`.
    pub fn new(knots: &[KnotVector; 3], moments: BoxArrays) -> Self {
        Self {
            moments,
            integrals: from_fn(|a| (0..knots[a].count()).map(|i| knots[a].integral(i)).collect()),
            dimension: knots.iter().filter(|knots| knots.degree() > 0).count(),
        }
    }

    /// The moments, one array for each [`Moment`]. They may cover more splines than were asked for.
    pub fn moments(&self) -> &BoxArrays {
        &self.moments
    }

    /// The number of directions of the patch.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The moments of the row of a box of `splines` that has the index `start` first.
    pub fn moments_in_row(&self, moment: Moment, start: [usize; 3], splines: &IndexBox) -> &[f64] {
        &self.moments.get(moment.index())[self.moments.index_box.offset(start)..][..splines.size()[0]]
    }

    /// The integrals of the row of a box of `splines` that has the index `start` first.
    pub fn volumes_in_row(&self, start: [usize; 3], splines: &IndexBox) -> impl Iterator<Item = f64> {
        let across = self.integrals[1][start[1]] * self.integrals[2][start[2]];
        self.integrals[0][splines.range(0)].iter().map(move |along| along * across)
    }

    /// The parametric length of a box of `splines` in direction `a`.
    pub fn length(&self, splines: &IndexBox, a: usize) -> f64 {
        self.integrals[a][splines.range(a)].iter().sum()
    }

    /// The mean of a coefficient over a box of `splines`.
    pub fn mean(&self, moment: Moment, splines: &IndexBox) -> f64 {
        let volume: f64 = (0..3).map(|a| self.length(splines, a)).product();
        let row_sum = |start| self.moments_in_row(moment, start, splines).iter().sum::<f64>();
        splines.rows().map(row_sum).sum::<f64>() / volume
    }

    /// The sides hₐ/√Cₐₐ of a typical cell of a box of `splines`. They are its shape as conduction sees it.
    pub fn cell_size(&self, splines: &IndexBox) -> [f64; 3] {
        let spacing = |a: usize| self.length(splines, a) / splines.size()[a] as f64;
        from_fn(|a| spacing(a) / self.mean(Moment::Diffusion(a, a), splines).sqrt())
    }

    /// The layers of a box of `splines` that lie on the low and on the high side of the patch in direction `a`.
    pub fn end_layers(&self, splines: &IndexBox, a: usize) -> [Option<IndexBox>; 2] {
        [0, self.integrals[a].len() - 1].map(|index| {
            let is_inside = a < self.dimension && splines.range(a).contains(&index);
            is_inside.then(|| splines.with_range(a, index..index + 1))
        })
    }

    /// The logarithm of the strength Cₐₐ/hₐ² with which a `spline` is coupled in direction `a`, up to a term that is
    /// the same for all directions.
    pub fn log_strength(&self, spline: [usize; 3], a: usize) -> f64 {
        let moment = self.moments.get(Moment::Diffusion(a, a).index())[self.moments.index_box.offset(spline)];
        (moment / self.integrals[a][spline[a]].powi(2)).clamp(f64::MIN_POSITIVE, f64::MAX).ln()
    }
}

/// The averages around a box of splines that a rank owns.
pub(crate) struct OwnedAverages {
    pub patch: usize,
    /// The owned box.
    pub splines: IndexBox,
    /// The averages on the owned box and on the splines that overlap it.
    pub averages: Arc<CoefficientAverages>,
}

/// The averages on all boxes that a rank owns in a space of several patches.
pub(crate) struct PatchAverages<'a> {
    /// The boxes, by ascending patch.
    pub owned: Vec<OwnedAverages>,
    /// The coefficients.
    pub coefficients: CoefficientMoments<'a>,
}

impl<'a> PatchAverages<'a> {
    /// Integrates the `coefficients` around the boxes that a `rank` owns in a `space`. Collective `along_time`.
    pub fn new(
        coefficients: CoefficientMoments<'a>,
        space: &SplineSpace,
        rank: usize,
        along_time: &Comm,
    ) -> Self {
        let owned: Vec<(usize, IndexBox)> = space.boxes_of(rank).collect();
        let around = |&(patch, splines): &(usize, IndexBox)| PatchBox {
            patch,
            knots: &space.knots[patch],
            splines: splines.grown(space.degree(), &space.all(patch)),
        };
        let boxes: Vec<_> = owned.iter().map(around).collect();
        let averages = integrate_together(coefficients, &boxes, gauss_points(space), along_time);
        let with_averages =
            |((patch, splines), averages)| OwnedAverages { patch, splines, averages: Arc::new(averages) };
        Self { owned: owned.into_iter().zip(averages).map(with_averages).collect(), coefficients }
    }

    /// The averages on any `splines` of a `patch`. They are integrated now unless they lie around an owned box.
    pub fn covering(&self, space: &SplineSpace, patch: usize, splines: IndexBox) -> Arc<CoefficientAverages> {
        let first = self.owned.partition_point(|owned| owned.patch < patch);
        let mut of_patch = self.owned[first..].iter().take_while(|owned| owned.patch == patch);
        let covers = |owned: &&OwnedAverages| {
            owned.splines.grown(space.degree(), &space.all(patch)).intersect(&splines) == splines
        };
        match of_patch.find(covers) {
            Some(owned) => Arc::clone(&owned.averages),
            None => {
                let knots = &space.knots[patch];
                let moments = self.coefficients.integrate(patch, knots, splines, gauss_points(space));
                Arc::new(CoefficientAverages::new(knots, moments))
            }
        }
    }
}

/// The points in each direction of the smallest rule that integrates the splines of a `space` exactly.
fn gauss_points(space: &SplineSpace) -> usize {
    space.degree() / 2 + 1
}

/// A box of the splines that some knots define on a patch.
pub(crate) struct PatchBox<'a> {
    pub patch: usize,
    pub knots: &'a Arc<[KnotVector; 3]>,
    pub splines: IndexBox,
}

impl PatchBox<'_> {
    /// The layers that are left to one of so many `ranks`.
    fn share(&self, rank: usize, ranks: usize) -> IndexBox {
        let size = self.splines.size();
        let a = (0..3).max_by_key(|&a| size[a]).unwrap_or(0);
        let layers = BlockPartition::new(size[a], ranks).range(rank);
        self.splines.with_range(a, self.splines.lower[a] + layers.start..self.splines.lower[a] + layers.end)
    }
}

/// The averages on each of some `boxes`, by a rule with so many `gauss_points`. Each of the ranks `along_time`, which all
/// bring the same boxes, integrates some layers of each. Collective among them.
pub(crate) fn integrate_together(
    coefficients: CoefficientMoments,
    boxes: &[PatchBox],
    gauss_points: usize,
    along_time: &Comm,
) -> Vec<CoefficientAverages> {
    let (rank, ranks) = (along_time.rank(), along_time.size());
    let integrate = |of: &PatchBox| match of.share(rank, ranks) {
        splines if splines.is_empty() => BoxArrays::default(),
        splines => coefficients.integrate(of.patch, of.knots, splines, gauss_points),
    };
    let mut moments: Vec<BoxArrays> = boxes.par_iter().map(integrate).collect();
    if ranks > 1 {
        let shares = std::mem::replace(
            &mut moments,
            Vec::from_iter(boxes.iter().map(|of| BoxArrays::zeros(of.splines, Moment::COUNT))),
        );
        // Most problems lack most moments.
        let mut is_nonzero: [f64; Moment::COUNT] =
            from_fn(|m| f64::from(shares.iter().any(|share| share.get(m).iter().any(|&value| value != 0.0))));
        along_time.max_each(&mut is_nonzero);
        for m in (0..Moment::COUNT).filter(|&m| is_nonzero[m] > 0.0) {
            let own_values = |(of, share): (&PatchBox, &BoxArrays)| {
                let splines = of.share(rank, ranks);
                let mut values = vec![0.0; splines.len()];
                share.index_box.copy(share.get(m), &splines, &mut values);
                values
            };
            let values = along_time.concatenate(boxes.iter().zip(&shares).flat_map(own_values).collect());
            let mut first = 0;
            for other in 0..ranks {
                for (of, moments) in boxes.iter().zip(&mut moments) {
                    let splines = of.share(other, ranks);
                    splines.copy(&values[first..], &of.splines, moments.get_mut(m));
                    first += splines.len();
                }
            }
        }
    }
    boxes.iter().zip(moments).map(|(of, moments)| CoefficientAverages::new(of.knots, moments)).collect()
}
