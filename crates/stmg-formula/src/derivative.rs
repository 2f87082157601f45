//! Symbolic differentiation, by forward-mode automatic differentiation of the expression graph.
//!
//! The nodes are visited in order, and the chain rule gives the derivative of each from the derivatives of
//! its operands. Each node adds a bounded number of new nodes, so the time and the size of the result are
//! linear in the size of the formula. See Griewank and Walther, *Evaluating Derivatives* (SIAM, 2008).

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use crate::formula::Formula;
use crate::graph::{Graph, ONE, ZERO};
use crate::node::{Node, NodeId, Variable};
use crate::operation::Op::{self, *};

impl Formula {
    /// Returns the partial derivative with respect to `variable`.
    ///
    /// `if`, `min`, `max`, `abs` and tables are differentiated piece by piece. Jumps are ignored, so `floor` and
    /// comparisons have the derivative 0.
    pub fn derivative(&self, variable: Variable) -> Formula {
        let mut graph = Graph::new();
        let root = self.insert_into(&mut graph);
        let mut derivatives = Vec::with_capacity(root + 1);
        for id in 0..=root {
            derivatives.push(match graph.nodes[id] {
                Node::Variable(other) if other == variable => ONE,
                Node::Apply(op, operands) => {
                    graph.differentiate(id, op, operands, operands.map(|operand| derivatives[operand]))
                }
                _ => ZERO,
            });
        }
        Formula::from_graph(&graph, derivatives[root])
    }
}

impl Graph {
    /// Returns the derivative of the node `f` = `op`(a, b, c), given its operands and their derivatives.
    fn differentiate(
        &mut self,
        f: NodeId,
        op: Op,
        operands: [NodeId; 3],
        derivatives: [NodeId; 3],
    ) -> NodeId {
        if derivatives == [ZERO; 3] {
            return ZERO;
        }
        let [a, b, _] = operands;
        let [da, db, dc] = derivatives;
        match op {
            Add | Sub => self.binary(op, da, db),
            Neg => self.unary(Neg, da),
            If => self.select(a, db, dc),
            Min | Max => {
                let takes_a = self.binary(if op == Min { Less } else { Greater }, a, b);
                self.select(takes_a, da, db)
            }
            // b a′ + a b′
            Mul => {
                let b_da = self.chain_rule(b, da);
                let a_db = self.chain_rule(a, db);
                self.binary(Add, b_da, a_db)
            }
            // (a′ − f b′)/b, which avoids the overflow of b²
            Div => {
                let f_db = self.chain_rule(f, db);
                let numerator = self.binary(Sub, da, f_db);
                self.binary(Div, numerator, b)
            }
            // b aᵇ⁻¹ a′ + f log(a) b′, where the logarithm drops out unless the exponent varies
            Pow => {
                let b_minus_one = self.binary(Sub, b, ONE);
                let power = self.binary(Pow, a, b_minus_one);
                let log_a = self.unary(Log, a);
                let df_da = self.binary(Mul, b, power);
                let df_db = self.binary(Mul, f, log_a);
                let from_base = self.chain_rule(df_da, da);
                let from_exponent = self.chain_rule(df_db, db);
                self.binary(Add, from_base, from_exponent)
            }
            // (b a′ − a b′)/(a² + b²)
            Atan2 => {
                let b_da = self.chain_rule(b, da);
                let a_db = self.chain_rule(a, db);
                let numerator = self.binary(Sub, b_da, a_db);
                let a_squared = self.binary(Mul, a, a);
                let b_squared = self.binary(Mul, b, b);
                let denominator = self.binary(Add, a_squared, b_squared);
                self.binary(Div, numerator, denominator)
            }
            _ => {
                let outer = self.outer_derivative(f, op, a);
                self.chain_rule(outer, da)
            }
        }
    }

    /// Returns op′(a) for the node `f` = `op`(`a`), where `op` is a function of one argument or is logical.
    fn outer_derivative(&mut self, f: NodeId, op: Op, a: NodeId) -> NodeId {
        // 1 + x² or 1 − x²
        let mut one_and_square = |sign, x| {
            let square = self.binary(Mul, x, x);
            self.binary(sign, ONE, square)
        };
        match op {
            Tan => one_and_square(Add, f),
            Tanh => one_and_square(Sub, f),
            Atan => {
                let denominator = one_and_square(Add, a);
                self.binary(Div, ONE, denominator)
            }
            Asin | Acos => {
                let radicand = one_and_square(Sub, a);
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
            Log10 => {
                let factor = self.constant(LOG10_E);
                self.binary(Div, factor, a)
            }
            Table(index) => self.unary(TableSlope(index), a),
            Sqrt => {
                let half = self.constant(0.5);
                self.binary(Div, half, f)
            }
            Abs => {
                let is_negative = self.binary(Less, a, ZERO);
                let minus_one = self.constant(-1.0);
                self.select(is_negative, minus_one, ONE)
            }
            Erf | Erfc => {
                let square = self.binary(Mul, a, a);
                let exponent = self.unary(Neg, square);
                let gaussian = self.unary(Exp, exponent);
                self.scaled(if op == Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, gaussian)
            }
            _ => {
                debug_assert!(matches!(op, Floor | TableSlope(_)) || op.is_logical());
                ZERO
            }
        }
    }

    /// Returns the product of an outer and an inner derivative. Where a piecewise `inner` is 0 the product is
    /// 0 too, even if `outer` is infinite there, as it is for sqrt(max(x, 0)).
    fn chain_rule(&mut self, outer: NodeId, inner: NodeId) -> NodeId {
        match self.nodes[inner] {
            Node::Apply(If, [condition, if_true, if_false]) if if_true == ZERO || if_false == ZERO => {
                let if_true = self.binary(Mul, outer, if_true);
                let if_false = self.binary(Mul, outer, if_false);
                self.select(condition, if_true, if_false)
            }
            _ => self.binary(Mul, outer, inner),
        }
    }
}
