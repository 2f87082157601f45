//! The nodes of an expression graph.

use crate::operation::Op;
use crate::table::Tables;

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

/// The position of a node in its list.
pub(crate) type NodeId = usize;

/// A constant, a variable, or an operation on earlier nodes of the same list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an `f64`, which unlike the number itself can be hashed.
    Constant(u64),
    Variable(Variable),
    /// An operation and its operands. The entries beyond the operation's arity are 0.
    Apply(Op, [NodeId; 3]),
}

impl Node {
    /// Creates a constant. −0 becomes 0, so that equal numbers give equal nodes.
    pub fn constant(value: f64) -> Self {
        Node::Constant((value + 0.0).to_bits())
    }

    /// Returns the node's value if it is a constant.
    pub fn as_constant(self) -> Option<f64> {
        if let Node::Constant(bits) = self { Some(f64::from_bits(bits)) } else { None }
    }

    /// Returns the nodes that this node reads.
    pub fn operands(&self) -> &[NodeId] {
        match self {
            Node::Apply(op, operands) => &operands[..op.arity()],
            _ => &[],
        }
    }

    /// Returns the node with each operand `i` replaced by `new_ids[i]`.
    pub fn renumbered(mut self, new_ids: &[NodeId]) -> Node {
        if let Node::Apply(op, operands) = &mut self {
            operands[..op.arity()].iter_mut().for_each(|id| *id = new_ids[*id]);
        }
        self
    }

    /// Evaluates the node at `coordinates` = (x, y, z, t), given the `values` of the nodes before it.
    #[inline]
    pub fn value(self, coordinates: &[f64; 4], values: &[f64], tables: &Tables) -> f64 {
        match self {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Variable(variable) => coordinates[variable as usize],
            Node::Apply(op, operands) => op.apply_with(tables, operands.map(|id| values[id])),
        }
    }
}
