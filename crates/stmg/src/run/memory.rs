//! The memory that a run takes on its largest rank.

use stmg_assembly::{Condition, PatchSpace};
use stmg_parallel::Partition;

use crate::config::Method;
use crate::model::Model;

/// The bytes of a rank, worked out without allocating anything. Counts are floats, as they may be huge.
#[derive(Clone, Copy)]
pub(super) struct Footprint {
    method: Method,
    dimension: i32,
    has_exact: bool,
    /// The unknowns in space of all ranks.
    unknowns: f64,
    /// Those of the largest rank, with its halo and padding.
    pub points: f64,
    /// The most coefficients in time of a slab.
    pub planes: f64,
    /// The entries in a row of Mx, and of Mt.
    entries: [f64; 2],
    /// How many slabs differ from each other, at most.
    kinds: f64,
    /// The points of the stencils that lift Dirichlet values, and those by which a stencil's margin pads it.
    lifted: f64,
    margin: f64,
    /// The most unknowns of the coarsest level.
    coarsest: f64,
}

impl Footprint {
    /// For the finest mesh of a model, shared by so many ranks in space.
    pub fn new(model: &Model, method: Method, ranks: usize) -> Self {
        let (scheme, stretches) = (&model.scheme, model.timeline.stretches());
        let (p, dimension) = (scheme.space_degree, model.patch.dimension() as i32);
        let counts = model.counts(stretches.iter().map(|stretch| stretch.refine_space).max().unwrap_or(0));
        let free = PatchSpace::free_region(counts, model.problem.fixed());
        let size = if free.is_empty() { counts } else { Partition::new(free, ranks, p).largest(p) };
        let points: f64 = size.iter().map(|&n| n as f64).product();
        let layer = |a: usize, depth: usize| points / size[a] as f64 * depth as f64;
        let lifted = model.problem.sides.iter().map(|(side, condition)| match condition {
            Condition::Dirichlet(value) if !value.formula.is_zero() => 1.5 * layer(side.direction(), p + 1),
            _ => 0.0,
        });
        Self {
            lifted: lifted.sum(),
            margin: layer(dimension as usize - 1, p),
            coarsest: (p as f64 + 1.0).powi(dimension).max(128.0),
            method,
            dimension,
            has_exact: model.problem.exact.is_some(),
            unknowns: free.len() as f64,
            points: points + 32.0,
            planes: model.timeline.most_planes(scheme.time_degree) as f64,
            entries: [(2.0 * p as f64 + 1.0).powi(dimension), 2.0 * scheme.time_degree as f64 + 1.0],
            kinds: stretches.len() as f64,
        }
    }

    /// The iterations between restarts that a window must have room for.
    pub fn least_restart(&self) -> usize {
        if self.method == Method::BlockJacobi || self.method == Method::Amg { 16 } else { 5 }
    }

    /// Whether the method starts in single precision.
    pub fn is_single(&self) -> bool {
        matches!(self.method, Method::Auto | Method::Waveform)
    }

    /// What the quick way to the error norms takes: one more stencil, and some planes.
    pub fn norms(&self) -> f64 {
        if self.has_exact { self.stencil() + 200.0 * self.points } else { 0.0 }
    }

    /// Mx and Kx, or any other stencil, in double precision.
    fn stencil(&self) -> f64 {
        8.0 * (self.entries[0] + 1.0) * (self.points + self.margin)
    }

    /// All that a window of so many `slabs` on this rank takes, with vectors of `real` bytes in GMRES.
    pub fn bytes(&self, slabs: usize, restart: usize, real: usize) -> f64 {
        let (planes, real) = (slabs as f64 * self.planes + 1.0, real as f64);
        // The coarse levels together, against the finest.
        let coarse = 1.0 / (2f64.powi(self.dimension) - 1.0);
        let (threads, root) = (rayon::current_num_threads() as f64, 1.0 / f64::from(self.dimension));
        // For each plane: GMRES's and the cycle's vectors, prescribed values, and the smoother's modes.
        let own = self.points * (16.0 + real * (2.0 * restart as f64 + 1.0 + 3.0 * coarse));
        let plane = own + 8.0 * self.lifted + 600.0 + real * self.points.min(4096.0) * threads;
        // The matrices in time, and each thread's factors of one slab.
        let time =
            self.planes * (self.entries[1] + 1.0) * (64.0 * self.kinds.min(slabs as f64) + 256.0 * threads);
        let vectors = planes * plane + time;
        let tables = 600.0 * (self.entries[0] * self.points).powf(root);
        let stencils =
            self.stencil() * (1.0 + real / 8.0 * (1.0 + coarse)) + 8.0 * self.entries[0] * self.lifted;
        let space = stencils + 120.0 * self.points + tables + 64.0 * self.coarsest.powi(2);
        // hypre holds about three times a matrix, whose rows are copied on the way there.
        let slab_matrix = 50.0 * self.points * self.planes * self.entries[0] * self.entries[1];
        space
            + match self.method {
                Method::Auto | Method::Waveform => vectors.max(2.0 * self.stencil()),
                Method::BlockJacobi => {
                    1.3 * vectors + slab_matrix * self.kinds.min(slabs as f64) * (1.0 + coarse)
                }
                Method::Amg => vectors + slab_matrix * slabs as f64,
                Method::Direct => vectors + self.factors(),
            }
    }

    /// The sparse LU of one slab, which one rank holds. The fill grows with the square of a separator.
    pub fn factors(&self) -> f64 {
        let (size, reach) =
            (self.unknowns * self.planes, self.entries[0].powf(1.0 / f64::from(self.dimension)));
        let longest = self.unknowns.powf(1.0 / f64::from(self.dimension)).max(self.planes);
        let separator = (size / longest * reach).min(size);
        60.0 * size * self.entries[0] * self.entries[1] + 16.0 * size * separator
    }
}

/// Bytes as a person reads them.
pub(super) fn amount(bytes: f64) -> String {
    let units = [(1e15, "PB"), (1e12, "TB"), (1e9, "GB")];
    let (size, unit) = units.into_iter().find(|(size, _)| bytes >= *size).unwrap_or((1e6, "MB"));
    format!("{:.1} {unit}", bytes / size)
}
