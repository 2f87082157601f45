//! Checks that a mesh can be solved on, and finds its outer sides.

use std::collections::HashMap;

use super::connectivity::Mesh;
use crate::cell::ReferenceCell;
use crate::error::GeometryError::{self, Invalid};
use crate::inspect::check_size;
use crate::side::Side;
use crate::vector::{Vector, bounds, determinant, distance, length, rounded};

/// A cell is flat where |det J| is below this fraction of the product of the lengths of J's columns.
const FLAT: f64 = 1e-12;
/// The most vertices that a facet has.
const MAX_FACET_VERTICES: usize = 4;

impl Mesh {
    /// Refuses cells that are flat, fold or overlap. Returns the sides that belong to one cell only.
    pub(crate) fn inspect(&self, warnings: &mut Vec<String>) -> Result<Vec<Side>, GeometryError> {
        let [lower, upper] = bounds(self.points().iter().copied());
        let size = distance(lower, upper);
        check_size(size)?;
        let describe_point = |point: Vector| rounded(point, self.dimension(), size);
        let describe_cell = |cell: usize| {
            let centre = self.point(cell, self.reference_cell(cell).centroid(None));
            format!("the cell at {}", describe_point(centre))
        };
        self.check_jacobians(describe_cell)?;
        let outer = self.outer_sides().map_err(|cell| {
            Invalid(format!(
                "a side of {} belongs to more than two cells: remove those that overlap",
                describe_cell(cell)
            ))
        })?;
        if let Some(side) = self.mismatched_side(&outer) {
            return Err(Invalid(format!(
                "a triangular face meets a quadrilateral one at {}: cells must share whole faces. In Gmsh, \
                 mesh the volumes on both sides of that surface with `Recombine`, or neither",
                describe_point(self.side_centre(side))
            )));
        }
        if let Some(point) = self.nonconforming_contact(&outer) {
            return Err(Invalid(format!(
                "cells touch or overlap at {} without sharing a side: hanging nodes and T-junctions are not \
                 supported. In Gmsh, join the parts with `BooleanFragments` or `Coherence` before meshing",
                describe_point(point)
            )));
        }
        if let Some(vertex) = self.duplicate_vertex(&outer, size) {
            warnings.push(format!(
                "two nodes lie at {}, and perhaps elsewhere: no heat passes between cells that do not share their \
                 nodes. If it should, merge them, as Gmsh's `Coherence Mesh` does",
                describe_point(self.position(vertex))
            ));
        }
        Ok(outer)
    }

    /// Refuses a cell whose Jacobian determinant vanishes or changes sign at the points of a Gauss rule.
    fn check_jacobians(&self, describe_cell: impl Fn(usize) -> String) -> Result<(), GeometryError> {
        let rules: Vec<_> = ReferenceCell::all().map(|shape| shape.quadrature(3, None)).collect();
        for cell in 0..self.count() {
            let rule = &rules[self.reference_cell(cell).index()];
            let n_samples = if self.is_affine(cell) { 1 } else { rule.len() };
            let mut signs = rule[..n_samples].iter().map(|&(at, _)| {
                let (_, jacobian) = self.map(cell, at);
                let lengths: f64 = (0..3).map(|a| length(jacobian.map(|row| row[a]))).product();
                let determinant = determinant(jacobian);
                (determinant.abs() > FLAT * lengths).then_some(determinant > 0.0)
            });
            let first_sign = signs.next().flatten();
            let vertices = self.vertices(cell);
            let repeats_vertex = (1..vertices.len()).any(|i| vertices[..i].contains(&vertices[i]));
            if first_sign.is_none() || repeats_vertex {
                return Err(GeometryError::Degenerate { place: describe_cell(cell) });
            }
            if signs.any(|sign| sign != first_sign) {
                return Err(Invalid(format!(
                    "{} folds over itself, as its Jacobian determinant changes sign: mesh it finer or optimise it",
                    describe_cell(cell)
                )));
            }
        }
        Ok(())
    }

    /// The sides that belong to one cell only, in ascending order. Fails with a cell at a side that three share.
    ///
    /// Sides are matched at their lowest vertex, so no table of all sides is needed.
    fn outer_sides(&self) -> Result<Vec<Side>, usize> {
        let mut outer = Vec::new();
        let mut candidates = Vec::new();
        for lowest in 0..self.points().len() as u32 {
            candidates.clear();
            for part in self.cells_with(&[lowest]) {
                for facet in 0..self.reference_cell(part).n_facets() {
                    let side = Side { part, facet };
                    let mut key = [u32::MAX; MAX_FACET_VERTICES];
                    for (slot, vertex) in key.iter_mut().zip(self.vertices_of(side)) {
                        *slot = vertex;
                    }
                    if key.iter().min() == Some(&lowest) {
                        key.sort_unstable();
                        candidates.push((key, side));
                    }
                }
            }
            candidates.sort_unstable_by_key(|&(key, _)| key);
            for coincident in candidates.chunk_by(|(a, _), (b, _)| a == b) {
                match coincident {
                    [(_, side)] => outer.push(*side),
                    [(_, side), _, _, ..] => return Err(side.part),
                    _ => {}
                }
            }
        }
        outer.sort_unstable();
        Ok(outer)
    }

    /// A vertex of an `outer` side that lies where another does, to ten digits of the mesh's `size`.
    fn duplicate_vertex(&self, outer: &[Side], size: f64) -> Option<u32> {
        let mut first_at = HashMap::new();
        let quantised = |vertex: u32| self.position(vertex).map(|x| (x / size * 1e10).round() as i64);
        let mut vertices = outer.iter().flat_map(|&side| self.vertices_of(side));
        vertices.find(|&vertex| *first_at.entry(quantised(vertex)).or_insert(vertex) != vertex)
    }
}
