//! The reader of MFEM's meshes of straight cells.

use std::array::from_fn;
use std::collections::BTreeMap;

use stmg_parallel::{BlockPartition, Comm};

use super::attributes::{AttributeSet, labels_by_attribute, read_attribute_sets, with_sets};
use super::tokens::Tokens;
use crate::cell::{GmshElement, NodeSource};
use crate::error::{ParseError, quoted};
use crate::geometry::Label;
use crate::mesh::Mesh;
use crate::points::flatten_nodes;
use crate::share::{ElementKind, ElementList, MeshShare};
use crate::vector::{Vector, bounds};

/// For each of MFEM's geometry types, the element type of Gmsh that has the same vertices in the same order.
const GMSH_TYPES: [u8; 8] = [15, 1, 2, 3, 4, 5, 6, 7];

const PARTITION_WARNING: &str = "the file is one partition of a parallel mesh, so its cuts count as boundary. Save the \
                                 whole mesh in one file, with `ParMesh::PrintAsSerial`: stmg partitions it itself";

/// Appends the elements of a `section` to a `list`. The class of each is its attribute.
fn read_elements(
    tokens: &mut Tokens,
    section: &str,
    dimension: usize,
    list: &mut ElementList,
) -> Result<(), ParseError> {
    let kinds = GMSH_TYPES
        .map(|number| GmshElement::numbered(number.into()).map(|found| ElementKind::of(number, &found)));
    for _ in 0..tokens.section(section)? {
        let attribute = tokens.whole()?;
        let number = tokens.whole()?;
        let Some(kind) =
            kinds.get(number).copied().flatten().filter(|kind| usize::from(kind.dimension) == dimension)
        else {
            return Err(tokens.error(format!(
                "the `{section}` must have shapes of dimension {dimension}, not the shape {number}: check the counts"
            )));
        };
        let vertices = tokens.wholes(kind.n_nodes.into())?.into_iter().map(|vertex| vertex as u32);
        list.push(list.elements.len() as u32, attribute as u32, kind, vertices);
    }
    Ok(())
}

/// Reads what follows the first line of a file, whose whole `text` is given too. Each rank of `comm` parses all of it, and
/// keeps its share. Does not communicate.
pub(super) fn read(tokens: &mut Tokens, text: &str, comm: &Comm) -> Result<MeshShare, ParseError> {
    let dimension = tokens.dimension()?;
    let mut list = ElementList::default();
    read_elements(tokens, "elements", dimension, &mut list)?;
    let n_cells = list.elements.len();
    if n_cells == 0 {
        return Err(tokens.error("the file counts no elements: a geometry needs at least one"));
    }
    let region_sets = read_attribute_sets(tokens, "attribute_sets")?;
    read_elements(tokens, "boundary", dimension - 1, &mut list)?;
    let boundary_sets = read_attribute_sets(tokens, "bdr_attribute_sets")?;
    list.points = read_vertices(tokens, dimension)?;
    let count = list.points.len();
    list.tags = (0..count as i64).collect();

    let mut vertices = list.elements.iter().flat_map(|element| list.vertices_of(element));
    if let Some(vertex) = vertices.find(|&&i| i as usize >= count) {
        return Err(
            tokens.error(format!("an element has the vertex {vertex}, but there are {count}: count from 0"))
        );
    }
    let is_partition = text.lines().any(|line| line.trim() == "communication_groups");
    let mut warnings = Vec::from_iter(is_partition.then(|| PARTITION_WARNING.into()));
    let cell_box = bounds(list.elements[..n_cells].iter().flat_map(|cell| list.points_of(cell)));
    flatten_nodes(&mut list.points, cell_box, dimension, &mut warnings)
        .map_err(|message| tokens.error(message))?;
    complete_boundary(&mut list, n_cells).map_err(|message| tokens.error(message))?;

    let (cells, boundary) = list.elements.split_at_mut(n_cells);
    let regions = classify(cells.iter_mut().map(|cell| &mut cell.class), region_sets);
    let boundaries = classify(boundary.iter_mut().map(|side| &mut side.class), boundary_sets);
    let own = BlockPartition::new(list.elements.len(), comm.size()).range(comm.rank());
    let list = list.parcels(&[own.map(|element| element as u32).collect()]).remove(0);
    Ok(MeshShare { dimension, n_cells, list, boundaries, regions, warnings })
}

/// Replaces some `attributes` by classes that count from 0, and returns the labels of those classes and of their `sets`.
fn classify<'a>(attributes: impl Iterator<Item = &'a mut u32>, sets: Vec<AttributeSet>) -> Vec<Label<u32>> {
    let mut classes = BTreeMap::new();
    for attribute in attributes {
        let next = classes.len() as u32;
        *attribute = *classes.entry(*attribute as usize).or_insert(next);
    }
    with_sets(labels_by_attribute(classes), sets)
}

/// Checks that each element of a `list` after its `n_cells` cells is a side. As in MFEM, no such elements stand for the
/// whole boundary, whose sides are then appended.
fn complete_boundary(list: &mut ElementList, n_cells: usize) -> Result<(), String> {
    let types =
        GMSH_TYPES.map(|number| GmshElement::numbered(number.into()).expect("all linear types are known"));
    let type_of = |kind: ElementKind| {
        &types[GMSH_TYPES.iter().position(|&number| number == kind.gmsh_type).unwrap_or(0)]
    };
    let mut in_lattice_order = Vec::new();
    for cell in &list.elements[..n_cells] {
        for source in &type_of(cell.kind).sources {
            if let NodeSource::Listed(position) = source {
                in_lattice_order.push(list.vertices_of(cell)[*position]);
            }
        }
    }
    let mut rest = &in_lattice_order[..];
    let cells = list.elements[..n_cells].iter().filter_map(|cell| {
        Some((type_of(cell.kind).cell, rest.split_off(..usize::from(cell.kind.n_vertices))?))
    });
    let mesh = Mesh::new(list.points.clone(), cells);

    if list.elements.len() == n_cells {
        // Cells that overlap are refused later, with their place.
        for side in mesh.outer_sides(|_| {}).unwrap_or_default() {
            let shape = mesh.reference_cell(side.part).facet_cell(side.facet);
            let index = types.iter().position(|known| known.cell == shape).expect("a facet is a linear type");
            let kind = ElementKind::of(GMSH_TYPES[index], &types[index]);
            list.push(list.elements.len() as u32, 1, kind, mesh.vertices_of(side));
        }
        return Ok(());
    }
    let mut boundary = list.elements[n_cells..].iter();
    match boundary.position(|element| mesh.sides_with(list.vertices_of(element)).next().is_none()) {
        Some(index) => Err(format!("boundary element {index}, counted from 0, is no side of any element")),
        None => Ok(()),
    }
}

/// Reads the section `vertices`. The coordinates follow it, or stand in a linear grid function called `nodes`.
fn read_vertices(tokens: &mut Tokens, dimension: usize) -> Result<Vec<Vector>, ParseError> {
    let count = tokens.section("vertices")?;
    let has_nodes = tokens.peek() == "nodes";
    if has_nodes {
        for keyword in ["nodes", "FiniteElementSpace", "FiniteElementCollection:"] {
            tokens.keyword(&[keyword])?;
        }
        let collection = tokens.word()?;
        if !(collection == "Linear" || collection.starts_with("H1") && collection.ends_with("_P1")) {
            return Err(tokens.error(format!(
                "curved or periodic MFEM meshes, with nodes in {}, are not supported: give the Gmsh file, or save \
                 the mesh with straight sides after `mesh.SetCurvature(1)`",
                quoted(collection)
            )));
        }
        tokens.keyword(&["VDim:"])?;
    }
    let n_coordinates = tokens.whole()?;
    if !(dimension..=3).contains(&n_coordinates) {
        return Err(tokens
            .error(format!("the vertices have {n_coordinates} coordinates, but the mesh is {dimension}D")));
    }
    let is_by_coordinate = has_nodes && tokens.section("Ordering:")? == 0;
    let values = tokens.reals(count * n_coordinates)?;
    let value =
        |i: usize, c: usize| values[if is_by_coordinate { c * count + i } else { i * n_coordinates + c }];
    Ok((0..count).map(|i| from_fn(|c| if c < n_coordinates { value(i, c) } else { 0.0 })).collect())
}
