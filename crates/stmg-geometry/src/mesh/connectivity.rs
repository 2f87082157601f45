//! The nodes and cells of a mesh, or of one rank's part of it, and which cells meet at a vertex.

use stmg_parallel::Comm;

use crate::bisection::{RecursiveBisection, global_bounds};
use crate::cell::{Lattice, MAX_MAP_DEGREE, ReferenceCell};
use crate::side::Side;
use crate::vector::Vector;

/// What a cell is to the rank that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// The cell's centre lies in the rank's part of space. Each cell is the own one of exactly one rank.
    Own,
    /// The cell is another rank's own, and may reach into this rank's part. The rank holds all cells at its vertices.
    Meeting,
    /// The cell lies outside the rank's part. Some of its neighbours may be missing.
    Ghost,
}

#[derive(Clone, Copy, Debug)]
struct Cell {
    shape: ReferenceCell,
    degree: u8,
    standing: Standing,
    /// Where the cell starts in `Mesh::cell_nodes`.
    offset: u32,
    /// The cell's place among all cells of the file.
    number: u32,
}

/// How many cells of the whole mesh have one shape and one degree.
#[derive(Clone, Copy, Debug)]
pub struct CellCount {
    /// The shape.
    pub shape: ReferenceCell,
    /// The degree at which elements interpolate the cells' maps, as [`Mesh::degree`] gives it.
    pub degree: u32,
    /// The number of cells, which is at least 1.
    pub count: usize,
}

/// Cells of one dimension and of any shapes, which join where they share vertices.
///
/// A mesh that is *distributed* has only the cells of one rank's part of space, and some around them. Cells and nodes
/// are known by their indices on this rank. A cell also has a [`number`](Self::number), which all ranks agree on.
#[derive(Clone, Debug)]
pub struct Mesh {
    dimension: usize,
    points: Vec<Vector>,
    /// For each vertex, whether this rank holds all cells at it.
    is_complete: Vec<bool>,
    cells: Vec<Cell>,
    /// The vertices of each cell, followed by all its nodes if it is curved.
    cell_nodes: Vec<u32>,
    /// The cells in the order of their numbers.
    by_number: Vec<u32>,
    /// The cells at each vertex in the order of their numbers, as compressed rows.
    vertex_cells: Vec<u32>,
    vertex_offsets: Vec<u32>,
    partition: RecursiveBisection,
    /// The box around the nodes of the whole mesh.
    bounds: [Vector; 2],
    cell_counts: Vec<CellCount>,
}

/// Collects the nodes and cells of a [`Mesh`].
#[derive(Default)]
pub(crate) struct MeshBuilder {
    points: Vec<Vector>,
    is_complete: Vec<bool>,
    cells: Vec<Cell>,
    cell_nodes: Vec<u32>,
}

impl MeshBuilder {
    /// Adds a node and returns its index. A vertex `is_complete` if all cells at it will be added.
    pub fn add_node(&mut self, point: Vector, is_complete: bool) -> u32 {
        self.points.push(point);
        self.is_complete.push(is_complete);
        self.points.len() as u32 - 1
    }

    /// Adds a cell with its Lagrange `nodes` of degree 1, 2 or 3, in lattice order.
    pub fn add_cell(&mut self, shape: ReferenceCell, nodes: &[u32], number: u32, standing: Standing) {
        let degree = degree_of(shape, nodes) as u8;
        self.cells.push(Cell { shape, degree, standing, offset: self.cell_nodes.len() as u32, number });
        if degree > 1 {
            self.cell_nodes.extend(vertices_among(shape, nodes));
        }
        self.cell_nodes.extend(nodes);
    }

    /// The mesh of this rank among the `holders`, each of which has one part of a `partition`. Collective.
    pub fn finish(self, dimension: usize, partition: RecursiveBisection, holders: &Comm) -> Mesh {
        let Self { points, is_complete, cells, cell_nodes } = self;
        let mut numbered: Vec<u64> =
            (0..).zip(&cells).map(|(index, cell)| u64::from(cell.number) << 32 | index).collect();
        numbered.sort_unstable();
        let mut mesh = Mesh {
            dimension,
            bounds: global_bounds(holders, points.iter().copied()),
            cell_counts: count_cells(&cells, holders),
            by_number: numbered.into_iter().map(|both| both as u32).collect(),
            points,
            is_complete,
            cells,
            cell_nodes,
            vertex_cells: Vec::new(),
            vertex_offsets: Vec::new(),
            partition,
        };
        mesh.list_cells_at_vertices();
        mesh
    }
}

/// Counts the own `cells` of all `holders`. Collective.
fn count_cells(cells: &[Cell], holders: &Comm) -> Vec<CellCount> {
    let mut counts: Vec<[f64; 2]> = ReferenceCell::all().map(|_| [0.0; 2]).collect();
    for cell in cells.iter().filter(|cell| cell.standing == Standing::Own) {
        counts[cell.shape.index()][usize::from(cell.degree > 1)] += 1.0;
    }
    holders.sum_each(counts.as_flattened_mut());
    let of_shape = |(shape, counts): (ReferenceCell, [f64; 2])| {
        (1..).zip(counts).map(move |(degree, count)| CellCount { shape, degree, count: count as usize })
    };
    ReferenceCell::all().zip(counts).flat_map(of_shape).filter(|kind| kind.count > 0).collect()
}

/// The vertices among the Lagrange `nodes` of a cell, which are in lattice order.
fn vertices_among(shape: ReferenceCell, nodes: &[u32]) -> impl Iterator<Item = u32> {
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
    /// Builds a whole mesh from each cell's shape and its Lagrange nodes of degree 1, 2 or 3, in lattice order.
    pub fn new<'a>(points: Vec<Vector>, cells: impl IntoIterator<Item = (ReferenceCell, &'a [u32])>) -> Self {
        let mut builder =
            MeshBuilder { is_complete: vec![true; points.len()], points, ..MeshBuilder::default() };
        let mut dimension = 0;
        for (number, (shape, nodes)) in (0..).zip(cells) {
            dimension = shape.dimension();
            builder.add_cell(shape, nodes, number, Standing::Own);
        }
        builder.finish(dimension, RecursiveBisection::whole(), &Comm::alone())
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
        for &cell in &self.by_number {
            for &vertex in self.vertices(cell as usize) {
                let cursor = &mut offsets[vertex as usize + 1];
                cells[*cursor as usize] = cell;
                *cursor += 1;
            }
        }
        self.vertex_cells = cells;
        self.vertex_offsets = offsets;
    }

    /// Multiplies the last coordinate by a positive factor.
    pub(crate) fn stretch(&mut self, factor: f64) {
        for point in self.points.iter_mut().chain(&mut self.bounds) {
            point[self.dimension - 1] *= factor;
        }
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of cells that this rank holds.
    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// The number of cells of the whole mesh.
    pub fn global_count(&self) -> usize {
        self.cell_counts.iter().map(|kind| kind.count).sum()
    }

    /// The shapes and degrees that occur in the whole mesh.
    pub fn cell_counts(&self) -> &[CellCount] {
        &self.cell_counts
    }

    /// The lower and upper corner of the box around all nodes of the whole mesh.
    pub fn bounds(&self) -> [Vector; 2] {
        self.bounds
    }

    /// The parts of space of the ranks that share the mesh, unless this rank holds all of it.
    pub fn partition(&self) -> Option<&RecursiveBisection> {
        (self.partition.n_parts() > 1).then_some(&self.partition)
    }

    /// Whether this rank answers for a cell. Of the ranks that share a mesh, exactly one does.
    #[inline]
    pub fn is_own(&self, cell: usize) -> bool {
        self.cells[cell].standing == Standing::Own
    }

    /// Whether a cell lies outside this rank's part of space, so that some of its neighbours may be missing.
    #[inline]
    pub(super) fn is_ghost(&self, cell: usize) -> bool {
        self.cells[cell].standing == Standing::Ghost
    }

    /// Whether this rank holds the cell behind a side, if there is one.
    pub(crate) fn knows_all_cells_at(&self, side: Side) -> bool {
        self.vertices_of(side).any(|vertex| self.is_complete[vertex as usize])
    }

    /// A cell's place among all cells of the file.
    #[inline]
    pub fn number(&self, cell: usize) -> u32 {
        self.cells[cell].number
    }

    /// The cell with a [`number`](Self::number), if this rank holds it.
    pub fn cell_with_number(&self, number: u32) -> Option<usize> {
        let place = match self.partition() {
            None => number as usize,
            Some(_) => {
                self.by_number.binary_search_by_key(&number, |&cell| self.number(cell as usize)).ok()?
            }
        };
        self.by_number.get(place).map(|&cell| cell as usize)
    }

    /// The positions of this rank's nodes.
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
        let Cell { shape, degree, offset, .. } = self.cells[cell];
        let start = offset as usize + if degree > 1 { shape.n_vertices() } else { 0 };
        &self.cell_nodes[start..][..shape.nodes(degree.into()).len()]
    }

    /// The position of a node.
    #[inline]
    pub(super) fn position(&self, node: u32) -> Vector {
        self.points[node as usize]
    }

    /// The cells that have all of some vertices, in the order of their numbers.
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
