//! The formula type, its arithmetic, and evaluation at one point.

use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use crate::graph::{Graph, Node};
use crate::operation::Op;

/// A coordinate of space, or time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// The first coordinate.
    X,
    /// The second coordinate.
    Y,
    /// The third coordinate.
    Z,
    /// Time.
    T,
}

impl Variable {
    /// The coordinates of space, in order.
    pub const SPACE: [Variable; 3] = [Variable::X, Variable::Y, Variable::Z];
}

/// A function f(x, y, z, t).
///
/// Clones share their nodes. Arithmetic copies both operands, and folds constants, zeros and ones.
#[derive(Clone, Debug)]
pub struct Formula {
    /// Operands come before their uses, and the last node is the whole, which needs all the others.
    pub(crate) nodes: Arc<[Node]>,
}

impl Formula {
    /// f = `value`
    pub fn constant(value: f64) -> Self {
        Formula { nodes: [Node::Constant((value + 0.0).to_bits())].into() }
    }

    /// f = `variable`
    pub fn variable(variable: Variable) -> Self {
        Formula { nodes: [Node::Variable(variable)].into() }
    }

    /// The value, if no variable occurs.
    pub fn as_constant(&self) -> Option<f64> {
        if let [Node::Constant(bits)] = *self.nodes { Some(f64::from_bits(bits)) } else { None }
    }

    /// Whether this is the constant 0.
    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// Whether `variable` occurs.
    pub fn depends_on(&self, variable: Variable) -> bool {
        self.nodes.contains(&Node::Variable(variable))
    }

    /// f(`point`, `t`). For many points a [`Program`](crate::Program) is far faster.
    pub fn evaluate(&self, [x, y, z]: [f64; 3], t: f64) -> f64 {
        let mut values = Vec::with_capacity(self.nodes.len());
        for node in self.nodes.iter() {
            values.push(node.value(&[x, y, z, t], &values));
        }
        values[values.len() - 1]
    }

    /// The formula with each variable replaced by `replacement(variable)`.
    pub fn substituted(&self, replacement: impl Fn(Variable) -> Formula) -> Formula {
        let mut graph = Graph::new();
        let whole = graph.import_with(self, |graph, node| match node {
            Node::Variable(variable) => graph.import(&replacement(variable)),
            _ => graph.insert(node),
        });
        graph.export(whole)
    }

    fn combined(&self, op: Op, other: &Formula) -> Formula {
        let mut graph = Graph::new();
        let (a, b) = (graph.import(self), graph.import(other));
        let result = graph.binary(op, a, b);
        graph.export(result)
    }
}

macro_rules! arithmetic {
    ($($op:ident $method:ident),*) => {$(
        arithmetic!($op $method: Formula, Formula; Formula, &Formula; &Formula, Formula; &Formula, &Formula);
    )*};
    ($op:ident $method:ident: $($left:ty, $right:ty);*) => {$(
        impl $op<$right> for $left {
            type Output = Formula;
            fn $method(self, other: $right) -> Formula {
                self.combined(Op::$op, &other)
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul);

impl Neg for &Formula {
    type Output = Formula;
    fn neg(self) -> Formula {
        Formula::constant(0.0) - self
    }
}

impl Neg for Formula {
    type Output = Formula;
    fn neg(self) -> Formula {
        -&self
    }
}
