//! The workbench on which formulas are built: each distinct subexpression once, simplified.

use std::collections::HashMap;
use std::f64::consts::E;

use crate::operation::Op;
use crate::{Formula, Variable};

/// The position of a node in its list.
pub(crate) type Id = usize;
/// The constant 0 in every [`Graph`].
pub(crate) const ZERO: Id = 0;
/// The constant 1 in every [`Graph`].
pub(crate) const ONE: Id = 1;

/// One step of a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of a number, which unlike the number can be hashed.
    Constant(u64),
    Variable(Variable),
    /// Operands beyond the arity are 0.
    Apply(Op, [Id; 3]),
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        match self {
            Node::Apply(op, operands) => &operands[..op.arity()],
            _ => &[],
        }
    }

    /// The same node with each operand `i` replaced by `renamed[i]`.
    pub fn renumbered(mut self, renamed: &[Id]) -> Node {
        if let Node::Apply(op, operands) = &mut self {
            operands[..op.arity()].iter_mut().for_each(|id| *id = renamed[*id]);
        }
        self
    }

    /// The value at `place` = (x, y, z, t), given the `values` of the nodes before this one.
    #[inline]
    pub fn value(self, place: &[f64; 4], values: &[f64]) -> f64 {
        match self {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Variable(variable) => place[variable as usize],
            Node::Apply(op, operands) => op.apply(operands.map(|id| values[id])),
        }
    }
}

/// Which of space and time an expression depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Dependence {
    pub space: bool,
    pub time: bool,
}

impl Dependence {
    pub fn is_mixed(self) -> bool {
        self.space && self.time
    }
}

/// Nodes with operands before their uses. Expressions of equal structure have equal ids.
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub dependence: Vec<Dependence>,
    ids: HashMap<Node, Id>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Graph { nodes: Vec::new(), dependence: Vec::new(), ids: HashMap::new() };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding 0 turns −0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn unary(&mut self, op: Op, a: Id) -> Id {
        self.insert(Node::Apply(op, [a, ZERO, ZERO]))
    }

    pub fn binary(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.insert(Node::Apply(op, [a, b, ZERO]))
    }

    pub fn choice(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        self.insert(Node::Apply(Op::If, [condition, yes, no]))
    }

    pub fn scaled(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.binary(Op::Mul, factor, a)
    }

    /// Adds `node`, or something simpler with the same value wherever the operands are finite.
    pub fn insert(&mut self, node: Node) -> Id {
        let Node::Apply(op, operands) = node else { return self.intern(node) };
        let constants = operands.map(|id| self.as_constant(id));
        if let [Some(a), Some(b), Some(c)] = constants {
            return self.constant(op.apply([a, b, c]));
        }
        match (op, operands) {
            (Op::Add, [ZERO, a, _]) | (Op::Add | Op::Sub, [a, ZERO, _]) => a,
            (Op::Mul, [ONE, a, _]) | (Op::Mul | Op::Div | Op::Pow, [a, ONE, _]) => a,
            (Op::Mul | Op::Div, [ZERO, ..]) | (Op::Mul, [_, ZERO, _]) | (Op::If, [_, ZERO, ZERO]) => ZERO,
            (Op::Pow, [_, ZERO, _]) => ONE,
            (Op::Sub, [ZERO, a, _]) => self.unary(Op::Neg, a),
            (Op::Pow, [_, a, _]) if constants[0] == Some(E) => self.unary(Op::Exp, a),
            (Op::If, [ZERO, _, no]) => no,
            (Op::If, [_, yes, no]) if constants[0].is_some() || yes == no => yes,
            (Op::Add | Op::Mul, [a, b, _]) => self.intern(Node::Apply(op, [a.min(b), a.max(b), ZERO])),
            (Op::Neg, [a, ..]) => match self.nodes[a] {
                Node::Apply(Op::Neg, [inner, ..]) => inner,
                _ => self.intern(node),
            },
            _ => self.intern(node),
        }
    }

    fn intern(&mut self, node: Node) -> Id {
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

    /// Adds `formula`, each node by way of `insert`, and returns the id of the whole.
    pub fn import_with(&mut self, formula: &Formula, insert: impl Fn(&mut Graph, Node) -> Id) -> Id {
        let mut ids = Vec::with_capacity(formula.nodes.len());
        for node in formula.nodes.iter() {
            ids.push(insert(self, node.renumbered(&ids)));
        }
        ids[ids.len() - 1]
    }

    pub fn import(&mut self, formula: &Formula) -> Id {
        self.import_with(formula, Graph::insert)
    }

    /// The nodes that `roots` need, depth first, which keeps few values alive at once.
    pub fn schedule(&self, roots: &[Id]) -> Vec<Id> {
        let mut done = vec![false; self.nodes.len()];
        let mut order = Vec::new();
        let mut stack: Vec<Id> = roots.iter().rev().copied().collect();
        while let Some(id) = stack.pop() {
            if let Some(&operand) = self.nodes[id].operands().iter().find(|&&operand| !done[operand]) {
                stack.extend([id, operand]);
            } else if !std::mem::replace(&mut done[id], true) {
                order.push(id);
            }
        }
        order
    }

    /// The expression `root` on its own.
    pub fn export(&self, root: Id) -> Formula {
        let order = self.schedule(&[root]);
        let mut renamed = vec![0; self.nodes.len()];
        order.iter().enumerate().for_each(|(new, &old)| renamed[old] = new);
        Formula { nodes: order.iter().map(|&id| self.nodes[id].renumbered(&renamed)).collect() }
    }
}
