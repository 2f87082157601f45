//! The unit of work: some elements of one material, or their facets, with points on them.

use stmg_geometry::vector::Vector;
use stmg_geometry::{ReferenceCell, Side};

use super::shapes::Shapes;
use crate::{Condition, Problem};

/// About how many points a brick has.
pub const POINTS: usize = 2048;

/// The points of each element.
#[derive(Clone, Copy)]
pub enum Rule {
    /// So many Gauss points per direction.
    Gauss(usize),
    /// The same in each of so many parts per direction. A cell of a mesh takes more points instead.
    Split(usize, usize),
    /// The corners of so many equal parts per direction. On a patch, only one in so many of those is kept.
    Lattice(usize, usize),
}

/// What the elements of a brick have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Class {
    pub material: usize,
    /// That of the boundary on which the points lie, if they do.
    pub condition: Option<usize>,
}

impl Class {
    /// Of a patch or cell, or of one of its facets unless that has no condition.
    pub fn of(problem: &Problem, part: usize, facet: Option<usize>) -> Option<Self> {
        let condition = match facet {
            Some(facet) => Some(problem.condition_of(Side { part, facet })?),
            None => None,
        };
        Some(Self { material: problem.material_of[part] as usize, condition })
    }

    pub fn is_inside(self) -> bool {
        self.condition.is_none()
    }

    pub fn condition(self, problem: &Problem) -> Option<&Condition> {
        self.condition.map(|index| &problem.conditions[index])
    }
}

/// Functions and geometry at some points.
pub struct Brick<'a> {
    pub class: Class,
    pub kind: ReferenceCell,
    /// The facet of the elements on which the points lie, if they do.
    pub facet: Option<usize>,
    /// The patch, or each cell.
    pub parts: Vec<usize>,
    /// The functions, and the rank's number for each.
    pub shapes: Shapes,
    pub numbers: Vec<u32>,
    /// The functions of the map, and their coefficients: offsets from the `anchor`, in homogeneous form if there
    /// is a fourth.
    pub map: Shapes,
    pub control: Vec<Vec<f64>>,
    pub anchor: Vector,
    /// The quadrature weights.
    pub weights: Vec<f64>,
    /// The patch or cell of each point, and its parameters there.
    pub parameters: Box<dyn Fn() -> Vec<(usize, Vector)> + 'a>,
}

/// A brick that a thread is yet to make.
pub type Recipe<'a> = Box<dyn Fn() -> Brick<'a> + Send + Sync + 'a>;
