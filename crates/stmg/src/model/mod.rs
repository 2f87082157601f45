//! From a configuration to the problem that it describes, with every check that needs no mesh.

mod boundary;
mod data;
mod geometry;
mod mesh;
mod samples;

use std::array::from_fn;
use std::collections::BTreeSet;

use stmg_assembly::{Problem, Scheme, Timeline};
use stmg_geometry::Patch;
use stmg_parallel::Failure;

use crate::Config;
use mesh::Mesh;

/// A problem that is ready to be assembled. Its size does not grow with the mesh.
pub(crate) struct Model {
    /// The domain.
    pub patch: Patch,
    /// The equation, with the data that were left out filled in.
    pub problem: Problem,
    /// Degrees, θ and quadrature.
    pub scheme: Scheme,
    /// The slabs, after `refine`.
    pub timeline: Timeline,
    /// After `refine`, and before a slab's `refine_space`; 1 in a direction that the patch lacks.
    elements_per_span: [usize; 3],
    /// The parameters of the patch at which u is sampled.
    pub probes: Vec<[f64; 3]>,
    /// Ascending, and each has a [`Timeline::slab_at`].
    pub sample_times: Vec<f64>,
    /// The coefficients of all slabs, prescribed ones included.
    pub dofs: u64,
    /// What is doubtful, each with its key.
    pub warnings: Vec<String>,
}

impl Model {
    /// Reads the geometry and checks that the keys fit it and each other. Does not communicate.
    pub fn new(config: &Config) -> Result<Self, Failure> {
        let mut warnings = Vec::new();
        refuse_unsupported(config)?;
        let geometry = geometry::build(config, &mut warnings)?;
        let problem = data::problem(config, &geometry, &mut warnings)?;
        let patch = geometry.patches()[0].clone();
        let scheme = scheme(config);
        let Mesh { elements_per_span, timeline, dofs } = Mesh::new(config, &patch, &scheme)?;
        let probes = samples::probes(config, &patch)?;
        let sample_times = samples::times(config, &timeline)?;
        warnings.extend(instability(&scheme, &timeline));
        Ok(Self { patch, problem, scheme, timeline, elements_per_span, probes, sample_times, dofs, warnings })
    }

    /// The elements per knot span on a slab with this `refine_space`.
    pub fn elements(&self, refine_space: u32) -> [usize; 3] {
        from_fn(|a| self.elements_per_span[a] << if a < self.patch.dimension() { refine_space } else { 0 })
    }

    /// The splines in each direction on such a slab.
    pub fn counts(&self, refine_space: u32) -> [usize; 3] {
        let (degree, elements) = (self.scheme.space_degree, self.elements(refine_space));
        let count = |a: usize| self.patch.knots(a).solution_count(degree, elements[a] as u64);
        from_fn(|a| {
            if a < self.patch.dimension() { count(a).expect("`dofs` has counted them") as usize } else { 1 }
        })
    }
}

/// Refuses the keys that nothing acts on.
fn refuse_unsupported(config: &Config) -> Result<(), Failure> {
    let given = config.to_value();
    let defaults = [
        ("geometry.motion", "null"),
        ("geometry.space_time", "false"),
        ("space.refine_patches", "{}"),
        ("space.coupling", "\"auto\""),
        ("problem.regions", "[]"),
        ("scheme.h", "null"),
        ("scheme.initial", "\"weak\""),
        ("scheme.fit", "\"interpolate\""),
        ("output.history", "null"),
        ("output.fields", "null"),
        ("output.html", "null"),
        ("output.checkpoint", "null"),
    ];
    let text = |key: &str| key.split('.').fold(&given, |value, name| &value[name]).to_string();
    match defaults.iter().find(|(key, default)| text(key) != *default) {
        Some((key, _)) => Err(config.refuse(key, "not supported by this version: leave it out")),
        None => Ok(()),
    }
}

fn scheme(config: &Config) -> Scheme {
    let settings = &config.settings;
    Scheme {
        space_degree: settings.space.degree,
        time_degree: settings.time.degree.expect("filled in by the configuration"),
        theta: settings.scheme.theta.expect("filled in by the configuration"),
        space_points: settings.scheme.quadrature.space,
        time_points: settings.scheme.quadrature.time,
    }
}

/// A warning if the scheme is unstable on any slab, with a θ for which it is not.
fn instability(scheme: &Scheme, timeline: &Timeline) -> Option<String> {
    let counts: BTreeSet<_> = timeline.stretches().iter().map(|stretch| stretch.elements).collect();
    let is_stable = |theta| counts.iter().all(|&elements| Scheme { theta, ..*scheme }.is_stable(elements));
    (!is_stable(scheme.theta)).then(|| {
        let safe = [0.2, 0.15, 0.1].into_iter().find(|&theta| is_stable(theta)).unwrap_or(0.0);
        format!(
            "scheme.theta: {} makes the scheme unstable for degree {} in time, so errors may grow from slab \
             to slab; {safe} is stable",
            scheme.theta, scheme.time_degree
        )
    })
}
