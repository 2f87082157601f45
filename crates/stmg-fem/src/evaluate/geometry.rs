//! The geometry at the quadrature points of a batch, at one time after another.
//!
//! The physical point is x = M(X(ξ), t), where X is the map of the patch or cell and M is the motion, if there is one. On
//! a geometry in space and time, the last coordinate of X is t.

use std::array::from_fn;
use std::ops::Range;

use stmg_formula::Evaluator;
use stmg_kernels::{Buffer, vectorized};
use stmg_parallel::Failure;

use crate::basis::derivative::{Derivative, EvalMode};
use crate::basis::lanes::{LANES, LaneMatrix, LaneVector, Lanes, column, cross, dot, norm, product, scaled};
use crate::basis::mapping::Mapping;
use crate::basis::point_arrays::PointArrays;
use crate::evaluate::differential_operator::DifferentialOperator;
use crate::problem::motion::output;
use crate::problem::setup::ProblemSetup;
use crate::space::batch::CellBatch;
use crate::space::face_batch::FacePoint;

/// The arrays after those of the [`Mapping`]: the quadrature weights, and the facet's normal in parameter space.
const WEIGHTS: usize = Mapping::N_ARRAYS;
const REFERENCE_NORMAL: usize = WEIGHTS + 1;
const N_ARRAYS: usize = REFERENCE_NORMAL + 3;

/// The derivatives of the map that are computed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MapDerivatives {
    /// The Jacobian.
    First = 1,
    /// The Hessian too, which ∂ₜ∇u needs on a domain that moves.
    Second = 2,
}

/// The facts about a domain that the loops over points branch on.
#[derive(Clone, Copy)]
pub struct DomainTraits {
    /// The number of parameters.
    pub n_parameters: usize,
    /// The number of coordinates of space, without time.
    pub dimension: usize,
    /// Whether the domain stays where it is.
    pub is_at_rest: bool,
    /// Whether functions have a factor ψ(t). On a geometry in space and time they have none.
    pub has_time_basis: bool,
}

/// The map from the parameters to physical space, at the points of a batch. The name is MFEM's.
pub struct GeometricFactors<'a> {
    setup: &'a ProblemSetup,
    arrays: &'a PointArrays,
    motion: Option<Evaluator<'a>>,
    is_on_facet: bool,
    derivatives: MapDerivatives,
    /// The kind of the domain.
    pub domain: DomainTraits,
}

/// The geometry at a group of points.
pub struct GroupGeometry {
    /// The quadrature weight times the ratio of physical to parametric measure. On a facet of a moving domain, this is the
    /// measure in space and time.
    pub measure: Lanes,
    /// On a facet, the measure times the part nₓ in space of the outer unit normal.
    pub normal: LaneVector,
    /// On a facet, the measure times the part nₜ in time of the outer unit normal.
    pub normal_t: Lanes,
    /// The gradient ∂ξₐ/∂x of each parameter. On a geometry in space and time, the last coordinate of x is t.
    pub inverse_jacobian: LaneMatrix,
    /// ∂ξ/∂t at a fixed x.
    pub reference_velocity: LaneVector,
    /// ∂ₜ of the inverse Jacobian at a fixed x. It is zero without [`MapDerivatives::Second`].
    pub inverse_jacobian_rate: LaneMatrix,
    /// The kind of the domain.
    pub domain: DomainTraits,
}

impl<'a> GeometricFactors<'a> {
    /// Evaluates the map and its `derivatives` at the points of a batch of cells, and keeps them in `arrays`.
    pub fn of_cells(
        setup: &'a ProblemSetup,
        batch: &CellBatch,
        derivatives: MapDerivatives,
        arrays: &'a mut PointArrays,
        scratch: &mut Buffer<f64>,
    ) -> Self {
        arrays.resize(N_ARRAYS, batch.weights.len());
        batch.mapping.evaluate(batch.reference_cell.dimension(), derivatives as usize, arrays, scratch);
        arrays[WEIGHTS].copy_from_slice(&batch.weights);
        if let Some(facet) = batch.facet {
            (0..3).for_each(|a| arrays[REFERENCE_NORMAL + a].fill(batch.reference_cell.normal(facet)[a]));
        }
        Self::new(setup, arrays, batch.facet.is_some(), derivatives)
    }

    /// Copies the geometry at some `points` of faces to `arrays`.
    pub fn of_faces(setup: &'a ProblemSetup, points: &[FacePoint], arrays: &'a mut PointArrays) -> Self {
        arrays.resize(N_ARRAYS, points.len());
        for (i, point) in points.iter().enumerate() {
            let position = point.position_inside();
            for c in 0..3 {
                arrays[Mapping::array(c, Derivative::VALUE)][i] = position[c];
                (0..3)
                    .for_each(|a| arrays[Mapping::array(c, Derivative::first(a))][i] = point.jacobian[c][a]);
                arrays[REFERENCE_NORMAL + c][i] = point.reference_normal[c];
            }
            arrays[WEIGHTS][i] = point.weight;
        }
        Self::new(setup, arrays, true, MapDerivatives::First)
    }

    fn new(
        setup: &'a ProblemSetup,
        arrays: &'a PointArrays,
        is_on_facet: bool,
        derivatives: MapDerivatives,
    ) -> Self {
        let mut motion = setup.motion().map(|motion| motion.evaluator(derivatives as usize));
        if let Some(motion) = &mut motion {
            motion.set_points(Mapping::points(arrays));
        }
        let domain = DomainTraits {
            n_parameters: setup.domain.dimension(),
            dimension: setup.dimension(),
            is_at_rest: setup.is_at_rest(),
            has_time_basis: !setup.is_space_time(),
        };
        Self { setup, arrays, motion, is_on_facet, derivatives, domain }
    }

    /// The coordinates of the points X of the geometry, before any motion. Coefficients are evaluated at these.
    pub fn points(&self) -> [&'a [f64]; 3] {
        Mapping::points(self.arrays)
    }

    /// The coordinates of the physical points x.
    pub fn moved_points(&self) -> [&[f64]; 3] {
        self.motion.as_ref().map_or(self.points(), |motion| from_fn(|c| motion.output(output::POSITION + c)))
    }

    /// The coordinates of ∂X/∂ξₐ.
    pub fn tangent(&self, a: usize) -> [&[f64]; 3] {
        from_fn(|c| &self.arrays[Mapping::array(c, Derivative::first(a))])
    }

    /// The number of points.
    pub fn n_points(&self) -> usize {
        self.arrays.n_points()
    }

    /// The groups of points.
    #[inline(always)]
    pub fn groups(&self) -> Range<usize> {
        self.arrays.groups()
    }

    /// Moves to a `time`, and refuses a motion that has folded the domain.
    pub fn set_time(&mut self, time: f64) -> Result<(), Failure> {
        let (Some(values), Some(motion)) = (&mut self.motion, self.setup.motion()) else { return Ok(()) };
        values.at_time(time);
        let first_fold = vectorized(
            #[inline(always)]
            || {
                for group in self.arrays.groups() {
                    let [x, y, z] = load_matrix(values, output::DEFORMATION, group);
                    let volumes = dot(&x, &cross(&y, &z)) * motion.orientation;
                    if let Some(lane) =
                        volumes.0.iter().position(|&volume| !(volume > 0.0 && volume.is_finite()))
                    {
                        return Some(group * LANES + lane);
                    }
                }
                None
            },
        );
        // The padding after the last point always looks folded.
        match first_fold.filter(|&point| point < self.n_points()) {
            Some(point) => {
                Err(motion.fold_failure(self.points().map(|coordinates| coordinates[point]), time))
            }
            None => Ok(()),
        }
    }

    /// Writes the quadrature weights in physical space to one `array` of some `arrays`.
    pub fn store_measure(&self, arrays: &mut PointArrays, array: usize) {
        self.for_each_group(
            #[inline(always)]
            |group, at| arrays.set(array, group, at.measure),
        );
    }

    /// Calls `work` with each group and its geometry, in a vectorised loop. The closure must be `#[inline(always)]`.
    ///
    /// The interior of a domain at rest has a loop of its own, in which no branch keeps the geometry out of registers.
    #[inline(always)]
    pub fn for_each_group(&self, mut work: impl FnMut(usize, &GroupGeometry)) {
        if self.domain.is_at_rest && !self.is_on_facet && self.derivatives == MapDerivatives::First {
            vectorized(
                #[inline(always)]
                || {
                    for group in self.groups() {
                        work(group, &self.evaluate_group::<true>(group))
                    }
                },
            );
        } else {
            vectorized(
                #[inline(always)]
                || {
                    for group in self.groups() {
                        work(group, &self.at(group))
                    }
                },
            );
        }
    }

    /// The geometry at one group of points. What a caller does not use is not computed, as this is inlined.
    #[inline(always)]
    pub fn at(&self, group: usize) -> GroupGeometry {
        self.evaluate_group::<false>(group)
    }

    /// The geometry at one group of points, which may be known to lie `INSIDE_AT_REST`.
    #[inline(always)]
    fn evaluate_group<const INSIDE_AT_REST: bool>(&self, group: usize) -> GroupGeometry {
        let domain = self.domain;
        let row = |c: usize| Mapping::array(c, Derivative::first(0));
        let of_map = [
            self.arrays.vector(row(0), group),
            self.arrays.vector(row(1), group),
            self.arrays.vector(row(2), group),
        ];
        let jacobian = match &self.motion {
            Some(motion) if !INSIDE_AT_REST => {
                product(&load_matrix(motion, output::DEFORMATION, group), &of_map, 3)
            }
            _ => of_map,
        };
        let [u, v, w] = [column(&jacobian, 0), column(&jacobian, 1), column(&jacobian, 2)];
        let adjugate = [cross(&v, &w), cross(&w, &u), cross(&u, &v)];
        let determinant = dot(&u, &adjugate[0]);
        let scale = determinant.reciprocal();
        let inverse = [scaled(&adjugate[0], scale), scaled(&adjugate[1], scale), scaled(&adjugate[2], scale)];
        let mut reference_velocity = LaneVector::default();
        for a in 0..if INSIDE_AT_REST || domain.is_at_rest { 0 } else { domain.n_parameters } {
            reference_velocity[a] = match &self.motion {
                Some(motion) => -dot(&inverse[a], &load_vector(motion, output::VELOCITY, group)),
                None => inverse[a][domain.dimension],
            };
        }
        let mut geometry = GroupGeometry {
            measure: self.arrays.get(WEIGHTS, group) * determinant.map(f64::abs),
            normal: LaneVector::default(),
            normal_t: Lanes::ZERO,
            inverse_jacobian: inverse,
            reference_velocity,
            inverse_jacobian_rate: LaneMatrix::default(),
            domain,
        };
        if INSIDE_AT_REST {
            return geometry;
        }
        if self.is_on_facet {
            // Nanson's formula, in space and time.
            let reference_normal = self.arrays.vector(REFERENCE_NORMAL, group);
            for (c, component) in geometry.normal.iter_mut().enumerate().take(domain.dimension) {
                *component = geometry.measure * dot(&reference_normal, &column(&inverse, c));
            }
            geometry.normal_t = geometry.measure * dot(&reference_normal, &reference_velocity);
            geometry.measure = (dot(&geometry.normal, &geometry.normal)
                + geometry.normal_t * geometry.normal_t)
                .map(f64::sqrt);
        }
        if self.derivatives == MapDerivatives::Second {
            // ∂ₜ(J⁻¹) = J⁻¹ (−∂ₜJ) J⁻¹
            let n = domain.n_parameters;
            let negated_rate = self.negated_jacobian_rate(group, &of_map, &reference_velocity);
            geometry.inverse_jacobian_rate = product(&inverse, &product(&negated_rate, &inverse, n), n);
        }
        geometry
    }

    /// −∂ₜJ at a fixed x, where J = F·`of_map` is the product of the Jacobians of the motion and of the map.
    #[inline(always)]
    fn negated_jacobian_rate(
        &self,
        group: usize,
        of_map: &LaneMatrix,
        reference_velocity: &LaneVector,
    ) -> LaneMatrix {
        let n = self.domain.n_parameters;
        let mut from_map = LaneMatrix::default();
        for (c, row) in from_map.iter_mut().enumerate().take(n) {
            for (b, entry) in row.iter_mut().enumerate().take(n) {
                for (a, &velocity) in reference_velocity.iter().enumerate().take(n) {
                    *entry = *entry
                        - velocity * self.arrays.get(Mapping::array(c, Derivative::second(a, b)), group);
                }
            }
        }
        let Some(motion) = &self.motion else { return from_map };
        let mut deformation_rate = load_matrix(motion, output::DEFORMATION_RATE, group);
        for (k, row) in of_map.iter().enumerate().take(n) {
            let along_k = load_matrix(motion, output::DEFORMATION_GRADIENT + 9 * k, group);
            let speed = dot(row, reference_velocity);
            for (entry, &derivative) in
                deformation_rate.as_flattened_mut().iter_mut().zip(along_k.as_flattened())
            {
                *entry += derivative * speed;
            }
        }
        let mut negated_rate = product(&load_matrix(motion, output::DEFORMATION, group), &from_map, n);
        let from_motion = product(&deformation_rate, of_map, n);
        for (entry, &part) in negated_rate.as_flattened_mut().iter_mut().zip(from_motion.as_flattened()) {
            *entry = *entry - part;
        }
        negated_rate
    }
}

impl GroupGeometry {
    /// On a facet, the measure times |nₓ|. This is the area in space through which heat flows.
    #[inline(always)]
    pub fn area(&self) -> Lanes {
        norm(&self.normal)
    }

    /// The inner product of two vectors over the coordinates of space, without that of time.
    #[inline(always)]
    pub fn dot_in_space(&self, a: &LaneVector, b: &LaneVector) -> Lanes {
        let mut sum = a[0] * b[0];
        for c in 1..3 {
            if c < self.domain.dimension {
                sum += a[c] * b[c];
            }
        }
        sum
    }

    /// The derivative along one `coordinate` of space.
    #[inline(always)]
    pub fn partial(&self, coordinate: usize) -> DifferentialOperator {
        let mut partial = DifferentialOperator::default();
        for a in 0..self.domain.n_parameters {
            partial.add_term(EvalMode::first(a), self.inverse_jacobian[a][coordinate]);
        }
        partial
    }

    /// The derivative `vector`·∇.
    #[inline(always)]
    pub fn directional(&self, vector: &LaneVector) -> DifferentialOperator {
        let mut directional = DifferentialOperator::default();
        for a in 0..self.domain.n_parameters {
            directional.add_term(EvalMode::first(a), dot(&self.inverse_jacobian[a], vector));
        }
        directional
    }

    /// ∂ₜ at a fixed x.
    #[inline(always)]
    pub fn time_derivative(&self) -> DifferentialOperator {
        let mut derivative = DifferentialOperator::default();
        for a in 0..if self.domain.is_at_rest { 0 } else { self.domain.n_parameters } {
            derivative.add_term(EvalMode::first(a), self.reference_velocity[a]);
        }
        if self.domain.has_time_basis {
            derivative.add_term(EvalMode::TIME_DERIVATIVE, Lanes::ONE);
        }
        derivative
    }

    /// The test function v + s ∂ₜv.
    #[inline(always)]
    pub fn upwind_test(&self, s: f64) -> DifferentialOperator {
        let mut test = self.time_derivative() * Lanes::splat(s);
        test.add_term(EvalMode::VALUE, Lanes::ONE);
        test
    }
}

/// Three consecutive outputs of the motion.
#[inline(always)]
fn load_vector(motion: &Evaluator, first: usize, group: usize) -> LaneVector {
    [
        Lanes::load(motion.output(first), group),
        Lanes::load(motion.output(first + 1), group),
        Lanes::load(motion.output(first + 2), group),
    ]
}

/// Nine consecutive outputs of the motion.
#[inline(always)]
fn load_matrix(motion: &Evaluator, first: usize, group: usize) -> LaneMatrix {
    [
        load_vector(motion, first, group),
        load_vector(motion, first + 3, group),
        load_vector(motion, first + 6, group),
    ]
}
