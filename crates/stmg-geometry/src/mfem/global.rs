//! MFEM's global numbering of control points: vertices, then the insides of edges, faces and patches.

use std::array::from_fn;
use std::collections::HashMap;

use stmg_spline::{KnotVector, Patch};

use super::tokens::Tokens;
use super::{CORNERS, Topology, coordinates, sorted};
use crate::ReferenceCell;
use crate::error::Fault;
use crate::geometry::flat_points;
use crate::limits::{MAX_CONTROL_POINTS, at_most};

/// The corners of a cube's faces, in the order in which MFEM meets them.
const FACES: [[usize; 4]; 6] =
    [[3, 2, 1, 0], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7], [4, 5, 6, 7]];

/// The inner points of an edge, a face or a patch.
struct Entity {
    first: usize,
    /// The vertex next to the first point, and those towards which the points run, the fastest first.
    origin: usize,
    towards: Vec<usize>,
}

/// Where each control point of each patch is stored.
struct Numbering<'a> {
    topology: &'a Topology,
    /// The knots of each patch.
    knots: Vec<Vec<KnotVector>>,
    /// Edges and faces, by their sorted vertices.
    shared: HashMap<Vec<usize>, Entity>,
    /// The first inner point of each patch.
    inner: Vec<usize>,
    count: usize,
}

pub(super) fn patches(tokens: &mut Tokens, topology: &Topology) -> Result<Vec<Patch>, Fault> {
    let knots = tokens.knot_vectors()?;
    let numbering = Numbering::new(topology, &knots).map_err(|message| tokens.fault(message))?;
    // Rules for later refinement, and periodic links, do not change the shape.
    if matches!(tokens.peek(), "spacing" | "periodic") {
        while !tokens.peek().ends_with("weights") {
            tokens.word()?;
        }
    }
    let weights = match tokens.keyword(&["weights", "unitweights", "autoweights"])? {
        "weights" => Some(tokens.reals(numbering.count)?),
        _ => None,
    };
    tokens.keyword(&["FiniteElementSpace"])?;
    tokens.keyword(&["FiniteElementCollection:"])?;
    tokens.word()?;
    let given = coordinates(tokens, "VDim:", topology.dimension)?;
    let steps = if tokens.section("Ordering:")? == 0 { [1, numbering.count] } else { [given, 1] };
    let values = tokens.reals(numbering.count.saturating_mul(given))?;
    let patch = |patch: usize| {
        let numbers = numbering.of(patch)?;
        let point = |i: &usize| (0..given).map(|c| values[i * steps[0] + c * steps[1]]).collect::<Vec<_>>();
        let points = flat_points(&numbers.iter().map(point).collect::<Vec<_>>(), topology.dimension)?;
        let weights = weights.as_ref().map(|weights| numbers.iter().map(|&i| weights[i]).collect());
        Patch::new(numbering.knots[patch].clone(), points, weights).map_err(|error| error.to_string())
    };
    let each = |i: usize| patch(i).map_err(|message| tokens.fault(format!("in patch {}, {message}", i + 1)));
    (0..topology.elements.len()).map(each).collect()
}

impl<'a> Numbering<'a> {
    fn new(topology: &'a Topology, knots: &[KnotVector]) -> Result<Self, String> {
        let Topology { dimension, elements, edges, vertices } = topology;
        if elements.iter().flat_map(|element| &element.1).any(|vertex| vertex >= vertices) {
            return Err(format!("an element has a vertex beyond the {vertices} that the file counts"));
        } else if edges.iter().any(|edge| edge[0] >= knots.len())
            || knots.iter().any(|knots| knots.degree() == 0)
        {
            return Err(format!(
                "each edge needs one of the {} knot vectors, of degree 1 or more",
                knots.len()
            ));
        }
        let by_ends: HashMap<_, _> = edges.iter().map(|edge| (sorted(edge[1..].to_vec()), edge)).collect();
        let edge = |a: usize, b: usize| {
            by_ends
                .get(&sorted(vec![a, b]))
                .ok_or_else(|| format!("the `edges` lack the one from vertex {a} to {b}"))
        };
        let mut this =
            Self { topology, knots: vec![], shared: HashMap::new(), inner: vec![], count: *vertices };
        let mut reserve = |origin: usize, towards: Vec<usize>| {
            let mut size = 1usize;
            for &end in &towards {
                size = size.saturating_mul(knots[edge(origin, end)?[0]].count() - 2);
            }
            let first = this.count;
            this.count = first.saturating_add(size);
            Ok::<_, String>(Entity { first, origin, towards })
        };
        for ends in edges.iter().filter(|_| *dimension > 1).map(|edge| sorted(edge[1..].to_vec())) {
            this.shared.insert(ends.clone(), reserve(ends[0], vec![ends[1]])?);
        }
        for (_, vertices) in elements.iter().filter(|_| *dimension == 3) {
            for face in FACES.map(|face| face.map(|corner| vertices[corner])) {
                if let std::collections::hash_map::Entry::Vacant(new) =
                    this.shared.entry(sorted(face.to_vec()))
                {
                    new.insert(reserve(face[0], vec![face[1], face[3]])?);
                }
            }
        }
        let ends =
            |vertices: &[usize]| (0..*dimension).map(|a| vertices[CORNERS[1 << a]]).collect::<Vec<_>>();
        let mut points = 0usize;
        for (_, vertices) in elements {
            let count = |count: usize, end| {
                edge(vertices[0], end).map(|edge| count.saturating_mul(knots[edge[0]].count()))
            };
            points = points.saturating_add(ends(vertices).into_iter().try_fold(1, count)?);
        }
        at_most(MAX_CONTROL_POINTS, points, "control points")?;
        for (_, vertices) in elements {
            let ends = ends(vertices);
            let along = |&end: &usize| {
                edge(vertices[0], end).map(|edge| {
                    if edge[1] == vertices[0] { knots[edge[0]].clone() } else { knots[edge[0]].mirrored() }
                })
            };
            this.knots.push(ends.iter().map(along).collect::<Result<_, _>>()?);
            this.inner.push(reserve(vertices[0], ends)?.first);
        }
        Ok(this)
    }

    /// The numbers of a patch's points, the first direction fastest.
    fn of(&self, patch: usize) -> Result<Vec<usize>, String> {
        let (dimension, vertices) = (self.topology.dimension, &self.topology.elements[patch].1);
        let (kind, vertex) = (ReferenceCell::hypercube(dimension), |corner: usize| vertices[CORNERS[corner]]);
        let counts: [usize; 3] = from_fn(|a| self.knots[patch].get(a).map_or(1, KnotVector::count));
        let own = Entity {
            first: self.inner[patch],
            origin: vertex(0),
            towards: (0..dimension).map(|a| vertex(1 << a)).collect(),
        };
        let number = |index: usize| {
            let at = [index % counts[0], index / counts[0] % counts[1], index / counts[0] / counts[1]];
            let is_near = |&corner: &usize| {
                (0..dimension).all(|a| at[a] != if corner >> a & 1 == 1 { 0 } else { counts[a] - 1 })
            };
            let corners: Vec<usize> = (0..kind.n_vertices()).filter(is_near).collect();
            let entity = match corners[..] {
                [corner] => return Some(vertex(corner)),
                _ if corners.len() == kind.n_vertices() => &own,
                _ => self.shared.get(&sorted(corners.iter().map(|&corner| vertex(corner)).collect()))?,
            };
            let corner_of = |wanted: usize| corners.iter().copied().find(|&corner| vertex(corner) == wanted);
            let (origin, mut number, mut stride) = (corner_of(entity.origin)?, entity.first, 1);
            for &end in &entity.towards {
                let a = (origin ^ corner_of(end)?).checked_ilog2()? as usize;
                number += stride * (if origin >> a & 1 == 1 { counts[a] - 1 - at[a] } else { at[a] } - 1);
                stride *= counts[a] - 2;
            }
            (number < self.count).then_some(number)
        };
        let numbers: Option<_> = (0..counts.iter().product()).map(number).collect();
        numbers.ok_or_else(|| {
            "the `edges` do not fit the element: list each edge once, with its knot vector".into()
        })
    }
}
