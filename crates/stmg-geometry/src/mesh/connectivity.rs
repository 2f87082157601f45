//! The nodes and cells of a mesh, and which cells meet at a vertex.

use crate::cell::{Lattice, MAX_MAP_DEGREE, ReferenceCell};
use crate::side::Side;
use crate::vector::Vector;

#[derive(Clone, Copy, Debug)]
struct Cell {
    shape: ReferenceCell,
    degree: u8,
    /// Where the cell starts in `Mesh::cell_nodes`.
    offset: u32,
}

/// Cells of one dimension and of any shapes, which join where they share vertices.
#[derive(Clone, Debug)]
pub struct Mesh {
    dimension: usize,
    points: Vec<Vector>,
    cells: Vec<Cell>,
    /// The vertices of each cell, followed by all its nodes if it is curved.
    cell_nodes: Vec<u32>,
    /// The cells at each vertex in ascending order, as compressed rows.
    vertex_cells: Vec<u32>,
    vertex_offsets: Vec<u32>,
}

/// The vertices among the Lagrange `nodes` of a cell, which are in lattice order.
pub(crate) fn vertices_among(shape: ReferenceCell, nodes: &[u32]) -> impl Iterator<Item = u32> {
    let degree = degree_of(shape, nodes);
    let is_vertex = move |point: &Lattice| point.iter().all(|&i| i == 0 || i == degree);
    shape.nodes(degree).iter().zip(nodes).filter(move |(point, _)| is_vertex(point)).map(|(_, &node)| node)
}

fn degree_of(shape: ReferenceCell, nodes: &[u32]) -> u32 {
    let mut degrees = 1..=MAX_MAP_DEGREE;
    degrees
        .find(|&degree| shape.nodes(degree).len() == nodes.len())
        .expect("a cell has a whole lattice of nodes")
}

impl Mesh {
    /// Builds a mesh from each cell's shape and its Lagrange nodes of degree 1, 2 or 3, in lattice order.
    pub fn new<'a>(points: Vec<Vector>, cells: impl IntoIterator<Item = (ReferenceCell, &'a [u32])>) -> Self {
        let mut mesh = Self {
            dimension: 0,
            points,
            cells: Vec::new(),
            cell_nodes: Vec::new(),
            vertex_cells: Vec::new(),
            vertex_offsets: Vec::new(),
        };
        for (shape, nodes) in cells {
            let degree = degree_of(shape, nodes) as u8;
            mesh.dimension = shape.dimension();
            mesh.cells.push(Cell { shape, degree, offset: mesh.cell_nodes.len() as u32 });
            if degree > 1 {
                mesh.cell_nodes.extend(vertices_among(shape, nodes));
            }
            mesh.cell_nodes.extend(nodes);
        }
        mesh.list_cells_at_vertices();
        mesh
    }

    /// Transposes the table of the cells' vertices by a counting sort.
    fn list_cells_at_vertices(&mut self) {
        // The offsets are shifted by one while they serve as cursors, which leaves them right at the end.
        let mut offsets = vec![0; self.points.len() + 2];
        for &vertex in (0..self.count()).flat_map(|cell| self.vertices(cell)) {
            offsets[vertex as usize + 2] += 1;
        }
        for i in 1..offsets.len() {
            offsets[i] += offsets[i - 1];
        }
        let mut cells = vec![0; offsets[offsets.len() - 1] as usize];
        for cell in 0..self.count() {
            for &vertex in self.vertices(cell) {
                let cursor = &mut offsets[vertex as usize + 1];
                cells[*cursor as usize] = cell as u32;
                *cursor += 1;
            }
        }
        self.vertex_cells = cells;
        self.vertex_offsets = offsets;
    }

    /// Multiplies the last coordinate by a positive factor.
    pub(crate) fn stretch(&mut self, factor: f64) {
        for point in &mut self.points {
            point[self.dimension - 1] *= factor;
        }
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of cells.
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// The positions of all nodes.
    pub fn points(&self) -> &[Vector] {
        &self.points
    }

    /// The shape of a cell.
    #[inline]
    pub fn reference_cell(&self, cell: usize) -> ReferenceCell {
        self.cells[cell].shape
    }

    /// The degree at which elements interpolate a cell's map: 1 or 2.
    #[inline]
    pub fn degree(&self, cell: usize) -> u32 {
        self.map_degree(cell).min(2)
    }

    /// The degree of a cell's map: 1, 2 or 3.
    #[inline]
    pub fn map_degree(&self, cell: usize) -> u32 {
        self.cells[cell].degree.into()
    }

    /// The nodes at a cell's vertices.
    #[inline]
    pub fn vertices(&self, cell: usize) -> &[u32] {
        let Cell { shape, offset, .. } = self.cells[cell];
        &self.cell_nodes[offset as usize..][..shape.n_vertices()]
    }

    /// The vertices of a side.
    pub fn vertices_of(&self, Side { part, facet }: Side) -> impl Iterator<Item = u32> + Clone {
        let vertices = self.vertices(part);
        self.reference_cell(part).facet_vertices(facet).map(move |vertex| vertices[vertex])
    }

    /// The nodes of a cell's map, in lattice order.
    pub(super) fn nodes(&self, cell: usize) -> &[u32] {
        let Cell { shape, degree, offset } = self.cells[cell];
        let start = offset as usize + if degree > 1 { shape.n_vertices() } else { 0 };
        &self.cell_nodes[start..][..shape.nodes(degree.into()).len()]
    }

    /// The position of a node.
    #[inline]
    pub(super) fn position(&self, node: u32) -> Vector {
        self.points[node as usize]
    }

    /// The cells that have all of some vertices, in ascending order.
    #[inline]
    pub fn cells_with<'a>(&'a self, vertices: &'a [u32]) -> impl Iterator<Item = usize> + 'a {
        let first = vertices[0] as usize;
        let row = self.vertex_offsets[first] as usize..self.vertex_offsets[first + 1] as usize;
        let cells = self.vertex_cells[row].iter().map(|&cell| cell as usize);
        cells.filter(|&cell| vertices[1..].iter().all(|vertex| self.vertices(cell).contains(vertex)))
    }

    /// The side of another cell that coincides with a side, unless that lies on the boundary.
    pub(crate) fn opposite(&self, side: Side) -> Option<Side> {
        let vertices: Vec<u32> = self.vertices_of(side).collect();
        self.sides_with(&vertices).find(|&other| other != side)
    }

    /// The sides that have all of some vertices.
    pub fn sides_with<'a>(&'a self, vertices: &'a [u32]) -> impl Iterator<Item = Side> + 'a {
        let sides = self.cells_with(vertices).flat_map(|part| {
            (0..self.reference_cell(part).n_facets()).map(move |facet| Side { part, facet })
        });
        sides.filter(|&side| vertices.iter().all(|&vertex| self.vertices_of(side).any(|own| own == vertex)))
    }
}
