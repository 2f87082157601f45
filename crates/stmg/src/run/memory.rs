//! The memory that a run takes on its largest rank.

use stmg_assembly::{Condition, PatchSpace};
use stmg_geometry::Parts;
use stmg_parallel::BoxPartition;

use crate::case::Case;
use crate::config::Method;

/// The bytes of a process before it holds anything: the program, MPI and their buffers.
const PROCESS: f64 = 24e6;

/// The bytes of a rank, worked out without allocating anything. Counts are floats, as they may be huge.
#[derive(Clone, Copy)]
pub(super) struct Footprint {
    method: Method,
    dimension: i32,
    has_exact: bool,
    is_space_time: bool,
    /// The unknowns in space of all ranks.
    unknowns: f64,
    /// Those of the largest rank, with its halo and padding.
    pub points: f64,
    /// The most coefficients in time of a slab.
    pub time_dofs: f64,
    /// The entries in a row of Mx, and of Mt.
    entries: [f64; 2],
    /// How many slabs differ from each other, at most.
    kinds: f64,
    /// The points of the stencils that lift Dirichlet values, and those by which a stencil's margin pads it.
    lifted: f64,
    margin: f64,
    /// The most unknowns of the coarsest level.
    coarsest: f64,
    threads: f64,
    /// The iterations between restarts that are to be expected.
    basis: usize,
    listed: Option<Listed>,
}

/// What a run takes besides, whose unknowns form no grid.
#[derive(Clone, Copy)]
struct Listed {
    /// Those of a row, on a mesh.
    entries: Option<f64>,
    /// The bytes of the geometry and of a rank's cells.
    geometry: f64,
    /// The bytes for each entry in space and each time DoF, unless the system has a Kronecker form.
    slab_matrices: f64,
    /// Whether prescribed values take a vector.
    is_lifted: bool,
}

impl Listed {
    fn new(case: &Case, halvings: u32, ranks: usize) -> Self {
        let (setting, problem, n) = (&case.setting, &case.setting.problem, case.setting.domain.dimension());
        let (is_mesh, p, cells) =
            (setting.domain.patches().is_empty(), setting.scheme.space_degree, setting.domain.count() as f64);
        // Between simplices in space and time, each node meets those of the neighbours too.
        let entries = match &setting.domain.parts {
            Parts::Patches(_) => None,
            Parts::Cells(_) if setting.is_space_time() => {
                Some([[3.0, 4.0], [13.0, 26.0], [39.0, 85.0]][n - 1][p - 1])
            }
            Parts::Cells(mesh) => Some(mesh.nonzeros_per_row(p)),
        };
        let own = cells * 2f64.powi((n as u32 * (setting.halvings + halvings)) as i32) / ranks as f64;
        let band =
            if setting.is_space_time() { 1.0 } else { 2.0 * setting.scheme.time_degree.max(1) as f64 + 1.0 };
        let is_given = |condition: &Condition| matches!(condition, Condition::Dirichlet(value) if !value.formula.is_zero());
        Self {
            entries,
            geometry: if is_mesh {
                70.0 * cells
                    + own
                        * if setting.is_space_time() { 250.0 * (n + p) as f64 } else { 60.0 * (1 + p) as f64 }
            } else {
                0.0
            },
            slab_matrices: if setting.is_kronecker() { 0.0 } else { 8.0 * band },
            is_lifted: setting.pins_start()
                || problem.sides.iter().any(|&(_, index)| is_given(&problem.conditions[index])),
        }
    }
}

impl Footprint {
    /// For the finest mesh of a case, shared by so many ranks in space with so many threads each.
    pub fn new(case: &Case, method: Method, [ranks, threads]: [usize; 2]) -> Self {
        let (setting, scheme, stretches) = (&case.setting, &case.setting.scheme, case.timeline.stretches());
        let (p, dimension) = (scheme.space_degree, setting.domain.dimension() as i32);
        let (&halvings, &functions) = case.functions.last_key_value().expect("there is a slab");
        let (share, root) = (functions as f64 / ranks as f64, 1.0 / f64::from(dimension));
        let cut = if ranks > 1 { (ranks as f64).log2().min(2.0 * f64::from(dimension)) } else { 0.0 };
        let mut this = Self {
            lifted: 0.0,
            margin: 0.0,
            coarsest: (p as f64 + 1.0).powi(dimension).max(128.0),
            method,
            dimension,
            has_exact: setting.problem.exact.is_some(),
            is_space_time: setting.is_space_time(),
            unknowns: functions as f64,
            points: (share * (1.0 + p as f64 / share.powf(root)).powf(cut)).min(functions as f64) + 32.0,
            time_dofs: case.timeline.most_time_dofs(scheme.time_degree) as f64,
            entries: [
                setting.degrees.iter().map(|&p| 2.0 * p as f64 + 1.0).product(),
                2.0 * scheme.time_degree as f64 + 1.0,
            ],
            kinds: if setting.is_kronecker() { stretches.len() as f64 } else { f64::INFINITY },
            threads: threads as f64,
            basis: expected_basis(case, method),
            listed: (!setting.is_grid()).then(|| Listed::new(case, halvings, ranks)),
        };
        if let Some(listed) = this.listed {
            // A spline near the side of a patch meets fewer.
            let along = (functions as f64 / setting.domain.count() as f64).powf(root).max(p as f64 + 1.0);
            this.entries[0] = listed.entries.unwrap_or(
                this.entries[0] * (1.0 - (p * (p + 1)) as f64 / ((2 * p + 1) as f64 * along)).powi(dimension),
            );
            return this;
        }
        let counts = setting.counts(0, halvings);
        let free = PatchSpace::free_region(counts, setting.problem.fixed());
        let size = if free.is_empty() { counts } else { BoxPartition::new(free, ranks, p).max_size(p) };
        let points: f64 = size.iter().map(|&n| n as f64).product();
        let layer = |a: usize, depth: usize| points / size[a] as f64 * depth as f64;
        let lifted = setting.problem.ranked_sides().map(|(side, condition)| match condition {
            Condition::Dirichlet(value) if !value.formula.is_zero() => 1.5 * layer(side.direction(), p + 1),
            _ => 0.0,
        });
        Self {
            lifted: lifted.sum(),
            margin: layer(dimension as usize - 1, p),
            unknowns: free.len() as f64,
            points: points + 32.0,
            ..this
        }
    }

    /// What hypre's integers cannot count, if anything, with so many slabs on a rank and in a `window`.
    pub fn beyond_hypre(&self, slabs: usize, window: usize) -> Option<String> {
        let [own, all, band] = match self.method {
            Method::Amg => [slabs as f64 * self.time_dofs, window as f64 * self.time_dofs, self.entries[1]],
            Method::BlockJacobi => [self.time_dofs, self.time_dofs, self.entries[1]],
            Method::Waveform if self.listed.is_some_and(|listed| listed.entries.is_some()) => [1.0; 3],
            _ => return None,
        };
        let counts = [
            ("rows", all * self.unknowns, hypre::MAX_ROWS),
            ("entries on a rank", own * self.points * self.entries[0] * band, hypre::MAX_LOCAL_ENTRIES),
        ];
        let (what, count, limit) = counts.into_iter().find(|(_, count, limit)| *count > *limit as f64)?;
        Some(format!("the matrix has {count:.2e} {what}, but this hypre counts only to {limit}"))
    }

    /// What a process is likely to take in all.
    pub fn likely(&self, slabs: usize, real: usize) -> f64 {
        PROCESS + self.bytes(slabs, self.basis, real) + self.norms()
    }

    /// The iterations between restarts that a window must have room for.
    pub fn least_restart(&self) -> usize {
        if self.method == Method::BlockJacobi || self.method == Method::Amg {
            16
        } else if self.listed.is_some() {
            9
        } else {
            5
        }
    }

    /// Whether the method starts in single precision.
    pub fn is_single(&self) -> bool {
        matches!(self.method, Method::Auto | Method::Waveform) && !self.is_space_time
    }

    /// What the quick way to the error norms takes: one more stencil, and some time DoFs.
    pub fn norms(&self) -> f64 {
        if self.has_exact && self.listed.is_none() { self.stencil() + 200.0 * self.points } else { 0.0 }
    }

    /// Mx and Kx, or any other stencil, in double precision.
    fn stencil(&self) -> f64 {
        8.0 * (self.entries[0] + 1.0) * (self.points + self.margin)
    }

    /// All that a window of so many `slabs` on this rank takes, with vectors of `real` bytes in GMRES.
    pub fn bytes(&self, slabs: usize, restart: usize, real: usize) -> f64 {
        let (time_dofs, real) = (slabs as f64 * self.time_dofs + 1.0, real as f64);
        // The coarse levels together, against the finest.
        let coarse = 1.0 / (2f64.powi(self.dimension) - 1.0);
        let (threads, root) = (self.threads, 1.0 / f64::from(self.dimension));
        // For each time DoF: GMRES's and the cycle's vectors, prescribed values, and the smoother's modes.
        let own = self.points * (16.0 + real * (2.0 * restart as f64 + 1.0 + 3.0 * coarse));
        let time_dof = own + 8.0 * self.lifted + 600.0 + real * self.points.min(4096.0) * threads;
        // The matrices in time, and each thread's factors of one slab.
        let time = self.time_dofs
            * (self.entries[1] + 1.0)
            * (64.0 * self.kinds.min(slabs as f64) + 256.0 * threads);
        let sparse = self.listed.map(|listed| {
            let time_dof =
                8.0 * f64::from(listed.is_lifted) + real + listed.slab_matrices * (self.entries[0] + 1.0);
            let space = (self.entries[0]
                * match (self.method, listed.entries) {
                    // In 1+1 the coarse levels are together as large as the finest.
                    (Method::Waveform, _) if self.is_space_time => {
                        if self.dimension == 2 {
                            48.0
                        } else {
                            36.0
                        }
                    }
                    (Method::Waveform, Some(_)) => 48.0,
                    (Method::Waveform, None) => 34.0,
                    _ => 20.0,
                }
                + 250.0)
                * self.points;
            (time_dofs * time_dof * self.points, space + listed.geometry + 6e6 * threads)
        });
        let vectors = time_dofs * time_dof + time + sparse.map_or(0.0, |sparse| sparse.0);
        let tables = 600.0 * (self.entries[0] * self.points).powf(root);
        let stencils =
            self.stencil() * (1.0 + real / 8.0 * (1.0 + coarse)) + 8.0 * self.entries[0] * self.lifted;
        let space = sparse
            .map_or(stencils + 120.0 * self.points + tables + 64.0 * self.coarsest.powi(2), |sparse| {
                sparse.1
            });
        // hypre holds about twice a matrix, whose rows are copied on the way there.
        let slab_matrix = 30.0 * self.points * self.time_dofs * self.entries[0] * self.entries[1];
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
            (self.unknowns * self.time_dofs, self.entries[0].powf(1.0 / f64::from(self.dimension)));
        let longest = self.unknowns.powf(1.0 / f64::from(self.dimension)).max(self.time_dofs);
        let separator = (size / longest * reach).min(size);
        60.0 * size * self.entries[0] * self.entries[1] + 16.0 * size * separator
    }
}

/// The smoother's models fit patches with right angles and one material, and then GMRES keeps the shortest basis.
fn expected_basis(case: &Case, method: Method) -> usize {
    let setting = &case.setting;
    match method {
        Method::Waveform if setting.is_kronecker() && !setting.domain.patches().is_empty() => {
            (2.0 + 20.0 * (case.skewness - 0.5).max(0.0) + f64::from(setting.problem.materials.len() > 1))
                .min(9.0) as usize
        }
        Method::BlockJacobi => 6,
        _ => 9,
    }
}

/// Bytes as a person reads them.
pub(crate) fn amount(bytes: f64) -> String {
    let units = [(1e15, "PB"), (1e12, "TB"), (1e9, "GB")];
    let (size, unit) = units.into_iter().find(|(size, _)| bytes >= *size).unwrap_or((1e6, "MB"));
    format!("{:.1} {unit}", bytes / size)
}
