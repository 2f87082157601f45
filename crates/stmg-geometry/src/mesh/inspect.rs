//! Checks that a mesh can be solved on, and finds its outer sides.

use std::collections::HashMap;

use super::connectivity::Mesh;
use super::folds::{CellJacobian, Validity};
use crate::error::GeometryError::{self, Invalid};
use crate::inspect::check_size;
use crate::side::Side;
use crate::vector::{Vector, bounds, distance, rounded};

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
        let jacobians = self.jacobians();
        check_jacobians(&jacobians, describe_cell, warnings)?;
        let mut tangled = None;
        let find_tangle = |pair: [Side; 2]| {
            let [first, second] = pair.map(|side| self.lies_behind(side, jacobians[side.part]));
            if first == second {
                tangled.get_or_insert(pair[0]);
            }
        };
        let outer = self.outer_sides(find_tangle).map_err(|cell| {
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
        if let Some(side) = tangled {
            warnings.push(format!(
                "the mesh folds over itself at {}, and perhaps elsewhere: a cell there is inverted and overlaps its \
                 neighbour, so the results near it are wrong. Mesh it again, or untangle it",
                describe_point(self.side_centre(side))
            ));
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

    /// The sides that belong to one cell only, in ascending order. Fails with a cell at a side that three share.
    /// `visit_inner` is called with each pair of sides that coincide.
    ///
    /// Sides are matched at their lowest vertex, so no table of all sides is needed.
    pub(crate) fn outer_sides(&self, mut visit_inner: impl FnMut([Side; 2])) -> Result<Vec<Side>, usize> {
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
                    [(_, first), (_, second)] => visit_inner([*first, *second]),
                    _ => return Err(coincident[0].1.part),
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

/// Refuses a cell that is flat or folds between its Gauss points, and warns of cells that fold near their boundary.
fn check_jacobians(
    jacobians: &[CellJacobian],
    describe_cell: impl Fn(usize) -> String,
    warnings: &mut Vec<String>,
) -> Result<(), GeometryError> {
    let mut folded = Vec::new();
    for (cell, jacobian) in jacobians.iter().enumerate() {
        match jacobian.validity {
            Validity::Valid => {}
            Validity::FoldedAtBoundary => folded.push(cell),
            Validity::Degenerate => return Err(GeometryError::Degenerate { place: describe_cell(cell) }),
            Validity::Folded => {
                return Err(Invalid(format!(
                    "{} folds over itself, as its Jacobian determinant changes sign: mesh it finer or optimise it",
                    describe_cell(cell)
                )));
            }
        }
    }
    if let Some(&first) = folded.first() {
        warnings.push(format!(
            "{} is inverted near a corner or an edge: it folds over itself, as its Jacobian determinant changes \
             sign, and the results near it are unreliable. This affects {} of {} cells. Mesh finer there; for curved \
             cells, Gmsh's `Mesh.HighOrderOptimize = 2` may do",
            describe_cell(first),
            folded.len(),
            jacobians.len()
        ));
    }
    Ok(())
}
