//! The geometry, in whichever form it is given.

use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::space::lagrange::MIN_CELLS_PER_RANK;
use stmg_geometry::{Domain, Geometry, GeometryError, GeometryFile, Layout, MeshShare, Parts};
use stmg_parallel::{Comm, Failure, ProcessGrid};

use super::formulas::Formulas;
use crate::Config;
use crate::config::options::Patch;

/// A domain that can be solved on. A mesh is distributed over all ranks of the `world`, and comes with this rank's share
/// of its file. Collective.
pub(super) fn build(
    config: &Config,
    world: &Comm,
    warnings: &mut Vec<String>,
) -> Result<(Domain, Option<MeshShare>), Failure> {
    let given = &config.options.geometry;
    let patches = |built: Result<Geometry, GeometryError>| built.map(GeometryFile::Patches);
    let (key, read) = match (&given.r#box, &given.corners, &given.patches, &given.file) {
        (Some(corners), None, None, None) => ("geometry.box", patches(from_box(corners))),
        (None, Some(corners), None, None) => ("geometry.corners", patches(Geometry::from_corners(corners))),
        (None, None, Some(listed), None) => ("geometry.patches", patches(from_patches(listed))),
        (None, None, None, Some(file)) => ("geometry.file", GeometryFile::read(&file.0, world)),
        _ => {
            let message = "give exactly one of box, corners, patches and file; to change from one to \
                           another with --set, set the old one to null";
            return Err(config.refuse("geometry", message));
        }
    };
    let (geometry, share) = match read.map_err(|error| config.refuse(key, error))? {
        GeometryFile::Patches(geometry) => (geometry, None),
        GeometryFile::Mesh(share) => {
            let geometry = share.geometry(partitioned(config, &ProcessGrid::in_space(world)));
            (geometry, (world.size() > 1).then_some(share))
        }
    };
    let mut findings = Vec::new();
    let domain = checked(config, key, geometry, world, &mut findings)?;
    warnings.extend(findings.iter().map(|finding| format!("{key}: {finding}")));
    if given.space_time {
        check_space_time(config, &domain)?;
    }
    Ok((domain, share))
}

/// Whether a run with so many `space_ranks` distributes a mesh of so many cells. A coarser mesh is partitioned only after
/// it has been refined, so each rank holds all its few cells.
pub(crate) fn is_distributed(n_cells: usize, space_ranks: usize) -> bool {
    space_ranks > 1 && n_cells >= MIN_CELLS_PER_RANK * space_ranks
}

/// The domain of a mesh that [`build`] has checked, as the ranks of a `grid` hold it in a run. Collective.
pub(super) fn on_grid(config: &Config, share: MeshShare, grid: &ProcessGrid) -> Result<Domain, Failure> {
    let is_distributed = is_distributed(share.n_cells(), grid.space.size());
    let mut geometry =
        share.geometry(if is_distributed { partitioned(config, grid) } else { Layout::Whole(&grid.world) });
    drop(share);
    geometry.is_checked = true;
    checked(config, "geometry.file", geometry, &grid.space, &mut Vec::new())
}

/// The layout of a mesh with a part for each rank of a `grid` along space.
fn partitioned<'a>(config: &Config, grid: &'a ProcessGrid) -> Layout<'a> {
    let given = &config.options.geometry;
    let may_have_face_integrals = given.space_time || given.motion.is_some();
    Layout::Partitioned { grid, layers: if may_have_face_integrals { 2 } else { 1 } }
}

/// The domain of a `geometry` that is given under a `key`. Collective.
fn checked(
    config: &Config,
    key: &str,
    geometry: Geometry,
    comm: &Comm,
    findings: &mut Vec<String>,
) -> Result<Domain, Failure> {
    let given = &config.options.geometry;
    let file = given.file.as_ref().map(|file| format!("{}: ", file.0.display())).unwrap_or_default();
    let check = if given.space_time { Domain::in_space_and_time } else { Domain::new };
    check(geometry, comm, findings).map_err(|error| config.refuse(key, format!("{file}{error}")))
}

/// Refuses a domain whose last coordinate cannot serve as time.
fn check_space_time(config: &Config, domain: &Domain) -> Result<(), Failure> {
    let last = domain.dimension() - 1;
    let is_upright = |part: &usize| {
        let rates = domain.map(*part, [0.47; 3]).1[last];
        rates[last].abs() > 1e-6 * rates[..last].iter().map(|x| x.abs()).sum::<f64>()
    };
    let message = if config.options.geometry.motion.is_some() {
        "a geometry in space and time has its motion in its shape: leave out geometry.motion".into()
    } else if last == 0 {
        "needs a geometry in 2 or 3 dimensions, of which the last is time".into()
    } else if let Parts::Cells(mesh) = &domain.parts {
        if mesh.cell_counts().iter().all(|cells| cells.shape.has_affine_basis()) {
            return Ok(());
        }
        "a mesh in space and time must have only triangles or tetrahedra: do not recombine them".into()
    } else {
        let Some(patch) = (0..domain.count()).find(|part| !is_upright(part)) else { return Ok(()) };
        format!(
            "the last parameter of patch {} must run with time, the last coordinate: reorder its points",
            patch + 1
        )
    };
    Err(config.refuse("geometry.space_time", message))
}

/// Gives a `setup` the formulas that move its domain, if any do. They are checked at some `times`. Collective among the
/// `holders` of the domain.
pub(super) fn add_motion(
    formulas: &Formulas,
    setup: &mut ProblemSetup,
    times: &[f64],
    holders: &Comm,
) -> Result<(), Failure> {
    let config = formulas.config;
    let domain = &setup.domain;
    let key = "geometry.motion";
    let Some(given) = &config.options.geometry.motion else { return Ok(()) };
    if given.len() != domain.dimension() {
        return Err(config.refuse(
            key,
            format!(
                "give one formula for each of the {} coordinates, not {}",
                domain.dimension(),
                given.len()
            ),
        ));
    }
    let parsed = given
        .iter()
        .enumerate()
        .map(|(c, text)| Ok(formulas.coefficient(&format!("{key}[{c}]"), text)?.formula));
    setup.set_motion(config.label(key), &parsed.collect::<Result<Vec<_>, Failure>>()?, times, holders)
}

fn from_box(corners: &[Vec<f64>]) -> Result<Geometry, GeometryError> {
    match corners {
        [lower, upper] => Geometry::from_box(lower, upper),
        _ => {
            Err(GeometryError::Invalid("give the lower and the upper corner, as in [[0, 0], [2, 1]]".into()))
        }
    }
}

fn from_patches(patches: &[Patch]) -> Result<Geometry, GeometryError> {
    let patch = |(number, Patch { degrees, knots, points, weights }): (usize, &Patch)| {
        let degrees: Vec<_> = degrees.iter().map(|degree| degree.0).collect();
        Geometry::patch(&degrees, knots, points, weights.as_deref()).map_err(|error| match patches.len() {
            1 => error,
            _ => GeometryError::Invalid(format!("patch {number}: {error}")),
        })
    };
    let patches = (1..).zip(patches).map(patch).collect::<Result<Vec<_>, _>>()?;
    if patches.is_empty() || patches.iter().any(|patch| patch.dimension() != patches[0].dimension()) {
        return Err(GeometryError::Invalid("give at least one patch, and the same dimension for all".into()));
    }
    Ok(Geometry::new(Parts::Patches(patches)))
}
