//! Separation of variables: writes f(x, t) as Σₖ aₖ(x)·bₖ(t) + rest(x, t).
//!
//! The integral of a separated product over a space-time cell is the product of an integral in space and one
//! in time, which is far cheaper than a quadrature in both. The separation is symbolic and exact. It visits
//! each node once, and combines the separated forms of the node's operands.

use crate::formula::Formula;
use crate::graph::{Graph, ONE, ZERO};
use crate::node::{Node, NodeId};
use crate::operation::Op;

/// The largest number of products. Storing more factors would cost more than evaluating the whole formula.
const MAX_PRODUCTS: usize = 16;

/// A product a(x, y, z)·b(t).
#[derive(Clone, Debug)]
pub struct SeparatedProduct {
    /// The factor a, which does not depend on t.
    pub space: Formula,
    /// The factor b, which does not depend on space.
    pub time: Formula,
}

/// A formula written as a sum of separated products and a rest.
#[derive(Clone, Debug)]
pub struct Separated {
    /// The separated products. Those with the same factor in time are merged where they are added.
    pub terms: Vec<SeparatedProduct>,
    /// The part of the formula that does not separate, if there is one.
    pub rest: Option<Formula>,
}

/// A [`SeparatedProduct`] whose factors are nodes of a graph.
#[derive(Clone, Copy)]
struct Product {
    space: NodeId,
    time: NodeId,
}

/// A [`Separated`] formula whose parts are nodes of a graph.
struct Sum {
    products: Vec<Product>,
    rest: NodeId,
}

impl Sum {
    /// The separated form of the constant 0.
    const EMPTY: Self = Self { products: Vec::new(), rest: ZERO };

    /// Returns the sum's only product, if it has exactly one and no rest.
    fn as_product(&self) -> Option<Product> {
        (self.rest == ZERO && self.products.len() == 1).then(|| self.products[0])
    }
}

impl Formula {
    /// Separates space from time, through sums and through products and quotients with a single separated
    /// product.
    ///
    /// A product of two sums is not multiplied out, and exp(a + b) is not split, because either could cancel
    /// or overflow where the formula as written does not.
    pub fn separate(&self) -> Separated {
        let mut graph = Graph::new();
        let root = self.insert_into(&mut graph);
        let mut sums: Vec<Sum> = Vec::with_capacity(root + 1);
        for id in 0..=root {
            let dependence = graph.dependence[id];
            let sum = match graph.nodes[id] {
                _ if id == ZERO => Sum::EMPTY,
                Node::Apply(op, [a, b, _]) if dependence.is_mixed() => graph
                    .separate_operation(op, a, b, &sums)
                    .filter(|sum| sum.products.len() <= MAX_PRODUCTS)
                    .unwrap_or(Sum { products: Vec::new(), rest: id }),
                _ if dependence.time => Sum { products: vec![Product { space: ONE, time: id }], rest: ZERO },
                _ => Sum { products: vec![Product { space: id, time: ONE }], rest: ZERO },
            };
            sums.push(sum);
        }
        let Sum { products, rest } = &sums[root];
        let export = |id| Formula::from_graph(&graph, id);
        Separated {
            terms: products
                .iter()
                .map(|product| SeparatedProduct { space: export(product.space), time: export(product.time) })
                .collect(),
            rest: (*rest != ZERO).then(|| export(*rest)),
        }
    }
}

impl Graph {
    /// Returns the separated form of `op(a, b)`, if it has one. `sums` holds the forms of all earlier nodes.
    fn separate_operation(&mut self, op: Op, a: NodeId, b: NodeId, sums: &[Sum]) -> Option<Sum> {
        let left = &sums[a];
        let right = &sums[b];
        match op {
            Op::Add | Op::Sub => Some(self.add_sums(op, left, right)),
            Op::Neg => Some(self.add_sums(Op::Sub, &Sum::EMPTY, left)),
            Op::Mul if right.as_product().is_none() => self.apply_to_factors(op, right, left.as_product()?),
            Op::Mul | Op::Div => self.apply_to_factors(op, left, right.as_product()?),
            // (s·t)ⁿ = sⁿ·tⁿ holds for factors of any sign only if n is an integer.
            Op::Pow if left.as_product().is_some() && self.nodes[b].as_constant()?.fract() == 0.0 => {
                self.apply_to_factors(op, left, Product { space: b, time: b })
            }
            _ => None,
        }
    }

    /// Adds or subtracts two sums, and merges the products that have the same factor in time.
    fn add_sums(&mut self, op: Op, left: &Sum, right: &Sum) -> Sum {
        let mut products = left.products.clone();
        for &Product { space, time } in &right.products {
            match products.iter_mut().find(|product| product.time == time) {
                Some(product) => product.space = self.binary(op, product.space, space),
                None => products.push(Product { space: self.binary(op, ZERO, space), time }),
            }
        }
        Sum { products, rest: self.binary(op, left.rest, right.rest) }
    }

    /// Replaces each product s·t of `sum` by op(s, `operand.space`)·op(t, `operand.time`). Returns `None` if
    /// the sum has a rest.
    fn apply_to_factors(&mut self, op: Op, sum: &Sum, operand: Product) -> Option<Sum> {
        let products = sum.products.iter().map(|product| Product {
            space: self.binary(op, product.space, operand.space),
            time: self.binary(op, product.time, operand.time),
        });
        (sum.rest == ZERO).then(|| Sum { products: products.collect(), rest: ZERO })
    }
}
