//! The weight s = θh of the test functions v + s ∂ₜv.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, distance};
use stmg_parallel::Comm;

use super::elements::Elements;
use crate::{Setting, Size, Slab};

/// The size of the elements of the domain, in the sense of [`Size`].
pub struct Steps<'a> {
    setting: &'a Setting,
    /// That of each patch in space and time, and else of all.
    sizes: Vec<f64>,
}

impl<'a> Steps<'a> {
    /// Collective.
    pub fn new(elements: &Elements<'a>, halvings: u32, group: &Comm) -> Self {
        let (setting, n) = (elements.setting(), elements.setting().domain.dimension());
        let mut sizes =
            vec![0.0f64; if setting.is_space_time() { setting.domain.patches().len().max(1) } else { 1 }];
        let last = sizes.len() - 1;
        let mut include = |part: usize, size: f64| sizes[part.min(last)] = sizes[part.min(last)].max(size);
        let gap = |a: Vector, b: Vector| {
            if setting.size == Size::Diameter { distance(a, b) } else { (a[n - 1] - b[n - 1]).abs() }
        };
        let widest = |corners: Vec<Vector>| {
            corners.iter().flat_map(|&a| corners.iter().map(move |&b| gap(a, b))).fold(0.0, f64::max)
        };
        match (setting.size, elements) {
            (Size::TimeStep, _) if !setting.is_space_time() => {}
            (Size::Parameter, Elements::Mesh(_)) => {
                include(0, (n as f64).sqrt() * 0.5f64.powi((setting.halvings + halvings) as i32))
            }
            (Size::Parameter, Elements::Patches(splines, _)) => {
                for (patch, knots) in splines.knots.iter().enumerate() {
                    let longest =
                        |a: usize| knots[a].elements().iter().map(|e| e.upper - e.lower).fold(0.0, f64::max);
                    include(patch, (0..n).map(|a| longest(a).powi(2)).sum::<f64>().sqrt());
                }
            }
            (_, Elements::Mesh(cells)) => {
                for cell in &cells.all {
                    let corners = cells.nodes.kind(cell).lattice(1).map(|corner| cell.node(corner, 1));
                    include(
                        0,
                        widest(corners.map(|node| node.place(cells.nodes.mesh, cells.nodes.size)).collect()),
                    );
                }
            }
            (_, Elements::Patches(_, pieces)) => {
                for (piece, element) in pieces
                    .iter()
                    .flat_map(|piece| piece.elements.indices().map(move |element| (piece, element)))
                {
                    let ends: [_; 3] = from_fn(|a| piece.knots[a].elements()[element[a]]);
                    let corner =
                        |i: usize| from_fn(|a| if i >> a & 1 == 1 { ends[a].upper } else { ends[a].lower });
                    include(
                        piece.patch,
                        widest((0..1 << n).map(|i| setting.domain.map(piece.patch, corner(i)).0).collect()),
                    );
                }
            }
        }
        group.max_each(&mut sizes);
        Self { setting, sizes }
    }

    /// h on a patch or cell.
    pub fn size(&self, part: usize, slab: &Slab) -> f64 {
        let size = self.sizes[part.min(self.sizes.len() - 1)];
        match self.setting.size {
            _ if self.setting.is_space_time() => size,
            Size::TimeStep => slab.step(),
            Size::Parameter => size.hypot((slab.elements as f64).recip()),
            Size::Diameter => size.hypot(slab.step()),
        }
    }

    /// s
    pub fn weight(&self, part: usize, slab: &Slab) -> f64 {
        self.setting.scheme.theta * self.size(part, slab)
    }
}
