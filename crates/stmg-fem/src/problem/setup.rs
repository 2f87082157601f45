//! A problem, its domain, and the choices in its discretisation.

use std::array::from_fn;

use stmg_formula::{Formula, Interval, Variable};
use stmg_geometry::vector::Vector;
use stmg_geometry::{Domain, Location};
use stmg_parallel::{Comm, Failure};
use stmg_physics::Coefficient;
use stmg_spline::KnotVector;

use crate::problem::coupling::PatchCoupling;
use crate::problem::motion::Motion;
use crate::problem::physics::Problem;
use crate::problem::sample_points::{SamplePoint, sample_points};
use crate::time::scheme::Scheme;
use crate::time::timeline::Slab;

/// How the domain extends in time.
#[derive(Debug)]
pub enum DomainKind {
    /// The domain stays where it is.
    AtRest,
    /// Formulas move the domain.
    Moving(Box<Motion>),
    /// The last coordinate of the domain is time. Its basis functions then cover time too, so the solvers see one slab
    /// with one time DoF.
    SpaceTime,
}

/// The length h in the weight s = θh of the test functions v + s ∂ₜv.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ElementSize {
    /// The length of an element in time.
    TimeStep,
    /// The diagonal of the largest element in parameter space.
    Parameter,
    /// The diameter of the largest element in physical space and time.
    Diameter,
}

/// How the initial value is imposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitialValue {
    /// Through the jump term at the bottom of the first slab.
    Weak,
    /// By constraining the DoFs at the start.
    Strong,
}

/// How the values of constrained DoFs are fitted to their data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirichletFit {
    /// By interpolation, at the Greville points of splines or at the nodes of Lagrange elements.
    Interpolation,
    /// By one L2 projection over all that is constrained.
    Projection,
}

/// All that defines the discrete problem, but for its slabs.
#[derive(Debug)]
pub struct ProblemSetup {
    /// The patches, or the cells of the mesh.
    pub domain: Domain,
    /// How the domain extends in time.
    pub kind: DomainKind,
    /// The equation, and where its materials and conditions lie.
    pub problem: Problem,
    /// The degrees, θ and the quadrature.
    pub scheme: Scheme,
    /// The h in θh.
    pub element_size: ElementSize,
    /// How the initial value is imposed.
    pub initial_value: InitialValue,
    /// How constrained DoFs get their values.
    pub dirichlet_fit: DirichletFit,
    /// The degree in each direction of a patch, and 0 in a direction that it lacks. On a mesh, the first is the degree
    /// of the Lagrange elements.
    pub degrees: [usize; 3],
    /// For each patch, the number of elements per knot span in each direction.
    pub elements: Vec<[usize; 3]>,
    /// How often the cells of a mesh are refined for all slabs. A slab may add refinements of its own.
    pub mesh_refinements: u32,
    /// How the splines of the patches join.
    pub coupling: PatchCoupling,
}

impl ProblemSetup {
    /// The dimension of space, without time.
    pub fn dimension(&self) -> usize {
        self.domain.dimension() - usize::from(self.is_space_time())
    }

    /// The highest degree of any direction.
    pub fn max_degree(&self) -> usize {
        self.degrees.into_iter().max().unwrap_or(1)
    }

    /// Whether the last coordinate of the domain is time.
    pub fn is_space_time(&self) -> bool {
        matches!(self.kind, DomainKind::SpaceTime)
    }

    /// Whether the domain stays where it is.
    pub fn is_at_rest(&self) -> bool {
        matches!(self.kind, DomainKind::AtRest)
    }

    /// The formulas that move the domain, if any do.
    pub fn motion(&self) -> Option<&Motion> {
        if let DomainKind::Moving(motion) = &self.kind { Some(motion) } else { None }
    }

    /// Whether the first time DoF of the first slab is constrained to the initial value. On a geometry in space and
    /// time, a strong initial value is a Dirichlet condition on the bottom instead.
    pub fn constrains_first_time_dof(&self) -> bool {
        self.initial_value == InitialValue::Strong && !self.is_space_time()
    }

    /// Whether the matrix of each slab is Mx ⊗ Kt + Kx ⊗ Mt, so that it need not be assembled.
    pub fn is_kronecker(&self) -> bool {
        self.is_at_rest() && !self.problem.equation.operator_depends_on_time()
    }

    /// Whether the unknowns form one box of a tensor grid, on which Mx and Kx are stored as stencils.
    pub fn is_structured(&self) -> bool {
        self.domain.patches().len() == 1
            && self.domain.interfaces.is_empty()
            && self.element_size == ElementSize::TimeStep
            && self.initial_value == InitialValue::Weak
            && self.dirichlet_fit == DirichletFit::Interpolation
            && self.is_kronecker()
    }

    /// The factor by which so many `refinements` multiply the elements along an `axis` of a patch.
    fn refinement_factor(&self, axis: usize, refinements: u32) -> usize {
        if self.degrees[axis] > 0 { 1 << refinements } else { 1 }
    }

    /// The elements per knot span in each direction of a patch, on a slab with so many `refinements`.
    pub fn elements_per_span(&self, patch: usize, refinements: u32) -> [usize; 3] {
        from_fn(|axis| self.elements[patch][axis] * self.refinement_factor(axis, refinements))
    }

    /// About the number of elements or cells of a slab with so many `refinements`.
    pub fn n_elements(&self, refinements: u32) -> f64 {
        let dimension = self.domain.dimension();
        let patches = self.domain.patches();
        if patches.is_empty() {
            return self.domain.global_count() as f64
                * 2f64.powi((dimension as u32 * (self.mesh_refinements + refinements)) as i32);
        }
        let along = |patch: usize, a: usize| {
            patches[patch].knots(a).elements().len() * self.elements_per_span(patch, refinements)[a]
        };
        (0..patches.len()).map(|patch| (0..dimension).map(|a| along(patch, a) as f64).product::<f64>()).sum()
    }

    /// Points that are spread over the domain, with their materials. Collective among its `holders`.
    pub(crate) fn sample_points(&self, holders: &Comm) -> Vec<SamplePoint> {
        let domain = &self.domain;
        let point = |(part, at)| {
            SamplePoint::new(domain, part, domain.map(part, at).0, self.problem.interior_attribute(part))
        };
        SamplePoint::gather(sample_points(domain).map(point), holders)
    }

    /// Lets some formulas, which have a `key`, move the domain. Refuses a motion that folds it at any of some ascending
    /// `times`. Collective among its `holders`.
    pub fn set_motion(
        &mut self,
        key: String,
        given: &[Formula],
        times: &[f64],
        holders: &Comm,
    ) -> Result<(), Failure> {
        let points: Vec<Vector> = self.sample_points(holders).iter().map(|point| point.position).collect();
        self.kind = DomainKind::Moving(Box::new(Motion::new(key, given, &self.domain, &points, times)?));
        Ok(())
    }

    /// The box around the domain, before any motion.
    pub(crate) fn bounding_box(&self) -> [Interval; 3] {
        let [lower, upper] = self.domain.bounds();
        from_fn(|a| Interval::between(lower[a], upper[a]))
    }

    /// The knots of the solution on a patch, on a slab with so many `refinements`.
    pub fn knots(&self, patch: usize, refinements: u32) -> [KnotVector; 3] {
        let geometry = &self.domain.patches()[patch];
        let elements = self.elements_per_span(patch, refinements);
        from_fn(|axis| geometry.knots(axis).solution_space(self.degrees[axis], elements[axis]))
    }

    /// The number of splines in each direction of [`knots`](Self::knots), found without making them. A number that
    /// overflows is `usize::MAX`.
    pub fn spline_counts(&self, patch: usize, refinements: u32) -> [usize; 3] {
        let geometry = &self.domain.patches()[patch];
        from_fn(|axis| {
            let factor = self.refinement_factor(axis, refinements) as u64;
            let elements = (self.elements[patch][axis] as u64).saturating_mul(factor);
            let count = geometry.knots(axis).solution_count(self.degrees[axis], elements);
            count.map_or(usize::MAX, |count| count as usize)
        })
    }

    /// The Gauss points beyond the degree, in matrices and loads. Geometries in space and time are curved in more
    /// ways, and projection belongs to the published conventions, so both take two.
    fn extra_gauss_points(&self) -> usize {
        if self.is_space_time() || self.dirichlet_fit == DirichletFit::Projection { 2 } else { 1 }
    }

    /// The Gauss points per direction of an element in space, in matrices and loads.
    pub fn gauss_points(&self) -> usize {
        self.max_degree() + self.extra_gauss_points()
    }

    /// The Gauss points per element in time, in matrices and loads.
    pub fn time_gauss_points(&self) -> usize {
        self.scheme.time_points.unwrap_or(self.scheme.time_degree + self.extra_gauss_points())
    }

    /// Rewrites a function of physical x and t as a function of the domain's own points, before any motion, and of t.
    pub(crate) fn pulled_back(&self, coefficient: &Coefficient) -> Coefficient {
        let formula = match &self.kind {
            DomainKind::AtRest => coefficient.formula.clone(),
            DomainKind::Moving(motion) => motion.composed(&coefficient.formula),
            DomainKind::SpaceTime => {
                let time = Variable::SPACE[self.dimension()];
                let replace =
                    |variable| Formula::variable(if variable == Variable::T { time } else { variable });
                coefficient.formula.substituted(replace)
            }
        };
        Coefficient { formula, ..coefficient.clone() }
    }

    /// The time at which the solution is evaluated for output at a `time` in a slab. On a geometry in space and time it
    /// lies slightly earlier, or at the start slightly later, so that it meets the elements on one side of a facet only.
    pub fn sampling_time(&self, slab: &Slab, time: f64) -> f64 {
        if !self.is_space_time() {
            return time;
        }
        let offset = 1e-11 * slab.length() + slab.time_offset();
        (time - offset).clamp(slab.start + offset, slab.end - offset)
    }

    /// The initial value at a physical `point` in a `part`, if `time` is the start of the `first` slab of the run. The
    /// solution itself meets the initial value only weakly, and is far from it beside a wall of another temperature. There
    /// is none where the formula is singular.
    pub fn initial_value_at(&self, first: &Slab, time: f64, point: Vector, part: usize) -> Option<f64> {
        let initial = &self.problem.material(self.problem.interior_attribute(part)).initial;
        (time <= first.start)
            .then(|| initial.formula.evaluate(point, first.start))
            .filter(|value| value.is_finite())
    }

    /// Where a physical `point` lies at a `time`, among the parts that this rank holds.
    pub fn locate(&self, mut point: Vector, time: f64) -> Option<Location> {
        match &self.kind {
            DomainKind::AtRest => self.domain.locate(point),
            DomainKind::Moving(motion) => {
                motion.preimages(point, time).zip(0..).find_map(|(preimage, attempt)| {
                    // The first preimage that any rank locates is the one that counts.
                    let mut location = self.domain.locate(preimage)?;
                    location.misfit[0] += 2.0 * f64::from(attempt);
                    Some(location)
                })
            }
            DomainKind::SpaceTime => {
                point[self.dimension()] = time;
                self.domain.locate(point)
            }
        }
    }
}
