//! Subdomain solvers with the true matrices, for subdomains that have no good separable approximation. A subdomain of n
//! DoFs takes n³ operations to set up, and n² entries to store and to apply.

use rustc_hash::FxHashMap;
use stmg_kernels::{Eigenbasis, FdmSolver, Real};
use stmg_operator::MassStiffness;

use super::diagonalisation::{DensePair, Modes};
use super::eigenproblems::Eigenproblems;
use super::local_rows::LocalRows;

/// The most DoFs of a dense subdomain.
pub(crate) const MAX_DENSE_DOFS: usize = 1000;

/// Some of a rank's DoFs, as positions in its vectors.
pub(crate) struct DenseSubdomain {
    /// The DoFs that the subdomain corrects, and then those of its overlap.
    pub dofs: Vec<usize>,
    /// The number of DoFs that it corrects, which is at least 1.
    pub n_owned: usize,
}

impl DenseSubdomain {
    /// A subdomain that corrects all of its `dofs`.
    pub fn without_overlap(dofs: Vec<usize>) -> Self {
        Self { n_owned: dofs.len(), dofs }
    }

    /// Adds a layer of overlap: the most strongly coupled neighbours, up to `max_dofs` DoFs in all.
    pub fn add_overlap(&mut self, rows: &impl LocalRows, max_dofs: usize) {
        let mut strengths = FxHashMap::<usize, f64>::default();
        for &row in &self.dofs {
            let mut diagonal = MassStiffness::default();
            rows.for_each_in_row(row, |column, entry| {
                if column == row {
                    diagonal = entry;
                }
            });
            rows.for_each_in_row(row, |column, entry| {
                let relative = entry.zip_with(diagonal, |entry, diagonal| (entry / diagonal).abs());
                *strengths.entry(column).or_default() += relative.mass + relative.stiffness;
            });
        }
        self.dofs.iter().for_each(|dof| _ = strengths.remove(dof));
        let mut neighbours: Vec<(usize, f64)> = strengths.into_iter().collect();
        neighbours.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let room = max_dofs.saturating_sub(self.dofs.len());
        self.dofs.extend(neighbours.into_iter().take(room).map(|(dof, _)| dof));
    }

    /// The principal submatrices of Mx and Kx, each divided by its unit.
    pub fn matrices(&self, rows: &impl LocalRows, units: MassStiffness) -> DensePair {
        let places: FxHashMap<usize, usize> = self.dofs.iter().copied().zip(0..).collect();
        let mut pair = DensePair::zeros(self.dofs.len());
        for (j, &row) in self.dofs.iter().enumerate() {
            rows.for_each_in_row(row, |column, entry| {
                if let Some(&i) = places.get(&column) {
                    pair.mass[(i, j)] = entry.mass / units.mass;
                    pair.stiffness[(i, j)] = entry.stiffness / units.stiffness;
                }
            });
        }
        pair
    }
}

/// The exact solver of each of the `subdomains`, for the matrices divided by the `units`. Collective.
pub(crate) fn dense_solvers<R: Real>(
    subdomains: &[DenseSubdomain],
    rows: &impl LocalRows,
    units: MassStiffness,
    eigenproblems: Eigenproblems,
) -> Vec<FdmSolver<R>> {
    let sizes: Vec<usize> = subdomains.iter().map(|subdomain| subdomain.dofs.len()).collect();
    let solver = |i: usize, Modes { vectors, mass, stiffness }: Modes| {
        let eigenbasis =
            Eigenbasis::new(stiffness, 0..subdomains[i].n_owned, |dof, mode| vectors[(dof, mode)]);
        FdmSolver::dense(subdomains[i].dofs.clone(), eigenbasis, &mass)
    };
    eigenproblems.solve(&sizes, |i| subdomains[i].matrices(rows, units), solver)
}
