//! Writing f(x, t) as Σ aₖ(x)·bₖ(t) + rest, so that integrals can be taken factor by factor.

use crate::Formula;
use crate::graph::{Graph, Id, Node, ONE, ZERO};
use crate::operation::Op;

/// Beyond this many products, storing their factors costs more than evaluating the whole.
const MOST_TERMS: usize = 16;

/// A product a(x, y, z)·b(t).
#[derive(Clone, Debug)]
pub struct SeparatedProduct {
    /// a
    pub space: Formula,
    /// b
    pub time: Formula,
}

/// A formula as a sum of products and a rest.
#[derive(Clone, Debug)]
pub struct Separated {
    /// No two have the same factor in time.
    pub terms: Vec<SeparatedProduct>,
    /// What does not separate.
    pub rest: Option<Formula>,
}

/// Products (space, time), and the rest.
#[derive(Clone, Default)]
struct Split {
    terms: Vec<(Id, Id)>,
    rest: Id,
}

impl Split {
    fn single(&self) -> Option<(Id, Id)> {
        (self.rest == ZERO && self.terms.len() == 1).then(|| self.terms[0])
    }
}

impl Formula {
    /// Separates sums, and products with a single term. Two sums are never multiplied out, nor is
    /// exp(a + b) split: either could cancel or overflow where the formula as written does not.
    pub fn separate(&self) -> Separated {
        let mut graph = Graph::new();
        let root = graph.import(self);
        let mut splits: Vec<Split> = Vec::with_capacity(root + 1);
        for id in 0..=root {
            let split = match (graph.nodes[id], graph.dependence[id]) {
                _ if id == ZERO => Split::default(),
                (Node::Apply(op, [a, b, _]), on) if on.is_mixed() => {
                    let split = graph.split(op, &splits[a], (b, &splits[b]));
                    let split = split.filter(|split| split.terms.len() <= MOST_TERMS);
                    split.unwrap_or(Split { terms: Vec::new(), rest: id })
                }
                (_, on) => Split { terms: vec![if on.time { (ONE, id) } else { (id, ONE) }], rest: ZERO },
            };
            splits.push(split);
        }
        let Split { terms, rest } = &splits[root];
        let term = |&(space, time)| SeparatedProduct { space: graph.export(space), time: graph.export(time) };
        Separated {
            terms: terms.iter().map(term).collect(),
            rest: (*rest != ZERO).then(|| graph.export(*rest)),
        }
    }
}

impl Graph {
    /// op(a, b), given the splits of its operands.
    fn split(&mut self, op: Op, a: &Split, (b_id, b): (Id, &Split)) -> Option<Split> {
        match op {
            Op::Add | Op::Sub => Some(self.sum(op, a, b)),
            Op::Neg => Some(self.sum(Op::Sub, &Split::default(), a)),
            Op::Mul if b.single().is_none() => self.each_with(op, b, a.single()?),
            Op::Mul | Op::Div => self.each_with(op, a, b.single()?),
            Op::Pow if a.single().is_some() && self.as_constant(b_id)?.fract() == 0.0 => {
                self.each_with(op, a, (b_id, b_id))
            }
            _ => None,
        }
    }

    fn sum(&mut self, op: Op, a: &Split, b: &Split) -> Split {
        let mut terms = a.terms.clone();
        for &(space, time) in &b.terms {
            match terms.iter_mut().find(|term| term.1 == time) {
                Some(term) => term.0 = self.binary(op, term.0, space),
                None => terms.push((self.binary(op, ZERO, space), time)),
            }
        }
        Split { terms, rest: self.binary(op, a.rest, b.rest) }
    }

    /// Applies `op` to both factors of every term, unless there is a rest.
    fn each_with(&mut self, op: Op, a: &Split, (space, time): (Id, Id)) -> Option<Split> {
        let terms =
            a.terms.iter().map(|term| (self.binary(op, term.0, space), self.binary(op, term.1, time)));
        (a.rest == ZERO).then(|| Split { terms: terms.collect(), rest: ZERO })
    }
}
