//! Runs a program on a batch of points, with vector instructions.

use stmg_kernels::{Buffer, vectorized};

use crate::operation::Op;
use crate::program::{Instruction, Operand};
use crate::{Program, elementary};

/// The values of a program's formulas at some points, at one time after another.
///
/// Each intermediate result is an array, so a batch should fit the cache: a few thousand points.
pub struct Evaluator<'a> {
    program: &'a Program,
    points: usize,
    scalars: Vec<f64>,
    registers: Vec<Buffer<f64>>,
}

impl Program {
    /// An evaluator without points.
    pub fn evaluator(&self) -> Evaluator<'_> {
        let registers = (0..self.registers).map(|_| Buffer::default()).collect();
        let mut evaluator =
            Evaluator { program: self, points: 0, scalars: vec![0.0; self.scalars.len()], registers };
        evaluator.set_scalars(0.0);
        evaluator
    }
}

impl Evaluator<'_> {
    /// Moves to the points with these x, y and z. Formulas without t have their values from here on.
    pub fn set_points(&mut self, coordinates: [&[f64]; 3]) {
        self.points = coordinates[0].len();
        for (register, values) in self.registers.iter_mut().zip(coordinates) {
            register.scratch(self.points).copy_from_slice(values);
        }
        self.run(&self.program.steady);
    }

    /// Moves to a time.
    pub fn at_time(&mut self, time: f64) {
        self.set_scalars(time);
        self.run(&self.program.moving);
    }

    /// The values of one of the formulas.
    #[inline]
    pub fn output(&self, formula: usize) -> &[f64] {
        &self.registers[self.program.outputs[formula]][..self.points]
    }

    fn set_scalars(&mut self, time: f64) {
        for (i, node) in self.program.scalars.iter().enumerate() {
            self.scalars[i] = node.value(&[0.0, 0.0, 0.0, time], &self.scalars);
        }
    }

    fn run(&mut self, instructions: &[Instruction]) {
        for Instruction { op, operands, target } in instructions {
            let mut result = std::mem::take(&mut self.registers[*target]);
            let operands = operands.map(|operand| match operand {
                Operand::Scalar(i) => Values::Same(self.scalars[i]),
                Operand::Register(i) => Values::Each(&self.registers[i][..self.points]),
            });
            apply(*op, operands, result.scratch(self.points));
            self.registers[*target] = result;
        }
    }
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Same(f64),
    Each(&'a [f64]),
}

fn apply(op: Op, [a, b, c]: [Values; 3], result: &mut [f64]) {
    // Each operation is a constant in its own loop, which the compiler can then vectorise.
    macro_rules! pairs {
        ($($name:ident)*) => {
            match op {
                $(Op::$name => pairs(a, b, result, |a, b| Op::$name.apply([a, b, 0.0])),)*
                _ => pairs(a, b, result, |a, b| op.apply([a, b, 0.0])),
            }
        };
    }
    let is_moderate =
        |values: &[f64]| values.iter().fold(true, |all, x| all & (x.abs() < elementary::LARGEST_ANGLE));
    vectorized(
        #[inline(always)]
        || match (op, a) {
            (Op::If, _) => {
                pairs(a, b, result, |condition, yes| if condition != 0.0 { yes } else { 0.0 });
                update(a, c, result, |condition, no, yes| if condition != 0.0 { yes } else { no });
            }
            (Op::Exp, Values::Each(x)) => each(x, result, elementary::exp),
            (Op::Tanh, Values::Each(x)) => each(x, result, elementary::tanh),
            (Op::Sin, Values::Each(x)) if is_moderate(x) => each(x, result, elementary::sin),
            (Op::Cos, Values::Each(x)) if is_moderate(x) => each(x, result, elementary::cos),
            _ => {
                pairs!(Add Sub Mul Div Neg Less LessEqual Greater GreaterEqual And Or Sqrt Abs Min Max Floor)
            }
        },
    );
}

#[inline(always)]
fn each(x: &[f64], result: &mut [f64], function: impl Fn(f64) -> f64) {
    for (result, &x) in result.iter_mut().zip(x) {
        *result = function(x);
    }
}

#[inline(always)]
fn pairs(a: Values, b: Values, result: &mut [f64], function: impl Fn(f64, f64) -> f64) {
    update(a, b, result, |a, b, _| function(a, b));
}

/// Replaces each value r of `result` by `function(a, b, r)`.
#[inline(always)]
fn update(a: Values, b: Values, result: &mut [f64], function: impl Fn(f64, f64, f64) -> f64) {
    match (a, b) {
        (Values::Each(a), Values::Each(b)) => {
            result.iter_mut().zip(a).zip(b).for_each(|((r, &a), &b)| *r = function(a, b, *r));
        }
        (Values::Each(a), Values::Same(b)) => {
            result.iter_mut().zip(a).for_each(|(r, &a)| *r = function(a, b, *r))
        }
        (Values::Same(a), Values::Each(b)) => {
            result.iter_mut().zip(b).for_each(|(r, &b)| *r = function(a, b, *r))
        }
        (Values::Same(a), Values::Same(b)) => result.iter_mut().for_each(|r| *r = function(a, b, *r)),
    }
}
