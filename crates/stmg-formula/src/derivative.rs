//! Symbolic differentiation. Each node adds a bounded number of nodes, so the growth is linear.

use std::f64::consts::FRAC_2_SQRT_PI;

use crate::graph::{Graph, Id, Node, ONE, ZERO};
use crate::operation::Op::{self, *};
use crate::{Formula, Variable};

impl Formula {
    /// ∂f/∂`variable`. `if`, `min`, `max` and `abs` are differentiated piece by piece, and jumps are
    /// ignored: `floor` and comparisons give 0.
    pub fn derivative(&self, variable: Variable) -> Formula {
        let mut graph = Graph::new();
        let root = graph.import(self);
        let mut slopes = Vec::with_capacity(root + 1);
        for id in 0..=root {
            slopes.push(match graph.nodes[id] {
                Node::Variable(v) if v == variable => ONE,
                Node::Apply(op, operands) => graph.slope(id, op, operands, operands.map(|i| slopes[i])),
                _ => ZERO,
            });
        }
        graph.export(slopes[root])
    }
}

impl Graph {
    /// The derivative of f = op(a, b, c), given those of the operands.
    fn slope(&mut self, f: Id, op: Op, [a, b, _]: [Id; 3], [da, db, dc]: [Id; 3]) -> Id {
        if [da, db, dc] == [ZERO; 3] {
            return ZERO;
        }
        match op {
            Add | Sub => self.binary(op, da, db),
            Neg => self.unary(Neg, da),
            If => self.choice(a, db, dc),
            Min | Max => {
                let first_wins = self.binary(if op == Min { Less } else { Greater }, a, b);
                self.choice(first_wins, da, db)
            }
            Mul => self.two_chains(Add, (b, da), (a, db)),
            // (a′ − f b′)/b, which avoids the overflow of b²
            Div => {
                let numerator = self.two_chains(Sub, (ONE, da), (f, db));
                self.binary(Div, numerator, b)
            }
            // b aᵇ⁻¹ a′ + f log(a) b′, where the logarithm drops out unless the exponent varies
            Pow => {
                let lowered = self.binary(Sub, b, ONE);
                let (power, log) = (self.binary(Pow, a, lowered), self.unary(Log, a));
                let (by_base, by_exponent) = (self.binary(Mul, b, power), self.binary(Mul, f, log));
                self.two_chains(Add, (by_base, da), (by_exponent, db))
            }
            // (b a′ − a b′)/(a² + b²)
            Atan2 => {
                let numerator = self.two_chains(Sub, (b, da), (a, db));
                let (aa, bb) = (self.binary(Mul, a, a), self.binary(Mul, b, b));
                let denominator = self.binary(Add, aa, bb);
                self.binary(Div, numerator, denominator)
            }
            _ => {
                let outer = self.outer_slope(f, op, a);
                self.chain(outer, da)
            }
        }
    }

    /// op′(a), where f = op(a).
    fn outer_slope(&mut self, f: Id, op: Op, a: Id) -> Id {
        let mut one_with_square = |op, of| {
            let square = self.binary(Mul, of, of);
            self.binary(op, ONE, square)
        };
        match op {
            Tan => one_with_square(Add, f),
            Tanh => one_with_square(Sub, f),
            Atan => {
                let denominator = one_with_square(Add, a);
                self.binary(Div, ONE, denominator)
            }
            Asin | Acos => {
                let radicand = one_with_square(Sub, a);
                let root = self.unary(Sqrt, radicand);
                let sign = self.constant(if op == Asin { 1.0 } else { -1.0 });
                self.binary(Div, sign, root)
            }
            Sin => self.unary(Cos, a),
            Cos => {
                let sine = self.unary(Sin, a);
                self.unary(Neg, sine)
            }
            Sinh => self.unary(Cosh, a),
            Cosh => self.unary(Sinh, a),
            Exp => f,
            Log => self.binary(Div, ONE, a),
            Sqrt => {
                let half = self.constant(0.5);
                self.binary(Div, half, f)
            }
            Abs => {
                let (negative, minus_one) = (self.binary(Less, a, ZERO), self.constant(-1.0));
                self.choice(negative, minus_one, ONE)
            }
            Erf | Erfc => {
                let square = self.binary(Mul, a, a);
                let exponent = self.unary(Neg, square);
                let bell = self.unary(Exp, exponent);
                self.scaled(if op == Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, bell)
            }
            _ => {
                debug_assert!(op == Floor || op.is_logical());
                ZERO
            }
        }
    }

    /// outer · inner. Where a piecewise `inner` is 0 so is the product, even if `outer` is infinite there,
    /// as it is for sqrt(max(x, 0)).
    fn chain(&mut self, outer: Id, inner: Id) -> Id {
        match self.nodes[inner] {
            Node::Apply(If, [condition, yes, no]) if yes == ZERO || no == ZERO => {
                let [yes, no] = [yes, no].map(|piece| self.binary(Mul, outer, piece));
                self.choice(condition, yes, no)
            }
            _ => self.binary(Mul, outer, inner),
        }
    }

    /// The sum or difference of two products (outer, inner).
    fn two_chains(&mut self, op: Op, first: (Id, Id), second: (Id, Id)) -> Id {
        let [first, second] = [first, second].map(|(outer, inner)| self.chain(outer, inner));
        self.binary(op, first, second)
    }
}
