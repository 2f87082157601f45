//! The coarse mesh of an MFEM NURBS file, which has one element for each patch.

use std::collections::HashMap;

use super::tokens::Tokens;
use crate::cell::ReferenceCell;
use crate::error::ParseError;
use crate::limits::{MAX_PATCHES, at_most};
use crate::side::Side;

/// MFEM's number for each vertex of the unit box. It goes round the base, and the box's order does not.
const MFEM_VERTEX: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];
/// MFEM's numbers for the point, segment, square and cube.
const GEOMETRY_TYPES: [usize; 4] = [0, 1, 3, 5];

/// A patch, or a side of one on the boundary.
pub(super) struct Element {
    pub attribute: usize,
    /// The vertices, in MFEM's order.
    pub vertices: Vec<usize>,
}

impl Element {
    /// The vertex at a corner of the unit box, whose bit a is its coordinate a.
    pub fn vertex_at(&self, corner: usize) -> usize {
        self.vertices[MFEM_VERTEX[corner]]
    }
}

/// An edge of a patch. Its knot vector runs from `start` to `end`.
pub(super) struct Edge {
    pub knot_vector: usize,
    pub start: usize,
    pub end: usize,
}

/// The sections of the file from `dimension` to `vertices`.
pub(super) struct Topology {
    pub dimension: usize,
    pub elements: Vec<Element>,
    pub boundary: Vec<Element>,
    pub edges: Vec<Edge>,
    pub n_vertices: usize,
}

impl Topology {
    pub fn read(tokens: &mut Tokens) -> Result<Self, ParseError> {
        let dimension = tokens.dimension()?;
        let elements = read_elements(tokens, "elements", dimension, MAX_PATCHES)?;
        let boundary = read_elements(tokens, "boundary", dimension - 1, 6 * MAX_PATCHES)?;
        if elements.is_empty() {
            return Err(tokens.error("the file counts no elements: a geometry needs at least one"));
        }
        let mut edges = Vec::new();
        for _ in 0..tokens.section("edges")? {
            edges.push(Edge { knot_vector: tokens.whole()?, start: tokens.whole()?, end: tokens.whole()? });
        }
        Ok(Self { dimension, elements, boundary, edges, n_vertices: tokens.section("vertices")? })
    }

    /// The sides of the patches, grouped by their sorted vertices.
    pub fn sides(&self) -> HashMap<Vec<usize>, Vec<Side>> {
        let cube = ReferenceCell::hypercube(self.dimension);
        let mut sides = HashMap::<_, Vec<_>>::new();
        for (patch, element) in self.elements.iter().enumerate() {
            for side in Side::all(patch, self.dimension) {
                let key = sorted(cube.facet_vertices(side.facet).map(|corner| element.vertex_at(corner)));
                sides.entry(key).or_default().push(side);
            }
        }
        sides
    }
}

/// Sorts the vertices of an edge or a face, which makes them its key.
pub(super) fn sorted(vertices: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut vertices = Vec::from_iter(vertices);
    vertices.sort_unstable();
    vertices
}

fn read_elements(
    tokens: &mut Tokens,
    section: &str,
    dimension: usize,
    limit: usize,
) -> Result<Vec<Element>, ParseError> {
    let count = tokens.section(section)?;
    at_most(limit, count, section).map_err(|message| tokens.error(message))?;
    let expected = GEOMETRY_TYPES[dimension];
    let mut elements = Vec::new();
    for _ in 0..count {
        let attribute = tokens.whole()?;
        let found = tokens.whole()?;
        if found != expected {
            return Err(tokens.error(format!("the `{section}` must have the shape {expected}, not {found}")));
        }
        elements.push(Element { attribute, vertices: tokens.wholes(1 << dimension)? });
    }
    Ok(elements)
}
