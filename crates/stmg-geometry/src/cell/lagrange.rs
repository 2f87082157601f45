//! The Lagrange basis with equally spaced nodes on a simplex or a product of simplices.
//!
//! Let λ be the affine function that vanishes on a facet and is 1 on the farthest vertex. A node of degree p has
//! λ = n/p for some integer n. Its basis function is the product over all facets of Silvester's polynomials
//!
//! ```text
//! ∏ (pλ − m)/(m + 1),   m = 0, …, n − 1.
//! ```
//!
//! The products give Pₚ on a simplex, Qₚ on a box, and Pₚ ⊗ Pₚ on a prism. A value costs at most 3p linear factors.

use super::lattice::Lattice;
use super::shape::Facet;
use crate::vector::Vector;

/// The basis function of a `node` on the cell with these `facets`, differentiated along up to two directions.
#[inline(always)]
pub(super) fn facet_product(
    facets: &[Facet],
    degree: u32,
    node: Lattice,
    at: Vector,
    along: &[usize],
) -> f64 {
    // The product so far, and its derivatives along the first direction, the second, and both.
    let mut product = [1.0, 0.0, 0.0, 0.0];
    for facet in facets {
        let lambda = facet.real_depth(at);
        for m in 0..facet.depth(node, degree) as u32 {
            let scale = f64::from(degree) / f64::from(m + 1);
            let g = scale * lambda - f64::from(m) / f64::from(m + 1);
            let [gu, gv] = [0, 1].map(|i| along.get(i).map_or(0.0, |&a| scale * f64::from(-facet.normal[a])));
            let [f, fu, fv, fuv] = product;
            product = [f * g, fu * g + f * gu, fv * g + f * gv, fuv * g + fu * gv + fv * gu];
        }
    }
    product[(1 << along.len()) - 1]
}
