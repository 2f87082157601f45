//! Builds a geometry from the content of a Gmsh file.

use std::array::from_fn;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::content::{Content, DimTag, Element};
use super::doubts::{lost_groups, missing_partitions};
use crate::cell::MAX_VERTICES;
use crate::geometry::{Geometry, Label, PERIODIC_WARNING, Parts};
use crate::mesh::{Mesh, vertices_among};
use crate::points::{UNUSED, UsedNodes, flat_nodes};

const REMEDY: &str = "mesh the surfaces or volumes, and put them in a physical group if there is any";

/// The elements of the highest dimension become the cells, and those one dimension lower label sides.
pub(super) fn build_geometry(content: &Content) -> Result<Geometry, String> {
    let dimension = content.elements.iter().map(|element| element.shape.dimension()).max().unwrap_or(0);
    let cell_elements = content
        .elements_of(dimension)
        .filter(|element| !content.ghost_entities.contains(&element.tags.entity));
    if dimension == 0 || cell_elements.clone().next().is_none() {
        return Err(format!("the file holds no cells: {REMEDY}"));
    }
    let mut warnings = Vec::from_iter(content.is_periodic.then(|| PERIODIC_WARNING.into()));
    warnings.extend(missing_partitions(content, cell_elements.clone()));
    warnings.extend(lost_groups(content));

    let cell_nodes = cell_elements.clone().flat_map(|cell| cell.nodes_in(&content.element_nodes));
    let used = UsedNodes::new(&content.points, cell_nodes.copied());
    let nodes: Vec<u32> = content.element_nodes.iter().map(|&node| used.numbers[node as usize]).collect();
    let points = flat_nodes(used.points, dimension, &mut warnings)
        .map_err(|message| format!("{message}; in Gmsh, {REMEDY}"))?;

    // Version 2 repeats an element for each of its groups.
    let mut cell_with_vertices = FxHashMap::default();
    let mut cells = Vec::new();
    let members = cell_elements.map(|element| {
        let cell = match element.tags.group {
            Some(_) => *cell_with_vertices.entry(padded_vertices(element, &nodes)).or_insert(cells.len()),
            None => cells.len(),
        };
        if cell == cells.len() {
            cells.push((element.shape, element.nodes_in(&nodes)));
        }
        (element, Some(cell))
    });
    let mut regions = labels(content, dimension, members);
    for region in &mut regions {
        region.members.sort_unstable();
        region.members.dedup();
    }
    let mesh = Mesh::new(points, cells);

    let sides = content.elements_of(dimension - 1).map(|element| {
        let vertices = &padded_vertices(element, &nodes)[..element.shape.n_vertices()];
        (element, if vertices.contains(&UNUSED) { None } else { mesh.sides_with(vertices).next() })
    });
    let boundaries = labels(content, dimension - 1, sides);
    Ok(Geometry { boundaries, regions, warnings, ..Geometry::new(Parts::Cells(mesh)) })
}

/// The vertices of an element, and then zeros.
fn padded_vertices(element: &Element, element_nodes: &[u32]) -> [u32; MAX_VERTICES] {
    let mut vertices = vertices_among(element.shape, element.nodes_in(element_nodes));
    from_fn(|_| vertices.next().unwrap_or(0))
}

/// Makes a label of each physical group of some elements, or of each entity if no element has a group.
///
/// Each element comes with the cell or side that it stands for, if there is one.
fn labels<'a, T: Copy>(
    content: &Content,
    dimension: usize,
    members: impl Iterator<Item = (&'a Element, Option<T>)>,
) -> Vec<Label<T>> {
    let mut by_group = BTreeMap::<i64, Vec<T>>::new();
    let mut by_entity = BTreeMap::<i64, Vec<T>>::new();
    for (element, member) in members {
        let entity = DimTag { dimension, tag: element.tags.entity };
        let entity_groups = content.entity_groups.get(&entity).into_iter().flatten();
        for group in element.tags.group.iter().chain(entity_groups).filter(|&&group| group != 0) {
            // The sign gives the orientation of an entity in its group.
            by_group.entry(group.saturating_abs()).or_default().extend(member);
        }
        let parent = content.parent_entities.get(&entity).copied().unwrap_or(Some(entity.tag));
        if let Some(parent) = parent.filter(|_| by_group.is_empty()) {
            by_entity.entry(parent).or_default().extend(member);
        }
    }
    let has_groups = !by_group.is_empty();
    let label = |(tag, members): (i64, Vec<T>)| Label {
        number: tag.try_into().ok(),
        name: content.group_names.get(&DimTag { dimension, tag }).filter(|_| has_groups).cloned(),
        members,
    };
    if has_groups { by_group } else { by_entity }.into_iter().map(label).collect()
}
