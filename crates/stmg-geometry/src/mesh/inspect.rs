//! Judges whether a mesh can be solved on, and finds its outer sides.

use std::collections::HashMap;

use super::{Mesh, ReferenceCell};
use crate::GeometryError::{self, Invalid};
use crate::Side;
use crate::inspect::check_size;
use crate::vector::{bounds, determinant, distance, length, rounded};

impl Mesh {
    /// Refuses cells that are flat, fold or overlap. Returns the sides that belong to one cell only.
    pub(crate) fn inspect(&self, warnings: &mut Vec<String>) -> Result<Vec<Side>, GeometryError> {
        let [lower, upper] = bounds(self.points.iter().copied());
        let size = distance(lower, upper);
        check_size(size)?;
        let place = |cell: usize| {
            let middle = self.point(cell, self.reference_cell(cell).centroid(None));
            format!("the cell at {}", rounded(middle, self.dimension, size))
        };
        let rules = [false, true]
            .map(|is_simplex| ReferenceCell { dimension: self.dimension, is_simplex }.quadrature(3, None));
        for cell in 0..self.count() {
            let (kind, vertices) = (self.reference_cell(cell), self.vertices(cell));
            let rule = &rules[usize::from(kind.is_simplex)];
            let samples = if kind.is_simplex && self.degree(cell) == 1 { 1 } else { rule.len() };
            let mut signs = rule[..samples].iter().map(|&(at, _)| {
                let jacobian = self.map(cell, at).1;
                let lengths: f64 = (0..3).map(|a| length(jacobian.map(|row| row[a]))).product();
                let determinant = determinant(jacobian);
                (determinant.abs() > 1e-12 * lengths).then_some(determinant > 0.0)
            });
            let first = signs.next().flatten();
            if first.is_none() || (1..vertices.len()).any(|i| vertices[..i].contains(&vertices[i])) {
                return Err(GeometryError::Degenerate { place: place(cell) });
            } else if signs.any(|sign| sign != first) {
                return Err(Invalid(format!(
                    "{} folds over itself, as its Jacobian determinant changes sign: mesh it finer or optimise it",
                    place(cell)
                )));
            }
        }
        let outer = self.outer_sides().map_err(|cell| {
            Invalid(format!(
                "a side of {} belongs to more than two cells: remove those that overlap",
                place(cell)
            ))
        })?;
        if let Some(point) = self.stray_contact(&outer) {
            return Err(Invalid(format!(
                "cells touch or overlap at {} without sharing a side: hanging nodes and T-junctions are not \
                 supported. In Gmsh, join the parts with `BooleanFragments` or `Coherence` before meshing",
                rounded(point, self.dimension, size)
            )));
        }
        let mut places = HashMap::new();
        let mut vertices = outer.iter().flat_map(|&side| self.vertices_of(side));
        let cell = |vertex: u32| self.points[vertex as usize].map(|x| (x / size * 1e10).round() as i64);
        if let Some(twin) = vertices.find(|&vertex| *places.entry(cell(vertex)).or_insert(vertex) != vertex) {
            warnings.push(format!(
                "two nodes lie at {}, and perhaps elsewhere: no heat passes between cells that do not share their \
                 nodes. If it should, merge them, as Gmsh's `Coherence Mesh` does",
                rounded(self.points[twin as usize], self.dimension, size)
            ));
        }
        Ok(outer)
    }

    /// Pairs up the sides at their least vertices. Fails with a cell where three meet.
    fn outer_sides(&self) -> Result<Vec<Side>, usize> {
        let (mut outer, mut sides) = (Vec::new(), Vec::new());
        let corners = [false, true].map(|is_simplex| {
            let kind = ReferenceCell { dimension: self.dimension, is_simplex };
            (0..kind.n_facets()).map(|facet| kind.facet_vertices(facet).collect()).collect::<Vec<Vec<_>>>()
        });
        for least in 0..self.points.len() as u32 {
            sides.clear();
            for part in self.cells_with(&[least]) {
                let vertices = self.vertices(part);
                for (facet, corners) in
                    corners[usize::from(self.reference_cell(part).is_simplex)].iter().enumerate()
                {
                    let mut key = [u32::MAX; 4];
                    key.iter_mut().zip(corners).for_each(|(key, &corner)| *key = vertices[corner]);
                    if key.iter().min() == Some(&least) {
                        key.sort_unstable();
                        sides.push((key, Side { part, facet }));
                    }
                }
            }
            sides.sort_unstable_by_key(|side| side.0);
            for same in sides.chunk_by(|a, b| a.0 == b.0) {
                match same {
                    [(_, side)] => outer.push(*side),
                    [_, _] => {}
                    _ => return Err(same[0].1.part),
                }
            }
        }
        outer.sort_unstable();
        Ok(outer)
    }
}
