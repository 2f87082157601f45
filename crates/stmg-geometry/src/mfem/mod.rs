//! The reader of MFEM NURBS meshes, with control points listed patch by patch or numbered globally.

mod numbering;
mod patches;
mod tokens;
mod topology;

use std::collections::BTreeMap;

use self::patches::read_patches;
use self::tokens::Tokens;
use self::topology::{Topology, sorted};
use crate::error::{ParseError, quoted};
use crate::geometry::{Geometry, Label, PERIODIC_WARNING, Parts};

pub(crate) fn read(text: &str) -> Result<Geometry, ParseError> {
    let tokens = &mut Tokens::new(text);
    let header = (0..4).map(|_| tokens.word()).collect::<Result<Vec<_>, _>>()?.join(" ");
    if !matches!(&*header, "MFEM NURBS mesh v1.0" | "MFEM NURBS mesh v1.1") {
        let message = format!(
            "files that start with {} are not supported: give an `MFEM NURBS mesh v1.0`, or a Gmsh mesh",
            quoted(text.trim_start().lines().next().unwrap_or_default())
        );
        return Err(ParseError::new(1, message));
    }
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
        parts: Parts::Patches(patches),
        boundaries: labels_by_attribute(boundary_sides),
        regions: labels_by_attribute(topology.elements.iter().map(|element| element.attribute).zip(0..)),
        declared_interfaces: Some(sides.values().filter_map(|sides| sides[..].try_into().ok()).collect()),
        warnings: Vec::from_iter(is_periodic.then(|| PERIODIC_WARNING.into())),
    })
}

/// Makes a label of the members that have each attribute.
fn labels_by_attribute<T>(members: impl IntoIterator<Item = (usize, T)>) -> Vec<Label<T>> {
    let mut by_attribute = BTreeMap::<usize, Vec<T>>::new();
    for (attribute, member) in members {
        by_attribute.entry(attribute).or_default().push(member);
    }
    let label = |(attribute, members)| Label { number: Some(attribute as u32), name: None, members };
    by_attribute.into_iter().map(label).collect()
}
