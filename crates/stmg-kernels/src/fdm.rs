//! A block of the smoother: some unknowns, and a basis on them that makes Mx and Kx diagonal.

use std::ops::Range;
use std::sync::Arc;

use crate::dispatch::arch;
use crate::gemm::{Operand, Product};
use crate::prefetch::{PrefetchList, Prefetcher};
use crate::runs::{Gather, Run, Scatter, Target, runs};
use crate::space_time_vector::{PADDING, skewed};
use crate::{Buffer, Eigenbasis, IndexBox, Real, SpaceTimeVector};

/// Modes are transformed in groups of this many along the first direction, so a box that is a
/// multiple of this wide wastes no lanes.
pub const MODE_GROUP: usize = PADDING;

enum Basis<R> {
    /// A Kronecker product.
    Tensor { axes: [Arc<Eigenbasis<R>>; 3], source: Source },
    /// Any points, the owned ones first.
    Dense { modes: Eigenbasis<R>, points: Vec<usize> },
    /// Each owned point is a mode.
    Identity,
}

/// Where the points of a tensor basis lie in a time DoF.
enum Source {
    /// In a box that starts at `corner`, with the distances `steps` between rows and layers.
    Box { corner: usize, steps: [usize; 2] },
    /// Anywhere. Those that no run covers count as zero.
    Runs(Vec<Run>),
}

/// Overlapping unknowns with a basis V for which VᵀMxV and VᵀKxV are diagonal, or taken to be.
pub struct FdmSolver<R> {
    basis: Basis<R>,
    /// The diagonal of VᵀMxV, with ones as padding.
    pub(crate) mass: Vec<R>,
    /// The diagonal of VᵀKxV.
    pub(crate) stiffness: Vec<R>,
    /// The points that the block writes.
    pub(crate) owned: Vec<Run>,
}

/// The time DoFs that a dense block gathers for one product.
const DENSE_TIME_DOFS: usize = 24;

impl<R: Real> FdmSolver<R> {
    /// The box from `corner` in time DoFs over `region`, with Mx = `mass`·⊗Mₐ and Kx = Σ `stiffness`\[a\]·Kₐ⊗M⊗M.
    /// Each axis has Mₐ-orthonormal modes; one of a single point must have the vector 1.
    pub fn tensor(
        region: &IndexBox,
        corner: [usize; 3],
        axes: [Arc<Eigenbasis<R>>; 3],
        mass: f64,
        stiffness: [f64; 3],
    ) -> Self {
        let wide = IndexBox::from_ranges(|a| corner[a]..corner[a] + axes[a].len());
        assert_eq!(wide.intersect(region), wide, "a box lies inside its region");
        let owned = IndexBox::from_ranges(|a| corner[a] + axes[a].owned.start..corner[a] + axes[a].owned.end);
        let ([nx, ny, _], width) = (region.size(), owned.size()[0]);
        let run = |(i, row)| Run {
            point: region.offset(row),
            place: i * width.next_multiple_of(PADDING),
            len: width,
        };
        let diagonals =
            |mode: [usize; 3]| [mass, (0..3).map(|a| stiffness[a] * axes[a].eigenvalues()[mode[a]]).sum()];
        let [mass, stiffness] = tensor_diagonals(&axes, diagonals);
        let source = Source::Box { corner: region.offset(corner), steps: [nx, nx * ny] };
        Self {
            mass,
            stiffness,
            owned: owned.rows().enumerate().map(run).collect(),
            basis: Basis::Tensor { axes, source },
        }
    }

    /// Adds a constant reaction term: `reaction` ≥ 0 is added to the stiffness eigenvalue of every mode.
    ///
    /// For a solver from [`tensor`](Self::tensor) this gives
    /// Kx = Σₐ `stiffness`\[a\]·(M ⊗ Kₐ ⊗ M) + `reaction`·(M ⊗ M ⊗ M), with the one-dimensional matrices of
    /// its eigenbases. So `reaction` is scaled like `stiffness`, and is not multiplied by `mass`.
    #[must_use]
    pub fn with_reaction(mut self, reaction: f64) -> Self {
        assert!(reaction >= 0.0, "a negative reaction can make a subdomain problem singular");
        for eigenvalue in &mut self.stiffness {
            *eigenvalue = R::of(eigenvalue.double() + reaction);
        }
        self
    }

    /// A Kronecker product on any points. For each place in it, `point` gives the point, if it has one, and
    /// `keeps` says whether the block writes it, of those that the axes keep. `diagonals` are those of each mode.
    pub fn gathered(
        axes: [Arc<Eigenbasis<R>>; 3],
        point: impl Fn([usize; 3]) -> Option<usize>,
        mut keeps: impl FnMut(usize) -> bool,
        diagonals: impl Fn([usize; 3]) -> [f64; 2],
    ) -> Self {
        let (all, kept) =
            (IndexBox::from_ranges(|a| 0..axes[a].len()), IndexBox::from_ranges(|a| axes[a].owned.clone()));
        let padded =
            kept.with_range(0, kept.lower[0]..kept.lower[0] + kept.size()[0].next_multiple_of(PADDING));
        let source =
            Source::Runs(runs(all.indices().enumerate().filter_map(|(i, place)| Some((i, point(place)?)))));
        let owned = kept
            .indices()
            .filter_map(|place| Some((padded.offset(place), point(place).filter(|&i| keeps(i))?)));
        let [mass, stiffness] = tensor_diagonals(&axes, diagonals);
        Self { mass, stiffness, owned: runs(owned), basis: Basis::Tensor { axes, source } }
    }

    /// Consecutive `points`, each on its own, with these `diagonals`.
    pub fn pointwise(points: Range<usize>, diagonals: impl Fn(usize) -> [f64; 2]) -> Self {
        let padded = points.start..points.start + points.len().next_multiple_of(PADDING);
        let all = padded.map(|i| if i < points.end { diagonals(i) } else { [1.0, 1.0] });
        let (mass, stiffness) = all.map(|[mass, stiffness]| (R::of(mass), R::of(stiffness))).unzip();
        Self {
            mass,
            stiffness,
            owned: vec![Run { point: points.start, place: 0, len: points.len() }],
            basis: Basis::Identity,
        }
    }

    /// Any `points` of a time DoF, the owned ones first. The diagonals are `mass` and the modes' values.
    pub fn dense(points: Vec<usize>, mut modes: Eigenbasis<R>, mass: &[f64]) -> Self {
        // Only the slower directions of a box use this table.
        modes.by_mode[1] = Buffer::default();
        assert!(points.len() == modes.len() && mass.len() == modes.len() && modes.owned.start == 0);
        let padded = |values: &[f64], padding: f64| {
            (0..modes.padded()).map(|i| R::of(values.get(i).copied().unwrap_or(padding))).collect()
        };
        Self {
            mass: padded(mass, 1.0),
            stiffness: padded(modes.eigenvalues(), 1.0),
            owned: runs(points[modes.owned.clone()].iter().copied().enumerate()),
            basis: Basis::Dense { modes, points },
        }
    }

    /// The number of modes, padding included.
    pub fn modes(&self) -> usize {
        self.mass.len()
    }

    /// The distance between the time DoFs of modal coefficients.
    pub(crate) fn stride(&self) -> usize {
        skewed(self.modes())
    }

    /// `modal` = Vᵀ r, for every time DoF.
    pub(crate) fn transform_to_eigenbasis(
        &self,
        r: &SpaceTimeVector<R>,
        modal: &mut [R],
        scratch: &mut Buffer<R>,
    ) {
        let (time_dofs, stride) = (r.shape().time_dofs, self.stride());
        match &self.basis {
            Basis::Identity => {
                for (time_dof, modal) in modal.chunks_mut(stride).take(time_dofs).enumerate() {
                    modal[self.modes() - PADDING..self.modes()].fill(R::default());
                    arch().dispatch(Gather {
                        runs: &self.owned,
                        time_dof: r.time_dof(time_dof),
                        values: modal,
                    });
                }
            }
            Basis::Tensor { axes: [x, y, z], source } => {
                let (first, rest) = scratch.scratch(3 * stride).split_at_mut(stride);
                let ((second, gathered), mut wishes) = (rest.split_at_mut(stride), PrefetchList::default());
                let mut wish = |start: usize, len: usize| wishes.add(r.as_ptr().wrapping_add(start), len);
                match source {
                    Source::Box { corner, steps: [row, layer] } => {
                        (0..z.len()).for_each(|k| {
                            (0..y.len()).for_each(|j| wish(corner + k * layer + j * row, x.len()))
                        });
                    }
                    Source::Runs(runs) => {
                        runs.iter().for_each(|run| wish(run.point, run.len));
                        gathered.fill(R::default());
                    }
                }
                let (bytes, steps) = (
                    r.shape().stride() * size_of::<R>(),
                    self.modes() * (1 + usize::from(y.len() > 1) + usize::from(z.len() > 1)),
                );
                for (time_dof, modal) in modal.chunks_mut(stride).take(time_dofs).enumerate() {
                    let ahead = &mut wishes.fetcher((time_dof + 1) * bytes, steps);
                    let source = match *source {
                        Source::Box { corner, steps: [row, step] } => {
                            Operand { values: &r.time_dof(time_dof)[corner..], row, step }
                        }
                        Source::Runs(ref runs) => {
                            arch().dispatch(Gather {
                                runs,
                                time_dof: r.time_dof(time_dof),
                                values: gathered,
                            });
                            Operand { values: &*gathered, row: x.len(), step: x.len() * y.len() }
                        }
                    };
                    if z.len() > 1 {
                        x.analyse_rows(z.len(), y.len(), source, first, ahead);
                        y.across(true, z.len(), x.padded(), first, second, ahead);
                        z.across(true, 1, x.padded() * y.len(), second, modal, ahead);
                    } else if y.len() > 1 {
                        x.analyse_rows(1, y.len(), source, first, ahead);
                        y.across(true, 1, x.padded(), first, modal, ahead);
                    } else {
                        x.analyse_rows(1, 1, source, modal, ahead);
                    }
                }
            }
            Basis::Dense { modes, points } => {
                let gathered = scratch.scratch(DENSE_TIME_DOFS * stride);
                for first in (0..time_dofs).step_by(DENSE_TIME_DOFS) {
                    let rows = DENSE_TIME_DOFS.min(time_dofs - first);
                    for (i, row) in gathered.chunks_mut(stride).take(rows).enumerate() {
                        let time_dof = r.time_dof(first + i);
                        row.iter_mut().zip(points).for_each(|(value, &point)| *value = time_dof[point]);
                    }
                    Product { batch: 1, rows, inner: modes.len(), columns: modes.padded() }.run(
                        Operand { values: gathered, row: stride, step: 0 },
                        Operand { values: &modes.by_point, row: modes.padded(), step: 0 },
                        Operand { values: &mut modal[first * stride..], row: stride, step: 0 },
                        &mut Prefetcher::default(),
                    );
                }
            }
        }
    }

    /// Writes or adds the owned part of V·`modal` to `x`, for every time DoF.
    ///
    /// # Safety
    /// The target must hold this block's owned points, and no other thread may touch those.
    pub(crate) unsafe fn transform_from_eigenbasis(
        &self,
        modal: &[R],
        x: Target<R>,
        scratch: &mut Buffer<R>,
    ) {
        let stride = self.stride();
        match &self.basis {
            Basis::Identity => {
                for (time_dof, values) in modal.chunks(stride).take(x.time_dofs).enumerate() {
                    arch().dispatch(Scatter { runs: &self.owned, values, x, time_dof });
                }
            }
            Basis::Tensor { axes: [along, y, z], .. } => {
                let (first, second) = scratch.scratch(2 * stride).split_at_mut(stride);
                let (width, rows) = (along.padded(), y.owned.len() * z.owned.len());
                let mut wishes = PrefetchList::default();
                self.owned.iter().for_each(|run| wishes.add(x.start.0.wrapping_add(run.point), run.len));
                let steps = width * rows * (1 + usize::from(y.len() > 1) + usize::from(z.len() > 1));
                for (time_dof, modal) in modal.chunks(stride).take(x.time_dofs).enumerate() {
                    let ahead = &mut wishes.fetcher((time_dof + 1) * x.stride * size_of::<R>(), steps);
                    let mut lines = modal;
                    if z.len() > 1 {
                        z.across(false, 1, width * y.len(), modal, first, ahead);
                        y.across(false, z.owned.len(), width, first, second, ahead);
                        lines = second;
                    } else if y.len() > 1 {
                        y.across(false, 1, width, modal, second, ahead);
                        lines = second;
                    }
                    along.synthesise_rows(rows, lines, width, first, ahead);
                    arch().dispatch(Scatter { runs: &self.owned, values: first, x, time_dof });
                }
            }
            Basis::Dense { modes, .. } => {
                let values = scratch.scratch(DENSE_TIME_DOFS * stride);
                for first in (0..x.time_dofs).step_by(DENSE_TIME_DOFS) {
                    let rows = DENSE_TIME_DOFS.min(x.time_dofs - first);
                    let step = modes.synthesise_rows(
                        rows,
                        &modal[first * stride..],
                        stride,
                        values,
                        &mut Prefetcher::default(),
                    );
                    for (i, values) in values.chunks(step).take(rows).enumerate() {
                        arch().dispatch(Scatter { runs: &self.owned, values, x, time_dof: first + i });
                    }
                }
            }
        }
    }
}

/// The two diagonals of a tensor basis, padded along the first direction.
fn tensor_diagonals<R: Real>(
    axes: &[Arc<Eigenbasis<R>>; 3],
    of: impl Fn([usize; 3]) -> [f64; 2],
) -> [Vec<R>; 2] {
    let modes = IndexBox::whole([axes[0].padded(), axes[1].len(), axes[2].len()]);
    let mut diagonals = [(); 2].map(|()| Vec::with_capacity(modes.len()));
    modes.indices().for_each(|mode| {
        let [mass, stiffness] = if mode[0] < axes[0].len() { of(mode) } else { [1.0, 1.0] };
        diagonals[0].push(R::of(mass));
        diagonals[1].push(R::of(stiffness));
    });
    diagonals
}
