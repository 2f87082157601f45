//! Compiles formulas to straight-line code on arrays.
//!
//! The formulas share one expression graph, so a common subexpression is computed once. The nodes fall into
//! three groups, which is loop-invariant code motion for the loops over points and times:
//!
//! | A node that depends on | is computed | as |
//! |---|---|---|
//! | t alone, or nothing | once per time | a scalar |
//! | space alone | once per batch of points | an array |
//! | space and t | once per batch and time | an array |
//!
//! Registers are allocated in one pass over the code, and a register is reused after the last use of its value.

use crate::formula::Formula;
use crate::graph::{Dependence, Graph, ONE};
use crate::node::{Node, NodeId, Variable};
use crate::operation::Op;
use crate::table::Tables;

/// The largest magnitude of an exponent for which a power is replaced by products.
const MAX_EXPANDED_EXPONENT: f64 = 16.0;
/// The number of registers at the start that hold x, y and z, and are never reused.
const COORDINATE_REGISTERS: usize = 3;

/// The storage from which an instruction reads an operand.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Operand {
    /// The index of a scalar node, whose value is the same at all points.
    Scalar(usize),
    /// The index of a register, which is an array with a value for each point.
    Register(usize),
}

/// One operation at all points of a batch.
pub(crate) struct Instruction {
    pub op: Op,
    pub operands: [Operand; 3],
    /// The register for the result, which differs from the registers of the operands.
    pub target: usize,
}

/// Several formulas, compiled to be evaluated together on batches of points.
pub struct Program {
    /// The nodes that do not depend on space. Their operands are indices into this list, which starts with 0.
    pub(crate) scalar_nodes: Vec<Node>,
    /// The instructions that run when the points change.
    pub(crate) time_independent: Vec<Instruction>,
    /// The instructions that run when the time changes.
    pub(crate) time_dependent: Vec<Instruction>,
    /// The register that holds the values of each formula.
    pub(crate) output_registers: Vec<usize>,
    pub(crate) register_count: usize,
    pub(crate) tables: Tables,
}

impl Program {
    /// Compiles `formulas`. [`Evaluator::output`](crate::Evaluator::output) refers to them by their index.
    pub fn compile(formulas: &[Formula]) -> Self {
        let mut graph = Graph::new();
        let roots: Vec<NodeId> = formulas
            .iter()
            .map(|formula| graph.import_with(&formula.nodes, &formula.tables, insert_expanding_powers))
            .collect();
        let dependence = &graph.dependence;
        // The sort is stable, so each of the three groups stays in topological order.
        let mut order = graph.post_order(&roots);
        order.sort_by_key(|&id| (dependence[id].space, dependence[id].is_mixed()));
        let mut last_use = last_uses(&graph, &order, &roots);

        let mut program = Self {
            scalar_nodes: vec![Node::constant(0.0)],
            time_independent: Vec::new(),
            time_dependent: Vec::new(),
            output_registers: Vec::new(),
            register_count: COORDINATE_REGISTERS,
            tables: graph.tables.clone(),
        };
        // The slot of a node is its register if it depends on space, and its index among the scalars otherwise.
        let mut slots = vec![0; graph.nodes.len()];
        let mut free_registers = Vec::new();
        let operand_of = |id: NodeId, slots: &[usize]| {
            if dependence[id].space { Operand::Register(slots[id]) } else { Operand::Scalar(slots[id]) }
        };
        for id in order {
            slots[id] = match graph.nodes[id] {
                Node::Variable(variable) if variable != Variable::T => variable as usize,
                node @ Node::Apply(op, operands) if dependence[id].space => {
                    let target = free_registers.pop().unwrap_or_else(|| program.new_register());
                    let operands = operands.map(|operand| operand_of(operand, &slots));
                    program.push(dependence[id], Instruction { op, operands, target });
                    for &operand in node.operands() {
                        // Taking the entry frees the register only once if an operand is repeated.
                        let is_last_use = last_use[operand].take_if(|user| *user == id).is_some();
                        if is_last_use && slots[operand] >= COORDINATE_REGISTERS {
                            free_registers.push(slots[operand]);
                        }
                    }
                    target
                }
                node => {
                    program.scalar_nodes.push(node.renumbered(&slots));
                    program.scalar_nodes.len() - 1
                }
            };
        }
        for root in roots {
            let mut target = slots[root];
            if !dependence[root].space {
                // Adding 0 broadcasts the scalar into a register.
                target = program.new_register();
                let operands = [operand_of(root, &slots), Operand::Scalar(0), Operand::Scalar(0)];
                program.push(dependence[root], Instruction { op: Op::Add, operands, target });
            }
            program.output_registers.push(target);
        }
        program
    }

    fn new_register(&mut self) -> usize {
        self.register_count += 1;
        self.register_count - 1
    }

    fn push(&mut self, dependence: Dependence, instruction: Instruction) {
        if dependence.time {
            self.time_dependent.push(instruction);
        } else {
            self.time_independent.push(instruction);
        }
    }
}

/// Returns for each node the last node in `order` that reads it, or `None` if its value must be kept: it is
/// one of the `roots`, or it is read by a later group of nodes, which may run many times.
fn last_uses(graph: &Graph, order: &[NodeId], roots: &[NodeId]) -> Vec<Option<NodeId>> {
    let mut last_use = vec![None; graph.nodes.len()];
    for &id in order {
        for &operand in graph.nodes[id].operands() {
            last_use[operand] = (graph.dependence[operand] == graph.dependence[id]).then_some(id);
        }
    }
    for &root in roots {
        last_use[root] = None;
    }
    last_use
}

/// Inserts `node`. A power with a small integer or half-integer exponent becomes products, by repeated
/// squaring, and a square root.
fn insert_expanding_powers(graph: &mut Graph, node: Node) -> NodeId {
    let Node::Apply(Op::Pow, [base, exponent, _]) = node else { return graph.insert(node) };
    let is_expandable =
        |exponent: &f64| exponent.abs() <= MAX_EXPANDED_EXPONENT && (2.0 * exponent).fract() == 0.0;
    let Some(exponent) = graph.nodes[exponent].as_constant().filter(is_expandable) else {
        return graph.insert(node);
    };
    let mut product = if exponent.fract() == 0.0 { ONE } else { graph.unary(Op::Sqrt, base) };
    let mut square = base;
    let mut bits = exponent.abs() as u32;
    while bits > 0 {
        if bits % 2 == 1 {
            product = graph.binary(Op::Mul, product, square);
        }
        square = graph.binary(Op::Mul, square, square);
        bits /= 2;
    }
    if exponent < 0.0 { graph.binary(Op::Div, ONE, product) } else { product }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scope::Scope;

    fn compile(texts: &[&str]) -> Program {
        let scope = Scope { dimension: 3, ..Scope::default() };
        Program::compile(&texts.iter().map(|text| Formula::parse(text, &scope).unwrap()).collect::<Vec<_>>())
    }

    #[test]
    fn only_what_depends_on_space_and_time_runs_at_each_time() {
        let program = compile(&["sin(x) * cos(y) * exp(-t)"]);
        assert_eq!(program.time_independent.len(), 3);
        assert_eq!(program.time_dependent.len(), 1);
    }

    #[test]
    fn formulas_share_their_common_subexpressions() {
        assert_eq!(compile(&["sin(x + y)", "cos(y + x)"]).time_independent.len(), 3);
    }

    #[test]
    fn a_chain_of_operations_reuses_two_registers() {
        assert_eq!(compile(&["sin(cos(sin(cos(sin(x)))))"]).register_count, COORDINATE_REGISTERS + 2);
    }
}
