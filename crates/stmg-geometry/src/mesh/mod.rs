//! Unstructured meshes of straight or quadratic cells.

mod contacts;
mod inspect;
mod kind;
mod subcell;

use std::array::from_fn;

pub use kind::{Lattice, ReferenceCell};
pub use subcell::{Node, Subcell};

use crate::Side;
use crate::vector::{Vector, adjugate, bounds, determinant, distance, dot, minus};

/// A point whose parameters miss a cell by less than this is on its boundary.
const NEAR: f64 = 1e-5;

#[derive(Clone, Copy, Debug)]
struct Cell {
    is_simplex: bool,
    degree: u8,
    /// Where its vertices start. Its nodes follow them if its degree is 2.
    first: u32,
}

/// Cells of one dimension, which join where they share vertices.
#[derive(Clone, Debug)]
pub struct Mesh {
    dimension: usize,
    points: Vec<Vector>,
    cells: Vec<Cell>,
    numbers: Vec<u32>,
    /// The cells around each point, in ascending order, and where those of each start.
    around: Vec<u32>,
    starts: Vec<u32>,
}

impl Mesh {
    /// Cells given by their kinds and their nodes, which list a lattice of size 1 or 2.
    pub fn new<'a>(points: Vec<Vector>, cells: impl IntoIterator<Item = (ReferenceCell, &'a [u32])>) -> Self {
        let starts = vec![0; points.len() + 2];
        let mut mesh = Self { dimension: 0, points, cells: vec![], numbers: vec![], around: vec![], starts };
        for (kind, nodes) in cells {
            let degree = if nodes.len() == kind.n_vertices() { 1 } else { 2 };
            mesh.dimension = kind.dimension;
            mesh.cells.push(Cell { is_simplex: kind.is_simplex, degree, first: mesh.numbers.len() as u32 });
            if degree == 2 {
                let corners = kind.lattice(2).zip(nodes).filter(|(node, _)| !node.contains(&1));
                mesh.numbers.extend(corners.map(|(_, number)| number));
            }
            mesh.numbers.extend(nodes);
        }
        let (mut starts, cells) = (std::mem::take(&mut mesh.starts), 0..mesh.count());
        cells
            .clone()
            .flat_map(|cell| mesh.vertices(cell))
            .for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut around = vec![0; starts[starts.len() - 1] as usize];
        for cell in cells {
            for &vertex in mesh.vertices(cell) {
                around[starts[vertex as usize + 1] as usize] = cell as u32;
                starts[vertex as usize + 1] += 1;
            }
        }
        Self { around, starts, ..mesh }
    }

    /// Multiplies the last coordinate by a positive factor.
    pub(crate) fn stretch(&mut self, factor: f64) {
        self.points.iter_mut().for_each(|point| point[self.dimension - 1] *= factor);
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of cells.
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// The places of all nodes.
    pub fn points(&self) -> &[Vector] {
        &self.points
    }

    /// The shape of a cell.
    #[inline]
    pub fn reference_cell(&self, cell: usize) -> ReferenceCell {
        ReferenceCell { dimension: self.dimension, is_simplex: self.cells[cell].is_simplex }
    }

    /// The degree of a cell's map: 1 or 2.
    pub fn degree(&self, cell: usize) -> u32 {
        self.cells[cell].degree.into()
    }

    /// The nodes at a cell's corners.
    #[inline]
    pub fn vertices(&self, cell: usize) -> &[u32] {
        &self.numbers[self.cells[cell].first as usize..][..self.reference_cell(cell).n_vertices()]
    }

    /// The vertices of a side.
    pub fn vertices_of(&self, Side { part, facet }: Side) -> impl Iterator<Item = u32> + Clone {
        self.reference_cell(part).facet_vertices(facet).map(move |corner| self.vertices(part)[corner])
    }

    /// The nodes of a cell's map.
    fn numbers_of(&self, cell: usize) -> &[u32] {
        let end = self.cells.get(cell + 1).map_or(self.numbers.len(), |next| next.first as usize);
        let corners = (self.degree(cell) as usize - 1) * self.reference_cell(cell).n_vertices();
        &self.numbers[self.cells[cell].first as usize + corners..end]
    }

    /// Each of them on the lattice, with its place.
    fn nodes(&self, cell: usize) -> impl Iterator<Item = (Lattice, Vector)> {
        let places = self.numbers_of(cell).iter().map(|&number| self.points[number as usize]);
        self.reference_cell(cell).lattice(self.degree(cell)).zip(places)
    }

    /// The cells that have all of some vertices, in ascending order.
    #[inline]
    pub fn cells_with<'a>(&'a self, vertices: &'a [u32]) -> impl Iterator<Item = usize> + 'a {
        let around =
            self.starts[vertices[0] as usize] as usize..self.starts[vertices[0] as usize + 1] as usize;
        let cells = self.around[around].iter().map(|&cell| cell as usize);
        cells.filter(|&cell| vertices[1..].iter().all(|vertex| self.vertices(cell).contains(vertex)))
    }

    /// The sides that have all of some vertices.
    pub fn sides_with<'a>(&'a self, vertices: &'a [u32]) -> impl Iterator<Item = Side> + 'a {
        let sides = self.cells_with(vertices).flat_map(|part| {
            (0..self.reference_cell(part).n_facets()).map(move |facet| Side { part, facet })
        });
        sides.filter(|&side| vertices.iter().all(|&vertex| self.vertices_of(side).any(|own| own == vertex)))
    }

    /// F(ξ) of a cell.
    #[inline]
    pub fn point(&self, cell: usize, at: Vector) -> Vector {
        let (kind, anchor) = (self.reference_cell(cell), self.points[self.vertices(cell)[0] as usize]);
        if self.degree(cell) == 2 {
            return self.derivative(cell, at, &[]);
        }
        self.vertices(cell).iter().enumerate().skip(1).fold(anchor, |sum, (corner, &vertex)| {
            let (share, offset) =
                (kind.vertex_weight(corner, at), minus(self.points[vertex as usize], anchor));
            from_fn(|c| sum[c] + share * offset[c])
        })
    }

    fn derivative(&self, cell: usize, at: Vector, along: &[usize]) -> Vector {
        let (kind, anchor) = (self.reference_cell(cell), self.points[self.vertices(cell)[0] as usize]);
        self.nodes(cell).skip(1).fold(
            if along.is_empty() { anchor } else { [0.0; 3] },
            |sum, (node, place)| {
                let weight = kind.lagrange(self.degree(cell), node, at, along);
                from_fn(|c| sum[c] + weight * (place[c] - anchor[c]))
            },
        )
    }

    /// F(ξ) and the Jacobian `J[coordinate][direction]`, which is the identity in unused directions.
    pub fn map(&self, cell: usize, at: Vector) -> (Vector, [Vector; 3]) {
        let vertex = |corner: usize| self.points[self.vertices(cell)[corner] as usize];
        let columns: [Vector; 3] = from_fn(|a| match self.cells[cell] {
            _ if a >= self.dimension => from_fn(|c| f64::from(a == c)),
            Cell { is_simplex: true, degree: 1, .. } => minus(vertex(a + 1), vertex(0)),
            _ => self.derivative(cell, at, &[a]),
        });
        (self.point(cell, at), from_fn(|c| columns.map(|column| column[c])))
    }

    /// The cell that holds a point best, and the point's parameters.
    pub(crate) fn locate(&self, point: Vector) -> Option<(usize, Vector)> {
        let mut best: Option<(f64, usize, Vector)> = None;
        for cell in 0..self.count() {
            let [lower, upper] =
                bounds(self.vertices(cell).iter().map(|&vertex| self.points[vertex as usize]));
            let margin = distance(lower, upper) * if self.degree(cell) == 2 { 0.5 } else { NEAR };
            if (0..3).any(|c| !(lower[c] - margin..=upper[c] + margin).contains(&point[c])) {
                continue;
            }
            let at = invert(self.reference_cell(cell), point, |at| self.map(cell, at));
            let excess = self.reference_cell(cell).distance_outside(at);
            if excess < best.map_or(NEAR, |best| best.0)
                && distance(self.point(cell, at), point) <= NEAR * margin.max(distance(lower, upper))
            {
                best = Some((excess, cell, at));
            }
        }
        best.map(|(_, cell, at)| (cell, at))
    }
}

/// The parameters at which a map of a cell reaches `target`, by Newton's method from the middle.
pub(crate) fn invert(
    kind: ReferenceCell,
    target: Vector,
    map: impl Fn(Vector) -> (Vector, [Vector; 3]),
) -> Vector {
    let mut at = kind.centroid(None);
    for _ in 0..30 {
        let (point, jacobian) = map(at);
        let step = adjugate(jacobian).map(|row| dot(row, minus(target, point)) / determinant(jacobian));
        if !step.iter().all(|x| x.is_finite()) {
            break;
        }
        at = from_fn(|a| (at[a] + step[a]).clamp(-1.0, 2.0));
        if dot(step, step) < 1e-26 {
            break;
        }
    }
    at
}
