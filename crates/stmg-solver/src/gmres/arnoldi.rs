//! The Arnoldi process of one restart cycle, for a preconditioned operator A that is near the identity.
//!
//! Avⱼ is nearly vⱼ, so Gram–Schmidt would cancel most of its stored digits. The process therefore continues with
//! wⱼ = (vⱼ − Avⱼ)/‖vⱼ‖, which spans the same space together with the earlier vectors.

use stmg_kernels::{Real, SpaceTimeVector, vector};
use stmg_parallel::{Comm, Failure};

use super::gram_schmidt::OrthogonalVectors;
use super::least_squares::HessenbergLeastSquares;

/// What is known of a new vector wⱼ.
pub(super) struct NewVector {
    /// This rank's part of ‖wⱼ‖².
    pub local_squared_norm: f64,
    /// Whether the preconditioner has worked on this rank.
    pub outcome: Result<(), Failure>,
}

/// The orthogonal basis v₀, v₁, … of a Krylov space, without its vectors.
pub(super) struct Arnoldi<'a> {
    world: &'a Comm,
    least_squares: HessenbergLeastSquares,
    /// The ‖vⱼ‖.
    norms: Vec<f64>,
    /// The norm of the residual at which the cycle ends.
    target: f64,
    max_steps: usize,
}

impl<'a> Arnoldi<'a> {
    /// The process for a v₀ of the norm `beta`. It ends when it has reduced that by the factor `reduction`, or after
    /// `max_steps`.
    pub fn new(world: &'a Comm, beta: f64, reduction: f64, max_steps: usize) -> Self {
        Self {
            world,
            least_squares: HessenbergLeastSquares::new(beta),
            norms: vec![beta],
            target: beta * reduction,
            max_steps,
        }
    }

    /// The norm of the latest vⱼ.
    pub fn latest_norm(&self) -> f64 {
        self.norms[self.norms.len() - 1]
    }

    /// The factor by which the steps so far reduce the residual.
    pub fn reduction(&self) -> f64 {
        self.least_squares.residual() / self.norms[0]
    }

    /// Turns wⱼ, which follows vⱼ in the `basis`, into vⱼ₊₁. Returns whether the cycle goes on. Collective.
    pub fn step<R: Real>(
        &mut self,
        basis: &mut [SpaceTimeVector<R>],
        new: NewVector,
    ) -> Result<bool, Failure> {
        let j = self.norms.len() - 1;
        let (earlier, later) = basis.split_at_mut(j + 1);
        let w = &mut later[0];
        let basis = OrthogonalVectors { comm: self.world, vectors: slices(earlier), norms: &self.norms };
        let mut sums = vector::dots(w, &basis.vectors);
        sums.push(new.local_squared_norm);
        let sums = sum_or_fail(self.world, new.outcome, sums)?;
        let squared_norm = sums[j + 1];
        let mut components = basis.components(&sums);

        // The last vector of a cycle need not be orthogonalised, as Pythagoras' theorem gives the norm of its rest.
        let squared_rest = squared_norm - components.iter().map(|part| part * part).sum::<f64>();
        let mut rest = squared_rest.max(16.0 * R::EPSILON * squared_norm).sqrt();
        let continues = j + 1 < self.max_steps
            && self.least_squares.residual_with(&hessenberg_column(&components), rest) > self.target;
        if continues {
            rest = basis.orthogonalise(w, squared_norm, &mut components);
        }
        self.least_squares.push(&hessenberg_column(&components), -rest);
        self.norms.push(rest);
        Ok(continues && self.least_squares.residual() > self.target)
    }

    /// The weights of the vⱼ in the combination y that minimises ‖v₀ − Ay‖.
    pub fn weights(&self) -> Vec<f64> {
        self.least_squares.solution().iter().zip(&self.norms).map(|(y, norm)| y / norm).collect()
    }
}

/// The components of Avⱼ/‖vⱼ‖ = vⱼ/‖vⱼ‖ − wⱼ along the normalised v₀, …, vⱼ, from the `components` of wⱼ.
fn hessenberg_column(components: &[f64]) -> Vec<f64> {
    let j = components.len() - 1;
    components.iter().enumerate().map(|(i, component)| f64::from(i == j) - component).collect()
}

/// Sums `values` over the ranks, unless the `outcome` is a failure on any of them. One reduction does both.
pub(super) fn sum_or_fail(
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

/// The values of each of the `vectors`.
pub(super) fn slices<R>(vectors: &[SpaceTimeVector<R>]) -> Vec<&[R]> {
    vectors.iter().map(|vector| &vector[..]).collect()
}
