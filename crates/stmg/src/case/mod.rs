//! From a configuration to the problem that it describes, with every check that needs no mesh.

mod conditions;
mod formulas;
mod geometry;
mod labels;
mod materials;
mod mesh;
mod position_test;
mod samples;
mod setup;
mod sides;
mod slabs;
mod stability;
mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use stmg_fem::problem::sample_points::skewness;
use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::problem::variation::Variation;
use stmg_fem::time::timeline::Timeline;
use stmg_formula::Tables;
use stmg_geometry::vector::Vector;
use stmg_geometry::{Domain, MeshShare};
use stmg_parallel::{Comm, Failure, ProcessGrid};

use crate::Config;
use formulas::Formulas;
pub(crate) use geometry::is_distributed;

/// The run is cut into this many equal intervals, at whose ends a motion and the coefficients are looked at.
const N_TIME_SAMPLES: usize = 96;
/// The factor by which Mx and Kx may change within a window, as those of its middle precondition all of it.
const MAX_CHANGE_IN_WINDOW: f64 = 3.0;

/// A problem that is ready to be assembled. Its size does not grow with the refinement of the mesh.
///
/// All ranks hold the same, but for the cells of a distributed mesh.
pub(crate) struct Case {
    /// The domain, the equation and the scheme.
    pub setup: Arc<ProblemSetup>,
    /// The slabs, after `refine`.
    pub timeline: Timeline,
    /// The physical points at which u is sampled.
    pub probes: Vec<Vector>,
    /// The times at which u is sampled, in ascending order. Each lies in a slab.
    pub sample_times: Vec<f64>,
    /// The number of DoFs of all slabs, constrained ones included.
    pub dofs: u64,
    /// The number of DoFs in space, for each `refine_space` that occurs.
    pub functions: BTreeMap<u32, u64>,
    /// The number of equal windows within which Mx and Kx change little, but for jumps.
    pub steady_windows: usize,
    /// The slabs next to a jump of Mx or Kx, each of which should start a window.
    pub breaks: BTreeSet<usize>,
    /// The largest cosine of the angle between two directions of a patch.
    pub skewness: f64,
    /// Messages about what is doubtful, each of which starts with its key.
    pub warnings: Vec<String>,
    /// This rank's share of a mesh file that several ranks have read, until the process grid is known.
    mesh_share: Option<MeshShare>,
    tables: Tables,
}

impl Case {
    /// Reads the geometry, and checks that the keys fit it and each other. A mesh is distributed over all ranks of the
    /// `world`. Collective, and fails on all ranks or on none.
    pub fn new(config: &Config, world: &Comm) -> Result<Self, Failure> {
        let mut warnings = Vec::new();
        let tables = tables::read(config, world)?;
        let (domain, mesh_share) = geometry::build(config, world, &mut warnings)?;
        Ok(Self { mesh_share, ..Self::on_domain(config, tables, domain, world, warnings)? })
    }

    /// The case with its mesh, if it has one, laid out for a run on a `grid`. Collective.
    pub fn on_grid(mut self, config: &Config, grid: &ProcessGrid) -> Result<Self, Failure> {
        let stays =
            |share: &MeshShare| grid.time.size() == 1 && is_distributed(share.n_cells(), grid.space.size());
        let Some(share) = self.mesh_share.take().filter(|share| !stays(share)) else { return Ok(self) };
        let warnings = std::mem::take(&mut self.warnings);
        let tables = std::mem::take(&mut self.tables);
        drop(self);
        let domain = geometry::on_grid(config, share, grid)?;
        Ok(Self { warnings, ..Self::on_domain(config, tables, domain, &grid.space, Vec::new())? })
    }

    /// The case on a checked `domain`, which the ranks of `comm` share if it is a distributed mesh. Collective.
    fn on_domain(
        config: &Config,
        tables: Tables,
        domain: Domain,
        comm: &Comm,
        mut warnings: Vec<String>,
    ) -> Result<Self, Failure> {
        let holders = &domain.parts.holders(comm);
        let dimension = domain.dimension() - usize::from(config.options.geometry.space_time);
        let formulas = Formulas::new(config, dimension, &tables)?;
        let mut setup = setup::without_motion(&formulas, domain, holders, &mut warnings)?;

        let (start, stretches) = slabs::stretches(config, &setup.domain, holders)?;
        let counts = mesh::count_dofs(config, &setup, &stretches, holders)?;
        let timeline = Timeline::new(start, stretches)?;
        let time_sample = |i: usize| start + (timeline.end() - start) * (i as f64 / N_TIME_SAMPLES as f64);
        let time_samples: Vec<f64> = (0..=N_TIME_SAMPLES).map(time_sample).collect();
        geometry::add_motion(&formulas, &mut setup, &time_samples, holders)?;
        if let Some(motion) = setup.motion() {
            warnings.extend(motion.jump_time(&time_samples).map(|time| {
                format!(
                    "geometry.motion: it jumps at t = {}, where the temperature is carried along with the \
                     domain: make it continuous",
                    time as f32
                )
            }));
        }

        let variation = if setup.is_kronecker() || setup.is_space_time() {
            Variation::default()
        } else {
            Variation::new(&setup, &time_samples, MAX_CHANGE_IN_WINDOW.ln(), holders)
        };
        let probes = samples::probes(config, &setup, holders)?;
        let sample_times = samples::times(config, &timeline)?;
        warnings.extend(stability::warnings(&setup, &timeline, &time_samples, holders));
        Ok(Self {
            skewness: skewness(&setup.domain, holders),
            steady_windows: ((variation.gradual / MAX_CHANGE_IN_WINDOW.ln()).ceil() as usize).max(1),
            breaks: variation.jumps.into_iter().flat_map(|jump| slabs::around(&timeline, jump)).collect(),
            setup: Arc::new(setup),
            timeline,
            probes,
            sample_times,
            dofs: counts.total,
            functions: counts.in_space,
            warnings,
            mesh_share: None,
            tables,
        })
    }
}
