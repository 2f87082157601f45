//! The forms on interior faces, and their part of the energy norm.
//!
//! At rest this is the symmetric interior penalty method (Arnold), with the harmonic weights of Ern, Stephansen and Zunino
//! for jumps in k. With the jump \[·\] and the weighted mean {·}, it adds
//!
//! ```text
//! ∫ σ [u] [v] − {k∇u}·n [v] − {k∇v}·n [u]
//! ```
//!
//! On a moving domain it is Moore's nonsymmetric form in space and time, with upwinding across the face.
//! `docs/geometry.md` and `docs/moving.md` state the forms and the penalties.

use std::array::from_fn;

use stmg_kernels::vectorized;
use stmg_parallel::Failure;

use crate::basis::derivative::EvalMode;
use crate::basis::lanes::{Lanes, dot, norm};
use crate::basis::point_arrays::PointArrays;
use crate::discretization::LocalProblem;
use crate::evaluate::differential_operator::DifferentialOperator;
use crate::evaluate::face_basis::{FaceBasis, FaceQData};
use crate::evaluate::geometry::{GeometricFactors, GroupGeometry};
use crate::problem::coefficients::FormValues;
use crate::problem::setup::ElementSize;
use crate::space::csr_layout::ScatterMap;
use crate::space::face_batch::FaceBatch;
use crate::time::timeline::Slab;

/// The penalty on \[∂ₜu\] between simplices in space and time, in units of s times the harmonic mean of k.
const SIMPLEX_PENALTY: f64 = 10.0;
/// The sign with which each side enters a jump.
const SIGNS: [f64; 2] = [1.0, -1.0];
/// Each side of the test function with each side of the trial function.
const SIDE_PAIRS: [(usize, usize); 4] = [(0, 0), (0, 1), (1, 0), (1, 1)];

/// The geometry, the coefficients and the functions on both sides of a batch of faces, at one time after another.
pub struct FaceValues<'a> {
    local: &'a LocalProblem,
    batch: &'a FaceBatch,
    /// The functions at the quadrature points.
    pub basis: FaceBasis<'a>,
    geometry: [GeometricFactors<'a>; 2],
    coefficients: [FormValues<'a>; 2],
    has_one_material: bool,
}

/// What the forms need at a group of points. The normal is that of the first side.
struct FaceGroup {
    sides: [GroupGeometry; 2],
    diffusion: [Lanes; 2],
    /// What each side adds to the mean flux {k∇u}·nₓ, with the measure.
    fluxes: [DifferentialOperator; 2],
    /// The penalty on \[u\], with the measure.
    value_penalty: Lanes,
    /// The penalty on \[∂ₜu\], with the measure.
    rate_penalty: Lanes,
}

impl<'a> FaceValues<'a> {
    /// Tabulates a `batch`, and keeps the geometry of each side in one of the `arrays`.
    pub fn new(local: &'a LocalProblem, batch: &'a FaceBatch, arrays: &'a mut [PointArrays; 2]) -> Self {
        let basis = FaceBasis::new(batch, &local.space);
        let [first, second] = arrays;
        let geometry = [
            GeometricFactors::of_faces(&local.setup, &basis.tables.points[0], first),
            GeometricFactors::of_faces(&local.setup, &basis.tables.points[1], second),
        ];
        let attributes = batch.parts.map(|part| local.setup.problem.interior_attribute(part));
        let coefficients = from_fn(|side| local.forms[&attributes[side]].at_points(geometry[side].points()));
        Self { local, batch, basis, geometry, coefficients, has_one_material: attributes[0] == attributes[1] }
    }

    /// Moves to a `time`, and refuses a folded domain and coefficients that are out of range.
    pub fn set_time(&mut self, time: f64) -> Result<(), Failure> {
        for side in 0..2 {
            self.geometry[side].set_time(time)?;
            self.coefficients[side].set_time(time)?;
        }
        Ok(())
    }

    /// The weight s of the test functions on each side.
    fn weights(&self, slab: &Slab) -> [f64; 2] {
        self.batch.parts.map(|part| self.local.stabilization.weight(part, slab))
    }

    #[inline(always)]
    fn at(&self, group: usize, slab: &Slab) -> FaceGroup {
        let setup = &self.local.setup;
        let sides = [self.geometry[0].at(group), self.geometry[1].at(group)];
        let diffusion = [self.coefficients[0].diffusion(group), self.coefficients[1].diffusion(group)];
        let half_harmonic = diffusion[0] * diffusion[1] * (diffusion[0] + diffusion[1]).reciprocal();
        let normal = sides[0].normal;
        let fluxes =
            [sides[0].directional(&normal) * half_harmonic, sides[1].directional(&normal) * half_harmonic];

        let p = setup.max_degree() as f64;
        let d = setup.dimension() as f64;
        let [s_first, s_second] = self.weights(slab);
        let s = s_first.max(s_second);
        // The measure times |nₓ|² times the harmonic mean of k.
        let conductance = dot(&normal, &normal) * sides[0].measure.reciprocal() * half_harmonic * 2.0;
        let (value_penalty, rate_penalty) = if self.batch.is_continuous {
            (Lanes::ZERO, conductance * if setup.is_space_time() { SIMPLEX_PENALTY * s } else { 0.0 })
        } else if setup.is_space_time() && setup.element_size != ElementSize::TimeStep {
            // These are the published penalties, which go with the published meanings of h.
            let delta = 2.0 * (p + d + 1.0) * (p + 1.0);
            let [h_first, h_second] = self.batch.parts.map(|part| self.local.stabilization.size(part, slab));
            (conductance * (delta / h_first.min(h_second)), conductance * (delta * s))
        } else {
            let resistance = self.inverse_depth(&sides, 0, group) * diffusion[0].reciprocal()
                + self.inverse_depth(&sides, 1, group) * diffusion[1].reciprocal();
            let penalty =
                sides[0].area() * half_harmonic * half_harmonic * resistance * (2.0 * d * (p + 1.0).powi(2));
            (penalty, penalty * (s * s))
        };
        FaceGroup { sides, diffusion, fluxes, value_penalty, rate_penalty }
    }

    /// One over the physical depth in space of the element behind an interface of patches, on one `side`.
    #[inline(always)]
    fn inverse_depth(&self, sides: &[GroupGeometry; 2], side: usize, group: usize) -> Lanes {
        let tables = &self.basis.tables;
        let mut gradient = sides[side].inverse_jacobian[tables.normal_directions[side]];
        gradient[sides[side].domain.dimension..].fill(Lanes::ZERO);
        norm(&gradient) * Lanes::load(&tables.depths[side], group).reciprocal()
    }

    /// ∂ₜ on one `side`. Between two materials it follows the face, so that it does not jump although ∇u does.
    #[inline(always)]
    fn continuous_time_derivative(&self, sides: &[GroupGeometry; 2], side: usize) -> DifferentialOperator {
        let GroupGeometry { normal, normal_t, .. } = &sides[0];
        let at_fixed_x = sides[side].time_derivative();
        if self.has_one_material {
            at_fixed_x
        } else {
            at_fixed_x - sides[side].directional(normal) * (*normal_t * dot(normal, normal).reciprocal())
        }
    }

    /// Writes the symmetric interior penalty form, tested with v + s ∂ₜv. With s = 0 this is the faces' part of Kx.
    pub fn write_symmetric_form(&self, slab: &Slab, s: f64, form: &mut FaceQData) {
        form.clear(self.geometry[0].n_points());
        if self.batch.is_continuous {
            return;
        }
        vectorized(
            #[inline(always)]
            || {
                for group in self.geometry[0].groups() {
                    let FaceGroup { fluxes, value_penalty, .. } = self.at(group, slab);
                    let value = DifferentialOperator::identity();
                    for (test, trial) in SIDE_PAIRS {
                        let block = form.block_mut(test, trial);
                        let numerical_flux = value * (value_penalty * SIGNS[trial]) - fluxes[trial];
                        block.add(group, Lanes::splat(SIGNS[test]), &value.upwinded(s), &numerical_flux);
                        block.add(group, Lanes::splat(-SIGNS[trial]), &fluxes[test].upwinded(s), &value);
                    }
                }
            },
        );
    }

    /// Writes the faces' part of the form of a slab.
    pub fn write_slab_form(&self, slab: &Slab, form: &mut FaceQData) {
        if self.local.setup.is_at_rest() {
            return self.write_symmetric_form(slab, self.weights(slab)[0], form);
        }
        form.clear(self.geometry[0].n_points());
        vectorized(
            #[inline(always)]
            || {
                for group in self.geometry[0].groups() {
                    self.add_moving_form(group, slab, form);
                }
            },
        );
    }

    #[inline(always)]
    fn add_moving_form(&self, group: usize, slab: &Slab, form: &mut FaceQData) {
        let FaceGroup { sides, diffusion, fluxes, value_penalty, rate_penalty } = self.at(group, slab);
        let s = self.weights(slab);
        let value = DifferentialOperator::identity();
        let rates = [self.continuous_time_derivative(&sides, 0), self.continuous_time_derivative(&sides, 1)];
        let normal_t = sides[0].normal_t;
        // For each side, 1 where it is the earlier one and 0 where it is the later.
        let is_upwind = [normal_t.map(|x| f64::from(x >= 0.0)), normal_t.map(|x| f64::from(x < 0.0))];
        // ∇u jumps between two materials, so each side takes its own, unless one material follows the other in time.
        let takes_own_gradient = if self.has_one_material {
            Lanes::ZERO
        } else {
            (sides[0].area() * sides[0].measure.reciprocal())
                .map(|normal_in_space| f64::from(normal_in_space > 1e-8))
        };
        for (test, trial) in SIDE_PAIRS {
            let block = form.block_mut(test, trial);
            let is_own = Lanes::splat(f64::from(test == trial));
            let share = is_upwind[trial] + takes_own_gradient * (is_own - is_upwind[trial]);
            let of_gradients = normal_t * diffusion[test] * share * (SIGNS[test] * s[test]);
            for c in 0..sides[0].domain.dimension {
                block.add(group, of_gradients, &sides[test].partial(c), &sides[trial].partial(c));
            }
            block.add(
                group,
                Lanes::splat(-SIGNS[test] * s[test]),
                &sides[test].time_derivative(),
                &fluxes[trial],
            );
            block.add(group, Lanes::splat(SIGNS[trial] * s[0].max(s[1])), &fluxes[test], &rates[trial]);
            block.add(group, rate_penalty * (SIGNS[test] * SIGNS[trial]), &rates[test], &rates[trial]);
            if !self.batch.is_continuous {
                let inflow = normal_t * is_upwind[1 - test] * self.coefficients[test].capacity(group);
                let of_values = (value_penalty * SIGNS[test] - inflow) * SIGNS[trial];
                block.add_modes(group, of_values, EvalMode::VALUE, EvalMode::VALUE);
                block.add(group, Lanes::splat(-SIGNS[test]), &value, &fluxes[trial]);
                block.add(group, Lanes::splat(SIGNS[trial]), &fluxes[test], &value);
            }
        }
    }

    /// The faces' part of the squared energy norm at the present time, for a function with these `modes` on each side.
    pub fn squared_jumps(&self, slab: &Slab, modes: &[PointArrays; 2]) -> f64 {
        let [s_first, s_second] = self.weights(slab);
        let at_group = |group: usize| {
            let FaceGroup { sides, diffusion, value_penalty, rate_penalty, .. } = self.at(group, slab);
            let squared_jump = |operator: &dyn Fn(usize) -> DifferentialOperator| {
                (operator(0).apply(&modes[0], group) - operator(1).apply(&modes[1], group)).map(|x| x * x)
            };
            let of_value = squared_jump(&|_| DifferentialOperator::identity());
            let of_rate = squared_jump(&|side| self.continuous_time_derivative(&sides, side));
            let mut upwind = of_value;
            for c in (0..sides[0].domain.dimension).filter(|_| self.has_one_material) {
                upwind += squared_jump(&|side| sides[side].partial(c)) * s_first.max(s_second);
            }
            let upwind_weight = sides[0].normal_t * sides[0].normal_t * sides[0].measure.reciprocal() * 0.5;
            // The norm has no coefficients, so the harmonic mean of k is divided out of the penalties.
            let penalty_weight =
                (diffusion[0] + diffusion[1]) * (diffusion[0] * diffusion[1] * 2.0).reciprocal();
            (upwind_weight * upwind + penalty_weight * (value_penalty * of_value + rate_penalty * of_rate))
                .total()
        };
        self.geometry[0].groups().map(at_group).sum()
    }
}

/// The memory that one thread reuses from one batch of faces to the next.
#[derive(Default)]
pub struct FaceWorkspace {
    /// The geometry of each side.
    pub geometry: [PointArrays; 2],
    /// The modes of a function on each side.
    pub modes: [PointArrays; 2],
    /// The integrand of a bilinear form.
    pub form: FaceQData,
    /// The map from element matrices to a CSR matrix.
    pub scatter: ScatterMap,
}
