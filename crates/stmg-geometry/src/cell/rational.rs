//! The rational Lagrange basis of the pyramid, after Bergot, Cohen and Duruflé. Gmsh uses the same.
//!
//! No space of polynomials is Qₚ on the base and Pₚ on the four triangles. With the width w = 1 − z and the
//! collapsed coordinates a = x/w and b = y/w, the space of degree p is spanned by the *modes*
//!
//! ```text
//! aⁱ bʲ wᵐ,   max(i, j) ≤ m ≤ p.
//! ```
//!
//! It has those traces, and contains Pₚ. The Lagrange functions are the combinations of modes that the inverse of the
//! Vandermonde matrix gives. That is computed once, and a value then costs one term per mode: 5, 14 or 30.

use std::array::from_fn;
use std::sync::LazyLock;

use super::lattice::{Lattice, box_points};
use super::shape::MAX_MAP_DEGREE;
use crate::vector::Vector;

/// The function aⁱ bʲ wᵐ.
#[derive(Clone, Copy)]
struct Mode {
    i: i32,
    j: i32,
    m: i32,
}

impl Mode {
    /// The mode at a point, differentiated along some directions.
    ///
    /// At the apex, first derivatives take their limit along the axis, and unbounded second derivatives count as 0.
    fn evaluate(self, [x, y, z]: Vector, along: &[usize]) -> f64 {
        let Self { mut i, mut j, mut m } = self;
        let mut factor = 1;
        // The mode is xⁱ yʲ w^(m − i − j).
        for direction in along {
            factor *= [i, j, i + j - m][*direction];
            i -= i32::from(*direction == 0);
            j -= i32::from(*direction == 1);
            m -= 1;
        }
        let w = 1.0 - z;
        if factor == 0 || (w == 0.0 && m < 0) {
            return 0.0;
        }
        let [a, b] = if w == 0.0 { [0.5; 2] } else { [x / w, y / w] };
        f64::from(factor) * a.powi(i) * b.powi(j) * w.powi(m)
    }
}

/// The Lagrange basis of one degree.
struct Basis {
    nodes: Vec<Lattice>,
    modes: Vec<Mode>,
    /// For each node, the coefficient of each mode.
    coefficients: Vec<Vec<f64>>,
}

impl Basis {
    fn new(degree: u32) -> Self {
        let nodes: Vec<Lattice> =
            box_points([degree + 1; 3]).filter(|&[x, y, z]| x.max(y) + z <= degree).collect();
        let mode_of = |&[x, y, z]: &Lattice| Mode { i: x as i32, j: y as i32, m: (degree - z) as i32 };
        let modes: Vec<Mode> = nodes.iter().map(mode_of).collect();
        let points: Vec<Vector> =
            nodes.iter().map(|node| node.map(|i| f64::from(i) / f64::from(degree))).collect();
        let at_nodes = |mode: &Mode| points.iter().map(|&point| mode.evaluate(point, &[])).collect();
        Self { coefficients: inverse(modes.iter().map(at_nodes).collect()), nodes, modes }
    }
}

/// The Lagrange function of a `node` of the lattice of size `degree`, differentiated along up to two directions.
pub(super) fn rational_lagrange(degree: u32, node: Lattice, at: Vector, along: &[usize]) -> f64 {
    static BASES: LazyLock<[Basis; MAX_MAP_DEGREE as usize]> =
        LazyLock::new(|| from_fn(|index| Basis::new(index as u32 + 1)));
    let basis = &BASES[degree as usize - 1];
    let index = basis.nodes.iter().position(|&own| own == node).expect("the node is on the lattice");
    let terms = basis.modes.iter().zip(&basis.coefficients[index]).filter(|(_, factor)| **factor != 0.0);
    terms.map(|(mode, factor)| factor * mode.evaluate(at, along)).sum()
}

/// The inverse of a small regular matrix, by Gauss–Jordan elimination with partial pivoting.
fn inverse(mut rows: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let n = rows.len();
    for (i, row) in rows.iter_mut().enumerate() {
        row.extend((0..n).map(|j| f64::from(i == j)));
    }
    for k in 0..n {
        let largest = (k..n).fold(k, |best, i| if rows[i][k].abs() > rows[best][k].abs() { i } else { best });
        rows.swap(k, largest);
        let pivot_row: Vec<f64> = rows[k].iter().map(|entry| entry / rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k];
            row.iter_mut().zip(&pivot_row).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[k] = pivot_row;
    }
    rows.into_iter().map(|row| row[n..].to_vec()).collect()
}
