//! The geometry, in whichever form it is given.

use stmg_geometry::{Geometry, GeometryError, inspect};
use stmg_parallel::Failure;

use crate::Config;
use crate::config::settings::Patch;

/// A geometry of one patch that can be solved on.
pub(super) fn build(config: &Config, warnings: &mut Vec<String>) -> Result<Geometry, Failure> {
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
    let doubts = only(&geometry.patches).and_then(inspect);
    let doubts = doubts.map_err(|error| config.refuse(key, format!("{file}{error}")))?;
    warnings.extend(doubts.iter().map(|doubt| format!("{key}: {doubt}")));
    Ok(geometry)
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
    let Patch { degrees, knots, points, weights } = only(patches)?;
    let degrees: Vec<_> = degrees.iter().map(|degree| degree.0).collect();
    Geometry::from_patch(&degrees, knots, points, weights.as_deref())
}

fn only<T>(patches: &[T]) -> Result<&T, GeometryError> {
    match patches {
        [patch] => Ok(patch),
        _ => Err(GeometryError::Invalid(format!(
            "a geometry of {} patches is not supported by this version: give exactly one patch",
            patches.len()
        ))),
    }
}
