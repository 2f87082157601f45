//! Coefficients that are compiled for evaluation at the points of a batch.

use std::ops::Range;

use stmg_formula::{Evaluator, Formula, Program, Variable};
use stmg_parallel::Failure;
use stmg_physics::{Coefficient, OutOfRange, PointwiseForm};

use crate::basis::lanes::Lanes;
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;

/// Some coefficients, as functions of the geometry's own points and of time.
pub struct CompiledCoefficients {
    coefficients: Vec<Coefficient>,
    program: Program,
}

impl CompiledCoefficients {
    /// Compiles some `coefficients` that are given in physical coordinates.
    pub fn new(setup: &ProblemSetup, coefficients: impl IntoIterator<Item = Coefficient>) -> Self {
        let coefficients: Vec<Coefficient> =
            coefficients.into_iter().map(|coefficient| setup.pulled_back(&coefficient)).collect();
        let formulas: Vec<Formula> =
            coefficients.iter().map(|coefficient| coefficient.formula.clone()).collect();
        Self { coefficients, program: Program::compile(&formulas) }
    }

    /// Compiles a `function`, the three components of its gradient, and its derivative in time, in this order.
    pub fn with_derivatives(setup: &ProblemSetup, function: &Coefficient) -> Self {
        let key = format!("a derivative of {}", function.key);
        let variables = Variable::SPACE.into_iter().chain([Variable::T]);
        let derivatives =
            variables.map(|variable| Coefficient::new(&key, function.formula.derivative(variable)));
        Self::new(setup, [function.clone()].into_iter().chain(derivatives))
    }

    /// The number of coefficients.
    pub fn count(&self) -> usize {
        self.coefficients.len()
    }

    /// Prepares the evaluation at some `points` of the geometry, before any motion.
    pub fn at_points<'a>(&'a self, points: [&'a [f64]; 3]) -> CoefficientValues<'a> {
        let mut evaluator = self.program.evaluator();
        evaluator.set_points(points);
        CoefficientValues {
            coefficients: &self.coefficients,
            evaluator,
            points,
            time: None,
            is_checked: false,
        }
    }
}

/// The values of some coefficients at the points of a batch, at one time after another.
pub struct CoefficientValues<'a> {
    coefficients: &'a [Coefficient],
    evaluator: Evaluator<'a>,
    points: [&'a [f64]; 3],
    time: Option<f64>,
    /// Whether the coefficients that do not depend on time have been checked.
    is_checked: bool,
}

impl CoefficientValues<'_> {
    /// Moves to a `time`, and refuses values that are out of range.
    pub fn set_time(&mut self, time: f64) -> Result<(), Failure> {
        self.set_time_unchecked(time);
        let was_checked = std::mem::replace(&mut self.is_checked, true);
        let has_changed =
            |&index: &usize| !was_checked || self.coefficients[index].formula.depends_on(Variable::T);
        (0..self.coefficients.len()).filter(has_changed).try_for_each(|index| self.check(index..index + 1))
    }

    /// Moves to a `time`, and accepts any values.
    pub fn set_time_unchecked(&mut self, time: f64) {
        self.evaluator.at_time(time);
        self.time = Some(time);
    }

    /// Refuses the present values of the coefficients with some `indices`, if they are out of range.
    pub fn check(&self, mut indices: Range<usize>) -> Result<(), Failure> {
        let check = |index: usize| self.coefficients[index].check(self.array(index), self.points, self.time);
        indices.try_for_each(check).map_err(input_failure)
    }

    /// One coefficient at all points.
    #[inline(always)]
    pub fn array(&self, index: usize) -> &[f64] {
        self.evaluator.output(index)
    }

    /// One coefficient at a group of points.
    #[inline(always)]
    pub fn get(&self, index: usize, group: usize) -> Lanes {
        Lanes::load(self.array(index), group)
    }
}

/// The failure with which a coefficient that is out of range ends a run.
pub fn input_failure(error: OutOfRange) -> Failure {
    Failure::Input(error.0)
}

/// The places of the coefficients in a [`CompiledForm`].
const CAPACITY: usize = 0;
const DIFFUSION: usize = 1;
const REACTION: usize = 2;
const DIFFUSION_RATE: usize = 3;

/// The left-hand side of the [`PointwiseForm`] of one attribute.
pub struct CompiledForm {
    coefficients: CompiledCoefficients,
    /// Whether any term adds to the reaction.
    pub has_reaction: bool,
}

impl CompiledForm {
    /// Compiles the coefficients that the scheme needs where an `attribute` holds. The others are zero.
    pub fn new(setup: &ProblemSetup, attribute: Attribute) -> Self {
        let mut form = setup.problem.form(attribute);
        if setup.is_at_rest() && !attribute.is_interior() {
            // Only the reaction enters the integrals over such a side, so the others may vanish on it.
            form = PointwiseForm { reaction: form.reaction, ..PointwiseForm::default() };
        }
        let sums = [&form.capacity, &form.diffusion, &form.reaction];
        let mut coefficients: Vec<Coefficient> = sums.iter().map(|sum| sum.total()).collect();
        let diffusion = &coefficients[DIFFUSION];
        let rate = if setup.is_at_rest() {
            Formula::constant(0.0)
        } else {
            diffusion.formula.derivative(Variable::T)
        };
        coefficients.push(Coefficient::new(format!("the rate of {}", diffusion.key), rate));
        // Where several terms add up, each is checked against its own range too.
        for sum in sums.into_iter().filter(|sum| sum.summands().len() > 1) {
            coefficients.extend_from_slice(sum.summands());
        }
        Self {
            coefficients: CompiledCoefficients::new(setup, coefficients),
            has_reaction: !form.reaction.is_empty(),
        }
    }

    /// Prepares the evaluation at some `points` of the geometry, before any motion.
    pub fn at_points<'a>(&'a self, points: [&'a [f64]; 3]) -> FormValues<'a> {
        FormValues { values: self.coefficients.at_points(points), has_reaction: self.has_reaction }
    }
}

/// The left-hand side of a [`PointwiseForm`] at the points of a batch.
pub struct FormValues<'a> {
    values: CoefficientValues<'a>,
    /// Whether any term adds to the reaction.
    pub has_reaction: bool,
}

impl FormValues<'_> {
    /// Moves to a `time`, and refuses values that are out of range.
    pub fn set_time(&mut self, time: f64) -> Result<(), Failure> {
        self.values.set_time(time)
    }

    /// Moves to a `time`, and accepts any values.
    pub fn set_time_unchecked(&mut self, time: f64) {
        self.values.set_time_unchecked(time);
    }

    /// The capacity c at a group of points.
    #[inline(always)]
    pub fn capacity(&self, group: usize) -> Lanes {
        self.values.get(CAPACITY, group)
    }

    /// The diffusion coefficient k at a group of points.
    #[inline(always)]
    pub fn diffusion(&self, group: usize) -> Lanes {
        self.values.get(DIFFUSION, group)
    }

    /// ∂ₜk at a group of points. The scheme of a domain at rest does not use it, and it is zero there.
    #[inline(always)]
    pub fn diffusion_rate(&self, group: usize) -> Lanes {
        self.values.get(DIFFUSION_RATE, group)
    }

    /// The reaction coefficient r at a group of points.
    #[inline(always)]
    pub fn reaction(&self, group: usize) -> Lanes {
        self.values.get(REACTION, group)
    }

    /// Whether the reaction is negative at any point.
    pub fn has_negative_reaction(&self) -> bool {
        self.has_reaction && self.values.array(REACTION).iter().any(|&value| value < 0.0)
    }
}
