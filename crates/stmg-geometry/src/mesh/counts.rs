//! The size of a finite element space on a mesh, found without building it.

use rustc_hash::FxHashSet;

use super::connectivity::Mesh;
use crate::cell::ReferenceCell;
use crate::side::Side;

impl Mesh {
    /// The shapes that occur, each with its number of cells.
    pub fn shape_counts(&self) -> Vec<(ReferenceCell, usize)> {
        let mut counts: Vec<_> = ReferenceCell::all().map(|shape| (shape, 0)).collect();
        for cell in 0..self.count() {
            counts[self.reference_cell(cell).index()].1 += 1;
        }
        counts.retain(|&(_, count)| count > 0);
        counts
    }

    /// The number of Lagrange nodes that cut each edge into so many `parts`: p·2ʳ at degree p after r refinements.
    ///
    /// `outer` lists the sides that belong to one cell only.
    pub fn n_lagrange_nodes(&self, outer: &[Side], parts: u32) -> u128 {
        let mut count = self.n_vertices() as u128;
        if parts == 1 {
            return count;
        }
        let shapes = self.shape_counts();
        for &(shape, cells) in &shapes {
            count += cells as u128 * shape.n_interior_nodes(parts);
        }
        if self.dimension() >= 2 {
            // The cells count each inner facet twice, so the outer ones are added once more.
            let on_facet = |shape: ReferenceCell, facet| shape.facet_cell(facet).n_interior_nodes(parts);
            let mut twice: u128 =
                outer.iter().map(|side| on_facet(self.reference_cell(side.part), side.facet)).sum();
            for &(shape, cells) in &shapes {
                twice +=
                    cells as u128 * (0..shape.n_facets()).map(|facet| on_facet(shape, facet)).sum::<u128>();
            }
            count += twice / 2;
        }
        if self.dimension() == 3 {
            count += self.n_edges() as u128 * u128::from(parts - 1);
        }
        count
    }

    /// An estimate of the nonzeros in a row of the mass matrix, for Lagrange elements of degree 1 or 2.
    pub fn nonzeros_per_row(&self, degree: usize) -> f64 {
        let mut rows = 0.0;
        let mut nonzeros = 0.0;
        for (shape, cells) in self.shape_counts() {
            // A cell's share of the nodes is in proportion to the measure of its reference cell.
            let share = cells as f64 * shape.measure();
            rows += share;
            nonzeros += share * shape.nonzeros_per_row(degree);
        }
        nonzeros / rows
    }

    fn n_vertices(&self) -> usize {
        (0..self.points().len() as u32).filter(|&node| self.cells_with(&[node]).next().is_some()).count()
    }

    fn n_edges(&self) -> usize {
        let mut edges = FxHashSet::default();
        for cell in 0..self.count() {
            let vertices = self.vertices(cell);
            for &[i, j] in self.reference_cell(cell).edges() {
                edges.insert([vertices[i].min(vertices[j]), vertices[i].max(vertices[j])]);
            }
        }
        edges.len()
    }
}
