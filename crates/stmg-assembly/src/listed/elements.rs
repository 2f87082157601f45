//! A rank's elements, whether of patches or of a mesh.

use std::array::from_fn;

use stmg_geometry::Parts;
use stmg_geometry::vector::{Vector, adjugate, determinant};
use stmg_parallel::GlobalDof;

use super::brick::{Class, Recipe, Rule};
use super::cells::Cells;
use super::nodes::Nodes;
use super::pieces::Piece;
use super::splines::Splines;
use crate::Setting;

/// The elements over which a rank integrates, and the means to name any function of the space.
pub enum Elements<'a> {
    Patches(Splines<'a>, Vec<Piece>),
    Mesh(Cells<'a>),
}

impl<'a> Elements<'a> {
    /// Those of one of so many ranks, and the names of their functions, to which the numbers refer.
    pub fn new(setting: &'a Setting, halvings: u32, [rank, ranks]: [usize; 2]) -> (Self, Vec<GlobalDof>) {
        if let Parts::Cells(mesh) = &setting.domain.parts {
            let (cells, seen) = Cells::new(Nodes::new(setting, mesh, halvings, ranks), rank);
            return (Self::Mesh(cells), seen);
        }
        let splines = Splines::new(setting, halvings, ranks);
        let (mut pieces, mut seen) = (splines.pieces(rank), Vec::new());
        for piece in &mut pieces {
            piece.numbers = (seen.len() as u32..).take(piece.splines.len()).collect();
            seen.extend(piece.splines.indices().map(|index| splines.id((piece.patch, index))));
        }
        (Self::Patches(splines, pieces), seen)
    }

    pub fn setting(&self) -> &'a Setting {
        match self {
            Self::Patches(splines, _) => splines.setting,
            Self::Mesh(cells) => cells.nodes.setting,
        }
    }

    pub fn renumber(&mut self, number: impl Fn(u32) -> u32) {
        let change = |numbers: &mut [u32]| numbers.iter_mut().for_each(|old| *old = number(*old));
        match self {
            Self::Patches(_, pieces) => pieces.iter_mut().for_each(|piece| change(&mut piece.numbers)),
            Self::Mesh(cells) => change(&mut cells.numbers),
        }
    }

    /// The bricks inside and on the boundary whose class is `wanted`.
    pub fn recipes(&self, rule: Rule, wanted: impl Fn(Class) -> bool) -> Vec<Recipe<'_>> {
        match self {
            Self::Patches(splines, pieces) => {
                pieces.iter().flat_map(|piece| piece.recipes(splines.setting, rule, &wanted)).collect()
            }
            Self::Mesh(cells) => cells.recipes(rule, &wanted),
        }
    }

    /// The functions that are active at a point of any rank, with their values and their gradients in the
    /// domain's own coordinates.
    pub fn functions_at(&self, part: usize, at: Vector) -> Vec<(GlobalDof, [f64; 4])> {
        let (mut functions, jacobian): (Vec<_>, _) = match self {
            Self::Patches(splines, _) => {
                let element = splines.element_at(part, at);
                let active = splines.active(part, element, None);
                let ids = active.indices().map(|index| splines.id((part, index)));
                (
                    ids.zip(splines.evaluate((part, element), active, at)).collect(),
                    splines.setting.domain.map(part, at).1,
                )
            }
            Self::Mesh(Cells { nodes, .. }) => {
                let (cell, at) = nodes.descend(part, at);
                (nodes.ids(&cell).zip(nodes.evaluate(&cell, at)).collect(), nodes.map(&cell, at).1)
            }
        };
        let (rows, scale) = (adjugate(jacobian), determinant(jacobian).recip());
        for (_, jet) in &mut functions {
            *jet = from_fn(|d| {
                if d == 0 { jet[0] } else { scale * (0..3).map(|a| jet[a + 1] * rows[a][d - 1]).sum::<f64>() }
            });
        }
        functions
    }
}
