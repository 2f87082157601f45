//! A box of any size, as one patch, as two patches or as a mesh, for tests that must hold on all three.

use std::array::from_fn;

use serde_json::json;

use crate::launch::Case;
use crate::shapes::{Shape, grid_of_patches, mapped_mesh, mesh};

/// The kinds of discretisation of a box.
#[derive(Clone, Copy, Debug)]
pub enum BoxKind {
    OnePatch,
    /// Two patches side by side along x.
    TwoPatches,
    Mesh(Shape),
}

impl BoxKind {
    /// Gives a `case` a box with these `sides` from the origin, with an even number `n` of cells along each.
    pub fn fill(self, case: &Case, sides: &[f64], n: usize) -> Case {
        match self {
            Self::OnePatch => {
                case.set("geometry", json!({"box": [vec![0; sides.len()], sides]})).set("space.elements", n)
            }
            Self::TwoPatches => {
                let mut planes: Vec<_> = sides.iter().map(|&side| vec![0.0, side]).collect();
                planes[0].insert(1, 0.4 * sides[0]);
                case.set("geometry", json!({"patches": grid_of_patches(&planes)})).set("space.elements", n)
            }
            Self::Mesh(shape) => {
                let stretch = |point: [f64; 3]| from_fn(|axis| point[axis] * sides.get(axis).unwrap_or(&0.0));
                case.set("geometry", json!({"file": "box.msh"}))
                    .with("box.msh", mapped_mesh(&mesh(shape, n), stretch))
            }
        }
    }
}
