//! Formulas at the points of a site.

use stmg_formula::{Evaluator, Formula, Program, Variable};
use stmg_parallel::Failure;

use super::brick::Class;
use super::site::Site;
use crate::quadrature::Lanes;
use crate::{Condition, Datum, Setting};

/// The outputs of [`Data::coefficients`]: c, k, the Robin coefficient or 0, and ∂ₜk where the domain moves.
pub const CAPACITY: usize = 0;
pub const CONDUCTIVITY: usize = 1;
pub const EXCHANGE: usize = 2;
pub const CONDUCTIVITY_RATE: usize = 3;

/// Some formulas, as functions of the domain's own points and of time.
pub struct Data {
    data: Vec<Datum>,
    program: Program,
    are_coefficients: bool,
}

/// Their values at one time.
pub struct Values<'a> {
    data: &'a Data,
    evaluator: Evaluator<'a>,
    points: [&'a [f64]; 3],
    is_new: bool,
}

impl Data {
    pub fn new(setting: &Setting, data: impl IntoIterator<Item = Datum>) -> Self {
        let data: Vec<Datum> = data.into_iter().map(|datum| setting.pulled_back(&datum)).collect();
        let program = Program::compile(&data.iter().map(|datum| datum.formula.clone()).collect::<Vec<_>>());
        Self { data, program, are_coefficients: false }
    }

    /// Those of the operator.
    pub fn coefficients(setting: &Setting, class: Class) -> Self {
        let (material, zero) = (&setting.problem.materials[class.material], Formula::constant(0.0));
        let exchange = match class.condition(&setting.problem) {
            Some(Condition::Robin { coefficient, .. }) => coefficient.clone(),
            _ => Datum::new("", zero.clone()),
        };
        let rate =
            if setting.is_fixed() { zero } else { material.conductivity.formula.derivative(Variable::T) };
        let rate = Datum::new(format!("the rate of {}", material.conductivity.key), rate);
        Self {
            are_coefficients: true,
            ..Self::new(setting, [material.capacity.clone(), material.conductivity.clone(), exchange, rate])
        }
    }

    /// A function, its gradient, and its derivative in time.
    pub fn jet(setting: &Setting, datum: &Datum) -> Self {
        let key = format!("a derivative of {}", datum.key);
        let slopes = Variable::SPACE
            .into_iter()
            .chain([Variable::T])
            .map(|x| Datum::new(&key, datum.formula.derivative(x)));
        Self::new(setting, [datum.clone()].into_iter().chain(slopes))
    }

    pub fn on<'a>(&'a self, site: &Site<'a>) -> Values<'a> {
        self.at_points(site.origins())
    }

    pub fn at_points<'a>(&'a self, points: [&'a [f64]; 3]) -> Values<'a> {
        let mut evaluator = self.program.evaluator();
        evaluator.set_points(points);
        Values { data: self, evaluator, points, is_new: true }
    }
}

impl Values<'_> {
    /// Moves to a time, and refuses values that are out of range.
    pub fn at(&mut self, time: f64) -> Result<(), Failure> {
        self.at_checking(time, usize::MAX)
    }

    /// The same if only so many of the first are used.
    pub fn at_checking(&mut self, time: f64, used: usize) -> Result<(), Failure> {
        self.evaluator.at_time(time);
        let is_new = std::mem::take(&mut self.is_new);
        let changed = self
            .data
            .data
            .iter()
            .enumerate()
            .take(used)
            .filter(|(_, datum)| is_new || datum.formula.depends_on(Variable::T));
        for (i, datum) in changed {
            let values = self.evaluator.output(i);
            match (self.data.are_coefficients, i) {
                (true, CAPACITY | CONDUCTIVITY) => {
                    datum.require("positive", |v| v > 0.0, values, self.points, Some(time))
                }
                (true, EXCHANGE) => {
                    datum.require("at least 0", |v| v >= 0.0, values, self.points, Some(time))
                }
                _ => datum.check(values, self.points, Some(time)),
            }?;
        }
        Ok(())
    }

    pub fn all(&self, index: usize) -> &[f64] {
        self.evaluator.output(index)
    }

    #[inline(always)]
    pub fn get(&self, index: usize, group: usize) -> Lanes {
        Lanes::load(self.evaluator.output(index), group)
    }
}
