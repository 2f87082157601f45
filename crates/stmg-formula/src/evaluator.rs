//! An interpreter that runs a [`Program`] on a batch of points, one vectorised loop per instruction.

use stmg_kernels::{Buffer, vectorized};

use crate::elementary;
use crate::operation::Op;
use crate::program::{Instruction, Operand, Program};
use crate::table::Tables;

/// Evaluates the formulas of a [`Program`] at a batch of points, for one time after another.
///
/// Each intermediate result is an array over the batch, so a batch should be small enough for the cache: a
/// few thousand points.
pub struct Evaluator<'a> {
    program: &'a Program,
    point_count: usize,
    /// The values of the program's scalar nodes at the current time.
    scalars: Vec<f64>,
    registers: Vec<Buffer<f64>>,
}

impl Program {
    /// Creates an evaluator whose batch is empty.
    pub fn evaluator(&self) -> Evaluator<'_> {
        let mut evaluator = Evaluator {
            program: self,
            point_count: 0,
            scalars: vec![0.0; self.scalar_nodes.len()],
            registers: (0..self.register_count).map(|_| Buffer::default()).collect(),
        };
        evaluator.evaluate_scalars(0.0);
        evaluator
    }
}

impl Evaluator<'_> {
    /// Sets the batch from its arrays of x, y and z, and evaluates all that does not depend on t.
    pub fn set_points(&mut self, coordinates: [&[f64]; 3]) {
        self.point_count = coordinates[0].len();
        for (register, values) in self.registers.iter_mut().zip(coordinates) {
            register.scratch(self.point_count).copy_from_slice(values);
        }
        self.run(&self.program.time_independent);
    }

    /// Evaluates all that depends on t, at `time` and at the points of the batch.
    pub fn at_time(&mut self, time: f64) {
        self.evaluate_scalars(time);
        self.run(&self.program.time_dependent);
    }

    /// Returns the values over the batch of the formula with this index in [`Program::compile`]. If the
    /// formula depends on t, [`Self::at_time`] must have been called since the points were set.
    #[inline]
    pub fn output(&self, formula: usize) -> &[f64] {
        &self.registers[self.program.output_registers[formula]][..self.point_count]
    }

    fn evaluate_scalars(&mut self, time: f64) {
        for (i, node) in self.program.scalar_nodes.iter().enumerate() {
            self.scalars[i] = node.value(&[0.0, 0.0, 0.0, time], &self.scalars, &self.program.tables);
        }
    }

    fn run(&mut self, instructions: &[Instruction]) {
        for Instruction { op, operands, target } in instructions {
            let mut result = std::mem::take(&mut self.registers[*target]);
            let operands = operands.map(|operand| match operand {
                Operand::Scalar(i) => Values::Scalar(self.scalars[i]),
                Operand::Register(i) => Values::Array(&self.registers[i][..self.point_count]),
            });
            apply(*op, &self.program.tables, operands, result.scratch(self.point_count));
            self.registers[*target] = result;
        }
    }
}

/// The values of an operand over the batch.
#[derive(Clone, Copy)]
enum Values<'a> {
    /// One value for all points.
    Scalar(f64),
    /// A value for each point.
    Array(&'a [f64]),
}

/// Computes `op` of the operands at each point.
fn apply(op: Op, tables: &Tables, operands: [Values; 3], result: &mut [f64]) {
    let [a, b, c] = operands;
    // Each listed operation gets its own loop, in which it is a constant, so that the compiler can vectorise it.
    macro_rules! specialized_loops {
        ($($name:ident)*) => {
            match op {
                $(Op::$name => map_binary(a, b, result, |a, b| Op::$name.apply([a, b, 0.0])),)*
                _ => map_binary(a, b, result, |a, b| op.apply_with(tables, [a, b, 0.0])),
            }
        };
    }
    // Unlike `all`, this fold has no early exit and so vectorises.
    let are_small_angles =
        |values: &[f64]| values.iter().fold(true, |all, x| all & (x.abs() < elementary::MAX_ANGLE));
    vectorized(
        #[inline(always)]
        || match (op, a) {
            (Op::If, _) => {
                map_binary(a, b, result, |condition, if_true| if condition != 0.0 { if_true } else { 0.0 });
                update(
                    a,
                    c,
                    result,
                    |condition, if_false, if_true| if condition != 0.0 { if_true } else { if_false },
                );
            }
            (Op::Exp, Values::Array(x)) => map_unary(x, result, elementary::exp),
            (Op::Tanh, Values::Array(x)) => map_unary(x, result, elementary::tanh),
            (Op::Sin, Values::Array(x)) if are_small_angles(x) => map_unary(x, result, elementary::sin),
            (Op::Cos, Values::Array(x)) if are_small_angles(x) => map_unary(x, result, elementary::cos),
            _ => specialized_loops!(
                Add Sub Mul Div Neg Less LessEqual Greater GreaterEqual And Or Sqrt Abs Min Max Floor
            ),
        },
    );
}

#[inline(always)]
fn map_unary(x: &[f64], result: &mut [f64], function: impl Fn(f64) -> f64) {
    for (result, &x) in result.iter_mut().zip(x) {
        *result = function(x);
    }
}

#[inline(always)]
fn map_binary(a: Values, b: Values, result: &mut [f64], function: impl Fn(f64, f64) -> f64) {
    update(a, b, result, |a, b, _| function(a, b));
}

/// Replaces each value r of `result` by `function(a, b, r)`.
#[inline(always)]
fn update(a: Values, b: Values, result: &mut [f64], function: impl Fn(f64, f64, f64) -> f64) {
    match (a, b) {
        (Values::Array(a), Values::Array(b)) => {
            result.iter_mut().zip(a).zip(b).for_each(|((r, &a), &b)| *r = function(a, b, *r));
        }
        (Values::Array(a), Values::Scalar(b)) => {
            result.iter_mut().zip(a).for_each(|(r, &a)| *r = function(a, b, *r))
        }
        (Values::Scalar(a), Values::Array(b)) => {
            result.iter_mut().zip(b).for_each(|(r, &b)| *r = function(a, b, *r))
        }
        (Values::Scalar(a), Values::Scalar(b)) => result.iter_mut().for_each(|r| *r = function(a, b, *r)),
    }
}
