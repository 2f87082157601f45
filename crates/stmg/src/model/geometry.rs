//! The geometry, in whichever form it is given.

use stmg_geometry::{Domain, Geometry, GeometryError, Parts};
use stmg_parallel::Failure;

use crate::Config;
use crate::config::settings::Patch;

/// A domain that can be solved on.
pub(super) fn build(config: &Config, warnings: &mut Vec<String>) -> Result<Domain, Failure> {
    let given = &config.settings.geometry;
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
    let mut doubts = Vec::new();
    let domain =
        Domain::new(geometry, &mut doubts).map_err(|error| config.refuse(key, format!("{file}{error}")))?;
    warnings.extend(doubts.iter().map(|doubt| format!("{key}: {doubt}")));
    if domain.patches().len() != 1 || !domain.interfaces.is_empty() {
        return Err(config.refuse(key, "not supported by this version: give exactly one patch"));
    }
    Ok(domain)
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
