//! Matrix entries by sum factorisation: products of two splines, integrated one direction at a time.

use std::array::from_fn;
use std::ops::Range;

use stmg_kernels::{BandMatrix, Buffer, IndexBox, SpatialMatrix, Stencil};

use super::{Fields, Table};

/// The products φᵢ·φᵢ₊ₛ of a table's splines at its points.
pub struct Pairs {
    /// For each step s from −`reach`, the i that have such a partner, and the row of the first.
    steps: Vec<(Range<usize>, usize)>,
    reach: usize,
    /// With the first factor differentiated or not, and the second.
    bands: [[BandMatrix<f64>; 2]; 2],
}

impl Pairs {
    /// All products up to `reach` apart, or only those with s ≥ 0 if `forwards`.
    pub fn new(table: &Table, reach: usize, forwards: bool) -> Self {
        let (Range { start, end }, mut pairs) = (table.splines.clone(), Vec::new());
        let steps = (-(reach as isize)..=reach as isize).map(|step| {
            let rows = start + (-step).max(0) as usize..end.saturating_sub(step.max(0) as usize);
            let rows = if forwards && step < 0 { 0..0 } else { rows };
            let first = pairs.len();
            pairs.extend(rows.clone().map(|i| (i - start, i.wrapping_add_signed(step) - start)));
            (rows, first)
        });
        let steps = steps.collect();
        let band = |test: &BandMatrix<f64>, trial: &BandMatrix<f64>| {
            let product = |&(i, j): &(usize, usize)| {
                let ((a, left), (b, right)) = (test.row(i), trial.row(j));
                let points = a.max(b)..(a + left.len()).min(b + right.len());
                (points.start, points.map(|q| left[q - a] * right[q - b]).collect::<Vec<_>>())
            };
            BandMatrix::new(table.points(), pairs.iter().map(product))
        };
        let bands = from_fn(|i| from_fn(|j| band(table.by_spline(i == 1), table.by_spline(j == 1))));
        Self { steps, reach, bands }
    }

    fn len(&self) -> usize {
        self.bands[0][0].rows()
    }
}

/// ∫ field · ∂φᵢ · ∂φⱼ, a part of one matrix.
pub struct Term {
    pub matrix: SpatialMatrix,
    pub field: usize,
    /// The direction in which φᵢ is differentiated, if any, and φⱼ.
    pub slopes: [Option<usize>; 2],
}

/// What one brick adds to Mx and Kx.
pub struct Couplings<'a> {
    pairs: [&'a Pairs; 3],
    /// For each matrix, an array over the pairs of the three directions; empty if it has no term.
    entries: [Vec<f64>; 2],
}

impl<'a> Couplings<'a> {
    /// Integrates `terms`, whose fields include the quadrature weights.
    pub fn new(pairs: [&'a Pairs; 3], terms: &[Term], fields: &Fields, scratch: &mut Buffer<f64>) -> Self {
        let [nx, ny, nz] = pairs.map(Pairs::len);
        let [_, qy, qz] = pairs.map(|pairs| pairs.bands[0][0].columns());
        let (lines, layers) = scratch.scratch(qz * nx * (qy + ny)).split_at_mut(qz * nx * qy);
        let entries = SpatialMatrix::BOTH.map(|matrix| {
            let mut entries = Vec::new();
            // Terms with the same factors in the last direction share its stage, which is the dearest.
            for last in [[0, 0], [0, 1], [1, 0], [1, 1]] {
                let kind = |term: &Term, a: usize| term.slopes.map(|slope| usize::from(slope == Some(a)));
                let mut started = false;
                for term in terms.iter().filter(|term| term.matrix == matrix && kind(term, 2) == last) {
                    let band = |a: usize| &pairs[a].bands[kind(term, a)[0]][kind(term, a)[1]];
                    band(0).apply(&fields[term.field], lines, [qz * qy, 1], false);
                    band(1).apply(lines, layers, [qz, nx], std::mem::replace(&mut started, true));
                }
                if started {
                    entries.resize(nx * ny * nz, 0.0);
                    pairs[2].bands[last[0]][last[1]].apply(layers, &mut entries, [1, nx * ny], true);
                }
            }
            entries
        });
        Self { pairs, entries }
    }

    /// Adds the entries that a stencil has room for.
    pub fn add_to(&self, stencil: &mut Stencil<f64>) {
        let region = stencil.index_box();
        let splines = IndexBox::from_ranges(|a| self.pairs[a].steps[self.pairs[a].reach].0.clone());
        if splines.intersect(&region).is_empty() {
            return;
        }
        let layout = IndexBox::whole(self.pairs.map(Pairs::len));
        for step in stencil.stored_offsets() {
            let runs: [_; 3] =
                from_fn(|a| &self.pairs[a].steps[self.pairs[a].reach.wrapping_add_signed(step[a])]);
            let rows = IndexBox::from_ranges(|a| runs[a].0.clone()).intersect(&stencil.rows_with(step));
            for (matrix, entries) in
                SpatialMatrix::BOTH.into_iter().zip(&self.entries).filter(|(_, all)| !all.is_empty())
            {
                let diagonal = stencil.diagonal_mut(matrix, step);
                for row in rows.rows() {
                    let from = &entries[layout.offset(from_fn(|a| runs[a].1 + row[a] - runs[a].0.start))..];
                    let to = &mut diagonal[region.offset(row)..][..rows.size()[0]];
                    to.iter_mut().zip(from).for_each(|(to, from)| *to += from);
                }
            }
        }
    }
}
