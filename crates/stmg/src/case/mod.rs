//! From a configuration to the problem that it describes, with every check that needs no mesh.

mod boundary;
mod data;
mod geometry;
mod labels;
mod mesh;
mod samples;
mod slabs;
mod stability;

use std::collections::{BTreeMap, BTreeSet};

use stmg_assembly::{Joins, Mode, Scheme, Setting, Size, Stretch, Timeline, Variation};
use stmg_geometry::Domain;
use stmg_geometry::vector::Vector;
use stmg_parallel::{Failure, GlobalDof};

use crate::Config;
use crate::config::options::{Coupling, Fit, MeshSize, Start};
use data::Formulas;

/// Leaves room to count bytes as well as unknowns in 64 bits.
const MAX_DOFS: u64 = 1 << 60;
/// The intervals of time at whose ends a motion and the coefficients are looked at.
const GLANCES: usize = 96;
/// The factor by which the matrices may change within a window, whose middle preconditions it.
const CHANGE: f64 = 3.0;

/// A problem that is ready to be assembled. Its size does not grow with the mesh.
pub(crate) struct Case {
    /// The domain, the equation with the data that were left out filled in, and the scheme.
    pub setting: Setting,
    /// The slabs, after `refine`.
    pub timeline: Timeline,
    /// Physical points.
    pub probes: Vec<Vector>,
    /// Ascending, and each has a [`Timeline::slab_at`].
    pub sample_times: Vec<f64>,
    /// The coefficients of all slabs, prescribed ones included.
    pub dofs: u64,
    /// Those in space, for each `refine_space` that occurs.
    pub functions: BTreeMap<u32, u64>,
    /// The equal windows within which Mx and Kx change little, but for jumps.
    pub steady_windows: usize,
    /// The slabs next to a jump, each of which should start a window.
    pub breaks: BTreeSet<usize>,
    /// The largest cosine of the angle between two directions of a patch.
    pub skewness: f64,
    /// What is doubtful, each with its key.
    pub warnings: Vec<String>,
}

impl Case {
    /// Reads the geometry and checks that the keys fit it and each other. Does not communicate.
    pub fn new(config: &Config) -> Result<Self, Failure> {
        let mut warnings = Vec::new();
        let domain = geometry::build(config, &mut warnings)?;
        let formulas =
            Formulas::new(config, domain.dimension() - usize::from(config.options.geometry.space_time))?;
        let mut setting = setting(&formulas, domain, &mut warnings)?;
        let (start, stretches) = slabs::stretches(config, &setting.domain)?;
        let (dofs, functions) = count(&setting, &stretches).ok_or_else(|| {
            config.refuse(
                if config.options.refine > 0 { "refine" } else { "space.elements" },
                "the mesh has too many unknowns to count or to hold in any memory: lower refine, space.elements, time.slabs or time.elements",
            )
        })?;
        let timeline = Timeline::new(start, stretches)?;
        let glances: Vec<f64> =
            (0..=GLANCES).map(|i| start + (timeline.end() - start) * (i as f64 / GLANCES as f64)).collect();
        if let Some(motion) = geometry::motion(&formulas, &setting.domain, &glances)? {
            warnings.extend(motion.leap(&glances).map(|time| {
                format!("geometry.motion: it jumps at t = {}, where the temperature is carried along with the domain: make it continuous", time as f32)
            }));
            setting.mode = Mode::Moving(Box::new(motion));
        }
        let is_steady = setting.is_kronecker() || setting.is_space_time();
        let Variation { gradual, jumps } =
            if is_steady { Variation::default() } else { setting.variation(&glances, CHANGE.ln()) };
        let breaks = jumps.into_iter().flat_map(|jump| slabs::around(&timeline, jump)).collect();
        let (probes, sample_times) = (samples::probes(config, &setting)?, samples::times(config, &timeline)?);
        warnings.extend(stability::warnings(&setting, &timeline, &glances));
        Ok(Self {
            skewness: setting.skewness(),
            setting,
            timeline,
            probes,
            sample_times,
            dofs,
            functions,
            steady_windows: ((gradual / CHANGE.ln()).ceil() as usize).max(1),
            breaks,
            warnings,
        })
    }
}

/// All but a motion.
fn setting(formulas: &Formulas, domain: Domain, warnings: &mut Vec<String>) -> Result<Setting, Failure> {
    let (config, options, space_time) =
        (formulas.config, &formulas.config.options, formulas.config.options.geometry.space_time);
    let problem = data::problem(formulas, &domain, warnings)?;
    let (degrees, elements) = (mesh::degrees(config, &domain)?, mesh::elements(config, &domain)?);
    let scheme = Scheme {
        space_degree: options.space.degree,
        time_degree: if space_time {
            0
        } else {
            options.time.degree.expect("filled in by the configuration")
        },
        theta: options.scheme.theta.expect("filled in by the configuration"),
        space_points: options.scheme.quadrature.space,
        time_points: options.scheme.quadrature.time,
    };
    let size = match options.scheme.h {
        None if space_time && domain.patches().is_empty() => Size::Diameter,
        None | Some(MeshSize::TimeStep) => Size::TimeStep,
        Some(MeshSize::Parameter) => Size::Parameter,
        Some(MeshSize::Diameter) => Size::Diameter,
    };
    let (is_strong, is_projected) =
        (options.scheme.initial == Start::Strong, options.scheme.fit == Fit::Project);
    if is_strong && options.time.degree == Some(0) {
        return Err(config.refuse(
            "scheme.initial",
            "with degree 0 in time, a strong start would prescribe all of the first slab: use \"weak\"",
        ));
    }
    let mut joins = Joins::new(
        &domain,
        &problem,
        (scheme.space_degree, &elements),
        options.space.coupling == Coupling::Auto && !space_time,
    );
    if space_time || options.geometry.motion.is_some() {
        joins.tie(&domain);
    }
    let mode = if space_time { Mode::SpaceTime } else { Mode::Fixed };
    Ok(Setting {
        domain,
        mode,
        problem,
        scheme,
        size,
        is_strong,
        is_projected,
        degrees,
        elements,
        halvings: options.refine as u32,
        joins,
    })
}

/// The fields `dofs` and `functions`, unless they are too large.
fn count(setting: &Setting, stretches: &[Stretch]) -> Option<(u64, BTreeMap<u32, u64>)> {
    let mut functions: BTreeMap<u32, u64> =
        stretches.iter().map(|stretch| (stretch.refine_space, 0)).collect();
    for (&halvings, count) in &mut functions {
        // The names of the nodes of a mesh leave gaps.
        *count = mesh::functions(setting, halvings)
            .filter(|&count| setting.is_grid() || count < GlobalDof::KEY_LIMIT / 256)?;
    }
    let dofs = stretches.iter().try_fold(0u64, |before, stretch| {
        let time_dofs = (stretch.elements as u64)
            .checked_add(setting.scheme.time_degree as u64)?
            .checked_mul(stretch.slabs as u64)?;
        before
            .checked_add(time_dofs.checked_mul(functions[&stretch.refine_space])?)
            .filter(|&total| total <= MAX_DOFS)
    })?;
    Some((dofs, functions))
}
