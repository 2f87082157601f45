//! Flexible restarted GMRES, whose basis may be stored in single precision.
//!
//! The operator is always applied in double precision, x is kept in double, and each restart takes the
//! true residual. So rounding in the basis limits only what one restart cycle can gain.
//!
//! A cycle opens with the plain step x += M⁻¹r, whose new residual is also the second Krylov vector. While
//! that step alone gains much, the cycle ends there: three vectors then do, and no inner products.

mod control;
mod least_squares;

use stmg_kernels::{Real, SpaceTimeVector, VectorShape, vector};
use stmg_parallel::{Comm, Failure};

use crate::Preconditioner;
use crate::operator::Operator;
pub use control::{Control, Convergence};
use least_squares::LeastSquares;

/// A cycle that leaves more than this share of the residual is idle. Two in a row are a stall.
const IDLE: f64 = 0.95;
/// A plain step that leaves at most this share of the residual is not worth improving.
const FAST: f64 = 0.05;
/// Gram–Schmidt is repeated if it leaves less than this share of a vector's squared length.
const CANCELLED: f64 = 0.1;

/// The vectors of GMRES, kept from window to window.
#[derive(Default)]
pub(crate) struct Gmres<R> {
    /// Orthogonal, but not normalised, which saves a pass over each. Their halos are zero.
    basis: Vec<SpaceTimeVector<R>>,
    /// The preconditioned basis.
    directions: Vec<SpaceTimeVector<R>>,
}

impl<R: Real> Gmres<R> {
    /// Improves x until `state` is no longer open. Before the first iteration, x is taken to be zero.
    pub fn solve(
        &mut self,
        operator: Operator,
        method: &mut dyn Preconditioner<R>,
        (b, b_norm, x): (&SpaceTimeVector<f64>, f64, &mut SpaceTimeVector<f64>),
        control: &mut Control,
        state: &mut Convergence,
    ) -> Result<(), Failure> {
        let world = &operator.window.grid.world;
        // The first basis vector is the residual divided by `unit`.
        let mut unit = b_norm * state.residual;
        let first = slot(&mut self.basis, 0, b.shape());
        if state.history.is_empty() {
            vector::assign_scaled(first, 1.0 / unit, b);
        } else {
            operator.residual(b, (1.0, x), 1.0 / unit, first);
        }
        let (mut idle_cycles, mut rate) = (0, 1.0);
        while state.is_open(control) {
            let (before, started) = (state.residual, !state.history.is_empty());
            let beta = before * b_norm / unit;
            method.aim(if rate <= FAST { control.tolerance / before } else { 0.0 });
            let failed = self.precondition(operator, method, 0);
            method.aim(0.0);
            vector::combine(x, &[unit / method.gain()], &[&self.directions[0]], started);
            let squares = operator.residual(b, (1.0, x), 1.0 / (unit * beta), &mut self.basis[1]);
            let squares = sum_unless(world, failed, vec![squares])?[0];
            rate = squares.sqrt();
            let is_last = state.iterations() + 1 == control.max_iterations;
            if rate <= FAST || before * rate * rate.min(1.0) <= control.tolerance || (is_last && rate < 1.0) {
                self.basis.swap(0, 1);
                (unit, state.residual) = (unit * beta, before * rate);
                (control.observer)(state.iterations() + 1, state.residual);
            } else {
                let mut weights = self.cycle(operator, method, (beta, squares), control, state)?;
                weights[0] -= 1.0;
                weights.iter_mut().for_each(|y| *y *= unit / method.gain());
                vector::combine(x, &weights, &slices(&self.directions), true);
                let estimate = state.history.pop().unwrap_or(before);
                unit = b_norm * estimate.max(before * R::EPSILON);
                let squares = operator.residual(b, (1.0, x), 1.0 / unit, &mut self.basis[0]);
                state.residual = world.sum(squares).sqrt() * unit / b_norm;
            }
            state.history.push(state.residual);
            idle_cycles = if state.residual < IDLE * before { 0 } else { idle_cycles + 1 };
            state.stalled = idle_cycles == 2 || !state.residual.is_finite();
        }
        Ok(())
    }

    /// Makes direction j from basis vector j, and room for the next basis vector.
    fn precondition(
        &mut self,
        operator: Operator,
        method: &mut dyn Preconditioner<R>,
        j: usize,
    ) -> Option<Failure> {
        let shape = self.basis[0].shape();
        slot(&mut self.basis, j + 1, shape);
        let (earlier, later) = self.basis.split_at_mut(j + 1);
        let applied = method.apply(&earlier[j], slot(&mut self.directions, j, shape), &mut later[0]);
        operator.space.clear_halo(&mut later[0]);
        applied.err()
    }

    /// The rest of a restart cycle, whose first basis vector has the length `beta`, and whose second has
    /// the squared length `squares`. Returns the directions' weights.
    fn cycle(
        &mut self,
        operator: Operator,
        method: &mut dyn Preconditioner<R>,
        (beta, squares): (f64, f64),
        control: &mut Control,
        state: &mut Convergence,
    ) -> Result<Vec<f64>, Failure> {
        let world = &operator.window.grid.world;
        let goal = beta * cycle_reduction::<R>(control.tolerance / state.residual);
        let length = control.restart.min(control.max_iterations - state.iterations());
        let (mut problem, mut norms) = (LeastSquares::new(beta), vec![beta]);
        for j in 0..length {
            let failed = if j > 0 { self.precondition(operator, method, j) } else { None };
            let (earlier, later) = self.basis.split_at_mut(j + 1);
            let (w, z) = (&mut later[0], &mut self.directions[j]);
            // A good preconditioner makes Lz nearly v. Their difference spans the same space with the
            // earlier vectors, and loses nothing to cancellation when it is stored.
            let own =
                (j > 0).then(|| operator.residual(&earlier[j], (1.0 / method.gain(), z), 1.0 / norms[j], w));
            let mut sums = vector::dots(w, &slices(earlier));
            sums.extend(own);
            let sums = sum_unless(world, failed, sums)?;
            let squares = sums.get(j + 1).copied().unwrap_or(squares);
            let mut parts: Vec<f64> = sums.iter().zip(&norms).map(|(dot, norm)| dot / norm).collect();
            let column = |parts: &[f64]| -> Vec<f64> {
                parts.iter().enumerate().map(|(i, part)| f64::from(i == j) - part).collect()
            };
            // The last vector of a cycle need not be orthogonalised: Pythagoras gives its length.
            let rest = squares - parts.iter().map(|part| part * part).sum::<f64>();
            let mut below = rest.max(16.0 * R::EPSILON * squares).sqrt();
            let goes_on = j + 1 < length && problem.residual_with(&column(&parts), below) > goal;
            if goes_on {
                below = orthogonalise(world, w, squares, (&slices(earlier), &norms), &mut parts);
            }
            problem.push(&column(&parts), -below);
            state.history.push(state.residual * problem.residual() / beta);
            (control.observer)(state.iterations(), state.residual * problem.residual() / beta);
            if !goes_on || problem.residual() <= goal {
                break;
            }
            norms.push(below);
        }
        Ok(problem.solution().iter().zip(&norms).map(|(y, norm)| y / norm).collect())
    }
}

/// The sums of `values` over the ranks, or any rank's failure. One reduction serves both.
fn sum_unless(world: &Comm, failed: Option<Failure>, mut values: Vec<f64>) -> Result<Vec<f64>, Failure> {
    values.push(f64::from(failed.is_some()));
    world.sum_each(&mut values);
    if values.pop() != Some(0.0) {
        world.sync_error(failed.map_or(Ok(()), Err))?;
    }
    Ok(values)
}

/// The share of the residual that one cycle should leave, if the solve is to leave `needed`.
/// Equal cycles, as few as the precision allows, keep the basis short.
fn cycle_reduction<R: Real>(needed: f64) -> f64 {
    // A little beyond the tolerance, lest rounding leave the true residual just above it.
    let needed = (0.95 * needed).max(f64::EPSILON);
    needed.powf(1.0 / (needed.ln() / (4.0 * R::EPSILON).ln()).ceil().max(1.0))
}

/// Takes from w, of squared length `squares`, its `parts` along the basis. Returns the length that is left.
fn orthogonalise<R: Real>(
    world: &Comm,
    w: &mut [R],
    squares: f64,
    (basis, norms): (&[&[R]], &[f64]),
    parts: &mut [f64],
) -> f64 {
    let subtract = |w: &mut [R], parts: &[f64]| {
        let weights: Vec<f64> = parts.iter().zip(norms).map(|(part, norm)| -part / norm).collect();
        world.sum(vector::add_combination(w, &weights, basis))
    };
    let mut rest = subtract(w, parts);
    if rest < CANCELLED * squares {
        let mut again = vector::dots(w, basis);
        world.sum_each(&mut again);
        again.iter_mut().zip(norms).for_each(|(dot, norm)| *dot /= norm);
        rest = subtract(w, &again);
        parts.iter_mut().zip(&again).for_each(|(part, more)| *part += more);
    }
    rest.sqrt()
}

/// The vector `index`, made if it is the first beyond the end.
fn slot<R: Real>(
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
    vectors.iter().map(|time_dofs| &time_dofs[..]).collect()
}
