//! The memory that a run takes on its largest rank, worked out before anything is allocated.
//!
//! This file finds the size of the system, and adds up what the operator, the solvers and the multigrid hierarchy state
//! for that size. Only the bytes of the finite element layer are estimated here.

use stmg_fem::problem::physics::Attribute;
use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::space::box_layout::BoxLayout;
use stmg_geometry::{Parts, Side};
use stmg_multigrid::memory::{self as multigrid, CsrHierarchy};
use stmg_operator::{DOUBLE_BYTES, SINGLE_BYTES, SystemSize};
use stmg_parallel::BoxPartition;
use stmg_solver::memory::{amg_bytes, direct_bytes, gmres_bytes};

use crate::case::{Case, is_distributed};
use crate::config::Method;

/// The bytes of a process before it holds anything: the program, MPI and their buffers.
const PROCESS_BYTES: f64 = 24e6;
/// The entries by which each time DoF of a vector is padded, at most.
const VECTOR_PADDING: f64 = 32.0;
/// The bytes per DoF of the maps between local and global DoFs, and of the halos.
const DOF_MAP_BYTES: f64 = 250.0;
/// The bytes of each thread's work space in the assembly of CSR matrices.
const CSR_WORKSPACE_BYTES: f64 = 6e6;
/// The bytes of a cell of the mesh file that a rank holds.
const FILE_CELL_BYTES: f64 = 70.0;
/// The bytes of the tables of basis functions, for each nonzero of a one-dimensional matrix.
const BASIS_TABLE_BYTES: f64 = 600.0;
/// The bytes per DoF of the vectors with which the error norms apply their Gram matrices.
const GRAM_VECTOR_BYTES: f64 = 200.0;
/// The vectors of all levels of `block-jacobi`, as a multiple of those of `waveform`.
const BLOCK_JACOBI_VECTORS: f64 = 1.3;

/// What depends on the layout of the DoFs.
#[derive(Clone, Copy)]
enum Storage {
    Structured {
        degree: usize,
        /// The DoFs of the stencils that lift Dirichlet values.
        lifting_dofs: f64,
    },
    Unstructured {
        hierarchy: CsrHierarchy,
        /// The bytes of the mesh file and of the rank's cells.
        mesh_bytes: f64,
        /// The numbers in time for each nonzero in space and each time DoF, or 0 if the operator is not assembled.
        assembled_band: f64,
        /// Whether the Dirichlet values take a vector.
        has_dirichlet_vector: bool,
    },
}

/// The bytes of the largest rank, as a function of its slabs and of the solver's vectors.
#[derive(Clone, Copy)]
pub(super) struct Footprint {
    /// The size of the system on the finest mesh.
    pub size: SystemSize,
    storage: Storage,
    /// The method with which the run starts.
    method: Method,
    has_exact_solution: bool,
    is_space_time: bool,
    /// The most slabs with different matrices.
    distinct_slabs: f64,
    threads: usize,
    /// The iterations between restarts that are to be expected.
    expected_restart: usize,
}

impl Footprint {
    /// The footprint of a `case` whose meshes are shared by so many `space_ranks`, with so many `threads` each.
    pub fn new(case: &Case, method: Method, space_ranks: usize, threads: usize) -> Self {
        let setup = &*case.setup;
        let (&refinements, &functions) = case.functions.last_key_value().expect("there is a slab");
        let mut size = system_size(case, functions as f64, space_ranks);
        let storage = if setup.is_structured() {
            structured_storage(setup, refinements, space_ranks, &mut size)
        } else {
            size.row_entries = csr_row_entries(setup, &size);
            unstructured_storage(setup, refinements, space_ranks)
        };
        Self {
            size,
            storage,
            method,
            has_exact_solution: setup.problem.equation.exact.is_some(),
            is_space_time: setup.is_space_time(),
            distinct_slabs: if setup.is_kronecker() {
                case.timeline.stretches().len() as f64
            } else {
                f64::INFINITY
            },
            threads,
            expected_restart: expected_restart(case, method),
        }
    }

    /// What hypre's integers cannot count, if anything, with so many `slabs` on a rank and in a `window`.
    pub fn beyond_hypre(&self, slabs: usize, window: usize) -> Option<String> {
        let size = &self.size;
        let slab_rows = size.global_dofs * size.slab_time_dofs;
        let (rows, entries) = match (self.method, self.storage) {
            (Method::Amg, _) => (window as f64 * slab_rows, slabs as f64 * size.slab_entries()),
            (Method::BlockJacobi, _) => (slab_rows, size.slab_entries()),
            (Method::Waveform, Storage::Unstructured { hierarchy: CsrHierarchy::Mesh, .. }) => {
                (size.global_dofs, size.spatial_entries())
            }
            _ => return None,
        };
        let counts =
            [("rows", rows, hypre::MAX_ROWS), ("entries on a rank", entries, hypre::MAX_LOCAL_ENTRIES)];
        let (what, count, limit) = counts.into_iter().find(|&(_, count, limit)| count > limit as f64)?;
        Some(format!("the matrix has {count:.2e} {what}, but this hypre counts only to {limit}"))
    }

    /// What a process with so many `slabs` is likely to take in all.
    pub fn likely(&self, slabs: usize) -> f64 {
        PROCESS_BYTES + self.bytes(slabs, self.expected_restart, self.first_number_bytes()) + self.norms()
    }

    /// What so many `slabs` take with the shortest restart that converges well.
    pub fn least(&self, slabs: usize) -> f64 {
        let restart = match (self.method, self.storage) {
            (Method::BlockJacobi | Method::Amg, _) => 16,
            (_, Storage::Unstructured { .. }) => 9,
            (_, Storage::Structured { .. }) => 5,
        };
        self.bytes(slabs, restart, self.first_number_bytes())
    }

    /// The bytes of a number in GMRES's vectors, unless single precision fails.
    fn first_number_bytes(&self) -> f64 {
        if self.method == Method::Waveform && !self.is_space_time { SINGLE_BYTES } else { DOUBLE_BYTES }
    }

    /// What the error norms take if they use Gram matrices: one more stencil, and some vectors.
    pub fn norms(&self) -> f64 {
        if self.has_exact_solution && matches!(self.storage, Storage::Structured { .. }) {
            self.size.stencil_bytes(DOUBLE_BYTES) + GRAM_VECTOR_BYTES * self.size.local_dofs
        } else {
            0.0
        }
    }

    /// All that a window with so many `slabs` on this rank takes, if GMRES restarts after so many iterations and its
    /// numbers have so many bytes.
    pub fn bytes(&self, slabs: usize, restart: usize, number_bytes: f64) -> f64 {
        let size = &self.size;
        let window = self.window_bytes(slabs, number_bytes) + gmres_bytes(size, slabs, restart, number_bytes);
        let of_method = match self.method {
            // The Galerkin products need their work space only before the vectors exist.
            Method::Auto | Method::Waveform => window.max(2.0 * size.stencil_bytes(DOUBLE_BYTES)),
            Method::BlockJacobi => {
                let factored_slabs =
                    self.distinct_slabs.min(slabs as f64) * (1.0 + multigrid::coarse_share(size));
                BLOCK_JACOBI_VECTORS * window + amg_bytes(size, factored_slabs)
            }
            Method::Amg => window + amg_bytes(size, slabs as f64),
            Method::Direct => window + direct_bytes(size),
        };
        self.mesh_bytes(number_bytes) + of_method
    }

    /// What lasts as long as a mesh: the cells, Mx and Kx, and their hierarchy.
    fn mesh_bytes(&self, number_bytes: f64) -> f64 {
        let size = &self.size;
        match self.storage {
            Storage::Structured { degree, lifting_dofs } => {
                size.stencil_bytes(DOUBLE_BYTES)
                    + DOUBLE_BYTES * size.row_entries * lifting_dofs
                    + BASIS_TABLE_BYTES * size.spatial_entries().powf(1.0 / f64::from(size.dimension))
                    + multigrid::structured_bytes(size, degree, number_bytes)
            }
            Storage::Unstructured { hierarchy, mesh_bytes, .. } => {
                let levels =
                    if self.method == Method::Waveform { multigrid::csr_bytes(size, hierarchy) } else { 0.0 };
                mesh_bytes
                    + DOF_MAP_BYTES * size.local_dofs
                    + CSR_WORKSPACE_BYTES * self.threads as f64
                    + size.csr_bytes()
                    + levels
            }
        }
    }

    /// What grows with the `slabs` of a window, besides GMRES's own vectors: b, x, the Dirichlet values, the operator and
    /// the work space of the cycle.
    fn window_bytes(&self, slabs: usize, number_bytes: f64) -> f64 {
        let size = &self.size;
        let vector = size.vector_bytes(slabs, DOUBLE_BYTES);
        let of_storage = match self.storage {
            Storage::Structured { lifting_dofs, .. } => DOUBLE_BYTES * lifting_dofs * size.time_dofs(slabs),
            Storage::Unstructured { assembled_band, has_dirichlet_vector, .. } => {
                let product_scratch = size.vector_bytes(slabs, number_bytes);
                f64::from(has_dirichlet_vector) * vector
                    + product_scratch
                    + size.assembled_bytes(slabs, assembled_band)
            }
        };
        2.0 * vector
            + of_storage
            + size.time_matrix_bytes(self.distinct_slabs.min(slabs as f64))
            + multigrid::cycle_bytes(size, slabs, self.threads, number_bytes)
    }
}

/// The size for so many `functions` in space, if each of the `ranks` has a cube of them with a full stencil.
fn system_size(case: &Case, functions: f64, ranks: usize) -> SystemSize {
    let setup = &case.setup;
    let dimension = setup.domain.dimension() as f64;
    let owned = functions / ranks as f64;
    let sides_with_ghosts = (ranks as f64).log2().min(2.0 * dimension);
    let growth_per_side = 1.0 + setup.scheme.space_degree as f64 / owned.powf(dimension.recip());
    SystemSize {
        dimension: dimension as i32,
        global_dofs: functions,
        local_dofs: (owned * growth_per_side.powf(sides_with_ghosts)).min(functions) + VECTOR_PADDING,
        stencil_margin: 0.0,
        row_entries: setup.degrees.iter().map(|&p| 2.0 * p as f64 + 1.0).product(),
        slab_time_dofs: case.timeline.most_time_dofs(setup.scheme.time_degree) as f64,
        time_row_entries: 2.0 * setup.scheme.time_degree as f64 + 1.0,
    }
}

/// The mean number of nonzeros in a row of a CSR matrix.
fn csr_row_entries(setup: &ProblemSetup, size: &SystemSize) -> f64 {
    let p = setup.scheme.space_degree;
    match &setup.domain.parts {
        // Between simplices in space and time, each node meets those of the neighbouring cells too.
        Parts::Cells(_) if setup.is_space_time() => {
            [[3.0, 4.0], [13.0, 26.0], [39.0, 85.0]][setup.domain.dimension() - 1][p - 1]
        }
        Parts::Cells(mesh) => mesh.nonzeros_per_row(p),
        // A spline near the side of a patch meets fewer than a full stencil.
        Parts::Patches(_) => {
            let per_patch = size.global_dofs / setup.domain.count() as f64;
            let per_direction = per_patch.powf(1.0 / f64::from(size.dimension)).max(p as f64 + 1.0);
            let missing = (p * (p + 1)) as f64 / ((2 * p + 1) as f64 * per_direction);
            size.row_entries * (1.0 - missing).powi(size.dimension)
        }
    }
}

/// Whether the sides with an `attribute` have Dirichlet values that are not zero.
fn is_inhomogeneous(setup: &ProblemSetup, attribute: Attribute) -> bool {
    !attribute.is_interior()
        && setup.problem.prescribed_value(attribute).is_some_and(|value| !value.formula.is_zero())
}

/// The storage of one patch. The partition into boxes is known exactly, and corrects the `size`.
fn structured_storage(
    setup: &ProblemSetup,
    refinements: u32,
    ranks: usize,
    size: &mut SystemSize,
) -> Storage {
    let degree = setup.scheme.space_degree;
    let counts = setup.spline_counts(0, refinements);
    let free = BoxLayout::free_box(counts, setup.problem.dirichlet_sides());
    let largest_box =
        if free.is_empty() { counts } else { BoxPartition::new(free, ranks, degree).max_size(degree) };
    let box_dofs: f64 = largest_box.iter().map(|&n| n as f64).product();
    let layers = |a: usize, count: usize| box_dofs / largest_box[a] as f64 * count as f64;
    size.global_dofs = free.len() as f64;
    size.local_dofs = box_dofs + VECTOR_PADDING;
    size.stencil_margin = layers(setup.dimension() - 1, degree);
    // The margin of such a thin stencil adds about half.
    let is_lifted = |&side: &Side| {
        setup.problem.side_attribute(side).is_some_and(|attribute| is_inhomogeneous(setup, attribute))
    };
    let lifting_dofs = Side::all(0, setup.dimension())
        .filter(is_lifted)
        .map(|side| 1.5 * layers(side.direction(), degree + 1))
        .sum();
    Storage::Structured { degree, lifting_dofs }
}

fn unstructured_storage(setup: &ProblemSetup, refinements: u32, ranks: usize) -> Storage {
    let dimension = setup.domain.dimension();
    let degree = setup.scheme.space_degree;
    let is_mesh = setup.domain.patches().is_empty();
    let file_cells = if is_mesh { setup.domain.global_count() as f64 } else { 0.0 };
    let own_cells = file_cells / ranks as f64;
    let held_cells = if is_distributed(file_cells as usize, ranks) {
        // A rank holds about two layers of cells beyond each side of its part that is not on the boundary.
        let growth_per_side = 1.0 + 2.0 / own_cells.powf((dimension as f64).recip());
        (own_cells * growth_per_side.powf((ranks as f64).log2().min(2.0 * dimension as f64))).min(file_cells)
    } else {
        file_cells
    };
    let cells_per_file_cell = 2f64.powi(dimension as i32 * (setup.mesh_refinements + refinements) as i32);
    // In space and time a cell also has its interior faces.
    let cell_bytes =
        if setup.is_space_time() { 250 * (dimension + degree) } else { 60 * (1 + degree) } as f64;
    Storage::Unstructured {
        hierarchy: match (is_mesh, setup.is_space_time()) {
            (true, true) => CsrHierarchy::Simplices,
            (true, false) => CsrHierarchy::Mesh,
            (false, true) => CsrHierarchy::SpaceTime,
            (false, false) => CsrHierarchy::Patches,
        },
        mesh_bytes: held_cells * FILE_CELL_BYTES + own_cells * cells_per_file_cell * cell_bytes,
        assembled_band: match (setup.is_kronecker(), setup.is_space_time()) {
            (true, _) => 0.0,
            (false, true) => 1.0,
            (false, false) => 2.0 * setup.scheme.time_degree.max(1) as f64 + 1.0,
        },
        has_dirichlet_vector: setup.constrains_first_time_dof()
            || setup.problem.attributes().any(|attribute| is_inhomogeneous(setup, attribute)),
    }
}

/// The iterations that GMRES will keep. On patches with right angles and one material the smoother is nearly exact, and
/// Richardson steps suffice.
fn expected_restart(case: &Case, method: Method) -> usize {
    let setup = &case.setup;
    match method {
        Method::Waveform if setup.is_kronecker() && !setup.domain.patches().is_empty() => {
            let for_skewness = 20.0 * (case.skewness - 0.5).max(0.0);
            let for_materials = f64::from(setup.problem.equation.materials.len() > 1);
            (2.0 + for_skewness + for_materials).min(9.0) as usize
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
