//! The discrete problem on any unknowns: many patches, meshes, and domains that move.
//!
//! A rank integrates over its own [`Elements`], a brick at a time, and sends what falls on the rows of others to
//! their owners. Prescribed coefficients lie in the vectors too.

mod bisection;
mod brick;
mod canvas;
mod cells;
mod data;
mod earlier;
mod elements;
mod errors;
mod fit;
mod forms;
mod joints;
mod layout;
mod levels;
mod loads;
mod matrices;
mod meetings;
mod nodes;
mod operator;
mod pieces;
mod samples;
mod shapes;
mod site;
mod slices;
mod splines;
mod steps;
mod sweep;
mod ticks;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use stmg_kernels::{SpaceTimeVector, VectorShape};
use stmg_parallel::{Comm, DofMap, Halo};

pub use canvas::{Canvas, View};
pub use earlier::End;
pub use levels::Frozen;
pub use loads::Loads;
pub use samples::{Samples, functions_at};

use crate::{Setting, Slab};
use brick::Class;
use data::Data;
use elements::Elements;
use layout::Layout;
use meetings::Joint;
use steps::Steps;
use ticks::Span;

/// A rank's part of the problem on one mesh.
pub struct Listed<'a> {
    core: Core<'a>,
    /// The unknowns that it knows.
    pub points: Rc<DofMap>,
    halo: Halo,
    layout: Layout,
}

/// What its threads share.
struct Core<'a> {
    setting: &'a Setting,
    halvings: u32,
    elements: Elements<'a>,
    joints: Vec<Joint>,
    steps: Steps<'a>,
    coefficients: BTreeMap<Class, Data>,
}

impl<'a> Listed<'a> {
    /// The mesh of a setting after so many more `halvings`, shared among a `group`. Collective.
    pub fn new(setting: &'a Setting, halvings: u32, group: &Comm) -> Self {
        let (mut elements, mut seen) = Elements::new(setting, halvings, [group.rank(), group.size()]);
        let mut joints = Joint::all(&elements, &mut seen);
        let mut points = DofMap::new(group, &seen);
        let numbers: Vec<u32> = seen.into_iter().map(|id| points.insert(id)).collect();
        elements.renumber(|old| numbers.get(old as usize).copied().unwrap_or(0));
        joints.iter_mut().flat_map(|joint| &mut joint.numbers).for_each(|old| *old = numbers[*old as usize]);
        let (layout, steps, problem) = (
            Layout::new(&elements, &joints, &mut points),
            Steps::new(&elements, halvings, group),
            &setting.problem,
        );
        let inside = (0..problem.materials.len()).map(|material| Class { material, condition: None });
        let classes: BTreeSet<_> = problem
            .sides
            .iter()
            .filter_map(|(side, _)| Class::of(problem, side.part, Some(side.facet)))
            .chain(inside)
            .collect();
        let coefficients =
            classes.into_iter().map(|class| (class, Data::coefficients(setting, class))).collect();
        Self {
            core: Core { setting, halvings, elements, joints, steps, coefficients },
            halo: points.halo(),
            points: Rc::new(points),
            layout,
        }
    }

    /// The θ for which θ·(the slab's step) is the s of the test functions v + s ∂ₜv.
    pub fn theta(&self, slab: &Slab) -> f64 {
        self.core.steps.weight(0, slab) / slab.step()
    }

    /// Zeros for so many time DoFs.
    fn zeros(&self, count: usize) -> SpaceTimeVector<f64> {
        SpaceTimeVector::zeros(VectorShape { time_dofs: count, space_dofs: self.points.len(), margin: 0 })
    }
}

impl Core<'_> {
    /// The Gauss points beyond the degree. Geometries in space and time are curved in more ways, and projection is
    /// one of the published conventions, which take two.
    fn surplus(&self) -> usize {
        1 + usize::from(self.setting.is_space_time() || self.setting.is_projected)
    }

    /// The Gauss points per direction of matrices and loads.
    fn points(&self) -> usize {
        self.setting.degrees.into_iter().max().unwrap_or(1) + self.surplus()
    }

    /// The times of matrices and loads.
    fn spans(&self, slabs: &[Slab]) -> Vec<Span> {
        let scheme = &self.setting.scheme;
        Span::all(self.setting, slabs, scheme.time_points.unwrap_or(scheme.time_degree + self.surplus()))
    }
}
