//! The assembly of Aₙ and Bₙ, for problems in which they are no Kronecker products.
//!
//! At each quadrature point in time, the integrals in space are taken once, and are then spread over the pairs of
//! splines in time that are active.

use stmg_kernels::{SlabMatrices, vector, vectorized};
use stmg_parallel::{Comm, Failure};

use crate::basis::batch_basis::PairLayout;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::geometry::GeometricFactors;
use crate::evaluate::ordered_tasks::run_in_order;
use crate::evaluate::qdata::TimeDerivatives;
use crate::scheme::interior_penalty::{FaceValues, FaceWorkspace};
use crate::scheme::slab_form::SlabIntegral;
use crate::space::batch::{CellBatch, CellRule};
use crate::space::csr_layout::CsrLayout;
use crate::space::face_batch::FaceBatch;
use crate::time::data_rule::DataRule;
use crate::time::local_slabs::LocalSlabs;
use crate::time::quadrature::{TimeBatch, TimePoint};

/// About how many time DoFs one task integrates over, which bounds the size of its element matrix.
const TIME_DOFS_PER_BATCH: usize = 8;
/// The entries that are added to the matrices together, so that they stay in the cache.
const ENTRIES_PER_CHUNK: usize = 64;

/// The band in time that [`SlabMatrices`] stores for each nonzero in space.
#[derive(Clone, Copy)]
struct TimeBand {
    time_dofs: usize,
    half_bandwidth: usize,
}

/// What a batch of cells or faces adds to the matrices in one batch of time.
struct ElementMatrix {
    band: TimeBand,
    /// The entry of the sparsity pattern for each pair of functions in space.
    entries: Vec<usize>,
    /// For each position in the band that has been met, a value for each pair.
    positions: Vec<(usize, Vec<f64>)>,
}

impl ElementMatrix {
    /// Adds a form at one `point` in time. `integrate` gives the element matrix in space of the summands that have given
    /// derivatives in time. The trial function of an inflow is the last one of the slab before, and it is subtracted.
    fn add(
        &mut self,
        point: &TimePoint,
        is_inflow: bool,
        mut integrate: impl FnMut(TimeDerivatives) -> Option<Vec<f64>>,
    ) {
        let sign = if is_inflow { -1.0 } else { 1.0 };
        let mut of_trial = vec![0.0; self.entries.len()];
        for test in [false, true].into_iter().filter(|&test| point.basis(test).any(|value| value != 0.0)) {
            let in_space = |trial: bool| {
                Some((integrate(TimeDerivatives { test, trial })?, Vec::from_iter(point.basis(trial))))
            };
            let summands: Vec<(Vec<f64>, Vec<f64>)> =
                [false, true].into_iter().filter_map(in_space).collect();
            if summands.is_empty() {
                continue;
            }
            for j in 0..point.time_dofs().len() {
                of_trial.fill(0.0);
                for (in_space, in_time) in &summands {
                    add_scaled(&mut of_trial, in_time[j], in_space);
                }
                for (i, value) in point.basis(test).enumerate() {
                    let diagonal = self.band.half_bandwidth + j - i - usize::from(is_inflow);
                    let position = diagonal * self.band.time_dofs + point.first_time_dof + i;
                    add_scaled(self.values_at(position), sign * point.weight * value, &of_trial);
                }
            }
        }
    }

    fn values_at(&mut self, position: usize) -> &mut [f64] {
        let index = self.positions.iter().position(|(known, _)| *known == position).unwrap_or_else(|| {
            self.positions.push((position, vec![0.0; self.entries.len()]));
            self.positions.len() - 1
        });
        &mut self.positions[index].1
    }

    fn add_to(&self, matrices: &mut SlabMatrices) {
        let per_entry = matrices.values_per_entry();
        for (chunk, entries) in self.entries.chunks(ENTRIES_PER_CHUNK).enumerate() {
            for (position, values) in &self.positions {
                for (entry, value) in entries.iter().zip(&values[ENTRIES_PER_CHUNK * chunk..]) {
                    matrices.values[entry * per_entry + position] += value;
                }
            }
        }
    }
}

fn add_scaled(sum: &mut [f64], factor: f64, values: &[f64]) {
    vectorized(
        #[inline(always)]
        || vector::add_scaled(sum, factor, values),
    );
}

/// Aₙ and Bₙ of a rank's `slabs`. Collective among all ranks of the `world`.
pub fn slab_matrices(
    discretization: &Discretization,
    layout: &CsrLayout,
    slabs: &LocalSlabs,
    world: &Comm,
) -> Result<SlabMatrices, Failure> {
    let local = &discretization.local;
    let setup = &local.setup;
    let pattern = &*layout.pattern;
    let band = TimeBand {
        time_dofs: setup.scheme.total_time_dofs(&slabs.slabs),
        half_bandwidth: if setup.is_space_time() { 0 } else { setup.scheme.time_degree.max(1) },
    };
    let starts_run = slabs.starts_run();

    let on_cells =
        |batch: &CellBatch, geometry: &mut GeometricFactors, times: &TimeBatch, workspace: &mut Workspace| {
            let Workspace { bilinear, scatter, scratch, .. } = workspace;
            let form = &local.forms[&batch.attribute];
            let mut values = form.at_points(geometry.points());
            let entries = scatter.of_cells(pattern, &batch.basis, &batch.dofs);
            let mut element = ElementMatrix { band, entries, positions: Vec::new() };
            for point in times.points() {
                let Some(integral) = SlabIntegral::at(setup, batch.attribute, form, point.position) else {
                    continue;
                };
                geometry.set_time(point.time)?;
                values.set_time(point.time)?;
                let s = local.stabilization.weight(batch.parts[0], point.slab);
                for integral in integral.with_inflow(starts_run && point.first_time_dof == 0) {
                    integral.write(geometry, &values, s, bilinear);
                    element.add(&point, integral == SlabIntegral::Inflow, |time| {
                        batch.basis.integrate_pairs(bilinear.in_space(time), PairLayout::Csr, scratch)
                    });
                }
            }
            Ok(element)
        };
    let on_faces = |(batch, times): (&FaceBatch, &TimeBatch), workspace: &mut FaceWorkspace| {
        let FaceWorkspace { geometry, form, scatter, .. } = workspace;
        let mut faces = FaceValues::new(local, batch, geometry);
        let mut element =
            ElementMatrix { band, entries: scatter.of_faces(pattern, batch), positions: Vec::new() };
        for point in times.inner_points() {
            faces.set_time(point.time)?;
            faces.write_slab_form(point.slab, form);
            element.add(&point, false, |time| faces.basis.integrate_pairs(form, time));
        }
        Ok(element)
    };

    let quadrature = DataRule::new(discretization, []).on(&slabs.slabs);
    let times = quadrature.batches(&slabs.slabs, TIME_DOFS_PER_BATCH);
    let mut matrices = SlabMatrices::zeros(&layout.pattern, band.time_dofs, band.half_bandwidth);
    let mut merge = |element: ElementMatrix| element.add_to(&mut matrices);
    let rule = CellRule::Gauss(setup.gauss_points());
    let cells =
        discretization.cell_loop(CellSet::ForMatrices, rule, |attribute| local.adds_to_slab_form(attribute));
    let faces = local.faces.iter().flat_map(|batch| times.iter().map(move |times| (batch, times)));
    let outcome = cells
        .for_slab_form()
        .run_for_each(&times, on_cells, &mut merge)
        .and_then(|()| run_in_order(faces, on_faces, &mut merge));
    world.sync_error(outcome)?;
    let per_entry = matrices.values_per_entry();
    layout.entry_halo.compress_add_blocks(&mut matrices.values, per_entry);
    Ok(matrices)
}
