//! The formula type, its arithmetic, and evaluation at one point.

use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use crate::graph::Graph;
use crate::node::{Node, NodeId, Variable};
use crate::operation::Op;
use crate::table::Tables;

/// A function f(x, y, z, t).
///
/// Clones share their nodes. Arithmetic copies both operands, and folds constants, zeros and ones.
#[derive(Clone, Debug)]
pub struct Formula {
    /// The nodes in topological order. The last node is the root, and it depends on all the others.
    pub(crate) nodes: Arc<[Node]>,
    /// The tables that the nodes refer to.
    pub(crate) tables: Tables,
}

impl Formula {
    /// Creates the constant function with this `value`.
    pub fn constant(value: f64) -> Self {
        Formula { nodes: [Node::constant(value)].into(), tables: Tables::default() }
    }

    /// Creates the function whose value is `variable`.
    pub fn variable(variable: Variable) -> Self {
        Formula { nodes: [Node::Variable(variable)].into(), tables: Tables::default() }
    }

    /// Extracts the expression `root` from a graph.
    pub(crate) fn from_graph(graph: &Graph, root: NodeId) -> Self {
        Formula { nodes: graph.export(root), tables: graph.tables.clone() }
    }

    /// Inserts the formula into a graph, and returns the id of its root.
    pub(crate) fn insert_into(&self, graph: &mut Graph) -> NodeId {
        graph.import(&self.nodes, &self.tables)
    }

    /// Extracts the part of the formula whose root is one of its nodes.
    pub(crate) fn part(&self, root: NodeId) -> Self {
        let mut graph = Graph::new();
        let root = graph.import(&self.nodes[..=root], &self.tables);
        Formula::from_graph(&graph, root)
    }

    /// Returns the formula's value if no variable occurs in it.
    pub fn as_constant(&self) -> Option<f64> {
        if let [node] = *self.nodes { node.as_constant() } else { None }
    }

    /// Whether the formula is the constant 0.
    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// Whether `variable` occurs in the formula.
    pub fn depends_on(&self, variable: Variable) -> bool {
        self.nodes.contains(&Node::Variable(variable))
    }

    /// Evaluates the formula at one point and time. For many points a [`Program`](crate::Program) is far faster.
    pub fn evaluate(&self, [x, y, z]: [f64; 3], t: f64) -> f64 {
        let mut values = Vec::with_capacity(self.nodes.len());
        for node in self.nodes.iter() {
            values.push(node.value(&[x, y, z, t], &values, &self.tables));
        }
        values[values.len() - 1]
    }

    /// Returns the formula with each variable replaced by `replacement(variable)`, all at once.
    pub fn substituted(&self, replacement: impl Fn(Variable) -> Formula) -> Formula {
        let mut graph = Graph::new();
        let root = graph.import_with(&self.nodes, &self.tables, |graph, node| match node {
            Node::Variable(variable) => replacement(variable).insert_into(graph),
            _ => graph.insert(node),
        });
        Formula::from_graph(&graph, root)
    }

    /// Returns the quotient of two formulas. A `divisor` that is a factor of the formula cancels.
    pub fn divided_by(&self, divisor: &Formula) -> Formula {
        let mut graph = Graph::new();
        let dividend = self.insert_into(&mut graph);
        let divisor = divisor.insert_into(&mut graph);
        let root = match graph.nodes[dividend] {
            Node::Apply(Op::Mul, [a, b, _]) if a == divisor => b,
            Node::Apply(Op::Mul, [a, b, _]) if b == divisor => a,
            _ => graph.binary(Op::Div, dividend, divisor),
        };
        Formula::from_graph(&graph, root)
    }

    /// Returns the formula `op(self, other)`.
    fn binary(&self, op: Op, other: &Formula) -> Formula {
        let mut graph = Graph::new();
        let a = self.insert_into(&mut graph);
        let b = other.insert_into(&mut graph);
        let root = graph.binary(op, a, b);
        Formula::from_graph(&graph, root)
    }
}

/// Implements binary operators for each combination of owned and borrowed formulas.
macro_rules! arithmetic {
    ($($op:ident $method:ident),*) => {$(
        arithmetic!($op $method: Formula, Formula; Formula, &Formula; &Formula, Formula; &Formula, &Formula);
    )*};
    ($op:ident $method:ident: $($left:ty, $right:ty);*) => {$(
        impl $op<$right> for $left {
            type Output = Formula;
            fn $method(self, other: $right) -> Formula {
                self.binary(Op::$op, &other)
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
