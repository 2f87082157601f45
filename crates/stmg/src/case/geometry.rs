//! The geometry, in whichever form it is given.

use stmg_fem::problem::motion::Motion;
use stmg_geometry::{Domain, Geometry, GeometryError, Parts};
use stmg_parallel::Failure;

use super::formulas::Formulas;
use crate::Config;
use crate::config::options::Patch;

/// A domain that can be solved on.
pub(super) fn build(config: &Config, warnings: &mut Vec<String>) -> Result<Domain, Failure> {
    let given = &config.options.geometry;
    let (key, built) = match (&given.r#box, &given.corners, &given.patches, &given.file) {
        (Some(corners), None, None, None) => ("geometry.box", from_box(corners)),
        (None, Some(corners), None, None) => ("geometry.corners", Geometry::from_corners(corners)),
        (None, None, Some(patches), None) => ("geometry.patches", from_patches(patches)),
        (None, None, None, Some(file)) => ("geometry.file", Geometry::read(&file.0)),
        _ => {
            let message = "give exactly one of box, corners, patches and file; to change from one to \
                           another with --set, set the old one to null";
            return Err(config.refuse("geometry", message));
        }
    };
    let geometry = built.map_err(|error| config.refuse(key, error))?;
    let file = given.file.as_ref().map(|file| format!("{}: ", file.0.display())).unwrap_or_default();
    let mut findings = Vec::new();
    let checked = if given.space_time { Domain::in_space_and_time } else { Domain::new };
    let domain =
        checked(geometry, &mut findings).map_err(|error| config.refuse(key, format!("{file}{error}")))?;
    warnings.extend(findings.iter().map(|finding| format!("{key}: {finding}")));
    if given.space_time {
        check_space_time(config, &domain)?;
    }
    Ok(domain)
}

/// Refuses a domain whose last coordinate cannot serve as time.
fn check_space_time(config: &Config, domain: &Domain) -> Result<(), Failure> {
    let last = domain.dimension() - 1;
    let mut parts = 0..domain.count();
    let is_upright = |part: &usize| {
        let rates = domain.map(*part, [0.47; 3]).1[last];
        rates[last].abs() > 1e-6 * rates[..last].iter().map(|x| x.abs()).sum::<f64>()
    };
    let message = if config.options.geometry.motion.is_some() {
        "a geometry in space and time has its motion in its shape: leave out geometry.motion".into()
    } else if last == 0 {
        "needs a geometry in 2 or 3 dimensions, of which the last is time".into()
    } else if domain.patches().is_empty() {
        if parts.all(|part| domain.reference_cell(part).has_affine_basis()) {
            return Ok(());
        }
        "a mesh in space and time must have only triangles or tetrahedra: do not recombine them".into()
    } else {
        let Some(patch) = parts.find(|part| !is_upright(part)) else { return Ok(()) };
        format!(
            "the last parameter of patch {} must run with time, the last coordinate: reorder its points",
            patch + 1
        )
    };
    Err(config.refuse("geometry.space_time", message))
}

/// The formulas that move a domain, if any do.
pub(super) fn motion(formulas: &Formulas, domain: &Domain, times: &[f64]) -> Result<Option<Motion>, Failure> {
    let config = formulas.config;
    let key = "geometry.motion";
    let Some(given) = &config.options.geometry.motion else { return Ok(None) };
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
    Motion::new(config.label(key), &parsed.collect::<Result<Vec<_>, Failure>>()?, domain, times).map(Some)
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
