//! Coarser spaces that lie within a given one: with fewer knots, or of degree 1.

use std::array::from_fn;

use rustc_hash::FxHashMap;
use stmg_geometry::Side;
use stmg_geometry::vector::length;
use stmg_kernels::{CsrMatrix, IndexBox};
use stmg_parallel::GlobalDof;
use stmg_spline::{KnotVector, prolongation};

use super::Prolongation;
use crate::joins::{Link, tangents};
use crate::listed::nodes::Nodes;
use crate::listed::splines::Splines;

/// A direction is left as it is where its cells are this many times longer than those of another.
const ELONGATED: f64 = 2.9;

/// The splines with half the knots in space where cells are short, or with single elements those of degree 1.
pub fn coarser<'a>(fine: &Splines<'a>) -> Option<Splines<'a>> {
    let (setting, patches, dimension) = (fine.setting, fine.knots.len(), fine.setting.dimension());
    // Directions that run along a joined side are halved together.
    let mut leaders: Vec<usize> = (0..3 * patches).collect();
    let leader = |leaders: &mut Vec<usize>, mut i: usize| {
        while leaders[i] != i {
            (leaders[i], i) = (leaders[leaders[i]], leaders[i]);
        }
        i
    };
    for side in (0..patches).flat_map(|patch| Side::all(patch, dimension)) {
        let Link::Joined(other, turn) = setting.joins.link(side) else { continue };
        for (a, b, _) in tangents(side, other, turn).take(dimension - 1) {
            let (a, b) = (leader(&mut leaders, 3 * side.part + a), leader(&mut leaders, 3 * other.part + b));
            leaders[a] = b;
        }
    }
    let (leaders, mut is_kept) =
        (Vec::from_iter((0..3 * patches).map(|i| leader(&mut leaders, i))), vec![false; 3 * patches]);
    let open = |patch: usize| (0..dimension).filter(move |&a| fine.knots[patch][a].elements().len() > 1);
    for patch in 0..patches {
        let jacobians = [0.3, 0.7].map(|x| setting.domain.map(patch, [x; 3]).1);
        let cell = |a: usize| {
            jacobians.iter().map(|j| length(j.map(|row| row[a]))).sum::<f64>()
                / fine.knots[patch][a].elements().len() as f64
        };
        let shortest = open(patch).map(cell).fold(f64::INFINITY, f64::min);
        open(patch)
            .filter(|&a| cell(a) > ELONGATED * shortest)
            .for_each(|a| is_kept[leaders[3 * patch + a]] = true);
    }
    if (0..patches).all(|patch| open(patch).next().is_none()) {
        let linear = |_| from_fn(|a| KnotVector::uniform(usize::from(a < dimension), 1, 0.0, 1.0));
        return (fine.degree() > 1 && !setting.is_space_time()).then(|| fine.with(linear));
    }
    let is_stuck = (0..patches).all(|patch| open(patch).all(|a| is_kept[leaders[3 * patch + a]]));
    Some(fine.with(|patch| {
        from_fn(|a| {
            let knots = &fine.knots[patch][a];
            knots
                .coarsened_symmetrically()
                .filter(|_| a < dimension && (is_stuck || !is_kept[leaders[3 * patch + a]]))
                .unwrap_or_else(|| knots.clone())
        })
    }))
}

/// From coarse splines to those of a rank with these `ids`.
pub fn of_splines(fine: &Splines, coarse: &Splines, ids: &[GlobalDof], rank: usize) -> Prolongation {
    let (mut seen, mut places) = (Vec::new(), FxHashMap::default());
    let mut place = |patch: usize, index: [usize; 3]| {
        *places.entry((patch, coarse.all(patch).offset(index))).or_insert_with(|| {
            let id = coarse.id((patch, index));
            (!id.is_constrained()).then(|| {
                seen.push(id);
                seen.len() as u32 - 1
            })
        })
    };
    coarse.boxes_of(rank).for_each(|(patch, own)| own.indices().for_each(|index| _ = place(patch, index)));
    let mut known = FxHashMap::<usize, [Vec<(usize, Vec<f64>)>; 3]>::default();
    let rows = CsrMatrix::from_rows(0..ids.len(), |row, entries| {
        let (patch, index) = fine.spline(ids[row]);
        let axes = known
            .entry(patch)
            .or_insert_with(|| from_fn(|a| along(&fine.knots[patch][a], &coarse.knots[patch][a])));
        let factors: [_; 3] = from_fn(|a| &axes[a][index[a]]);
        for parent in IndexBox::from_ranges(|a| factors[a].0..factors[a].0 + factors[a].1.len()).indices() {
            let value: f64 = (0..3).map(|a| factors[a].1[parent[a] - factors[a].0]).product();
            entries.extend(place(patch, parent).filter(|_| value != 0.0).map(|place| (place, value)));
        }
    });
    Prolongation { seen, rows }
}

fn along(fine: &KnotVector, coarse: &KnotVector) -> Vec<(usize, Vec<f64>)> {
    if fine.degree() == coarse.degree() {
        prolongation(coarse, fine)
    } else {
        fine.greville().into_iter().map(|x| (0, vec![1.0 - x, x])).collect()
    }
}

/// From degree 1 to the nodes of degree 2 with these `ids`.
pub fn of_nodes(nodes: &Nodes, ids: &[GlobalDof]) -> Prolongation {
    let (mut seen, mut places) = (Vec::new(), FxHashMap::default());
    let rows = CsrMatrix::from_rows(0..ids.len(), |row, entries| {
        let node = nodes.node(ids[row].key());
        let (cell, at) = nodes.descend(node.cell, node.parameters(nodes.size));
        let kind = nodes.kind(&cell);
        let weights = kind.vertex_weights(at);
        for corner in (0..kind.n_vertices()).filter(|&corner| weights[corner] > 1e-3) {
            let place =
                places.entry(nodes.key(cell.node(kind.vertex(corner), 1))).or_insert_with_key(|&key| {
                    let id = nodes.id(key);
                    (!id.is_constrained()).then(|| {
                        seen.push(id);
                        seen.len() as u32 - 1
                    })
                });
            entries.extend(place.map(|place| (place, weights[corner])));
        }
    });
    Prolongation { seen, rows }
}
