//! All that defines the discrete problem, in a size that does not grow with the mesh.

use std::array::from_fn;

use stmg_formula::{Formula, Variable};
use stmg_geometry::Domain;
use stmg_geometry::vector::Vector;
use stmg_spline::KnotVector;

use crate::{Datum, Joins, Motion, Problem, Scheme, Slab};

/// How the domain extends in time.
#[derive(Debug)]
pub enum Mode {
    /// It stays where it is.
    Fixed,
    /// Formulas move it.
    Moving(Box<Motion>),
    /// Its last coordinate is time. Then there is one slab, with one time DoF.
    SpaceTime,
}

/// The h in θh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// The length of an element in time.
    TimeStep,
    /// The diagonal of a cell of the parameters.
    Parameter,
    /// The diameter of the largest cell in space and time.
    Diameter,
}

/// The problem, its domain and the choices in its discretisation.
#[derive(Debug)]
pub struct Setting {
    /// The patches or cells.
    pub domain: Domain,
    /// How they extend in time.
    pub mode: Mode,
    /// The data.
    pub problem: Problem,
    /// Degrees and quadrature.
    pub scheme: Scheme,
    /// The h in θh.
    pub size: Size,
    /// Whether the initial value is prescribed.
    pub is_strong: bool,
    /// Whether prescribed values are projected, or else interpolated.
    pub is_projected: bool,
    /// The degree of each direction of a patch; 0 for one that it lacks.
    pub degrees: [usize; 3],
    /// For each patch, the elements per knot span in each direction.
    pub elements: Vec<[usize; 3]>,
    /// How often the cells of a mesh are halved.
    pub halvings: u32,
    /// How the splines of the patches join.
    pub joins: Joins,
}

impl Setting {
    /// The dimension of space.
    pub fn dimension(&self) -> usize {
        self.domain.dimension() - usize::from(self.is_space_time())
    }

    /// Whether the domain's last coordinate is time.
    pub fn is_space_time(&self) -> bool {
        matches!(self.mode, Mode::SpaceTime)
    }

    /// Whether the domain stays where it is.
    pub fn is_fixed(&self) -> bool {
        matches!(self.mode, Mode::Fixed)
    }

    /// The formulas that move it, if any do.
    pub fn motion(&self) -> Option<&Motion> {
        if let Mode::Moving(motion) = &self.mode { Some(motion) } else { None }
    }

    /// Whether the first time DoF of the first slab is prescribed.
    pub fn pins_start(&self) -> bool {
        self.is_strong && !self.is_space_time()
    }

    /// Whether Aₙ = Mx ⊗ Kt + Kx ⊗ Mt.
    pub fn is_kronecker(&self) -> bool {
        self.is_fixed() && !self.problem.coefficients().any(|datum| datum.formula.depends_on(Variable::T))
    }

    /// Whether the unknowns form one grid, on which Mx and Kx are stencils.
    pub fn is_grid(&self) -> bool {
        let is_plain = self.size == Size::TimeStep && !self.is_strong && !self.is_projected;
        self.domain.patches().len() == 1
            && self.domain.interfaces.is_empty()
            && self.is_kronecker()
            && is_plain
    }

    /// The elements per knot span of a patch, after so many more `halvings`.
    pub fn elements_of(&self, patch: usize, halvings: u32) -> [usize; 3] {
        from_fn(|a| self.elements[patch][a] << if self.degrees[a] > 0 { halvings } else { 0 })
    }

    /// The splines of that patch.
    pub fn knots(&self, patch: usize, halvings: u32) -> [KnotVector; 3] {
        let (own, elements) = (&self.domain.patches()[patch], self.elements_of(patch, halvings));
        from_fn(|a| own.knots(a).solution_space(self.degrees[a], elements[a]))
    }

    /// Their number in each direction, or the largest number there is.
    pub fn counts(&self, patch: usize, halvings: u32) -> [usize; 3] {
        let own = &self.domain.patches()[patch];
        from_fn(|a| {
            let elements = (self.elements[patch][a] as u64)
                .saturating_mul(1 << if self.degrees[a] > 0 { halvings } else { 0 });
            own.knots(a).solution_count(self.degrees[a], elements).map_or(usize::MAX, |count| count as usize)
        })
    }

    /// A formula in which the last coordinate stands for t, if that is time.
    pub(crate) fn in_coordinates(&self, formula: &Formula) -> Formula {
        if !self.is_space_time() {
            return formula.clone();
        }
        let time = Variable::SPACE[self.dimension()];
        formula
            .substituted(|variable| Formula::variable(if variable == Variable::T { time } else { variable }))
    }

    /// A datum as a function of the domain's own points, before any motion, and of time.
    pub(crate) fn pulled_back(&self, datum: &Datum) -> Datum {
        let moved = self.motion().map(|motion| motion.composed(&datum.formula));
        Datum::new(&datum.key, moved.unwrap_or_else(|| self.in_coordinates(&datum.formula)))
    }

    /// The time at which a `time` in a slab is sampled. On a geometry in space and time it lies a hair earlier, or at
    /// the start later, so that it meets the elements on one side of a facet only.
    pub fn inside(&self, slab: &Slab, time: f64) -> f64 {
        let hair = if self.is_space_time() { 1e-11 * slab.length() + slab.hair() } else { return time };
        (time - hair).clamp(slab.start + hair, slab.end - hair)
    }

    /// The part that holds a physical point at a time, and the point's parameters.
    pub fn locate(&self, mut point: Vector, time: f64) -> Option<(usize, Vector)> {
        match &self.mode {
            Mode::Fixed => {}
            Mode::Moving(motion) => {
                return motion.origins(point, time).find_map(|origin| self.domain.locate(origin));
            }
            Mode::SpaceTime => point[self.dimension()] = time,
        }
        self.domain.locate(point)
    }
}
