//! Makes a rank's share of a mesh from what the ranks have read of a Gmsh file.

use std::array::from_fn;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use stmg_parallel::{Comm, rank_of_key};

use super::content::{Class, Content, DimTag, Groups, Version};
use super::doubts::{lost_groups, missing_partitions};
use super::stream::Stream;
use crate::bisection::global_bounds;
use crate::cell::MAX_VERTICES;
use crate::error::ParseError;
use crate::geometry::{Label, PERIODIC_WARNING};
use crate::limits::{MAX_ELEMENTS, at_most};
use crate::points::flatten_nodes;
use crate::share::{Element, ElementList, MeshShare};
use crate::vector::Vector;

const REMEDY: &str = "mesh the surfaces or volumes, and put them in a physical group if there is any";
/// Stands for a node that the file does not list. Those that it lists are finite.
const MISSING: Vector = [f64::NAN; 3];

/// Finds the positions of the nodes of this rank's elements, through a table that is spread over the ranks. Collective.
pub(super) fn find_nodes(content: &mut Content, stream: &Stream, comm: &Comm) -> Result<(), ParseError> {
    let keeper = |tag: i64| rank_of_key(tag as u64, comm.size());
    let nodes =
        comm.route(std::mem::take(&mut content.nodes).into_iter().map(|node| (keeper(node.tag), node)));
    let mut table = FxHashMap::with_capacity_and_hasher(nodes.iter().map(Vec::len).sum(), Default::default());
    table.extend(nodes.into_iter().flatten().map(|node| (node.tag, node.point)));
    let list = &mut content.list;
    list.points = comm.ask(&list.tags, |&tag| keeper(tag), |tag| table.get(tag).copied().unwrap_or(MISSING));
    let missing = list.points.iter().position(|point| point[0].is_nan()).map(|node| {
        let message = format!("an element has the node {}, which $Nodes does not list", list.tags[node]);
        stream.error_at(content.first_uses[node], message)
    });
    ParseError::sync(comm, missing.map_or(Ok(()), Err))
}

/// The elements of the highest dimension become the cells, and those one dimension lower label sides. Collective, and
/// fails on all ranks or on none.
pub(super) fn build_share(content: Content, comm: &Comm) -> Result<MeshShare, String> {
    let Content { groups, mut list, classes: own_classes, n_element_sections, .. } = content;
    let mut classes = comm.concatenate(own_classes.clone());
    classes.sort_unstable();
    classes.dedup();
    let dimension = classes.last().map_or(0, |class| class.dimension);
    let is_cell =
        |class: &Class| class.dimension == dimension && !groups.ghost_entities.contains(&class.entity);
    let is_side = |class: &Class| class.dimension == dimension - 1;
    if dimension == 0 || !classes.iter().any(is_cell) {
        return Err(format!("the file holds no cells: {REMEDY}"));
    }
    let mut warnings = Vec::from_iter(groups.is_periodic.then(|| PERIODIC_WARNING.into()));
    warnings.extend(missing_partitions(&groups, classes.iter().filter(|class| is_cell(class))));
    warnings.extend(lost_groups(&groups, &classes));

    let kept_class =
        |class: &Class| classes.binary_search(class).ok().filter(|_| is_cell(class) || is_side(class));
    let kept_classes: Vec<Option<usize>> = own_classes.iter().map(kept_class).collect();
    list.elements.retain_mut(|element| {
        kept_classes[element.class as usize].map(|class| element.class = class as u32).is_some()
    });
    let mut are_cells: Vec<bool> =
        list.elements.iter().map(|element| i64::from(element.kind.dimension) == dimension).collect();
    if groups.version == Some(Version::Two) {
        keep_first_copies(&list, &mut are_cells, n_element_sections, comm);
    }
    let n_cells = number_elements(&mut list.elements, &are_cells, n_element_sections, comm)?;

    let cells = list.elements.iter().zip(&are_cells).filter(|(_, is_cell)| **is_cell);
    let mut is_used = vec![false; list.points.len()];
    cells.flat_map(|(cell, _)| list.nodes_of(cell)).for_each(|&node| is_used[node as usize] = true);
    let cell_box = global_bounds(
        comm,
        list.points.iter().zip(is_used).filter_map(|(&point, is_used)| is_used.then_some(point)),
    );
    flatten_nodes(&mut list.points, cell_box, dimension as usize, &mut warnings)
        .map_err(|message| format!("{message}; in Gmsh, {REMEDY}"))?;

    let numbered = || (0..).zip(&classes);
    Ok(MeshShare {
        dimension: dimension as usize,
        n_cells,
        list,
        boundaries: labels(&groups, dimension as usize - 1, numbered().filter(|(_, class)| is_side(class))),
        regions: labels(&groups, dimension as usize, numbered().filter(|(_, class)| is_cell(class))),
        warnings,
    })
}

/// Version 2 repeats an element for each of its groups. Of the elements that `are_cells`, this leaves only those that the
/// file has not listed before. Collective.
fn keep_first_copies(list: &ElementList, are_cells: &mut [bool], n_sections: u32, comm: &Comm) {
    // The copies of a cell meet on one rank, which sees them in the order of the file.
    let mut seen = FxHashSet::<[i64; MAX_VERTICES]>::default();
    for section in 0..n_sections {
        let is_asked = |&index: &usize| are_cells[index] && list.elements[index].number == section;
        let indices: Vec<usize> = (0..list.elements.len()).filter(is_asked).collect();
        let padded_vertices = |&index: &usize| {
            let vertices = list.vertices_of(&list.elements[index]);
            from_fn(|i| list.tags[vertices[i.min(vertices.len() - 1)] as usize])
        };
        let cells: Vec<[i64; MAX_VERTICES]> = indices.iter().map(padded_vertices).collect();
        let keeper = |vertices: &[i64; MAX_VERTICES]| rank_of_key(vertices[0] as u64, comm.size());
        let are_new = comm.ask(&cells, keeper, |vertices| u8::from(seen.insert(*vertices)));
        indices.into_iter().zip(are_new).for_each(|(index, is_new)| are_cells[index] = is_new > 0);
    }
}

/// Numbers the `elements` that `are_cells` in the order of the file, and then the others. Each has the number of its
/// section so far. Returns the number of cells of all ranks. Collective.
fn number_elements(
    elements: &mut [Element],
    are_cells: &[bool],
    n_sections: u32,
    comm: &Comm,
) -> Result<usize, String> {
    at_most(MAX_ELEMENTS, comm.sum(elements.len() as f64) as usize, "elements")?;
    // The cells of each section are one group, and all other elements are the last.
    let group_of =
        |element: &Element, is_cell: bool| if is_cell { element.number } else { n_sections } as usize;
    let mut counts = vec![0; n_sections as usize + 1];
    elements.iter().zip(are_cells).for_each(|(element, &is_cell)| counts[group_of(element, is_cell)] += 1);
    let mut next_numbers = Vec::new();
    let mut first_of_group = 0;
    let mut n_cells = 0;
    for count in counts {
        n_cells = first_of_group;
        next_numbers.push(first_of_group + comm.exclusive_sum(count));
        first_of_group += comm.sum(count as f64) as u64;
    }
    for (element, &is_cell) in elements.iter_mut().zip(are_cells) {
        let next = &mut next_numbers[group_of(element, is_cell)];
        element.number = *next as u32;
        *next += 1;
    }
    Ok(n_cells as usize)
}

/// Makes a label of each physical group of some numbered `classes`, or of each entity if no class has a group.
fn labels<'a>(
    groups: &Groups,
    dimension: usize,
    classes: impl Iterator<Item = (u32, &'a Class)>,
) -> Vec<Label<u32>> {
    let mut by_group = BTreeMap::<i64, Vec<u32>>::new();
    let mut by_entity = BTreeMap::<i64, Vec<u32>>::new();
    for (index, class) in classes {
        let entity = class.dim_tag();
        let of_entity = groups.of_entity.get(&entity).into_iter().flatten();
        for group in of_entity.chain([&class.group]).filter(|&&group| group != 0) {
            // The sign gives the orientation of an entity in its group.
            by_group.entry(group.saturating_abs()).or_default().push(index);
        }
        if let Some(parent) = groups.parent_entities.get(&entity).copied().unwrap_or(Some(entity.tag)) {
            by_entity.entry(parent).or_default().push(index);
        }
    }
    let has_groups = !by_group.is_empty();
    let label = |(tag, members): (i64, Vec<u32>)| Label {
        number: tag.try_into().ok(),
        name: groups.names.get(&DimTag { dimension, tag }).filter(|_| has_groups).cloned(),
        members,
    };
    if has_groups { by_group } else { by_entity }.into_iter().map(label).collect()
}
