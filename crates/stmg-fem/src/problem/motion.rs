//! The motion M(X, t), which says where the point X of the geometry is at the time t.

use std::array::from_fn;

use stmg_formula::{Evaluator, Formula, Program, Variable};
use stmg_geometry::Domain;
use stmg_geometry::vector::{Vector, adjugate, determinant, distance, dot, length, minus, rounded};
use stmg_parallel::Failure;

/// The number of sample points from which Newton's method is started, and at which jumps are looked for.
const N_STARTS: usize = 6;

/// Where each quantity starts among the outputs of a motion's programs. Matrices are stored by rows.
pub(crate) mod output {
    /// M
    pub const POSITION: usize = 0;
    /// ∂ₜM
    pub const VELOCITY: usize = 3;
    /// The deformation gradient F = ∂M/∂X.
    pub const DEFORMATION: usize = 6;
    /// ∂ₜF, which is the first of the second derivatives.
    pub const DEFORMATION_RATE: usize = 15;
    /// ∂F/∂Xₖ for each k.
    pub const DEFORMATION_GRADIENT: usize = 24;
}

/// The formulas of a motion, with their derivatives.
pub struct Motion {
    /// The place of the formulas in the configuration.
    pub key: String,
    /// The formulas, in the order of [`output`].
    formulas: Vec<Formula>,
    first_derivatives: Program,
    second_derivatives: Program,
    /// The coordinates of some points that are spread over the geometry.
    samples: [Vec<f64>; 3],
    dimension: usize,
    /// The diameter of the geometry.
    size: f64,
    /// The sign of det F.
    pub(crate) orientation: f64,
}

impl std::fmt::Debug for Motion {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.formulas[..3].fmt(formatter)
    }
}

impl Motion {
    /// The motion with one formula for each coordinate of the `domain`. Refuses a motion that folds the domain at any of
    /// some `points` that are spread over it, at any of some ascending `times`.
    pub(crate) fn new(
        key: String,
        given: &[Formula],
        domain: &Domain,
        points: &[Vector],
        times: &[f64],
    ) -> Result<Self, Failure> {
        let position: [Formula; 3] =
            from_fn(|c| given.get(c).cloned().unwrap_or_else(|| Formula::variable(Variable::SPACE[c])));
        let deformation: Vec<Formula> =
            position.iter().flat_map(|formula| Variable::SPACE.map(|x| formula.derivative(x))).collect();
        let mut formulas = position.to_vec();
        formulas.extend(position.iter().map(|formula| formula.derivative(Variable::T)));
        formulas.extend(deformation.iter().cloned());
        for variable in [Variable::T].into_iter().chain(Variable::SPACE) {
            formulas.extend(deformation.iter().map(|entry| entry.derivative(variable)));
        }
        let mut motion = Self {
            key,
            first_derivatives: Program::compile(&formulas[..output::DEFORMATION_RATE]),
            second_derivatives: Program::compile(&formulas),
            formulas,
            samples: from_fn(|c| points.iter().map(|point| point[c]).collect()),
            dimension: domain.dimension(),
            size: domain.size(),
            orientation: 1.0,
        };
        motion.orientation = motion.determinants(times[0]).iter().map(|x| x.signum()).sum::<f64>().signum();
        motion.refuse_folds(times)?;
        Ok(motion)
    }

    /// Looks for a fold at each of some ascending `times`, and finds the time of the first by bisection.
    fn refuse_folds(&self, times: &[f64]) -> Result<(), Failure> {
        let folded_sample = |time: f64| {
            let is_folded =
                |determinant: &f64| !determinant.is_normal() || determinant * self.orientation <= 0.0;
            self.determinants(time).iter().position(is_folded)
        };
        let Some(first) = times.iter().position(|&time| folded_sample(time).is_some()) else { return Ok(()) };
        let mut sound = times[first.saturating_sub(1)];
        let mut folded = times[first];
        for _ in 0..40 {
            let middle = 0.5 * (sound + folded);
            if folded_sample(middle).is_some() { folded = middle } else { sound = middle }
        }
        Err(self.fold_failure(self.sample(folded_sample(folded).unwrap_or(0)), folded))
    }

    /// The message about a fold at the geometry's `point`.
    pub(crate) fn fold_failure(&self, point: Vector, time: f64) -> Failure {
        let is_finite = determinant(self.deformation(point, time)).is_finite();
        let fault = if is_finite { "folds the domain" } else { "is not finite" };
        Failure::Input(format!(
            "{}: the motion {fault} at t = {}, at the geometry's point {}: its Jacobian must keep its sign, so \
             correct the formulas or end the run earlier",
            self.key,
            time as f32,
            rounded(point, self.dimension, self.size),
        ))
    }

    /// The time at which the motion jumps between two of some ascending `times`, if a few points show a jump.
    pub fn jump_time(&self, times: &[f64]) -> Option<f64> {
        let count = self.samples[0].len();
        let mut points = (0..count).step_by(count.div_ceil(N_STARTS)).map(|index| self.sample(index));
        points.find_map(|point| times.windows(2).find_map(|pair| self.jump_between(point, pair[0], pair[1])))
    }

    /// Bisects towards the half of an interval in which the velocity explains less of a point's displacement. There is
    /// a jump if that displacement does not shrink with the interval.
    fn jump_between(&self, point: Vector, mut early: f64, mut late: f64) -> Option<f64> {
        let unexplained = |from: f64, to: f64| {
            let start = self.position(point, from);
            let velocity = self.velocity(point, 0.5 * (from + to));
            distance(self.position(point, to), from_fn(|c| start[c] + (to - from) * velocity[c]))
        };
        for _ in 0..30 {
            let middle = 0.5 * (early + late);
            let in_first_half = unexplained(early, middle);
            let in_second_half = unexplained(middle, late);
            let persists = in_first_half.max(in_second_half) > 1e-4 * self.size;
            if !persists {
                return None;
            }
            if in_second_half > in_first_half { early = middle } else { late = middle }
        }
        Some(early)
    }

    /// An evaluator of M and of its derivatives up to an `order` of 1 or 2, with the outputs listed in [`output`].
    pub(crate) fn evaluator(&self, order: usize) -> Evaluator<'_> {
        if order > 1 { self.second_derivatives.evaluator() } else { self.first_derivatives.evaluator() }
    }

    /// The formula f(M(X, t), t) for a formula f(x, t).
    pub fn composed(&self, formula: &Formula) -> Formula {
        formula.substituted(|variable| match Variable::SPACE.iter().position(|&x| x == variable) {
            Some(c) => self.formulas[output::POSITION + c].clone(),
            None => Formula::variable(variable),
        })
    }

    /// The position M(X, t).
    pub fn position(&self, point: Vector, time: f64) -> Vector {
        from_fn(|c| self.formulas[output::POSITION + c].evaluate(point, time))
    }

    /// The velocity ∂ₜM.
    pub fn velocity(&self, point: Vector, time: f64) -> Vector {
        from_fn(|c| self.formulas[output::VELOCITY + c].evaluate(point, time))
    }

    /// The deformation gradient F = ∂M/∂X.
    pub fn deformation(&self, point: Vector, time: f64) -> [Vector; 3] {
        from_fn(|c| from_fn(|k| self.formulas[output::DEFORMATION + 3 * c + k].evaluate(point, time)))
    }

    fn sample(&self, index: usize) -> Vector {
        from_fn(|c| self.samples[c][index])
    }

    /// M and its first derivatives at the sample points.
    fn at_samples(&self, time: f64) -> Evaluator<'_> {
        let mut values = self.evaluator(1);
        values.set_points(self.samples.each_ref().map(|coordinates| &coordinates[..]));
        values.at_time(time);
        values
    }

    /// det F at each sample point.
    fn determinants(&self, time: f64) -> Vec<f64> {
        let values = self.at_samples(time);
        let deformation =
            |i: usize| from_fn(|c| from_fn(|k| values.output(output::DEFORMATION + 3 * c + k)[i]));
        (0..self.samples[0].len()).map(|i| determinant(deformation(i))).collect()
    }

    /// Points X with M(X, t) = `target`, by Newton's method from the nearest sample points.
    pub(crate) fn preimages(&self, target: Vector, time: f64) -> impl Iterator<Item = Vector> {
        let values = self.at_samples(time);
        let distances: Vec<f64> = (0..self.samples[0].len())
            .map(|i| distance(from_fn(|c| values.output(output::POSITION + c)[i]), target))
            .collect();
        let mut nearest: Vec<usize> = (0..distances.len()).collect();
        nearest.sort_by(|&i, &j| distances[i].total_cmp(&distances[j]));
        nearest.into_iter().take(N_STARTS).filter_map(move |start| {
            let mut point = self.sample(start);
            for _ in 0..30 {
                let deformation = self.deformation(point, time);
                let residual = minus(target, self.position(point, time));
                let step = adjugate(deformation).map(|row| dot(row, residual) / determinant(deformation));
                point = from_fn(|c| point[c] + step[c]);
                if length(step) <= 1e-10 * self.size {
                    return Some(point);
                }
            }
            None
        })
    }
}
