//! Blocks along a face or an edge where patches join: modes along it, times those of a cross-section that is glued
//! together from each patch's model. So coefficients may jump from patch to patch.

use std::array::from_fn;
use std::sync::Arc;

use faer::Mat;
use stmg_kernels::{Eigenbasis, FdmSolver, IndexBox, Real};

use super::blocks::Maker;
use crate::hierarchy::axis::matrices;
use crate::hierarchy::cutter::widest;
use crate::hierarchy::model::Coefficients;
use crate::hierarchy::pencil::Modes;
use crate::listed::splines::Splines;

/// Patches are traced on a grid of this size, where direction a along a seam has the index `MARKS[a]`, or its
/// mirror image if it is reversed.
const GRID: usize = 8;
const MARKS: [usize; 3] = [1, 2, 3];
/// The most unknowns of a cross-section.
const WIDEST: usize = 400;

/// For each direction of a patch, whether a face, edge or vertex lies at its high end, or `None` if it runs along it.
type Ends = [Option<bool>; 3];

/// A patch that touches a seam, with the grid point that tells how.
#[derive(Clone, Copy)]
struct Wing(usize, [usize; 3]);

impl Wing {
    fn all(splines: &Splines, patch: usize, ends: Ends) -> Vec<Self> {
        let dimension = splines.setting.dimension();
        let index = from_fn(|a| {
            if a < dimension { ends[a].map_or(MARKS[a], |high| usize::from(high) * (GRID - 1)) } else { 0 }
        });
        let copies = splines
            .setting
            .joins
            .joined((patch, index), |_| from_fn(|a| if a < dimension { GRID } else { 1 }));
        copies.into_iter().map(|(patch, index)| Self(patch, index)).collect()
    }

    /// For one of its directions along the seam, that of the first wing, and whether it runs the other way.
    fn along(self, b: usize) -> Option<(usize, bool)> {
        let mark = self.1[b].min(GRID - 1 - self.1[b]);
        MARKS.iter().position(|&known| known == mark).map(|a| (a, mark != self.1[b]))
    }

    fn ends(self, dimension: usize) -> Ends {
        from_fn(|b| (b < dimension && self.along(b).is_none()).then_some(self.1[b] > 0))
    }

    /// Its spline at some `depths` from the seam, and at the first wing's index `along` it.
    fn index(self, counts: [usize; 3], depths: [usize; 3], along: [usize; 3]) -> [usize; 3] {
        from_fn(|b| {
            let (i, reversed) =
                self.along(b).map_or((depths[b], self.1[b] > 0), |(a, reversed)| (along[a], reversed));
            if reversed { counts[b] - 1 - i } else { i }
        })
    }
}

/// A face, edge or vertex as one patch sees it, with the wing that stands for all.
pub struct Seam(Wing);

/// A stretch of a seam, in the terms of the wing that stands for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tile {
    patch: usize,
    ends: Ends,
    place: [Option<usize>; 3],
}

impl Tile {
    pub fn is_vertex(&self) -> bool {
        self.place == [None; 3]
    }
}

impl Seam {
    pub fn new(splines: &Splines, patch: usize, ends: Ends) -> Self {
        Self(
            Wing::all(splines, patch, ends)
                .into_iter()
                .min_by_key(|wing| (wing.0, wing.ends(3)))
                .expect("the patch is a wing"),
        )
    }

    /// The tile of one of the patch's splines, and its index along the seam.
    pub fn place(&self, splines: &Splines, index: [usize; 3]) -> (Tile, [usize; 3]) {
        let (wing, p, counts) = (self.0, splines.degree(), splines.counts(self.0.0));
        let along = wing.index(counts, [0; 3], index);
        let place = from_fn(|b| {
            wing.along(b).map(|_| along[b] * (counts[b] - 2).div_ceil(widest(p, b) - 2 * p) / counts[b])
        });
        (Tile { patch: wing.0, ends: wing.ends(splines.setting.dimension()), place }, along)
    }
}

impl<R: Real> Maker<'_, R> {
    /// The block that owns some unknowns of a tile, each given with its index along it. `None` if no model fits.
    pub fn glued(&self, tile: Tile, members: &[(usize, [usize; 3])]) -> Option<FdmSolver<R>> {
        let (splines, p, dimension) = (self.splines, self.splines.degree(), self.splines.setting.dimension());
        let across = (0..3).find(|&a| tile.ends[a].is_some()).filter(|_| !tile.is_vertex())?;
        let (indices, counts) =
            (|a: usize| members.iter().map(move |member| member.1[a]), splines.counts(tile.patch));
        let owned = IndexBox::from_ranges(|a| {
            tile.place[a].map_or(0..1, |_| indices(a).min().unwrap_or(0)..indices(a).max().unwrap_or(0) + 1)
        });
        let wide =
            owned.grown(p, &IndexBox::from_ranges(|a| tile.place[a].map_or(0..1, |_| 1..counts[a] - 1)));
        let along: [_; 3] = from_fn(|a| {
            let mut axes = self.axes.lock().expect("no thread panics with the lock");
            tile.place[a]
                .map(|_| axes.get(&splines.knots[tile.patch][a], wide.range(a), owned.range(a), [0.0; 2]))
        });
        // The nodes of the cross-section: whether they are far, their order in memory, their name, and where they are.
        let (wings, mut nodes) = (Wing::all(splines, tile.patch, tile.ends), Vec::new());
        let depths = |wing: Wing| {
            let (ends, counts) = (wing.ends(dimension), splines.counts(wing.0));
            IndexBox::whole(from_fn(|b| ends[b].map_or(1, |_| (1 + self.margin + p).min(counts[b] - 1))))
        };
        let spline = |wing: Wing, depths: [usize; 3], along: [usize; 3]| {
            (wing.0, wing.index(splines.counts(wing.0), depths, along))
        };
        for (wing, depths) in
            wings.iter().flat_map(|&wing| depths(wing).indices().map(move |depths| (wing, depths)))
        {
            let own = spline(wing, depths, owned.lower);
            nodes.push((
                depths.iter().any(|&depth| depth > self.margin),
                self.number(own),
                splines.id(own),
                wing,
                depths,
            ));
        }
        nodes.sort_by_key(|node| (node.2, node.0));
        nodes.dedup_by_key(|node| node.2);
        nodes.sort_by_key(|node| (node.0, node.1));
        let n = Some(nodes.len()).filter(|&n| n <= WIDEST)?;
        // Mx, Kx across the seam, and the factor of Kx along each direction of it.
        let mut forms = [(); 5].map(|()| Mat::<f64>::zeros(n, n));
        for &wing in &wings {
            let (knots, depths) = (&splines.knots[wing.0], depths(wing));
            let corners = [
                spline(wing, depths.lower, wide.lower).1,
                spline(wing, depths.upper.map(|i| i - 1), wide.upper.map(|i| i - 1)).1,
            ];
            let part = IndexBox::from_ranges(|b| {
                corners[0][b].min(corners[1][b])..corners[0][b].max(corners[1][b]) + 1
            });
            let model = Coefficients::new(knots, &self.survey.moments(wing.0, knots, part)).model(&part);
            if model.is_unfit(dimension) {
                return None;
            }
            let lines: [_; 3] = from_fn(|b| {
                wing.ends(dimension)[b].map(|_| {
                    let ([mass, mut stiffness], last) =
                        (matrices(&knots[b], &part.range(b)), part.size()[b] - 1);
                    stiffness[(0, 0)] += model.robin[b][0];
                    stiffness[(last, last)] += model.robin[b][1];
                    [mass, stiffness]
                })
            });
            let node = |depths| {
                let own = spline(wing, depths, owned.lower);
                let id = splines.id(own);
                (
                    nodes.iter().position(|node| node.2 == id).expect("it was listed above"),
                    from_fn::<_, 3, _>(|b| own.1[b] - part.lower[b]),
                )
            };
            let own: Vec<_> = depths.indices().map(node).collect();
            for (&(i, row), &(j, column)) in
                own.iter().flat_map(|row| own.iter().map(move |column| (row, column)))
            {
                let product = |slope: usize| {
                    (0..3)
                        .filter_map(|b| {
                            Some(lines[b].as_ref()?[usize::from(b == slope)][(row[b], column[b])])
                        })
                        .product::<f64>()
                };
                forms[0][(i, j)] += model.mass * product(3);
                (0..dimension).for_each(|b| {
                    forms[wing.along(b).map_or(1, |(a, _)| 2 + a)][(i, j)] += model.stiffness[b] * product(b)
                });
            }
        }
        // The modes are exact where k/c is the same in all wings. Where it differs, each keeps to one of them.
        let rate = |a: usize, mode: usize| {
            along[a].as_ref().map_or(0.0, |(modes, h)| modes.eigenvalues()[mode] / (h * h))
        };
        let typical =
            (0..3).fold(forms[1].clone(), |sum, a| sum + &forms[2 + a] * rate(a, wide.size()[a] / 2));
        let vectors = if n == 1 { Mat::identity(1, 1) } else { Modes::new(&forms[0], &typical).vectors };
        let diagonals = forms.map(|form| form * &vectors).map(|product| {
            Vec::from_iter((0..n).map(|j| (vectors.col(j).transpose() * product.col(j)).abs()))
        });
        let kept = 0..nodes.iter().filter(|node| !node.0).count();
        let (section, unit) = (
            Eigenbasis::new(vec![0.0; n], kept, |i, j| vectors[(i, j)]),
            Eigenbasis::new(vec![0.0], 0..1, |_, _| 1.0),
        );
        let (section, unit) = (Arc::new(section), Arc::new(unit));
        let axes = from_fn(|a| {
            Arc::clone(
                along[a].as_ref().map_or(if a == across { &section } else { &unit }, |(modes, _)| modes),
            )
        });
        let point = |place: [usize; 3]| {
            let (.., wing, depths) = nodes[place[across]];
            self.number(spline(wing, depths, from_fn(|a| wide.lower[a] + place[a])))
        };
        let (cell, units, mut open) =
            (along.iter().flatten().map(|(_, h)| h).product::<f64>(), self.rows.units, members.to_vec());
        // A seam that meets itself lists an unknown twice.
        let keeps = |number: usize| {
            open.binary_search_by_key(&number, |member| member.0)
                .is_ok_and(|i| std::mem::replace(&mut open[i].1[0], usize::MAX) != usize::MAX)
        };
        let diagonal = |mode: [usize; 3]| {
            let (i, tangential) = (
                mode[across],
                (0..3).map(|a| diagonals[2 + a][mode[across]] * rate(a, mode[a])).sum::<f64>(),
            );
            [cell * diagonals[0][i] / units[0], cell * (diagonals[1][i] + tangential) / units[1]]
        };
        Some(FdmSolver::gathered(axes, point, keeps, diagonal))
    }
}
