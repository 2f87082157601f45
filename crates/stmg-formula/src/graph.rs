//! The expression graph in which formulas are built and transformed.
//!
//! The graph is a directed acyclic graph with hash-consing: a hash table maps each node to its id, so a common
//! subexpression is stored once. Insertion also folds constants and applies identities such as 0 + a = a, and
//! takes constant time on average. Compilers call the technique local value numbering.

use std::collections::HashMap;
use std::f64::consts::E;
use std::sync::Arc;

use crate::node::{Node, NodeId, Variable};
use crate::operation::Op;
use crate::table::Tables;

/// The id of the constant 0 in every [`Graph`].
pub(crate) const ZERO: NodeId = 0;
/// The id of the constant 1 in every [`Graph`].
pub(crate) const ONE: NodeId = 1;

/// Which of space and time an expression depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Dependence {
    pub space: bool,
    pub time: bool,
}

impl Dependence {
    /// Whether the expression depends on both space and time.
    pub fn is_mixed(self) -> bool {
        self.space && self.time
    }
}

/// A set of expressions in which equal expressions have equal ids.
pub(crate) struct Graph {
    /// The nodes in topological order: operands come before the nodes that use them.
    pub nodes: Vec<Node>,
    /// The dependence of each node.
    pub dependence: Vec<Dependence>,
    /// The tables that the nodes refer to.
    pub tables: Tables,
    ids: HashMap<Node, NodeId>,
}

impl Graph {
    /// Creates a graph with only the nodes [`ZERO`] and [`ONE`].
    pub fn new() -> Self {
        let mut graph = Graph {
            nodes: Vec::new(),
            dependence: Vec::new(),
            tables: Tables::default(),
            ids: HashMap::new(),
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    /// Inserts a constant.
    pub fn constant(&mut self, value: f64) -> NodeId {
        self.intern(Node::constant(value))
    }

    /// Inserts `op(a)`.
    pub fn unary(&mut self, op: Op, a: NodeId) -> NodeId {
        self.insert(Node::Apply(op, [a, ZERO, ZERO]))
    }

    /// Inserts `op(a, b)`.
    pub fn binary(&mut self, op: Op, a: NodeId, b: NodeId) -> NodeId {
        self.insert(Node::Apply(op, [a, b, ZERO]))
    }

    /// Inserts `if(condition, if_true, if_false)`.
    pub fn select(&mut self, condition: NodeId, if_true: NodeId, if_false: NodeId) -> NodeId {
        self.insert(Node::Apply(Op::If, [condition, if_true, if_false]))
    }

    /// Inserts `factor · a`.
    pub fn scaled(&mut self, factor: f64, a: NodeId) -> NodeId {
        let factor = self.constant(factor);
        self.binary(Op::Mul, factor, a)
    }

    /// Inserts `node`, or a simpler expression that has the same value wherever the operands are finite.
    pub fn insert(&mut self, node: Node) -> NodeId {
        let Node::Apply(op, operands) = node else { return self.intern(node) };
        let constants = operands.map(|id| self.nodes[id].as_constant());
        if let [Some(a), Some(b), Some(c)] = constants {
            return self.constant(op.apply_with(&self.tables, [a, b, c]));
        }
        match (op, operands) {
            (Op::Add, [ZERO, a, _]) | (Op::Add | Op::Sub, [a, ZERO, _]) => a,
            (Op::Mul, [ONE, a, _]) | (Op::Mul | Op::Div | Op::Pow, [a, ONE, _]) => a,
            (Op::Mul | Op::Div, [ZERO, ..]) | (Op::Mul, [_, ZERO, _]) | (Op::If, [_, ZERO, ZERO]) => ZERO,
            (Op::Pow, [_, ZERO, _]) => ONE,
            (Op::Sub, [ZERO, a, _]) => self.unary(Op::Neg, a),
            (Op::Pow, [_, a, _]) if constants[0] == Some(E) => self.unary(Op::Exp, a),
            (Op::If, [ZERO, _, if_false]) => if_false,
            (Op::If, [_, if_true, if_false]) if constants[0].is_some() || if_true == if_false => if_true,
            // Sorting the operands makes a + b and b + a the same node.
            (Op::Add | Op::Mul, [a, b, _]) => self.intern(Node::Apply(op, [a.min(b), a.max(b), ZERO])),
            (Op::Neg, [a, ..]) => match self.nodes[a] {
                Node::Apply(Op::Neg, [inner, ..]) => inner,
                _ => self.intern(node),
            },
            _ => self.intern(node),
        }
    }

    /// Returns the id of `node`, and appends the node if the graph does not have it yet.
    fn intern(&mut self, node: Node) -> NodeId {
        *self.ids.entry(node).or_insert_with(|| {
            let operands = || node.operands().iter().map(|&id| self.dependence[id]);
            let dependence = match node {
                Node::Variable(v) => Dependence { space: v != Variable::T, time: v == Variable::T },
                _ => Dependence { space: operands().any(|d| d.space), time: operands().any(|d| d.time) },
            };
            self.dependence.push(dependence);
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// Inserts the nodes of a formula, each through the function `insert`, and returns the id of its root.
    pub fn import_with(
        &mut self,
        nodes: &[Node],
        tables: &Tables,
        insert: impl Fn(&mut Graph, Node) -> NodeId,
    ) -> NodeId {
        self.tables.adopt(tables);
        let mut ids = Vec::with_capacity(nodes.len());
        for node in nodes {
            ids.push(insert(self, node.renumbered(&ids)));
        }
        ids[ids.len() - 1]
    }

    /// Inserts the nodes of a formula, and returns the id of its root.
    pub fn import(&mut self, nodes: &[Node], tables: &Tables) -> NodeId {
        self.import_with(nodes, tables, Graph::insert)
    }

    /// Lists the nodes that `roots` depend on in depth-first post-order, which keeps few values live at once.
    pub fn post_order(&self, roots: &[NodeId]) -> Vec<NodeId> {
        let mut is_listed = vec![false; self.nodes.len()];
        let mut order = Vec::new();
        let mut stack: Vec<NodeId> = roots.iter().rev().copied().collect();
        while let Some(id) = stack.pop() {
            if let Some(&operand) = self.nodes[id].operands().iter().find(|&&operand| !is_listed[operand]) {
                stack.extend([id, operand]);
            } else if !is_listed[id] {
                is_listed[id] = true;
                order.push(id);
            }
        }
        order
    }

    /// Returns the nodes of the expression `root` as a list of their own, which ends with the root.
    pub fn export(&self, root: NodeId) -> Arc<[Node]> {
        let order = self.post_order(&[root]);
        let mut new_ids = vec![0; self.nodes.len()];
        for (new_id, &id) in order.iter().enumerate() {
            new_ids[id] = new_id;
        }
        order.iter().map(|&id| self.nodes[id].renumbered(&new_ids)).collect()
    }
}
