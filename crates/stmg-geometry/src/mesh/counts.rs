//! The size of a finite element space on a mesh, found without building it.

use stmg_parallel::Comm;

use super::connectivity::{CellCount, Mesh};
use crate::cell::ReferenceCell;
use crate::side::Side;

impl Mesh {
    /// The number of Lagrange nodes that cut each edge into so many `parts`: p·2ʳ at degree p after r refinements.
    ///
    /// `outer` lists the sides that belong to one cell only. Collective among the `holders` of the mesh.
    pub fn n_lagrange_nodes(&self, outer: &[Side], parts: u32, holders: &Comm) -> u128 {
        let sum = |count: usize| holders.sum(count as f64) as u128;
        let mut count = sum(self.own_vertices().count());
        if parts == 1 {
            return count;
        }
        for &CellCount { shape, count: cells, .. } in self.cell_counts() {
            count += cells as u128 * shape.n_interior_nodes(parts);
        }
        if self.dimension() >= 2 {
            // The cells count each inner facet twice, so the outer ones are added once more.
            let mut twice = 0;
            for facet_shape in ReferenceCell::all().filter(|shape| shape.dimension() + 1 == self.dimension())
            {
                let has_shape = |shape: ReferenceCell, facet: usize| shape.facet_cell(facet) == facet_shape;
                let own = outer.iter().filter(|side| self.is_own(side.part));
                let mut facets =
                    sum(own.filter(|side| has_shape(self.reference_cell(side.part), side.facet)).count());
                for &CellCount { shape, count: cells, .. } in self.cell_counts() {
                    facets += (cells * (0..shape.n_facets()).filter(|&facet| has_shape(shape, facet)).count())
                        as u128;
                }
                twice += facets * facet_shape.n_interior_nodes(parts);
            }
            count += twice / 2;
        }
        if self.dimension() == 3 {
            count += sum(self.n_edge_ends()) / 2 * u128::from(parts - 1);
        }
        count
    }

    /// An estimate of the nonzeros in a row of the mass matrix, for Lagrange elements of degree 1 or 2.
    pub fn nonzeros_per_row(&self, degree: usize) -> f64 {
        let mut rows = 0.0;
        let mut nonzeros = 0.0;
        for &CellCount { shape, count, .. } in self.cell_counts() {
            // A cell's share of the nodes is in proportion to the measure of its reference cell.
            let share = count as f64 * shape.measure();
            rows += share;
            nonzeros += share * shape.nonzeros_per_row(degree);
        }
        nonzeros / rows
    }

    /// The vertices whose first cell is this rank's own. Each vertex is among those of exactly one rank.
    fn own_vertices(&self) -> impl Iterator<Item = u32> {
        let is_own = |&node: &u32| self.cells_with(&[node]).next().is_some_and(|cell| self.is_own(cell));
        (0..self.points().len() as u32).filter(is_own)
    }

    /// The sum over this rank's own vertices of the number of edges that end in each.
    fn n_edge_ends(&self) -> usize {
        let mut last_neighbour_of = vec![u32::MAX; self.points().len()];
        let mut count = 0;
        for vertex in self.own_vertices() {
            for cell in self.cells_with(&[vertex]) {
                let vertices = self.vertices(cell);
                for ends in self.reference_cell(cell).edges().iter().map(|edge| edge.map(|end| vertices[end]))
                {
                    if let Some(own) = ends.iter().position(|&end| end == vertex) {
                        let last = &mut last_neighbour_of[ends[1 - own] as usize];
                        count += usize::from(std::mem::replace(last, vertex) != vertex);
                    }
                }
            }
        }
        count
    }
}
