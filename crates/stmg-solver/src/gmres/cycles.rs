//! The steps that improve x, and the measurements that decide between them. All of them are collective.

use stmg_kernels::{Real, SpaceTimeVector, VectorShape, vector};
use stmg_operator::{ResidualScaling, SpaceTimeOperator};
use stmg_parallel::{Comm, Failure};

use super::arnoldi::{Arnoldi, NewVector, slices, sum_or_fail};
use super::control::{Convergence, SolverControl};
use super::extent::Extent;
use crate::preconditioner::Preconditioner;

/// A Richardson step that leaves at most this share of the residual is not worth improving by a Krylov space.
const RICHARDSON_RATIO: f64 = 0.05;

/// A first step that leaves more than this share of the residual may have been spoilt by single precision.
const SPOILT_RATIO: f64 = 0.5;
/// Single precision is given up if the relative residual of the first step, times the part of it that rounding may cause,
/// is above this. GMRES would then need more digits to cancel that residual than its basis has.
const MAX_SINGLE_ROUNDING: f64 = 4.0;

/// The vectors of GMRES. They are allocated when an iteration first needs them.
#[derive(Default)]
pub(super) struct KrylovVectors<R> {
    /// The vⱼ. They are orthogonal but not normalised, which saves a pass over each. Their ghost DoFs are zero.
    basis: Vec<SpaceTimeVector<R>>,
    /// The zⱼ = M⁻¹vⱼ, times the preconditioner's output scale.
    directions: Vec<SpaceTimeVector<R>>,
}

/// The system Lx = b.
pub(super) struct System<'a> {
    pub operator: &'a SpaceTimeOperator,
    pub b: &'a SpaceTimeVector<f64>,
    pub b_norm: f64,
    pub x: &'a mut SpaceTimeVector<f64>,
}

/// A change of x, which is one of the directions times a weight.
#[derive(Clone, Copy)]
pub(super) struct Correction {
    direction: usize,
    weight: f64,
}

/// The sizes of x and of a [`Correction`].
pub(super) struct Sizes {
    pub x: Extent,
    /// The largest absolute value of the correction.
    pub correction: f64,
}

/// What a restart cycle on the residual has done.
pub(super) struct ResidualCycle {
    /// The last direction's part of the change of x. It is about the error before the last iteration.
    pub last_correction: Correction,
    /// The relative residual that x would have without rounding.
    pub predicted_residual: f64,
}

/// One solve in progress. Between its steps, the first basis vector holds the residual divided by `unit`.
pub(super) struct Cycles<'a, 'c, R> {
    system: System<'a>,
    pub preconditioner: &'a mut dyn Preconditioner<R>,
    vectors: &'a mut KrylovVectors<R>,
    pub control: &'a mut SolverControl<'c>,
    pub convergence: &'a mut Convergence,
    /// About the norm of the residual, so that the stored entries fit in single precision.
    unit: f64,
    /// The share of the residual that the latest Richardson step has left.
    richardson_ratio: f64,
}

impl<'a, 'c, R: Real> Cycles<'a, 'c, R> {
    /// Starts from x, which counts as zero if the `convergence` has no iteration yet.
    pub fn new(
        system: System<'a>,
        preconditioner: &'a mut dyn Preconditioner<R>,
        vectors: &'a mut KrylovVectors<R>,
        control: &'a mut SolverControl<'c>,
        convergence: &'a mut Convergence,
    ) -> Self {
        let unit = system.b_norm * convergence.residual.max(f64::EPSILON);
        let mut cycles =
            Self { system, preconditioner, vectors, control, convergence, unit, richardson_ratio: 1.0 };
        let first = allocate(&mut cycles.vectors.basis, 0, cycles.system.b.shape());
        if cycles.convergence.iterations() == 0 {
            vector::assign_scaled(first, 1.0 / unit, cycles.system.b);
        } else {
            cycles.write_residual(0, unit);
        }
        cycles
    }

    fn world(&self) -> &'a Comm {
        &self.system.operator.window().grid.world
    }

    /// The iterations that the control still allows.
    pub fn iterations_left(&self) -> usize {
        self.control.max_iterations.saturating_sub(self.convergence.iterations())
    }

    /// Records an iteration that has left a relative `residual`.
    fn record(&mut self, residual: f64) {
        self.convergence.history.push(residual);
        (self.control.observer)(self.convergence.iterations(), residual);
    }

    /// Writes (b − Lx)/`unit` to a basis vector, and returns this rank's part of its squared norm.
    fn write_residual(&mut self, index: usize, unit: f64) -> f64 {
        let System { operator, b, x, .. } = &mut self.system;
        operator.scaled_residual(b, x, ResidualScaling::of_result(1.0 / unit), &mut self.vectors.basis[index])
    }

    /// Computes the true residual, whose relative norm is about `expected`. It replaces the last entry of the history.
    fn restart(&mut self, expected: f64) {
        self.unit = self.system.b_norm * expected.max(f64::EPSILON * f64::EPSILON);
        let local = self.write_residual(0, self.unit);
        self.convergence.residual = self.world().sum(local).sqrt() * self.unit / self.system.b_norm;
        self.convergence.history.pop();
        self.convergence.history.push(self.convergence.residual);
    }

    /// Computes direction j from basis vector j. The next basis vector serves as the preconditioner's work space.
    /// A failure may be known to this rank only.
    fn precondition(&mut self, j: usize) -> Result<(), Failure> {
        let KrylovVectors { basis, directions } = &mut *self.vectors;
        let shape = basis[0].shape();
        allocate(basis, j + 1, shape);
        let (earlier, later) = basis.split_at_mut(j + 1);
        let outcome = self.preconditioner.apply(&earlier[j], allocate(directions, j, shape), &mut later[0]);
        self.system.operator.distribution().zero_ghosts(&mut later[0]);
        outcome
    }

    /// One restart cycle with the preconditioner on the right, which minimises ‖b − Lx‖. There is none if the first step
    /// of the solve shows that single precision is not enough.
    pub fn reduce_residual(&mut self) -> Result<Option<ResidualCycle>, Failure> {
        let initial_residual = self.convergence.residual;
        let remaining = self.control.tolerance / initial_residual;
        let beta = initial_residual * self.system.b_norm / self.unit;

        let sufficient = if self.richardson_ratio <= RICHARDSON_RATIO { remaining } else { 0.0 };
        self.preconditioner.set_sufficient_reduction(sufficient);
        let preconditioned = self.precondition(0);
        self.preconditioner.set_sufficient_reduction(0.0);
        let step = self.unit / self.preconditioner.output_scale();
        vector::combine(
            self.system.x,
            &[step],
            &[&self.vectors.directions[0]],
            self.convergence.iterations() > 0,
        );
        let local_squared_norm = self.write_residual(1, self.unit * beta);
        self.richardson_ratio =
            sum_or_fail(self.world(), preconditioned, vec![local_squared_norm])?[0].sqrt();

        if self.convergence.iterations() == 0 && self.is_spoilt_by_single_precision() {
            return Ok(None);
        }
        if self.accepts_richardson_step() {
            self.vectors.basis.swap(0, 1);
            self.unit *= beta;
            self.convergence.residual = initial_residual * self.richardson_ratio;
            self.record(self.convergence.residual);
            let last_correction = Correction { direction: 0, weight: step };
            return Ok(Some(ResidualCycle {
                last_correction,
                predicted_residual: self.convergence.residual,
            }));
        }

        let max_steps = self.control.restart.min(self.iterations_left());
        let mut arnoldi = Arnoldi::new(self.world(), beta, reduction_per_cycle::<R>(remaining), max_steps);
        // The new residual of the Richardson step is w₀.
        let mut new = NewVector { local_squared_norm, outcome: Ok(()) };
        for j in 1.. {
            let continues = arnoldi.step(&mut self.vectors.basis, new)?;
            self.record(initial_residual * arnoldi.reduction());
            if !continues {
                break;
            }
            new = self.right_product(j, arnoldi.latest_norm());
        }
        let mut weights: Vec<f64> = arnoldi.weights().iter().map(|weight| weight * step).collect();
        let last_correction = Correction { direction: weights.len() - 1, weight: weights[weights.len() - 1] };
        // The Richardson step has already added the first direction once.
        weights[0] -= step;
        vector::combine(self.system.x, &weights, &slices(&self.vectors.directions), true);
        self.restart(initial_residual * arnoldi.reduction().max(R::EPSILON));
        Ok(Some(ResidualCycle {
            last_correction,
            predicted_residual: initial_residual * arnoldi.reduction(),
        }))
    }

    /// Whether the first step has gained little, and rounding its result to the precision `R` alone leaves a large
    /// residual. That happens where L is very ill-conditioned, as it is on flat cells.
    fn is_spoilt_by_single_precision(&mut self) -> bool {
        if R::EPSILON <= f64::EPSILON || self.richardson_ratio <= SPOILT_RATIO {
            return false;
        }
        let rounding = self.write_term_sizes(2) * R::EPSILON / f64::EPSILON;
        log::trace!(
            "the first residual is {:.1e}, and rounding leaves {rounding:.1e}",
            self.richardson_ratio
        );
        rounding * self.richardson_ratio > MAX_SINGLE_ROUNDING
    }

    /// Whether a cycle ends after its Richardson step: if the step was very good, if at most one more such step reaches
    /// the tolerance, or if it gained something and no iteration is left.
    fn accepts_richardson_step(&self) -> bool {
        let ratio = self.richardson_ratio;
        let is_nearly_done = self.convergence.residual * ratio * ratio.min(1.0) <= self.control.tolerance;
        ratio <= RICHARDSON_RATIO || is_nearly_done || (self.iterations_left() == 1 && ratio < 1.0)
    }

    /// Writes wⱼ = (vⱼ − LM⁻¹vⱼ)/`norm` after vⱼ.
    fn right_product(&mut self, j: usize, norm: f64) -> NewVector {
        let outcome = self.precondition(j);
        let KrylovVectors { basis, directions } = &mut *self.vectors;
        let (earlier, later) = basis.split_at_mut(j + 1);
        let scaling =
            ResidualScaling { operator: 1.0 / self.preconditioner.output_scale(), result: 1.0 / norm };
        let local_squared_norm =
            self.system.operator.scaled_residual(&earlier[j], &mut directions[j], scaling, &mut later[0]);
        NewVector { local_squared_norm, outcome }
    }

    /// The correction M⁻¹(b − Lx), which estimates the error of x. It is not added yet.
    pub fn estimate_error(&mut self) -> Result<Correction, Failure> {
        let outcome = self.precondition(0);
        self.world().sync_error(outcome)?;
        Ok(Correction { direction: 0, weight: self.unit / self.preconditioner.output_scale() })
    }

    /// The sizes of x and of a `correction`.
    pub fn sizes(&self, correction: Correction) -> Sizes {
        let direction = &self.vectors.directions[correction.direction];
        let [x, direction] = Extent::of_both(self.system.operator, self.system.x, direction);
        Sizes { x, correction: direction.magnitude() * correction.weight.abs() }
    }

    /// The Richardson step with the `error` from [`estimate_error`](Self::estimate_error).
    pub fn add_correction(&mut self, error: Correction) {
        vector::combine(self.system.x, &[error.weight], &[&self.vectors.directions[error.direction]], true);
        self.record(self.convergence.residual);
        self.restart(self.convergence.residual);
    }

    /// One restart cycle with the preconditioner on the left, which minimises ‖M⁻¹(b − Lx)‖. The `error` from
    /// [`estimate_error`](Self::estimate_error) has the largest absolute value `size`, and should shrink by the factor
    /// `remaining`.
    pub fn reduce_error(&mut self, error: Correction, size: f64, remaining: f64) -> Result<(), Failure> {
        let KrylovVectors { basis, directions } = &mut *self.vectors;
        vector::assign_scaled(&mut basis[0], error.weight / size, &directions[error.direction]);
        self.system.operator.distribution().zero_ghosts(&mut basis[0]);
        let local_squared_norm = vector::dots(&basis[0], &[&basis[0]])[0];
        let beta = self.world().sum(local_squared_norm).sqrt();

        let max_steps = self.control.restart.min(self.iterations_left());
        let mut arnoldi = Arnoldi::new(self.world(), beta, reduction_per_cycle::<R>(remaining), max_steps);
        for j in 0.. {
            let new = self.left_product(j, arnoldi.latest_norm());
            let continues = arnoldi.step(&mut self.vectors.basis, new)?;
            self.record(self.convergence.residual);
            if !continues {
                break;
            }
        }
        let weights: Vec<f64> = arnoldi.weights().iter().map(|weight| weight * size).collect();
        vector::combine(self.system.x, &weights, &slices(&self.vectors.basis), true);
        self.restart(self.convergence.residual);
        Ok(())
    }

    /// Writes wⱼ = (vⱼ − M⁻¹Lvⱼ)/`norm` after vⱼ. The first two directions are its work space.
    fn left_product(&mut self, j: usize, norm: f64) -> NewVector {
        let operator = self.system.operator;
        let distribution = operator.distribution();
        let KrylovVectors { basis, directions } = &mut *self.vectors;
        allocate(basis, j + 1, operator.shape());
        allocate(directions, 1, operator.shape());
        let [v, w] = basis.get_disjoint_mut([j, j + 1]).expect("both have been allocated");
        let [negated_product, work] = directions.get_disjoint_mut([0, 1]).expect("both have been allocated");

        vector::clear(w);
        let scaling =
            ResidualScaling { operator: 1.0 / self.preconditioner.output_scale(), result: 1.0 / norm };
        operator.scaled_residual(w, v, scaling, negated_product);
        distribution.zero_ghosts(v);
        distribution.zero_ghosts(negated_product);
        let outcome = self.preconditioner.apply(negated_product, w, work);
        distribution.zero_ghosts(w);
        NewVector { local_squared_norm: vector::add_combination(w, &[1.0 / norm], &[v]), outcome }
    }

    /// The relative residual that rounding in Lx alone causes, roughly.
    pub fn rounding_residual(&mut self) -> f64 {
        self.write_term_sizes(1)
    }

    /// Writes ε|L||x|/`unit` to a basis vector, and returns the norm of ε|L||x| relative to that of b.
    fn write_term_sizes(&mut self, index: usize) -> f64 {
        let System { operator, b_norm, x, .. } = &self.system;
        let sizes = allocate(&mut self.vectors.basis, index, operator.shape());
        let local_squared_norm = operator.term_sizes(x, f64::EPSILON / self.unit, sizes);
        self.world().sum(local_squared_norm).sqrt() * self.unit / b_norm
    }

    /// The largest error in x that the residual of rounding causes. It is tried with equal signs, which gives Skeel's bound
    /// ε‖ |L⁻¹| |L| |x| ‖∞ if L⁻¹ is positive. It is tried with random signs too, because the inverse of a mass matrix of
    /// high degree amplifies oscillations most.
    pub fn rounding_error(&mut self) -> Result<f64, Failure> {
        self.write_term_sizes(1);
        let with_equal_signs = self.largest_response(1)?;
        let mut random = fastrand::Rng::with_seed(self.world().rank() as u64);
        for size in self.vectors.basis[1].iter_mut().filter(|_| random.bool()) {
            *size = R::of(-size.double());
        }
        Ok(with_equal_signs.max(self.largest_response(1)?))
    }

    /// The largest absolute value of M⁻¹ times `unit` times a basis vector.
    fn largest_response(&mut self, index: usize) -> Result<f64, Failure> {
        let outcome = self.precondition(index);
        self.world().sync_error(outcome)?;
        let magnitude = Extent::of(self.system.operator, &self.vectors.directions[index]).magnitude();
        Ok(magnitude * self.unit / self.preconditioner.output_scale())
    }
}

/// The factor by which one restart cycle should reduce the residual, if the solve must still reduce it by `remaining`.
/// The cycles are equal and as few as the precision `R` allows, which keeps the basis short.
fn reduction_per_cycle<R: Real>(remaining: f64) -> f64 {
    // The margin keeps rounding from leaving the true residual just above the tolerance.
    let remaining = (0.95 * remaining).max(f64::EPSILON);
    let cycles = (remaining.ln() / (4.0 * R::EPSILON).ln()).ceil().max(1.0);
    remaining.powf(1.0 / cycles)
}

/// Gives vector `index` the `shape`, and appends it first if it is the next beyond the end.
fn allocate<R: Real>(
    vectors: &mut Vec<SpaceTimeVector<R>>,
    index: usize,
    shape: VectorShape,
) -> &mut SpaceTimeVector<R> {
    if index == vectors.len() {
        vectors.push(SpaceTimeVector::default());
    }
    vectors[index].reshape(shape);
    &mut vectors[index]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reduction_beyond_the_precision_is_split_into_equal_cycles() {
        assert_eq!(reduction_per_cycle::<f64>(1e-10), 0.95 * 1e-10);
        assert!((reduction_per_cycle::<f32>(1e-10).powi(2) / 0.95e-10 - 1.0).abs() < 1e-14);
    }
}
