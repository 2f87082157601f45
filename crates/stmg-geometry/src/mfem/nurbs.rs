//! The reader of MFEM NURBS meshes, with control points listed patch by patch or numbered globally.

use super::attributes::labels_by_attribute;
use super::patches::read_patches;
use super::tokens::Tokens;
use super::topology::{Topology, sorted};
use crate::error::ParseError;
use crate::geometry::{Geometry, PERIODIC_WARNING, Parts};

/// Reads what follows the first line of a file, whose whole `text` is given too.
pub(super) fn read(tokens: &mut Tokens, text: &str) -> Result<Geometry, ParseError> {
    let topology = Topology::read(tokens)?;
    let patches = read_patches(tokens, &topology)?;

    let sides = topology.sides();
    let mut boundary_sides = Vec::new();
    for element in &topology.boundary {
        let Some(coincident) = sides.get(&sorted(element.vertices.iter().copied())) else {
            return Err(tokens.error(format!(
                "the boundary element with the vertices {:?} is no side of any element",
                element.vertices
            )));
        };
        boundary_sides.push((element.attribute, coincident[0]));
    }
    if boundary_sides.is_empty() {
        // As in MFEM, the whole boundary then has the attribute 1.
        boundary_sides.extend(sides.values().filter(|sides| sides.len() == 1).map(|sides| (1, sides[0])));
    }
    let is_periodic = text.lines().any(|line| line.trim() == "periodic");
    Ok(Geometry {
        is_checked: false,
        parts: Parts::Patches(patches),
        boundaries: labels_by_attribute(boundary_sides),
        regions: labels_by_attribute(topology.elements.iter().map(|element| element.attribute).zip(0..)),
        declared_interfaces: Some(sides.values().filter_map(|sides| sides[..].try_into().ok()).collect()),
        warnings: Vec::from_iter(is_periodic.then(|| PERIODIC_WARNING.into())),
    })
}
