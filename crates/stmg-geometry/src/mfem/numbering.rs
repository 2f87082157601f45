//! MFEM's global numbering of control points: the vertices, then the interiors of edges, faces and patches.

use std::array::from_fn;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use stmg_spline::KnotVector;

use super::topology::{Edge, Element, Topology, sorted};
use crate::limits::{MAX_CONTROL_POINTS, at_most};

/// The vertices of a cube's faces, in the order in which MFEM numbers the faces.
const FACES: [[usize; 4]; 6] =
    [[3, 2, 1, 0], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7], [4, 5, 6, 7]];

/// The consecutively numbered control points inside an edge, a face or a patch.
struct Interior {
    /// The number of the first point.
    first: usize,
    /// The vertex next to the first point.
    origin: usize,
    /// The vertices towards which the points run from the origin, the fastest direction first.
    ends: Vec<usize>,
}

/// The edges of a file with their knot vectors, by their sorted vertices.
struct Edges<'a> {
    by_vertices: HashMap<Vec<usize>, &'a Edge>,
    knots: &'a [KnotVector],
}

impl Edges<'_> {
    fn between(&self, start: usize, end: usize) -> Result<&Edge, String> {
        let edge = self.by_vertices.get(&sorted([start, end])).copied();
        edge.ok_or_else(|| format!("the `edges` lack the one from vertex {start} to {end}"))
    }

    /// The knot vector of an edge, as it runs from `start` to `end`.
    fn knots_along(&self, start: usize, end: usize) -> Result<KnotVector, String> {
        let edge = self.between(start, end)?;
        let knots = &self.knots[edge.knot_vector];
        Ok(if edge.start == start { knots.clone() } else { knots.mirrored() })
    }

    /// The control points of the box from `origin` to `ends`, with `n_left_out` fewer in each direction.
    fn count_points(&self, origin: usize, ends: &[usize], n_left_out: usize) -> Result<usize, String> {
        ends.iter().try_fold(1usize, |count, &end| {
            let knots = &self.knots[self.between(origin, end)?.knot_vector];
            Ok(count.saturating_mul(knots.count() - n_left_out))
        })
    }
}

/// The global number of each control point of each patch.
pub(super) struct Numbering<'a> {
    topology: &'a Topology,
    /// The knot vectors of each patch.
    pub knots: Vec<Vec<KnotVector>>,
    /// The interiors of edges and faces, by their sorted vertices.
    shared: HashMap<Vec<usize>, Interior>,
    /// The interior of each patch.
    interiors: Vec<Interior>,
    /// The number of all control points.
    pub count: usize,
}

impl<'a> Numbering<'a> {
    pub fn new(topology: &'a Topology, knots: &[KnotVector]) -> Result<Self, String> {
        check_indices(topology, knots)?;
        let by_vertices = topology.edges.iter().map(|edge| (sorted([edge.start, edge.end]), edge)).collect();
        let edges = Edges { by_vertices, knots };
        let mut count = topology.n_vertices;
        let mut number_interior = |origin: usize, ends: Vec<usize>| {
            let first = count;
            count = first.saturating_add(edges.count_points(origin, &ends, 2)?);
            Ok::<_, String>(Interior { first, origin, ends })
        };

        let mut shared = HashMap::new();
        for edge in topology.edges.iter().filter(|_| topology.dimension > 1) {
            let key = sorted([edge.start, edge.end]);
            let interior = number_interior(key[0], vec![key[1]])?;
            shared.insert(key, interior);
        }
        for element in topology.elements.iter().filter(|_| topology.dimension == 3) {
            for face in FACES.map(|face| face.map(|vertex| element.vertices[vertex])) {
                if let Entry::Vacant(entry) = shared.entry(sorted(face)) {
                    entry.insert(number_interior(face[0], vec![face[1], face[3]])?);
                }
            }
        }

        let ends_of =
            |element: &Element| Vec::from_iter((0..topology.dimension).map(|a| element.vertex_at(1 << a)));
        let mut total = 0usize;
        for element in &topology.elements {
            total = total.saturating_add(edges.count_points(element.vertex_at(0), &ends_of(element), 0)?);
        }
        at_most(MAX_CONTROL_POINTS, total, "control points")?;

        let mut patch_knots = Vec::new();
        let mut interiors = Vec::new();
        for element in &topology.elements {
            let origin = element.vertex_at(0);
            let ends = ends_of(element);
            patch_knots
                .push(ends.iter().map(|&end| edges.knots_along(origin, end)).collect::<Result<_, _>>()?);
            interiors.push(number_interior(origin, ends)?);
        }
        Ok(Self { topology, knots: patch_knots, shared, interiors, count })
    }

    /// The global numbers of a patch's control points, with the first direction fastest.
    pub fn of_patch(&self, patch: usize) -> Result<Vec<usize>, String> {
        let counts @ [nx, ny, nz] = from_fn(|a| self.knots[patch].get(a).map_or(1, KnotVector::count));
        let number = |i: usize| self.of_point(patch, [i % nx, i / nx % ny, i / nx / ny], counts);
        let numbers: Option<_> = (0..nx * ny * nz).map(number).collect();
        numbers.ok_or_else(|| {
            "the `edges` do not fit the element: list each edge once, with its knot vector".into()
        })
    }

    /// The global number of the point with an `index` in a patch that has so many points in each direction.
    fn of_point(&self, patch: usize, index: [usize; 3], counts: [usize; 3]) -> Option<usize> {
        let dimension = self.topology.dimension;
        let element = &self.topology.elements[patch];
        // The steps in direction a from a corner of the patch to the point.
        let steps =
            |corner: usize, a: usize| if corner >> a & 1 == 1 { counts[a] - 1 - index[a] } else { index[a] };
        // The corners of the vertex, edge, face or patch in whose interior the point lies.
        let corners: Vec<usize> = (0..1 << dimension)
            .filter(|&corner| (0..dimension).all(|a| steps(corner, a) != counts[a] - 1))
            .collect();
        let interior = match corners[..] {
            [corner] => return Some(element.vertex_at(corner)),
            _ if corners.len() == 1 << dimension => &self.interiors[patch],
            _ => self.shared.get(&sorted(corners.iter().map(|&corner| element.vertex_at(corner))))?,
        };
        let corner_of =
            |vertex: usize| corners.iter().copied().find(|&corner| element.vertex_at(corner) == vertex);
        let origin = corner_of(interior.origin)?;
        let mut number = interior.first;
        let mut stride = 1;
        for &end in &interior.ends {
            let direction = (origin ^ corner_of(end)?).checked_ilog2()? as usize;
            number += stride * (steps(origin, direction) - 1);
            stride *= counts[direction] - 2;
        }
        (number < self.count).then_some(number)
    }
}

/// Refuses references to vertices and knot vectors that the file lacks.
fn check_indices(topology: &Topology, knots: &[KnotVector]) -> Result<(), String> {
    let n_vertices = topology.n_vertices;
    if topology.elements.iter().flat_map(|element| &element.vertices).any(|&vertex| vertex >= n_vertices) {
        return Err(format!("an element has a vertex beyond the {n_vertices} that the file counts"));
    }
    if topology.edges.iter().any(|edge| edge.knot_vector >= knots.len())
        || knots.iter().any(|knots| knots.degree() == 0)
    {
        return Err(format!("each edge needs one of the {} knot vectors, of degree 1 or more", knots.len()));
    }
    Ok(())
}
