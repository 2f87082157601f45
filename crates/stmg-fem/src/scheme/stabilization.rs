//! The weight s = θh of the test functions v + s ∂ₜv.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, distance};
use stmg_parallel::Comm;

use crate::problem::setup::{ElementSize, ProblemSetup};
use crate::space::element_box::ElementBox;
use crate::space::function_space::FunctionSpace;
use crate::time::timeline::Slab;

/// The size h of the elements, in the sense of [`ElementSize`], and the weight s = θh.
pub struct Stabilization {
    theta: f64,
    element_size: ElementSize,
    is_space_time: bool,
    /// The size of the largest cell. Each patch of a geometry in space and time has its own, and otherwise there is one.
    cell_sizes: Vec<f64>,
}

impl Stabilization {
    /// Measures the cells of a `space` on a slab with so many `refinements`. Collective.
    pub fn new(space: &FunctionSpace, refinements: u32, comm: &Comm) -> Self {
        let setup = space.setup();
        let n_sizes = if setup.is_space_time() { setup.domain.patches().len().max(1) } else { 1 };
        let mut cell_sizes = vec![0.0f64; n_sizes];
        let mut include = |part: usize, size: f64| {
            let largest = &mut cell_sizes[part.min(n_sizes - 1)];
            *largest = largest.max(size);
        };
        let n_parameters = setup.domain.dimension();
        match (setup.element_size, space) {
            (ElementSize::TimeStep, _) if !setup.is_space_time() => {}
            (ElementSize::Parameter, FunctionSpace::Lagrange { .. }) => include(
                0,
                (n_parameters as f64).sqrt() * 0.5f64.powi((setup.mesh_refinements + refinements) as i32),
            ),
            (ElementSize::Parameter, FunctionSpace::Splines { splines, .. }) => {
                for (patch, knots) in splines.knots.iter().enumerate() {
                    let longest =
                        |a: usize| knots[a].elements().iter().map(|e| e.upper - e.lower).fold(0.0, f64::max);
                    include(patch, (0..n_parameters).map(|a| longest(a).powi(2)).sum::<f64>().sqrt());
                }
            }
            (_, FunctionSpace::Lagrange { nodes, cells }) => {
                for cell in &cells.cells {
                    include(0, size_between(setup, &Vec::from_iter(nodes.vertex_positions(cell))));
                }
            }
            (_, FunctionSpace::Splines { element_boxes, .. }) => {
                for elements in element_boxes {
                    for element in elements.elements.indices() {
                        include(elements.patch, size_between(setup, &corners(setup, elements, element)));
                    }
                }
            }
        }
        comm.max_each(&mut cell_sizes);
        Self {
            theta: setup.scheme.theta,
            element_size: setup.element_size,
            is_space_time: setup.is_space_time(),
            cell_sizes,
        }
    }

    /// The size h on a part of the domain, on a slab.
    pub fn size(&self, part: usize, slab: &Slab) -> f64 {
        let of_cells = self.cell_sizes[part.min(self.cell_sizes.len() - 1)];
        match self.element_size {
            _ if self.is_space_time => of_cells,
            ElementSize::TimeStep => slab.step(),
            ElementSize::Parameter => of_cells.hypot((slab.elements as f64).recip()),
            ElementSize::Diameter => of_cells.hypot(slab.step()),
        }
    }

    /// The weight s on a part of the domain, on a slab. Only on a geometry in space and time does it depend on the part.
    pub fn weight(&self, part: usize, slab: &Slab) -> f64 {
        self.theta * self.size(part, slab)
    }

    /// The θ that gives the weight s of a slab when it is multiplied by the slab's time step.
    pub fn theta_per_step(&self, slab: &Slab) -> f64 {
        self.theta * (self.size(0, slab) / slab.step())
    }
}

/// The physical corners of an `element` of a patch.
fn corners(setup: &ProblemSetup, elements: &ElementBox, element: [usize; 3]) -> Vec<Vector> {
    let bounds: [_; 3] = from_fn(|a| elements.knots[a].elements()[element[a]]);
    let parameters =
        |corner: usize| from_fn(|a| if corner >> a & 1 == 1 { bounds[a].upper } else { bounds[a].lower });
    (0..1 << setup.domain.dimension())
        .map(|corner| setup.domain.map(elements.patch, parameters(corner)).0)
        .collect()
}

/// The largest distance between two `corners`, or their largest difference in time if h is the time step.
fn size_between(setup: &ProblemSetup, corners: &[Vector]) -> f64 {
    let time_axis = setup.domain.dimension() - 1;
    let separation = |a: Vector, b: Vector| match setup.element_size {
        ElementSize::Diameter => distance(a, b),
        _ => (a[time_axis] - b[time_axis]).abs(),
    };
    corners.iter().flat_map(|&a| corners.iter().map(move |&b| separation(a, b))).fold(0.0, f64::max)
}
