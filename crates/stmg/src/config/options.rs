//! Every key of the configuration, with its type, range and default.
//!
//! A new key is a new field here, and its doc comment becomes its description in the JSON Schema. Rules that
//! involve several keys are checked in `case`.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ranges::{Fraction, NotNegative, Whole};
use super::values::{Count, Location, NumberOrText, OneOrList, TableSource};

/// The whole configuration.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Options {
    /// The domain.
    pub geometry: Geometry,
    /// The discretisation in space.
    pub space: Space,
    /// The interval of time, its slabs and their splines.
    #[serde(default)]
    pub time: Time,
    /// The number of uniform refinements, each of which halves the mesh size in space and time.
    #[serde(default, with = "Whole::<0, 40>")]
    pub refine: usize,
    /// Named numbers for formulas.
    #[serde(default)]
    pub parameters: BTreeMap<String, f64>,
    /// Named functions for formulas, linear between the rows of a table and constant beyond its ends.
    pub tables: Option<BTreeMap<String, TableSource>>,
    /// The data of c ∂ₜu − div(k∇u) + r u = f.
    #[serde(default)]
    pub problem: Problem,
    /// Choices in the discretisation.
    #[serde(default)]
    pub scheme: Scheme,
    /// How the discrete system is solved.
    #[serde(default)]
    pub solver: Solver,
    /// Ranks and threads.
    #[serde(default)]
    pub parallel: Parallel,
    /// What is sampled and written.
    #[serde(default)]
    pub output: Output,
}

impl Options {
    /// The files of tables, each with the name of its table.
    pub fn table_files(&self) -> impl Iterator<Item = (&str, &Path)> {
        self.tables.iter().flatten().filter_map(|(name, source)| match source {
            TableSource::File(file) => Some((name.as_str(), file.0.as_path())),
            TableSource::Rows(_) => None,
        })
    }

    /// Fills in the defaults that depend on other keys.
    pub(super) fn with_dependent_defaults(mut self) -> Self {
        let time_degree = *self.time.degree.get_or_insert(self.space.degree);
        self.time.elements.get_or_insert(if time_degree == 0 { 1 } else { 8 });
        self.scheme.theta.get_or_insert(if time_degree > 8 { 0.15 } else { 0.2 });
        self.scheme.quadrature.space.get_or_insert(self.space.degree + 2);
        if self.problem.exact.is_none() {
            self.problem.source.get_or_insert(NumberOrText::from(0));
            self.problem.initial.get_or_insert(NumberOrText::from(0));
        }
        self
    }
}

/// The domain, given by exactly one of `box`, `corners`, `patches` and `file`.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Geometry {
    /// The lower and the upper corner of a box.
    pub r#box: Option<Vec<Vec<f64>>>,
    /// The 2, 4 or 8 corners of a multilinear patch, the first parameter running fastest.
    pub corners: Option<Vec<Vec<f64>>>,
    /// NURBS patches.
    pub patches: Option<Vec<Patch>>,
    /// A G+Smo XML, GeoPDEs text, MFEM NURBS or Gmsh file.
    pub file: Option<Location>,
    /// For each coordinate, where the geometry's point (x, y, z) is at the time t.
    pub motion: Option<Vec<NumberOrText>>,
    /// Whether the last coordinate is time.
    #[serde(default)]
    pub space_time: bool,
}

/// A NURBS patch.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Patch {
    /// The degree of each direction.
    pub degrees: Vec<Count>,
    /// The open knot vector of each direction.
    pub knots: Vec<Vec<f64>>,
    /// Cartesian control points, the first parameter running fastest.
    pub points: Vec<Vec<f64>>,
    /// A weight for each control point.
    pub weights: Option<Vec<f64>>,
}

/// The discretisation in space.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Space {
    /// The polynomial degree.
    #[serde(with = "Whole::<1, 10>")]
    pub degree: usize,
    /// Elements per knot span of the geometry: a number, or one per direction.
    #[serde(default)]
    pub elements: OneOrList<Count>,
    /// Extra uniform refinements of single patches, by their numbers from 1.
    #[serde(default)]
    pub refine_patches: BTreeMap<String, Refinements>,
    /// How patches are joined.
    #[serde(default)]
    pub coupling: Coupling,
}

/// A number of uniform refinements, each of which halves the mesh size.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Refinements(#[serde(with = "Whole::<0, 40>")] pub usize);

/// How patches are joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Coupling {
    /// Continuous coupling where two sides match, and interior penalty elsewhere.
    #[default]
    Auto,
    /// Interior penalty coupling at every interface.
    Dg,
}

/// The interval of time, its slabs and their splines.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Time {
    /// The time of the initial value.
    #[serde(default)]
    pub start: f64,
    /// The last time; required unless the slabs are listed.
    pub end: Option<f64>,
    /// A number of equal slabs, or a list of slabs.
    #[serde(default)]
    pub slabs: OneOrList<Count, Slab>,
    /// Elements per slab.
    #[serde(default, with = "Whole::<1, { Count::MAX }>")]
    pub elements: Option<usize>,
    /// The polynomial degree in time; `space.degree` unless given.
    #[serde(default, with = "Whole::<0, 10>")]
    pub degree: Option<usize>,
    /// What `refine` doubles in time.
    #[serde(default)]
    pub refine: TimeRefinement,
}

/// A slab that starts where the one before it ends.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Slab {
    /// The time at which the slab ends.
    pub end: f64,
    /// The slab's number of elements in time, in place of `time.elements`.
    pub elements: Option<Count>,
    /// Extra uniform refinements of the slab's mesh in space.
    #[serde(default, with = "Whole::<0, 40>")]
    pub refine_space: usize,
}

/// What `refine` doubles in time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TimeRefinement {
    /// The number of slabs.
    #[default]
    Slabs,
    /// The elements of each slab.
    Elements,
}

/// The data of c ∂ₜu − div(k∇u) + r u = f.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Problem {
    /// The heat capacity per volume c.
    pub capacity: NumberOrText,
    /// The conductivity k.
    pub conductivity: NumberOrText,
    /// The reaction coefficient r.
    pub reaction: Option<NumberOrText>,
    /// The source f.
    pub source: Option<NumberOrText>,
    /// The value of u at the start.
    pub initial: Option<NumberOrText>,
    /// A known solution, which gives the error norms and the data that are left out.
    pub exact: Option<NumberOrText>,
    /// Boundary conditions; a side takes the first that selects it.
    pub boundary: Vec<Boundary>,
    /// Other data for some regions; a region takes the first entry that selects it.
    pub regions: Vec<Region>,
}

/// A selection of regions, and the data that differ there.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Region {
    /// A region's number or name, or a list of them.
    pub on: OneOrList<NumberOrText>,
    /// The heat capacity per volume c.
    pub capacity: Option<NumberOrText>,
    /// The conductivity k.
    pub conductivity: Option<NumberOrText>,
    /// The reaction coefficient r.
    pub reaction: Option<NumberOrText>,
    /// The source f.
    pub source: Option<NumberOrText>,
    /// The value of u at the start.
    pub initial: Option<NumberOrText>,
}

impl Default for Problem {
    fn default() -> Self {
        Self {
            capacity: NumberOrText::from(1),
            conductivity: NumberOrText::from(1),
            reaction: None,
            source: None,
            initial: None,
            exact: None,
            boundary: Vec::new(),
            regions: Vec::new(),
        }
    }
}

/// A selection of sides, by `on` or `where`, and one boundary condition for them.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Boundary {
    /// A boundary's number or name, a list of them, or "all".
    pub on: Option<OneOrList<NumberOrText>>,
    /// A condition in x, y and z, evaluated at the centre of each side.
    pub r#where: Option<NumberOrText>,
    /// u = g, or "exact".
    pub dirichlet: Option<NumberOrText>,
    /// k ∂u/∂n = g, or "exact".
    pub flux: Option<NumberOrText>,
    /// k ∂u/∂n = coefficient · (ambient − u).
    pub robin: Option<Robin>,
}

/// Heat exchange with the surroundings.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub(crate) struct Robin {
    /// The heat transfer coefficient.
    pub coefficient: NumberOrText,
    /// The temperature of the surroundings.
    pub ambient: NumberOrText,
}

/// Choices in the discretisation.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Scheme {
    /// The θ in the test functions v + θh ∂ₜv.
    #[serde(with = "NotNegative")]
    pub theta: Option<f64>,
    /// The h in θh; the time step, or the diameter on space-time simplices, unless given.
    pub h: Option<MeshSize>,
    /// How the initial value is imposed.
    pub initial: Start,
    /// How Dirichlet data are approximated in the discrete space.
    pub fit: Fit,
    /// Gauss points per element and direction.
    pub quadrature: Quadrature,
}

/// The mesh size h in the stabilisation weight θh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum MeshSize {
    /// The length of an element in time.
    TimeStep,
    /// The diagonal of an element in the parameter domain.
    Parameter,
    /// The diameter of the largest cell in space and time.
    Diameter,
}

/// How the initial value is imposed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Start {
    /// Weakly, by the upwind jump term that also couples consecutive slabs.
    #[default]
    Weak,
    /// Strongly, by constraining the degrees of freedom at the initial time.
    Strong,
}

/// How Dirichlet data are approximated in the discrete space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Fit {
    /// By interpolation at the Greville points or nodes.
    #[default]
    Interpolate,
    /// By one L2 projection over all Dirichlet sides.
    Project,
}

/// Gauss points per element and direction.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Quadrature {
    /// Gauss points in space, for the error norms.
    #[serde(with = "Whole::<1, 64>")]
    pub space: Option<usize>,
    /// Gauss points in time, for the error norms and the load.
    #[serde(with = "Whole::<1, 64>")]
    pub time: Option<usize>,
}

/// How the discrete system is solved.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Solver {
    /// The preconditioner of GMRES.
    pub method: Method,
    /// The bound on ‖b − Lu‖/‖b‖ in each window. The error of u must also be below 100 times this share of its range.
    #[serde(with = "Fraction")]
    pub tolerance: f64,
    /// The largest number of iterations for each window.
    #[serde(with = "Whole::<1, 1_000_000>")]
    pub max_iterations: usize,
    /// Slabs solved at once; all that fit in memory unless given.
    #[serde(with = "Whole::<1, { Count::MAX }>")]
    pub window: Option<usize>,
}

impl Solver {
    const DEFAULT_TOLERANCE: f64 = 1e-8;

    /// Whether an answer that is as good as rounding allows is a success. A tighter tolerance than the default must be met.
    pub fn accepts_rounding(&self) -> bool {
        self.tolerance >= Self::DEFAULT_TOLERANCE
    }
}

impl Default for Solver {
    fn default() -> Self {
        Self { method: Method::Auto, tolerance: Self::DEFAULT_TOLERANCE, max_iterations: 200, window: None }
    }
}

/// The preconditioner of GMRES.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Method {
    /// A method chosen to suit the problem.
    #[default]
    Auto,
    /// Multigrid waveform relaxation: multigrid in space, with a smoother that solves along time.
    Waveform,
    /// Space-time multigrid with BoomerAMG on each slab.
    BlockJacobi,
    /// One BoomerAMG on the whole system.
    Amg,
    /// Sparse LU, slab after slab.
    Direct,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// Ranks and threads; stmg chooses whatever is left out.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Parallel {
    /// The number of ranks among which the spatial domain is divided.
    #[serde(with = "Whole::<1, { i32::MAX as usize }>")]
    pub space: Option<usize>,
    /// The number of ranks among which the slabs are divided.
    #[serde(with = "Whole::<1, { i32::MAX as usize }>")]
    pub time: Option<usize>,
    /// Threads per rank.
    #[serde(with = "Whole::<1, 1024>")]
    pub threads: Option<usize>,
}

/// What is sampled and written.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Output {
    /// The times at which to sample; at most 100 ends of slabs unless given.
    pub times: Option<Vec<f64>>,
    /// Physical points at which u is sampled.
    pub probes: Vec<Vec<f64>>,
    /// A file for the JSON report.
    pub report: Option<Location>,
    /// A folder for Mx, Kx, Mt, Kt and Nt in Matrix Market form.
    pub matrices: Option<Location>,
    /// A CSV file for the integral, the extremes and the probes at each time.
    pub history: Option<Location>,
    /// A ParaView file (.pvd) for the solution at each time.
    pub fields: Option<Location>,
    /// Whether the fields of a 1D or 2D run are written whole, with time as the last axis.
    pub time_axis: bool,
    /// The number of ranks whose pieces of a frame share one file; 64 unless given.
    #[serde(with = "Whole::<1, { i32::MAX as usize }>")]
    pub ranks_per_file: Option<usize>,
    /// A self-contained page with a picture of the solution.
    pub html: Option<Location>,
    /// A folder for checkpoints.
    pub checkpoint: Option<Location>,
    /// The least number of seconds between two checkpoints; 5 unless given.
    #[serde(with = "NotNegative")]
    pub checkpoint_seconds: Option<f64>,
}
