//! Formulas as straight-line code on arrays, with all that depends on space or on time alone hoisted.

use crate::graph::{Graph, Id, Node, ONE};
use crate::operation::Op;
use crate::{Formula, Variable};

/// Whole powers up to this one become products.
const LARGEST_POWER: f64 = 16.0;

/// Where a value is found.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Operand {
    /// A number that is the same at all points.
    Scalar(usize),
    /// An array with a value for each point. The first three hold the coordinates.
    Register(usize),
}

/// One operation at all points. The target is none of the operands.
pub(crate) struct Instruction {
    pub op: Op,
    pub operands: [Operand; 3],
    pub target: usize,
}

/// Some formulas that are evaluated together, and share what they have in common.
pub struct Program {
    /// What does not depend on space. Operands count within this list.
    pub(crate) scalars: Vec<Node>,
    /// What depends on space alone.
    pub(crate) steady: Vec<Instruction>,
    /// What depends on both.
    pub(crate) moving: Vec<Instruction>,
    pub(crate) outputs: Vec<usize>,
    pub(crate) registers: usize,
}

impl Program {
    /// Orders the operations and gives each result a register, which is reused after its last use.
    pub fn compile(formulas: &[Formula]) -> Self {
        let mut graph = Graph::new();
        let roots: Vec<Id> = formulas.iter().map(|formula| graph.import_with(formula, cheaper)).collect();
        let on = &graph.dependence;
        let mut order = graph.schedule(&roots);
        order.sort_by_key(|&id| (on[id].space, on[id].is_mixed()));
        // Outputs, and steady values that are read at every time, must stay.
        let mut last_use = vec![None; graph.nodes.len()];
        for &id in &order {
            for &operand in graph.nodes[id].operands() {
                last_use[operand] = (on[operand] == on[id]).then_some(id);
            }
        }
        roots.iter().for_each(|&root| last_use[root] = None);

        let scalars = vec![Node::Constant(0)];
        let mut program = Self { scalars, steady: vec![], moving: vec![], outputs: vec![], registers: 3 };
        let (mut places, mut unused) = (vec![0; graph.nodes.len()], Vec::new());
        let operand = |id: Id, places: &[usize]| match on[id].space {
            true => Operand::Register(places[id]),
            false => Operand::Scalar(places[id]),
        };
        for id in order {
            places[id] = match graph.nodes[id] {
                Node::Variable(variable) if variable != Variable::T => variable as usize,
                node @ Node::Apply(op, operands) if on[id].space => {
                    let target = unused.pop().unwrap_or_else(|| program.register());
                    program.push(on[id].time, op, operands.map(|id| operand(id, &places)), target);
                    for &operand in node.operands() {
                        if last_use[operand].take_if(|user| *user == id).is_some() && places[operand] >= 3 {
                            unused.push(places[operand]);
                        }
                    }
                    target
                }
                node => {
                    program.scalars.push(node.renumbered(&places));
                    program.scalars.len() - 1
                }
            };
        }
        for root in roots {
            let mut register = places[root];
            if !on[root].space {
                register = program.register();
                let zero = Operand::Scalar(0);
                program.push(on[root].time, Op::Add, [operand(root, &places), zero, zero], register);
            }
            program.outputs.push(register);
        }
        program
    }

    fn register(&mut self) -> usize {
        self.registers += 1;
        self.registers - 1
    }

    fn push(&mut self, moves: bool, op: Op, operands: [Operand; 3], target: usize) {
        if moves { &mut self.moving } else { &mut self.steady }.push(Instruction { op, operands, target });
    }
}

/// Inserts `node`, with products and a square root in place of a small whole or half power.
fn cheaper(graph: &mut Graph, node: Node) -> Id {
    let Node::Apply(Op::Pow, [base, exponent, _]) = node else { return graph.insert(node) };
    let fits = |power: &f64| power.abs() <= LARGEST_POWER && (2.0 * power).fract() == 0.0;
    let Some(power) = graph.as_constant(exponent).filter(fits) else { return graph.insert(node) };
    let mut product = if power.fract() == 0.0 { ONE } else { graph.unary(Op::Sqrt, base) };
    let (mut square, mut bits) = (base, power.abs() as u32);
    while bits > 0 {
        if bits % 2 == 1 {
            product = graph.binary(Op::Mul, product, square);
        }
        (square, bits) = (graph.binary(Op::Mul, square, square), bits / 2);
    }
    if power < 0.0 { graph.binary(Op::Div, ONE, product) } else { product }
}
