//! A block of the smoother: some unknowns, and a basis on them that makes Mx and Kx diagonal.

use std::ops::Range;
use std::sync::Arc;

use pulp::{Simd, WithSimd};

use crate::dispatch::arch;
use crate::gemm::{Operand, Product};
use crate::planes::{PADDING, skewed};
use crate::prefetch::{Fetcher, Wishes};
use crate::real::Shared;
use crate::{Buffer, Planes, Real, Region};

/// Modes are transformed in groups of this many along the first direction, so a box that is a
/// multiple of this wide wastes no lanes.
pub const MODE_GROUP: usize = PADDING;

/// The eigenvectors V of a set of points, laid out for the products with Vᵀ and with V's owned rows.
pub struct AxisModes<R> {
    values: Vec<f64>,
    owned: Range<usize>,
    /// V, with rows padded to whole groups.
    by_point: Buffer<R>,
    /// Vᵀ, likewise, from the first owned point on, and then from the first point on.
    by_mode: [Buffer<R>; 2],
}

impl<R: Real> AxisModes<R> {
    /// Modes with these eigenvalues, where `vector(point, mode)` is V and the points `owned` are kept.
    pub fn new(values: Vec<f64>, owned: Range<usize>, vector: impl Fn(usize, usize) -> f64) -> Self {
        let n = values.len();
        assert!(!owned.is_empty() && owned.end <= n);
        let table = |columns: usize, entry: &dyn Fn(usize, usize) -> f64| {
            let width = columns.next_multiple_of(PADDING);
            let mut table = Buffer::zeros(n * width);
            for (i, row) in table.chunks_mut(width).enumerate() {
                row[..columns].iter_mut().enumerate().for_each(|(j, value)| *value = R::of(entry(i, j)));
            }
            table
        };
        let by_mode = [
            table(owned.len(), &|mode, i| vector(owned.start + i, mode)),
            table(n, &|mode, i| vector(i, mode)),
        ];
        Self { by_point: table(n, &vector), by_mode, values, owned }
    }

    /// The eigenvalues.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    fn len(&self) -> usize {
        self.values.len()
    }

    fn padded(&self) -> usize {
        self.len().next_multiple_of(PADDING)
    }

    /// Vᵀ along the fastest index of `batch` × `rows` rows.
    fn analyse_rows(
        &self,
        batch: usize,
        rows: usize,
        source: Operand<&[R]>,
        target: &mut [R],
        ahead: &mut Fetcher,
    ) {
        let columns = self.padded();
        Product { batch, rows, inner: self.len(), columns }.run(
            source,
            Operand { values: &self.by_point, row: columns, step: 0 },
            Operand { values: target, row: columns, step: rows * columns },
            ahead,
        );
    }

    /// The owned rows of V along the fastest index. Returns the distance between the rows written.
    fn synthesise_rows(
        &self,
        rows: usize,
        source: &[R],
        stride: usize,
        target: &mut [R],
        ahead: &mut Fetcher,
    ) -> usize {
        let columns = self.owned.len().next_multiple_of(PADDING);
        Product { batch: 1, rows, inner: self.len(), columns }.run(
            Operand { values: source, row: stride, step: 0 },
            Operand { values: &self.by_mode[0], row: columns, step: 0 },
            Operand { values: target, row: columns, step: 0 },
            ahead,
        );
        columns
    }

    /// Vᵀ, or the owned rows of V, along the middle index of an array \[batch\]\[·\]\[columns\].
    fn across(
        &self,
        analyse: bool,
        batch: usize,
        columns: usize,
        source: &[R],
        target: &mut [R],
        ahead: &mut Fetcher,
    ) {
        let (rows, matrix) = match analyse {
            true => (self.len(), &self.by_mode[1][..]),
            false => (self.owned.len(), &self.by_point[self.owned.start * self.padded()..]),
        };
        Product { batch, rows, inner: self.len(), columns }.run(
            Operand { values: matrix, row: self.padded(), step: 0 },
            Operand { values: source, row: columns, step: self.len() * columns },
            Operand { values: target, row: columns, step: rows * columns },
            ahead,
        );
    }
}

enum Basis<R> {
    /// A box, whose basis is a Kronecker product. Planes have the distances `steps` between rows and
    /// layers, and the box starts at `corner`.
    Tensor { axes: [Arc<AxisModes<R>>; 3], corner: usize, steps: [usize; 2] },
    /// Any points, the owned ones first.
    Dense { modes: AxisModes<R>, points: Vec<usize> },
}

/// Overlapping unknowns with a basis V for which VᵀMxV and VᵀKxV are diagonal, or taken to be.
pub struct Block<R> {
    basis: Basis<R>,
    /// The diagonal of VᵀMxV, with ones as padding.
    pub(crate) mass: Vec<R>,
    /// The diagonal of VᵀKxV.
    pub(crate) stiffness: Vec<R>,
    /// The runs of points that the block writes, as (start, length).
    pub(crate) owned: Vec<(usize, usize)>,
}

/// The planes that a dense block gathers for one product.
const DENSE_PLANES: usize = 24;

impl<R: Real> Block<R> {
    /// The box from `corner` in planes over `region`, with Mx = `mass`·⊗Mₐ and Kx = Σ `stiffness`\[a\]·Kₐ⊗M⊗M.
    /// Each axis has Mₐ-orthonormal modes; one of a single point must have the vector 1.
    pub fn tensor(
        region: &Region,
        corner: [usize; 3],
        axes: [Arc<AxisModes<R>>; 3],
        mass: f64,
        stiffness: [f64; 3],
    ) -> Self {
        let wide = Region::from_ranges(|a| corner[a]..corner[a] + axes[a].len());
        assert_eq!(wide.intersect(region), wide, "a box lies inside its region");
        let owned = Region::from_ranges(|a| corner[a] + axes[a].owned.start..corner[a] + axes[a].owned.end);
        let mut diagonal = Vec::with_capacity(axes[0].padded() * axes[1].len() * axes[2].len());
        for z in axes[2].values() {
            for y in axes[1].values() {
                let across = stiffness[1] * y + stiffness[2] * z;
                diagonal.extend(axes[0].values().iter().map(|x| R::of(stiffness[0] * x + across)));
                diagonal.resize(diagonal.len().next_multiple_of(PADDING), R::default());
            }
        }
        let [nx, ny, _] = region.size();
        Self {
            mass: vec![R::of(mass); diagonal.len()],
            stiffness: diagonal,
            owned: owned.rows().map(|row| (region.offset(row), owned.size()[0])).collect(),
            basis: Basis::Tensor { axes, corner: region.offset(corner), steps: [nx, nx * ny] },
        }
    }

    /// Any `points` of a plane, the owned ones first. The diagonals are `mass` and the modes' values.
    pub fn dense(points: Vec<usize>, mut modes: AxisModes<R>, mass: &[f64]) -> Self {
        // Only the slower directions of a box use this table.
        modes.by_mode[1] = Buffer::default();
        assert!(points.len() == modes.len() && mass.len() == modes.len() && modes.owned.start == 0);
        let padded = |values: &[f64], padding: f64| {
            (0..modes.padded()).map(|i| R::of(values.get(i).copied().unwrap_or(padding))).collect()
        };
        Self {
            mass: padded(mass, 1.0),
            stiffness: padded(modes.values(), 0.0),
            owned: points[modes.owned.clone()].iter().map(|&point| (point, 1)).collect(),
            basis: Basis::Dense { modes, points },
        }
    }

    /// The number of modes, padding included.
    pub fn modes(&self) -> usize {
        self.mass.len()
    }

    /// The distance between the planes of modal coefficients.
    pub(crate) fn stride(&self) -> usize {
        skewed(self.modes())
    }

    /// `modal` = Vᵀ r, for every plane.
    pub(crate) fn analyse(&self, r: &Planes<R>, modal: &mut [R], scratch: &mut Buffer<R>) {
        let (planes, stride) = (r.shape().count, self.stride());
        match &self.basis {
            Basis::Tensor { axes: [x, y, z], corner, steps: [row, layer] } => {
                let (first, second) = scratch.scratch(2 * stride).split_at_mut(stride);
                let mut wishes = Wishes::default();
                for start in
                    (0..z.len()).flat_map(|k| (0..y.len()).map(move |j| corner + k * layer + j * row))
                {
                    wishes.add(r.as_ptr().wrapping_add(start), x.len());
                }
                let (bytes, steps) = (
                    r.shape().stride() * size_of::<R>(),
                    self.modes() * (1 + usize::from(y.len() > 1) + usize::from(z.len() > 1)),
                );
                for (plane, modal) in modal.chunks_mut(stride).take(planes).enumerate() {
                    let (values, ahead) =
                        (&r.plane(plane)[*corner..], &mut wishes.fetcher((plane + 1) * bytes, steps));
                    let source = Operand { values, row: *row, step: *layer };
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
                let gathered = scratch.scratch(DENSE_PLANES * stride);
                for first in (0..planes).step_by(DENSE_PLANES) {
                    let rows = DENSE_PLANES.min(planes - first);
                    for (i, row) in gathered.chunks_mut(stride).take(rows).enumerate() {
                        let plane = r.plane(first + i);
                        row.iter_mut().zip(points).for_each(|(value, &point)| *value = plane[point]);
                    }
                    Product { batch: 1, rows, inner: modes.len(), columns: modes.padded() }.run(
                        Operand { values: gathered, row: stride, step: 0 },
                        Operand { values: &modes.by_point, row: modes.padded(), step: 0 },
                        Operand { values: &mut modal[first * stride..], row: stride, step: 0 },
                        &mut Fetcher::default(),
                    );
                }
            }
        }
    }

    /// Writes or adds the owned part of V·`modal` to `x`, for every plane.
    ///
    /// # Safety
    /// The target must hold this block's owned points, and no other thread may touch those.
    pub(crate) unsafe fn synthesise(&self, modal: &[R], x: Target<R>, scratch: &mut Buffer<R>) {
        let stride = self.stride();
        match &self.basis {
            Basis::Tensor { axes: [along, y, z], .. } => {
                let (first, second) = scratch.scratch(2 * stride).split_at_mut(stride);
                let (width, rows) = (along.padded(), self.owned.len());
                let mut wishes = Wishes::default();
                self.owned.iter().for_each(|&(start, len)| wishes.add(x.start.0.wrapping_add(start), len));
                let steps = width * rows * (1 + usize::from(y.len() > 1) + usize::from(z.len() > 1));
                for (plane, modal) in modal.chunks(stride).take(x.planes).enumerate() {
                    let ahead = &mut wishes.fetcher((plane + 1) * x.stride * size_of::<R>(), steps);
                    let mut lines = modal;
                    if z.len() > 1 {
                        z.across(false, 1, width * y.len(), modal, first, ahead);
                        y.across(false, z.owned.len(), width, first, second, ahead);
                        lines = second;
                    } else if y.len() > 1 {
                        y.across(false, 1, width, modal, second, ahead);
                        lines = second;
                    }
                    let step = along.synthesise_rows(rows, lines, width, first, ahead);
                    arch().dispatch(Scatter { runs: &self.owned, values: first, step, x, plane });
                }
            }
            Basis::Dense { modes, .. } => {
                let values = scratch.scratch(DENSE_PLANES * stride);
                for first in (0..x.planes).step_by(DENSE_PLANES) {
                    let rows = DENSE_PLANES.min(x.planes - first);
                    let step = modes.synthesise_rows(
                        rows,
                        &modal[first * stride..],
                        stride,
                        values,
                        &mut Fetcher::default(),
                    );
                    for (i, values) in values.chunks(step).take(rows).enumerate() {
                        arch().dispatch(Scatter { runs: &self.owned, values, step: 1, x, plane: first + i });
                    }
                }
            }
        }
    }
}

/// The planes that all blocks write to.
#[derive(Clone, Copy)]
pub(crate) struct Target<R> {
    pub start: Shared<R>,
    pub planes: usize,
    pub stride: usize,
    pub add: bool,
}

/// Writes runs that lie `step` apart in `values` to their places in a plane.
struct Scatter<'a, R> {
    runs: &'a [(usize, usize)],
    values: &'a [R],
    step: usize,
    x: Target<R>,
    plane: usize,
}

impl<R: Real> WithSimd for Scatter<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let lanes = R::lanes::<S>();
        for (i, &(start, len)) in self.runs.iter().enumerate() {
            let start = self.x.start.0.wrapping_add(self.plane * self.x.stride + start);
            // SAFETY: the caller of `synthesise` vouches for the owned points.
            let run = unsafe { std::slice::from_raw_parts_mut(start, len) };
            let values = &self.values[i * self.step..][..len];
            if let ([target], [value]) = (&mut *run, values) {
                *target = if self.x.add { *target + *value } else { *value };
                continue;
            }
            for (target, values) in run.chunks_mut(lanes).zip(values.chunks(lanes)) {
                let mut value = R::load_part(simd, values);
                if self.x.add {
                    value = R::plus(simd, value, R::load_part(simd, target));
                }
                R::store_part(simd, target, value);
            }
        }
    }
}
