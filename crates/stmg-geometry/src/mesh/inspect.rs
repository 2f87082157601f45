//! Checks that a mesh can be solved on, and finds its outer sides.

use rustc_hash::FxHashMap;
use stmg_parallel::Comm;

use super::connectivity::Mesh;
use super::folds::{CellJacobian, Validity};
use crate::error::GeometryError::{self, Invalid};
use crate::error::sync_error;
use crate::inspect::check_size;
use crate::side::Side;
use crate::vector::{Vector, distance, rounded};

/// The most vertices that a facet has.
const MAX_FACET_VERTICES: usize = 4;

impl Mesh {
    /// Refuses cells that are flat, fold or overlap. Returns the sides that belong to one cell only. Collective among
    /// the `holders` of the mesh.
    ///
    /// Each fault lies at some point, and the rank in whose part that is holds all cells around it. So each rank
    /// checks only what it holds.
    pub(crate) fn inspect(
        &self,
        holders: &Comm,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Side>, GeometryError> {
        check_size(self.size())?;
        let jacobians = self.jacobians();
        self.check_jacobians(&jacobians, holders, warnings)?;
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
                self.describe_cell(cell)
            ))
        });
        let outer = sync_error(holders, outer)?;
        let refuse = |message: Option<String>| {
            holders.first_text(message).map_or(Ok(()), |message| Err(Invalid(message)))
        };
        refuse(self.mismatched_side(&outer).map(|side| {
            format!(
                "a triangular face meets a quadrilateral one at {}: cells must share whole faces. In Gmsh, \
                 mesh the volumes on both sides of that surface with `Recombine`, or neither",
                self.describe_point(self.side_centre(side))
            )
        }))?;
        refuse(self.nonconforming_contact(&outer).map(|point| {
            format!(
                "cells touch or overlap at {} without sharing a side: hanging nodes and T-junctions are not \
                 supported. In Gmsh, join the parts with `BooleanFragments` or `Coherence` before meshing",
                self.describe_point(point)
            )
        }))?;
        warnings.extend(holders.first_text(tangled.map(|side| {
            format!(
                "the mesh folds over itself at {}, and perhaps elsewhere: a cell there is inverted and overlaps its \
                 neighbour, so the results near it are wrong. Mesh it again, or untangle it",
                self.describe_point(self.side_centre(side))
            )
        })));
        warnings.extend(holders.first_text(self.duplicate_vertex(&outer).map(|vertex| {
            format!(
                "two nodes lie at {}, and perhaps elsewhere: no heat passes between cells that do not share their \
                 nodes. If it should, merge them, as Gmsh's `Coherence Mesh` does",
                self.describe_point(self.position(vertex))
            )
        })));
        Ok(outer)
    }

    /// The length of the diagonal of the box around the whole mesh.
    fn size(&self) -> f64 {
        let [lower, upper] = self.bounds();
        distance(lower, upper)
    }

    fn describe_point(&self, point: Vector) -> String {
        rounded(point, self.dimension(), self.size())
    }

    fn describe_cell(&self, cell: usize) -> String {
        let centre = self.point(cell, self.reference_cell(cell).centroid(None));
        format!("the cell at {}", self.describe_point(centre))
    }

    /// Refuses a cell that is flat or folds between its Gauss points, and warns of cells that fold near their boundary.
    /// The message names the first such cell of the file. Collective among the `holders` of the mesh.
    fn check_jacobians(
        &self,
        jacobians: &[CellJacobian],
        holders: &Comm,
        warnings: &mut Vec<String>,
    ) -> Result<(), GeometryError> {
        let own_cells_with = |validities: &'static [Validity]| {
            (0..self.count())
                .filter(move |&cell| validities.contains(&jacobians[cell].validity) && self.is_own(cell))
        };
        let describe_first = |validities: &'static [Validity], describe: &dyn Fn(usize) -> String| {
            let first = own_cells_with(validities).min_by_key(|&cell| self.number(cell));
            holders.least_text(first.map(|cell| (f64::from(self.number(cell)), describe(cell))))
        };
        let refusal = |cell: usize| match jacobians[cell].validity {
            Validity::Degenerate => GeometryError::Degenerate { place: self.describe_cell(cell) }.to_string(),
            _ => format!(
                "{} folds over itself, as its Jacobian determinant changes sign: mesh it finer or optimise it",
                self.describe_cell(cell)
            ),
        };
        if let Some(message) = describe_first(&[Validity::Degenerate, Validity::Folded], &refusal) {
            return Err(Invalid(message));
        }
        if let Some(first) = describe_first(&[Validity::FoldedAtBoundary], &|cell| self.describe_cell(cell)) {
            warnings.push(format!(
                "{first} is inverted near a corner or an edge: it folds over itself, as its Jacobian determinant changes \
                 sign, and the results near it are unreliable. This affects {} of {} cells. Mesh finer there; for curved \
                 cells, Gmsh's `Mesh.HighOrderOptimize = 2` may do",
                holders.sum(own_cells_with(&[Validity::FoldedAtBoundary]).count() as f64),
                self.global_count()
            ));
        }
        Ok(())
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
                    [(_, side)] => outer.extend(Some(*side).filter(|&side| self.knows_all_cells_at(side))),
                    [(_, first), (_, second)] => visit_inner([*first, *second]),
                    _ => return Err(coincident[0].1.part),
                }
            }
        }
        outer.sort_unstable();
        Ok(outer)
    }

    /// A vertex of an `outer` side that lies where another does, to ten digits of the mesh's size.
    fn duplicate_vertex(&self, outer: &[Side]) -> Option<u32> {
        let size = self.size();
        let mut first_at = FxHashMap::default();
        let quantised = |vertex: u32| self.position(vertex).map(|x| (x / size * 1e10).round() as i64);
        let mut vertices = outer.iter().flat_map(|&side| self.vertices_of(side));
        vertices.find(|&vertex| *first_at.entry(quantised(vertex)).or_insert(vertex) != vertex)
    }
}
