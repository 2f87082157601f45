//! The domain at one time, on a geometry in space and time.

use std::array::from_fn;

use stmg_geometry::ReferenceCell;
use stmg_geometry::cut::{Crossing, cut};
use stmg_geometry::vector::{Vector, cross, determinant, dot, length, minus};
use stmg_spline::gauss;

use super::cells::Cells;
use super::elements::Elements;
use super::pieces::Piece;

/// A rule over the part of Ω(`time`) in a rank's elements: patches or cells, parameters, and weights. No facet
/// may lie at just that time.
pub fn rule(elements: &Elements, time: f64, points: usize) -> Vec<(usize, Vector, f64)> {
    match elements {
        Elements::Patches(_, pieces) => {
            pieces.iter().flat_map(|piece| of_piece(elements, piece, time, points)).collect()
        }
        Elements::Mesh(cells) => of_cells(cells, time, points.min(2)),
    }
}

/// Follows the last parameter from each point of a rule in the others.
fn of_piece(elements: &Elements, piece: &Piece, time: f64, points: usize) -> Vec<(usize, Vector, f64)> {
    let (domain, last, (nodes, weights)) =
        (&elements.setting().domain, elements.setting().dimension(), gauss(points));
    let own = |a: usize| &piece.knots[a].elements()[piece.elements.range(a)];
    let mut rule = vec![([0.0; 3], 1.0)];
    for a in 0..last {
        let line = own(a).iter().flat_map(|e| {
            nodes
                .iter()
                .zip(&weights)
                .map(move |(x, w)| (e.lower + x * (e.upper - e.lower), w * (e.upper - e.lower)))
        });
        rule = line
            .flat_map(|(x, w)| {
                rule.iter()
                    .map(move |&(at, weight)| (from_fn(|b| if a == b { x } else { at[b] }), weight * w))
            })
            .collect();
    }
    let follow = |(at, weight): (Vector, f64)| {
        let moved = |x: f64| from_fn(|a| if a == last { x } else { at[a] });
        let gap = |x: f64| domain.map(piece.patch, moved(x)).0[last] - time;
        let mut ends = [own(last)[0].lower, own(last)[own(last).len() - 1].upper];
        let rises = Some(gap(ends[1]) >= 0.0).filter(|&later| later != (gap(ends[0]) >= 0.0))?;
        // Newton's method, kept between the ends.
        let mut x = 0.5 * (ends[0] + ends[1]);
        for _ in 0..60 {
            let (place, jacobian) = domain.map(piece.patch, moved(x));
            ends[usize::from((place[last] >= time) == rises)] = x;
            let next = x - (place[last] - time) / jacobian[last][last];
            if (next - x).abs() < 1e-14 {
                break;
            }
            x = if ends[0] < next && next < ends[1] { next } else { 0.5 * (ends[0] + ends[1]) };
        }
        let jacobian = domain.map(piece.patch, moved(x)).1;
        Some((piece.patch, moved(x), weight * (determinant(jacobian) / jacobian[last][last]).abs()))
            .filter(|point| point.2.is_finite())
    };
    rule.into_iter().filter_map(follow).collect()
}

fn of_cells(Cells { nodes, all, .. }: &Cells, time: f64, points: usize) -> Vec<(usize, Vector, f64)> {
    let (last, mut rule) = (nodes.setting.dimension(), Vec::new());
    let plain = ReferenceCell::simplex(last).quadrature(points, None);
    for cell in all {
        let kind = nodes.kind(cell);
        let gaps: Vec<f64> = kind
            .lattice(1)
            .map(|corner| cell.node(corner, 1).place(nodes.mesh, nodes.size)[last] - time)
            .collect();
        for simplex in cut(&gaps) {
            let between = |&Crossing { from: i, to: j, fraction: share }: &Crossing| {
                from_fn(|a| {
                    f64::from(kind.vertex(i)[a]) * (1.0 - share) + f64::from(kind.vertex(j)[a]) * share
                })
            };
            let corners: Vec<Vector> = simplex.iter().map(between).collect();
            let edges: Vec<Vector> = corners[1..].iter().map(|&corner| minus(corner, corners[0])).collect();
            for &(own, weight) in &plain {
                let at = from_fn(|a| {
                    corners[0][a] + edges.iter().zip(own).map(|(edge, x)| edge[a] * x).sum::<f64>()
                });
                let image = |edge: Vector| nodes.map(cell, at).1.map(|row| dot(row, edge));
                let size =
                    length(if last == 1 { image(edges[0]) } else { cross(image(edges[0]), image(edges[1])) });
                rule.push((cell.cell as usize, cell.within(nodes.mesh, at, nodes.size).0, weight * size));
            }
        }
    }
    rule
}
