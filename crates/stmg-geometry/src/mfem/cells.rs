//! The reader of MFEM's meshes of straight cells.

use std::array::from_fn;
use std::ops::Range;

use super::attributes::{labels_by_attribute, read_attribute_sets, with_sets};
use super::tokens::Tokens;
use crate::cell::{GmshElement, NodeSource, ReferenceCell};
use crate::error::{ParseError, quoted};
use crate::geometry::{Geometry, Parts};
use crate::mesh::Mesh;
use crate::points::{UNUSED, UsedNodes, flat_nodes};
use crate::side::Side;
use crate::vector::Vector;

/// For each of MFEM's geometry types, the element type of Gmsh that has the same vertices in the same order.
const GMSH_TYPES: [i64; 8] = [15, 1, 2, 3, 4, 5, 6, 7];

const PARTITION_WARNING: &str = "the file is one partition of a parallel mesh, so its cuts count as boundary. Save the \
                                 whole mesh in one file, with `ParMesh::PrintAsSerial`: stmg partitions it itself";

struct Element {
    attribute: usize,
    shape: ReferenceCell,
    /// The element's range in [`Elements::vertices`].
    vertices: Range<usize>,
}

/// The section `elements` or `boundary`.
struct Elements {
    list: Vec<Element>,
    /// The vertices of all elements, each in lattice order.
    vertices: Vec<u32>,
}

impl Elements {
    fn read(tokens: &mut Tokens, section: &str, dimension: usize) -> Result<Self, ParseError> {
        let types = GMSH_TYPES.map(GmshElement::numbered);
        let mut elements = Self { list: Vec::new(), vertices: Vec::new() };
        for _ in 0..tokens.section(section)? {
            let attribute = tokens.whole()?;
            let number = tokens.whole()?;
            let found = types
                .get(number)
                .and_then(Option::as_ref)
                .filter(|found| found.cell.dimension() == dimension);
            let Some(GmshElement { cell, n_nodes, sources }) = found else {
                return Err(tokens.error(format!(
                    "the `{section}` must have shapes of dimension {dimension}, not the shape {number}: check the counts"
                )));
            };
            let listed = tokens.wholes(*n_nodes)?;
            let first = elements.vertices.len();
            for source in sources {
                if let NodeSource::Listed(position) = source {
                    elements.vertices.push(listed[*position] as u32);
                }
            }
            elements.list.push(Element { attribute, shape: *cell, vertices: first..elements.vertices.len() });
        }
        Ok(elements)
    }

    fn vertices_of(&self, element: &Element) -> &[u32] {
        &self.vertices[element.vertices.clone()]
    }
}

/// Reads what follows the first line of a file, whose whole `text` is given too.
pub(super) fn read(tokens: &mut Tokens, text: &str) -> Result<Geometry, ParseError> {
    let dimension = tokens.dimension()?;
    let mut cells = Elements::read(tokens, "elements", dimension)?;
    if cells.list.is_empty() {
        return Err(tokens.error("the file counts no elements: a geometry needs at least one"));
    }
    let region_sets = read_attribute_sets(tokens, "attribute_sets")?;
    let mut boundary = Elements::read(tokens, "boundary", dimension - 1)?;
    let boundary_sets = read_attribute_sets(tokens, "bdr_attribute_sets")?;
    let points = read_vertices(tokens, dimension)?;

    if let Some(vertex) =
        cells.vertices.iter().chain(&boundary.vertices).find(|&&i| i as usize >= points.len())
    {
        let count = points.len();
        return Err(
            tokens.error(format!("an element has the vertex {vertex}, but there are {count}: count from 0"))
        );
    }
    let used = UsedNodes::new(&points, cells.vertices.iter().copied());
    for vertex in cells.vertices.iter_mut().chain(&mut boundary.vertices) {
        *vertex = used.numbers[*vertex as usize];
    }
    let is_partition = text.lines().any(|line| line.trim() == "communication_groups");
    let mut warnings = Vec::from_iter(is_partition.then(|| PARTITION_WARNING.into()));
    let points =
        flat_nodes(used.points, dimension, &mut warnings).map_err(|message| tokens.error(message))?;
    let mesh = Mesh::new(points, cells.list.iter().map(|cell| (cell.shape, cells.vertices_of(cell))));

    let sides = boundary_sides(&mesh, &boundary).map_err(|message| tokens.error(message))?;
    let attributes = cells.list.iter().map(|cell| cell.attribute);
    Ok(Geometry {
        boundaries: with_sets(labels_by_attribute(sides), boundary_sets),
        regions: with_sets(labels_by_attribute(attributes.zip(0..)), region_sets),
        warnings,
        ..Geometry::new(Parts::Cells(mesh))
    })
}

/// The attribute and the side of each boundary element. As in MFEM, no elements stand for the whole boundary.
fn boundary_sides(mesh: &Mesh, boundary: &Elements) -> Result<Vec<(usize, Side)>, String> {
    if boundary.list.is_empty() {
        // Cells that overlap are refused later, with their place.
        return Ok(mesh.outer_sides(|_| {}).unwrap_or_default().into_iter().map(|side| (1, side)).collect());
    }
    let find = |(index, element): (usize, &Element)| {
        let vertices = boundary.vertices_of(element);
        let side = if vertices.contains(&UNUSED) { None } else { mesh.sides_with(vertices).next() };
        let missing = || format!("boundary element {index}, counted from 0, is no side of any element");
        Ok((element.attribute, side.ok_or_else(missing)?))
    };
    boundary.list.iter().enumerate().map(find).collect()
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
