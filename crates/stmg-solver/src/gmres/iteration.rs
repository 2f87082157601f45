//! The restart cycles of one solve.

use stmg_kernels::{Real, SpaceTimeVector, VectorShape, vector};
use stmg_operator::{ResidualScaling, SpaceTimeOperator};
use stmg_parallel::{Comm, Failure};

use super::control::{Convergence, SolverControl};
use super::gram_schmidt::OrthogonalVectors;
use super::least_squares::HessenbergLeastSquares;
use crate::preconditioner::Preconditioner;

/// A restart cycle stagnates if it leaves more than this share of the residual.
const STAGNATION_RATIO: f64 = 0.95;
/// The solve has stalled after so many stagnating cycles in a row.
const MAX_STAGNATING_CYCLES: usize = 2;
/// A Richardson step that leaves at most this share of the residual is not worth improving by a Krylov space.
const RICHARDSON_RATIO: f64 = 0.05;

/// The vectors of GMRES. They are allocated when an iteration first needs them.
#[derive(Default)]
pub(super) struct KrylovVectors<R> {
    /// The vⱼ. They are orthogonal but not normalised, which saves a pass over each. Their ghost DoFs are zero.
    basis: Vec<SpaceTimeVector<R>>,
    /// The zⱼ = M⁻¹vⱼ, times the preconditioner's output scale.
    directions: Vec<SpaceTimeVector<R>>,
}

/// One solve in progress.
pub(super) struct Iteration<'a, 'c, R> {
    pub operator: &'a SpaceTimeOperator,
    pub preconditioner: &'a mut dyn Preconditioner<R>,
    pub vectors: &'a mut KrylovVectors<R>,
    pub control: &'a mut SolverControl<'c>,
    pub convergence: &'a mut Convergence,
}

impl<'a, R: Real> Iteration<'a, '_, R> {
    fn world(&self) -> &'a Comm {
        &self.operator.window().grid.world
    }

    /// Improves `x` by restart cycles until the control says to stop. Before the first iteration, `x` counts as zero.
    pub fn run(
        mut self,
        b: &SpaceTimeVector<f64>,
        b_norm: f64,
        x: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let operator = self.operator;
        let tolerance = self.control.tolerance;
        let write_residual = |x: &mut SpaceTimeVector<f64>, unit: f64, r: &mut SpaceTimeVector<R>| {
            operator.scaled_residual(b, x, ResidualScaling::of_result(1.0 / unit), r)
        };
        // The first basis vector is the residual divided by `unit`, so that its entries fit in single precision.
        let mut unit = b_norm * self.convergence.residual;
        let first = allocate(&mut self.vectors.basis, 0, b.shape());
        if self.convergence.iterations() == 0 {
            vector::assign_scaled(first, 1.0 / unit, b);
        } else {
            write_residual(x, unit, first);
        }
        let mut stagnating_cycles = 0;
        let mut richardson_ratio = 1.0;
        while self.convergence.should_continue(self.control) {
            let initial_residual = self.convergence.residual;
            let beta = initial_residual * b_norm / unit;

            let sufficient =
                if richardson_ratio <= RICHARDSON_RATIO { tolerance / initial_residual } else { 0.0 };
            self.preconditioner.set_sufficient_reduction(sufficient);
            let preconditioned = self.precondition(0);
            self.preconditioner.set_sufficient_reduction(0.0);
            let step = unit / self.preconditioner.output_scale();
            vector::combine(x, &[step], &[&self.vectors.directions[0]], self.convergence.iterations() > 0);
            let local = write_residual(x, unit * beta, &mut self.vectors.basis[1]);
            let squared_ratio = sum_or_fail(self.world(), preconditioned, vec![local])?[0];
            richardson_ratio = squared_ratio.sqrt();

            if self.accepts_richardson_step(richardson_ratio) {
                self.vectors.basis.swap(0, 1);
                unit *= beta;
                self.convergence.residual = initial_residual * richardson_ratio;
                (self.control.observer)(self.convergence.iterations() + 1, self.convergence.residual);
            } else {
                let mut weights = self.arnoldi(beta, squared_ratio)?;
                // The Richardson step has already added the first direction once.
                weights[0] -= 1.0;
                weights.iter_mut().for_each(|weight| *weight *= step);
                vector::combine(x, &weights, &slices(&self.vectors.directions), true);
                // The true residual replaces the last estimate in the history.
                let estimate = self.convergence.history.pop().unwrap_or(initial_residual);
                unit = b_norm * estimate.max(initial_residual * R::EPSILON);
                let local = write_residual(x, unit, &mut self.vectors.basis[0]);
                self.convergence.residual = self.world().sum(local).sqrt() * unit / b_norm;
            }

            let residual = self.convergence.residual;
            self.convergence.history.push(residual);
            stagnating_cycles =
                if residual < STAGNATION_RATIO * initial_residual { 0 } else { stagnating_cycles + 1 };
            self.convergence.stalled = stagnating_cycles == MAX_STAGNATING_CYCLES || !residual.is_finite();
        }
        Ok(())
    }

    /// Whether a cycle ends after a Richardson step that multiplied the residual by `ratio`: if the step was very good,
    /// if at most one more such step reaches the tolerance, or if it gained something and no iteration is left.
    fn accepts_richardson_step(&self, ratio: f64) -> bool {
        let is_nearly_done = self.convergence.residual * ratio * ratio.min(1.0) <= self.control.tolerance;
        let is_last = self.convergence.iterations() + 1 == self.control.max_iterations;
        ratio <= RICHARDSON_RATIO || is_nearly_done || (is_last && ratio < 1.0)
    }

    /// Computes direction j from basis vector j. The next basis vector serves as the preconditioner's work space.
    /// A failure may be known to this rank only.
    fn precondition(&mut self, j: usize) -> Result<(), Failure> {
        let KrylovVectors { basis, directions } = &mut *self.vectors;
        let shape = basis[0].shape();
        allocate(basis, j + 1, shape);
        let (earlier, later) = basis.split_at_mut(j + 1);
        let outcome = self.preconditioner.apply(&earlier[j], allocate(directions, j, shape), &mut later[0]);
        self.operator.distribution().zero_ghosts(&mut later[0]);
        outcome
    }

    /// Completes a restart cycle by the Arnoldi process, and returns the weights of the directions.
    ///
    /// The Richardson step has left v₀ with the norm `beta`, z₀, and the vector w₀ with the `first_squared_norm`.
    ///
    /// A good preconditioner makes Lzⱼ nearly vⱼ, so Gram–Schmidt would cancel most of its stored digits. The process
    /// therefore continues with wⱼ = (vⱼ − Lzⱼ)/‖vⱼ‖, which spans the same space together with the earlier vectors.
    fn arnoldi(&mut self, beta: f64, first_squared_norm: f64) -> Result<Vec<f64>, Failure> {
        let world = self.world();
        let target = beta * reduction_per_cycle::<R>(self.control.tolerance / self.convergence.residual);
        let max_steps = self.control.restart.min(self.control.max_iterations - self.convergence.iterations());
        let mut least_squares = HessenbergLeastSquares::new(beta);
        let mut norms = vec![beta];
        for j in 0..max_steps {
            let preconditioned = if j > 0 { self.precondition(j) } else { Ok(()) };
            let (earlier, later) = self.vectors.basis.split_at_mut(j + 1);
            let w = &mut later[0];
            let local_squared_norm = (j > 0).then(|| {
                let scaling = ResidualScaling {
                    operator: 1.0 / self.preconditioner.output_scale(),
                    result: 1.0 / norms[j],
                };
                self.operator.scaled_residual(&earlier[j], &mut self.vectors.directions[j], scaling, w)
            });

            let basis = OrthogonalVectors { comm: world, vectors: slices(earlier), norms: &norms };
            let mut sums = vector::dots(w, &basis.vectors);
            sums.extend(local_squared_norm);
            let sums = sum_or_fail(world, preconditioned, sums)?;
            let squared_norm = sums.get(j + 1).copied().unwrap_or(first_squared_norm);
            let mut components = basis.components(&sums);

            // The last vector of a cycle need not be orthogonalised, as Pythagoras' theorem gives the norm of its rest.
            let squared_rest = squared_norm - components.iter().map(|part| part * part).sum::<f64>();
            let mut rest = squared_rest.max(16.0 * R::EPSILON * squared_norm).sqrt();
            let continues = j + 1 < max_steps
                && least_squares.residual_with(&hessenberg_column(&components), rest) > target;
            if continues {
                rest = basis.orthogonalise(w, squared_norm, &mut components);
            }
            least_squares.push(&hessenberg_column(&components), -rest);

            let estimate = self.convergence.residual * least_squares.residual() / beta;
            self.convergence.history.push(estimate);
            (self.control.observer)(self.convergence.iterations(), estimate);
            if !continues || least_squares.residual() <= target {
                break;
            }
            norms.push(rest);
        }
        Ok(least_squares.solution().iter().zip(&norms).map(|(y, norm)| y / norm).collect())
    }
}

/// The components of Lzⱼ/‖vⱼ‖ = vⱼ/‖vⱼ‖ − wⱼ along the normalised v₀, …, vⱼ, from the `components` of wⱼ.
fn hessenberg_column(components: &[f64]) -> Vec<f64> {
    let j = components.len() - 1;
    components.iter().enumerate().map(|(i, component)| f64::from(i == j) - component).collect()
}

/// Sums `values` over the ranks, unless the `outcome` is a failure on any of them. One reduction does both.
fn sum_or_fail(
    world: &Comm,
    outcome: Result<(), Failure>,
    mut values: Vec<f64>,
) -> Result<Vec<f64>, Failure> {
    values.push(f64::from(outcome.is_err()));
    world.sum_each(&mut values);
    if values.pop() != Some(0.0) {
        world.sync_error(outcome)?;
    }
    Ok(values)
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

fn slices<R>(vectors: &[SpaceTimeVector<R>]) -> Vec<&[R]> {
    vectors.iter().map(|vector| &vector[..]).collect()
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
