//! The solvers of overlapping boxes of splines: fast diagonalisation (Lynch, Rice and Thomas, 1964) where a separable
//! approximation is adequate, and a dense eigenbasis elsewhere.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;
use stmg_fem::space::box_layout::BoxLayout;
use stmg_kernels::{FdmSolver, IndexBox, Real, Stencil};
use stmg_operator::MassStiffness;
use stmg_spline::KnotVector;

use super::axis_modes::{AxisModeCache, AxisModes, BoxAxis};
use super::dense::{DenseSubdomain, dense_solvers};
use super::eigenproblems::Eigenproblems;
use super::partitioner::{Subdomain, SubdomainPartitioner};
use super::separable::SeparableApproximation;
use crate::averages::CoefficientAverages;

/// The subdomains of one box of a patch, and where their splines lie in a rank's vectors.
pub(super) struct PartitionedBox<'a> {
    pub knots: &'a [KnotVector; 3],
    pub subdomains: Vec<Subdomain>,
    /// The splines that the subdomains cover.
    pub ghosted: IndexBox,
    /// The position of each of those splines, if the rank has it. Without this list, the vectors lie over `ghosted`.
    pub positions: Option<Vec<Option<usize>>>,
}

impl PartitionedBox<'_> {
    fn position(&self, spline: [usize; 3]) -> Option<usize> {
        let offset = self.ghosted.offset(spline);
        self.positions.as_ref().map_or(Some(offset), |positions| positions[offset])
    }

    fn axis_modes<R: Real>(
        &self,
        subdomain: &Subdomain,
        approximation: &SeparableApproximation,
        cache: &mut AxisModeCache<R>,
    ) -> [AxisModes<R>; 3] {
        from_fn(|a| {
            cache.get(BoxAxis {
                knots: &self.knots[a],
                splines: subdomain.extended.range(a),
                owned: subdomain.owned.range(a),
                robin: approximation.robin[a],
            })
        })
    }

    fn dense_subdomain(&self, Subdomain { owned, extended, .. }: &Subdomain) -> DenseSubdomain {
        let overlap = extended.indices().filter(|&spline| !owned.contains(spline));
        let dofs = owned.indices().chain(overlap).filter_map(|spline| self.position(spline)).collect();
        DenseSubdomain { dofs, n_owned: owned.len() }
    }

    /// The solver of the `extended` box of a subdomain.
    fn separable_solver<R: Real>(
        &self,
        extended: IndexBox,
        approximation: &SeparableApproximation,
        modes: [AxisModes<R>; 3],
        units: MassStiffness,
    ) -> FdmSolver<R> {
        let cell: f64 = modes.iter().map(|axis| axis.spacing).product();
        let mass = approximation.capacity * cell / units.mass;
        let stiffness: [f64; 3] =
            from_fn(|a| approximation.diffusion[a] * cell / modes[a].spacing.powi(2) / units.stiffness);
        let axes = modes.each_ref().map(|axis| Arc::clone(&axis.eigenbasis));
        let solver = if self.positions.is_none() {
            FdmSolver::tensor(&self.ghosted, extended.lower, axes, mass, stiffness)
        } else {
            let position = |place: [usize; 3]| self.position(from_fn(|a| extended.lower[a] + place[a]));
            let eigenvalue = |a: usize, mode: usize| stiffness[a] * modes[a].eigenbasis.eigenvalues()[mode];
            let diagonals = |mode: [usize; 3]| [mass, (0..3).map(|a| eigenvalue(a, mode[a])).sum()];
            FdmSolver::gathered(axes, position, |_| true, diagonals)
        };
        if approximation.reaction > 0.0 {
            solver.with_reaction(approximation.reaction * cell / units.stiffness)
        } else {
            solver
        }
    }
}

/// The solvers of the separable subdomains of some `boxes`, for the matrices divided by the `units`, and the subdomains
/// that are dense.
pub(super) fn box_solvers<R: Real>(
    boxes: &[PartitionedBox],
    units: MassStiffness,
    cache: &mut AxisModeCache<R>,
) -> (Vec<FdmSolver<R>>, Vec<DenseSubdomain>) {
    let mut separable = Vec::new();
    let mut dense = Vec::new();
    for parent in boxes {
        for subdomain in &parent.subdomains {
            match &subdomain.approximation {
                Some(approximation) => {
                    let modes = parent.axis_modes(subdomain, approximation, cache);
                    separable.push((parent, subdomain.extended, approximation, modes));
                }
                None => dense.push(parent.dense_subdomain(subdomain)),
            }
        }
    }
    log::debug!("{} boxes, {} dense", separable.len() + dense.len(), dense.len());
    let solvers = (separable.into_par_iter())
        .map(|(parent, extended, approximation, modes)| {
            parent.separable_solver(extended, approximation, modes, units)
        })
        .collect();
    (solvers, dense)
}

/// The subdomain solvers of a level in the structured `layout`, for its `stencil` divided by the `units`. The next level
/// has fewer knots in the directions that are `coarsened`. Collective.
pub(crate) fn structured_solvers<R: Real>(
    layout: &BoxLayout,
    averages: &CoefficientAverages,
    stencil: &Stencil<f64>,
    units: MassStiffness,
    coarsened: [bool; 3],
    eigenproblems: Eigenproblems,
) -> Vec<FdmSolver<R>> {
    let owned = layout.owned();
    let ghosted = layout.ghosted();
    let partitioner = SubdomainPartitioner {
        averages,
        owned,
        ghosted,
        degree: layout.degree(),
        coarsened,
        share_of_rank: 1.0,
    };
    let whole = PartitionedBox {
        knots: &layout.knots,
        subdomains: if owned.is_empty() { Vec::new() } else { partitioner.subdomains() },
        ghosted,
        positions: None,
    };
    let (mut solvers, dense) = box_solvers(&[whole], units, &mut AxisModeCache::default());
    solvers.extend(dense_solvers(&dense, stencil, units, eigenproblems));
    solvers
}
