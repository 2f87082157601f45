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
use super::dense::DenseSubdomain;
use super::local_rows::LocalRows;
use super::partitioner::{Subdomain, SubdomainPartitioner};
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

    /// The eigenbases of a subdomain, unless it is dense.
    fn axis_modes<R: Real>(
        &self,
        subdomain: &Subdomain,
        cache: &mut AxisModeCache<R>,
    ) -> Option<[AxisModes<R>; 3]> {
        let robin = subdomain.approximation?.robin;
        Some(from_fn(|a| {
            let splines = subdomain.extended.range(a);
            cache.get(BoxAxis {
                knots: &self.knots[a],
                splines,
                owned: subdomain.owned.range(a),
                robin: robin[a],
            })
        }))
    }

    fn solver<R: Real>(
        &self,
        subdomain: &Subdomain,
        modes: Option<[AxisModes<R>; 3]>,
        rows: &impl LocalRows,
        units: MassStiffness,
    ) -> FdmSolver<R> {
        let Subdomain { owned, extended, approximation } = subdomain;
        let Some((approximation, modes)) = approximation.zip(modes) else {
            let overlap = extended.indices().filter(|&spline| !owned.contains(spline));
            let dofs = owned.indices().chain(overlap).filter_map(|spline| self.position(spline)).collect();
            return DenseSubdomain { dofs, n_owned: owned.len() }.solver(rows, units);
        };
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

/// The solver of each subdomain of some `boxes`, for the matrices divided by the `units`.
pub(super) fn box_solvers<R: Real>(
    boxes: &[PartitionedBox],
    rows: &impl LocalRows,
    units: MassStiffness,
    cache: &mut AxisModeCache<R>,
) -> Vec<FdmSolver<R>> {
    let mut tasks = Vec::new();
    for parent in boxes {
        for subdomain in &parent.subdomains {
            tasks.push((parent, subdomain, parent.axis_modes(subdomain, cache)));
        }
    }
    log::debug!(
        "{} boxes, {} dense",
        tasks.len(),
        tasks.iter().filter(|(.., modes)| modes.is_none()).count()
    );
    tasks
        .into_par_iter()
        .map(|(parent, subdomain, modes)| parent.solver(subdomain, modes, rows, units))
        .collect()
}

/// The subdomain solvers of a level in the structured `layout`, for its `stencil` divided by the `units`. The next level
/// has fewer knots in the directions that are `coarsened`.
pub(crate) fn structured_solvers<R: Real>(
    layout: &BoxLayout,
    averages: &CoefficientAverages,
    stencil: &Stencil<f64>,
    units: MassStiffness,
    coarsened: [bool; 3],
) -> Vec<FdmSolver<R>> {
    let owned = layout.owned();
    if owned.is_empty() {
        return Vec::new();
    }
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
        subdomains: partitioner.subdomains(),
        ghosted,
        positions: None,
    };
    box_solvers(&[whole], stencil, units, &mut AxisModeCache::default())
}
