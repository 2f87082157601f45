//! The smoother of meshes and of algebraic levels: block Jacobi waveform relaxation with Chebyshev's weights.
//!
//! A block is a single DoF, or a cluster of strongly coupled ones with a dense eigenbasis. Each block is solved exactly
//! over the whole window. A cluster may hold ghost DoFs, which are then its overlap.
//!
//! The blocks of Mx and of Kx are each scaled by the largest eigenvalue of their matrix against them, so that the spectrum
//! of the smoothed operator ends at 1 for long and for short time steps.

use std::f64::consts::PI;

use rayon::prelude::*;
use stmg_kernels::{CsrMatrix, Eigenbasis, FdmSolver, MODE_GROUP, Real, SpaceTimeVector};
use stmg_operator::{MassStiffness, SpatialMatrices};
use stmg_parallel::{DofMap, GlobalDof};

pub(crate) use super::clusters::Clustering;
use super::clusters::find_clusters;
use super::dense::DenseSubdomain;
use super::diagonalisation::Modes;
use super::eigenproblems::Eigenproblems;
use super::local_rows::GhostedRows;

/// The number of single DoFs whose equations in time are solved together.
const DOFS_PER_SOLVER: usize = 256;
/// The steps of the power iteration.
const POWER_ITERATIONS: usize = 8;
/// The factor that makes up for the power iteration's falling short.
const EIGENVALUE_MARGIN: f64 = 1.12;
/// With clusters, the largest eigenvalue of Kx counts as at least this. Two clusters that move against each other have nearly
/// 2, and the power iteration misses so local a mode.
const LEAST_EIGENVALUE_WITH_CLUSTERS: f64 = 1.8;
/// The degree of the Chebyshev polynomial.
const SMOOTHING_STEPS: usize = 3;
/// The steps damp the eigenvalues from this share of the largest upwards.
const SMOOTHING_RANGE: f64 = 0.15;

/// A mode of a cluster with less than this share of its largest eigenvalue is lost in rounding.
const MIN_RELATIVE_EIGENVALUE: f64 = 1e-13;

/// The weight of each step: the reciprocal roots of the Chebyshev polynomial on the smoothing range.
pub(crate) fn chebyshev_weights() -> Vec<f64> {
    let centre = 0.5 * (1.0 + SMOOTHING_RANGE);
    let radius = 0.5 * (1.0 - SMOOTHING_RANGE);
    let root = |i: usize| centre + radius * (PI * (i as f64 + 0.5) / SMOOTHING_STEPS as f64).cos();
    (0..SMOOTHING_STEPS).map(|i| root(i).recip()).collect()
}

/// A cluster with the modes of its matrices.
struct Cluster {
    subdomain: DenseSubdomain,
    modes: Modes,
}

impl Cluster {
    /// Solves with the block of a matrix whose `eigenvalues` are given. Writes the owned part of the solution for the
    /// right-hand side `r` to `x`, and returns the owned share of its energy.
    fn solve(&self, eigenvalues: &[f64], r: &[f64], x: &mut [f64]) -> f64 {
        let DenseSubdomain { dofs, n_owned } = &self.subdomain;
        let least = MIN_RELATIVE_EIGENVALUE * eigenvalues.iter().copied().fold(0.0, f64::max);
        dofs[..*n_owned].iter().for_each(|&dof| x[dof] = 0.0);
        let mut energy = 0.0;
        for (mode, &eigenvalue) in
            eigenvalues.iter().enumerate().filter(|&(_, &eigenvalue)| eigenvalue > least)
        {
            let vector = self.modes.vectors.col_as_slice(mode);
            let component: f64 = dofs.iter().zip(vector).map(|(&dof, entry)| r[dof] * entry).sum();
            energy += component * component / eigenvalue;
            dofs[..*n_owned]
                .iter()
                .zip(vector)
                .for_each(|(&dof, entry)| x[dof] += entry * component / eigenvalue);
        }
        energy * *n_owned as f64 / dofs.len() as f64
    }
}

/// The blocks of one level.
pub(crate) struct ClusterJacobi<'a> {
    matrices: &'a SpatialMatrices,
    matrix: &'a CsrMatrix<[f64; 2]>,
    dof_map: &'a DofMap,
    /// The diagonals of Mx and Kx.
    diagonal: Vec<[f64; 2]>,
    /// The owned DoFs that are in no cluster.
    single_dofs: Vec<usize>,
    clusters: Vec<Cluster>,
}

impl<'a> ClusterJacobi<'a> {
    /// Finds the blocks of the `matrices`, whose storage is `matrix` and `dof_map`. Collective.
    pub fn new(
        matrices: &'a SpatialMatrices,
        matrix: &'a CsrMatrix<[f64; 2]>,
        dof_map: &'a DofMap,
        clustering: Clustering,
        eigenproblems: Eigenproblems,
    ) -> Self {
        let rows = GhostedRows::new(dof_map, matrix);
        let n_owned = dof_map.n_owned_free();
        let subdomains: Vec<DenseSubdomain> = (find_clusters(&rows, n_owned, clustering).into_iter())
            .filter(|dofs| dofs[0] < n_owned)
            .map(|dofs| DenseSubdomain { n_owned: dofs.partition_point(|&dof| dof < n_owned), dofs })
            .collect();
        let sizes: Vec<usize> = subdomains.iter().map(|subdomain| subdomain.dofs.len()).collect();
        let pair = |i: usize| subdomains[i].matrices(&rows, MassStiffness::both(1.0));
        let modes = eigenproblems.solve(&sizes, pair, |_, modes| modes);
        let clusters: Vec<Cluster> = subdomains
            .into_iter()
            .zip(modes)
            .map(|(subdomain, modes)| Cluster { subdomain, modes })
            .collect();
        let mut is_single = vec![true; dof_map.len()];
        clusters.iter().flat_map(|cluster| &cluster.subdomain.dofs).for_each(|&dof| is_single[dof] = false);
        let single_dofs: Vec<usize> = (0..n_owned).filter(|&dof| is_single[dof]).collect();
        log::debug!("{} of {n_owned} DoFs lie in {} clusters", n_owned - single_dofs.len(), clusters.len());
        Self {
            matrices,
            matrix,
            dof_map,
            diagonal: matrices.diagonal().map(Into::into).collect(),
            single_dofs,
            clusters,
        }
    }

    /// The solvers for the matrices divided by the `units`. Collective.
    pub fn solvers<R: Real>(&self, units: MassStiffness) -> Vec<FdmSolver<R>> {
        let scales =
            self.largest_eigenvalues().zip_with(units, |largest, unit| EIGENVALUE_MARGIN * largest / unit);
        let diagonal =
            |dof: usize| [scales.mass * self.diagonal[dof][0], scales.stiffness * self.diagonal[dof][1]];
        let pointwise = |dofs: &[usize]| FdmSolver::pointwise(dofs.iter().copied(), diagonal);
        let mut solvers: Vec<_> = self.single_dofs.chunks(DOFS_PER_SOLVER).map(pointwise).collect();

        // Small clusters share a solver, as far as they fill the lanes that would be padding.
        let mut packs: Vec<&[Cluster]> = Vec::new();
        let mut rest = &self.clusters[..];
        while let Some(first) = rest.first() {
            let mut room = first.subdomain.dofs.len().next_multiple_of(MODE_GROUP);
            let fits = |cluster: &&Cluster| {
                room.checked_sub(cluster.subdomain.dofs.len()).inspect(|&left| room = left).is_some()
            };
            let count = rest.iter().take_while(fits).count();
            packs.extend(rest.split_off(..count));
        }
        solvers.par_extend(packs.into_par_iter().map(|clusters| block_diagonal_solver(clusters, scales)));
        solvers
    }

    /// The start of the power method for Mx, which is smooth, and that for Kx, which is rough, as two time DoFs.
    ///
    /// Noise alone has next to no energy in the weak modes of a cluster, and they may have the largest eigenvalue. So each
    /// cluster adds its response to noise, which consists of those modes, with as much energy again.
    fn first_iterates(&self) -> SpaceTimeVector<f64> {
        let noise_of = |dof: &GlobalDof| ((dof.key().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as f64).sin();
        let noise: Vec<f64> = self.dof_map.global_dofs().iter().map(noise_of).collect();
        let mut x = SpaceTimeVector::<f64>::zeros(self.matrices.shape(2));
        for cluster in &self.clusters {
            let owned = &cluster.subdomain.dofs[..cluster.subdomain.n_owned];
            let response = x.time_dof_mut(1);
            let energy = cluster.solve(&cluster.modes.stiffness, &noise, response);
            if energy > 0.0 {
                owned.iter().for_each(|&dof| response[dof] *= (owned.len() as f64 / energy).sqrt());
            }
        }
        for (dof, [mass, stiffness]) in self.diagonal.iter().enumerate() {
            x.time_dof_mut(0)[dof] = mass.sqrt().recip();
            x.time_dof_mut(1)[dof] += noise[dof] / stiffness.sqrt();
        }
        x
    }

    /// The largest eigenvalues of Mx and of Kx against their blocks, by the power method. Collective.
    fn largest_eigenvalues(&self) -> MassStiffness {
        let distribution = self.matrices.distribution();
        let mut x = self.first_iterates();
        let mut products = SpaceTimeVector::<f64>::zeros(x.shape());
        let mut largest = [1.0; 2];
        for _ in 0..POWER_ITERATIONS {
            distribution.update_ghosts(&mut x);
            self.multiply(&x, &mut products);
            distribution.update_ghosts(&mut products);
            // For each matrix A with the blocks D, the sums are xᵀAx and (Ax)ᵀD⁻¹Ax.
            let mut sums = [[0.0; 2]; 2];
            for (m, [energy, next_norm]) in sums.iter_mut().enumerate() {
                let x = x.time_dof_mut(m);
                let product = products.time_dof(m);
                *energy = (0..self.diagonal.len()).map(|dof| x[dof] * product[dof]).sum();
                for &dof in &self.single_dofs {
                    x[dof] = product[dof] / self.diagonal[dof][m];
                    *next_norm += x[dof] * product[dof];
                }
                for cluster in &self.clusters {
                    *next_norm +=
                        cluster.solve([&cluster.modes.mass, &cluster.modes.stiffness][m], product, x);
                }
            }
            self.dof_map.comm.sum_each(sums.as_flattened_mut());
            largest = sums.map(|[energy, next_norm]| (next_norm / energy).max(1.0));
        }
        if self.dof_map.comm.sum(self.clusters.len() as f64) > 0.0 {
            largest[1] = largest[1].max(LEAST_EIGENVALUE_WITH_CLUSTERS);
        }
        log::debug!("the largest eigenvalues of Mx and Kx against their blocks are {largest:.2?}");
        largest.into()
    }

    /// Multiplies the first time DoF of `x` by Mx, and the second by Kx.
    fn multiply(&self, x: &SpaceTimeVector<f64>, products: &mut SpaceTimeVector<f64>) {
        let matrix = self.matrix;
        let factors = [x.time_dof(0), x.time_dof(1)];
        let (by_mass, by_stiffness) = products.split_at_mut(x.shape().stride());
        let rows = (0..self.diagonal.len(), by_mass, by_stiffness).into_par_iter();
        rows.for_each(|(row, by_mass, by_stiffness)| {
            [*by_mass, *by_stiffness] = matrix.row(row).fold([0.0; 2], |sum, (j, entry)| {
                [sum[0] + entry[0] * factors[0][j], sum[1] + entry[1] * factors[1][j]]
            });
        });
    }
}

/// One dense solver for some `clusters`, whose matrices are multiplied by the `scales`.
fn block_diagonal_solver<R: Real>(clusters: &[Cluster], scales: MassStiffness) -> FdmSolver<R> {
    // Each DoF and each mode is named by its cluster and its index there.
    let modes: Vec<(usize, usize)> = (clusters.iter().enumerate())
        .flat_map(|(c, cluster)| (0..cluster.subdomain.dofs.len()).map(move |i| (c, i)))
        .collect();
    let is_owned = |&(c, i): &(usize, usize)| i < clusters[c].subdomain.n_owned;
    let mut dofs = modes.clone();
    dofs.sort_by_key(|dof| !is_owned(dof));
    let vector = |row: usize, column: usize| {
        let ((c, i), (other, mode)) = (dofs[row], modes[column]);
        if c == other { clusters[c].modes.vectors[(i, mode)] } else { 0.0 }
    };
    let mass: Vec<f64> = modes.iter().map(|&(c, mode)| scales.mass * clusters[c].modes.mass[mode]).collect();
    let stiffness =
        modes.iter().map(|&(c, mode)| scales.stiffness * clusters[c].modes.stiffness[mode]).collect();
    let eigenbasis = Eigenbasis::new(stiffness, 0..dofs.partition_point(is_owned), vector);
    FdmSolver::dense(dofs.iter().map(|&(c, i)| clusters[c].subdomain.dofs[i]).collect(), eigenbasis, &mass)
}
