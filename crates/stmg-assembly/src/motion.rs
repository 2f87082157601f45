//! The map M(X, t) that moves the point X of a geometry.

use std::array::from_fn;

use stmg_formula::{Formula, Program, Variable};
use stmg_geometry::Domain;
use stmg_geometry::vector::{Vector, adjugate, determinant, distance, dot, minus, rounded};
use stmg_parallel::Failure;

/// About how many points of the domain are followed, to look for folds and to start searches.
const MARKERS: usize = 4000;
/// How many of them a search starts from.
const STARTS: usize = 6;

/// The outputs of [`Motion::program`]: M, ∂ₜM, ∂M/∂X by rows, its derivative in time, and those along each X.
pub(crate) const PLACE: usize = 0;
pub(crate) const VELOCITY: usize = 3;
pub(crate) const STRAIN: usize = 6;
pub(crate) const STRAIN_RATE: usize = 15;
pub(crate) const STRAIN_SLOPES: usize = 24;

/// The formulas with their derivatives.
pub struct Motion {
    /// Their place in the configuration.
    pub key: String,
    formulas: Vec<Formula>,
    programs: [Program; 2],
    markers: [Vec<f64>; 3],
    dimension: usize,
    size: f64,
    /// The sign of det ∂M/∂X.
    pub(crate) orientation: f64,
}

impl std::fmt::Debug for Motion {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.formulas[..3].fmt(formatter)
    }
}

impl Motion {
    /// One formula for each coordinate of the `domain`. Refuses a motion that folds it at any of some ascending `times`.
    pub fn new(key: String, given: &[Formula], domain: &Domain, times: &[f64]) -> Result<Self, Failure> {
        let map: [Formula; 3] =
            from_fn(|c| given.get(c).cloned().unwrap_or_else(|| Formula::variable(Variable::SPACE[c])));
        let strain: Vec<_> =
            map.iter().flat_map(|formula| Variable::SPACE.map(|x| formula.derivative(x))).collect();
        let mut formulas = map.to_vec();
        formulas.extend(map.iter().map(|formula| formula.derivative(Variable::T)).chain(strain.clone()));
        for variable in [Variable::T].into_iter().chain(Variable::SPACE) {
            formulas.extend(strain.iter().map(|entry| entry.derivative(variable)));
        }
        let programs = [Program::compile(&formulas[..STRAIN_RATE]), Program::compile(&formulas)];
        let points: Vec<Vector> = markers(domain).map(|(part, at)| domain.map(part, at).0).collect();
        let markers = from_fn(|c| points.iter().map(|point| point[c]).collect());
        let (dimension, size) = (domain.dimension(), domain.size());
        let mut motion = Self { key, formulas, programs, markers, dimension, size, orientation: 1.0 };
        motion.orientation = motion.determinants(times[0]).iter().map(|x| x.signum()).sum::<f64>().signum();
        let fold = |time: f64| {
            motion
                .determinants(time)
                .iter()
                .position(|x| !(x * motion.orientation).is_normal() || x * motion.orientation < 0.0)
        };
        let Some(first) = times.iter().position(|&time| fold(time).is_some()) else { return Ok(motion) };
        let (mut early, mut late) = (times[first.saturating_sub(1)], times[first]);
        for _ in 0..40 {
            let middle = 0.5 * (early + late);
            if fold(middle).is_some() { late = middle } else { early = middle }
        }
        Err(motion.refusal(points[fold(late).unwrap_or(0)], late))
    }

    /// The time of a jump between some ascending `times`, if a few points show one.
    pub fn leap(&self, times: &[f64]) -> Option<f64> {
        let count = self.markers[0].len();
        let points =
            (0..count).step_by(count.div_ceil(STARTS)).map(|i| -> Vector { from_fn(|c| self.markers[c][i]) });
        let mut spans =
            points.flat_map(|point| times.windows(2).map(move |pair| (point, [pair[0], pair[1]])));
        spans.find_map(|(point, mut span)| {
            // What the velocity does not explain.
            let gap = |[early, late]: [f64; 2]| {
                let (start, velocity) =
                    (self.place(point, early), self.velocity(point, 0.5 * (early + late)));
                distance(self.place(point, late), from_fn(|c| start[c] + (late - early) * velocity[c]))
            };
            let stays = (0..30).all(|_| {
                let middle = 0.5 * (span[0] + span[1]);
                let halves = [[span[0], middle], [middle, span[1]]];
                let gaps = halves.map(gap);
                span = halves[usize::from(gaps[1] > gaps[0])];
                gaps[0].max(gaps[1]) > 1e-4 * self.size
            });
            stays.then_some(span[0])
        })
    }

    /// The message about a fold at the geometry's `point`.
    pub(crate) fn refusal(&self, point: Vector, time: f64) -> Failure {
        let (strain, origin) = (self.strain(point, time), rounded(point, self.dimension, self.size));
        let fault = if determinant(strain).is_finite() { "folds the domain" } else { "is not finite" };
        Failure::Input(format!(
            "{}: the motion {fault} at t = {}, at the geometry's point {origin}: its Jacobian must keep its sign, so \
             correct the formulas or end the run earlier",
            self.key, time as f32
        ))
    }

    /// M and its first derivatives, and the `second` ones if they are wanted.
    pub(crate) fn program(&self, second: bool) -> &Program {
        &self.programs[usize::from(second)]
    }

    /// f(M(X, t), t)
    pub fn composed(&self, formula: &Formula) -> Formula {
        formula.substituted(|variable| match Variable::SPACE.iter().position(|&x| x == variable) {
            Some(c) => self.formulas[c].clone(),
            None => Formula::variable(variable),
        })
    }

    /// M(X, t)
    pub fn place(&self, point: Vector, time: f64) -> Vector {
        from_fn(|c| self.formulas[PLACE + c].evaluate(point, time))
    }

    /// ∂ₜM
    pub fn velocity(&self, point: Vector, time: f64) -> Vector {
        from_fn(|c| self.formulas[VELOCITY + c].evaluate(point, time))
    }

    /// ∂M/∂X
    pub fn strain(&self, point: Vector, time: f64) -> [Vector; 3] {
        from_fn(|c| from_fn(|k| self.formulas[STRAIN + 3 * c + k].evaluate(point, time)))
    }

    fn at_markers<T>(&self, time: f64, each: impl Fn(&dyn Fn(usize) -> f64) -> T) -> Vec<T> {
        let mut values = self.programs[0].evaluator();
        values.set_points(self.markers.each_ref().map(|x| &x[..]));
        values.at_time(time);
        (0..self.markers[0].len()).map(|i| each(&|output| values.output(output)[i])).collect()
    }

    fn determinants(&self, time: f64) -> Vec<f64> {
        self.at_markers(time, |output| determinant(from_fn(|c| from_fn(|k| output(STRAIN + 3 * c + k)))))
    }

    /// Points X with M(X, t) = `target`, by Newton's method from the nearest markers.
    pub(crate) fn origins(&self, target: Vector, time: f64) -> impl Iterator<Item = Vector> {
        let gaps = self.at_markers(time, |output| distance(from_fn(output), target));
        let mut nearest: Vec<usize> = (0..gaps.len()).collect();
        nearest.sort_by(|&i, &j| gaps[i].total_cmp(&gaps[j]));
        nearest.into_iter().take(STARTS).filter_map(move |start| {
            let mut point: Vector = from_fn(|c| self.markers[c][start]);
            for _ in 0..30 {
                let (strain, gap) = (self.strain(point, time), minus(target, self.place(point, time)));
                let step = adjugate(strain).map(|row| dot(row, gap) / determinant(strain));
                point = from_fn(|c| point[c] + step[c]);
                if dot(step, step).sqrt() <= 1e-10 * self.size {
                    return Some(point);
                }
            }
            None
        })
    }
}

/// Parts with parameters, spread over a domain.
pub(crate) fn markers(domain: &Domain) -> impl Iterator<Item = (usize, Vector)> {
    let points =
        ((MARKERS / domain.count()) as f64).powf(1.0 / domain.dimension() as f64).clamp(1.0, 64.0) as usize;
    let parts = (0..domain.count()).step_by(domain.count().div_ceil(MARKERS));
    parts.flat_map(move |part| {
        domain.reference_cell(part).quadrature(points, None).into_iter().map(move |(at, _)| (part, at))
    })
}
