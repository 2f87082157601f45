//! The one loop over batches of cells, on which all integrals over cells and outer sides are built.

use stmg_kernels::Buffer;
use stmg_parallel::{Comm, Failure};

use crate::basis::point_arrays::PointArrays;
use crate::evaluate::geometry::{GeometricFactors, MapDerivatives};
use crate::evaluate::ordered_tasks::{run_in_order, share_of};
use crate::evaluate::qdata::{LinearQData, QData};
use crate::problem::setup::ProblemSetup;
use crate::space::batch::{BatchDescriptor, CellBatch};
use crate::space::csr_layout::ScatterMap;

/// The memory that one thread reuses from batch to batch.
#[derive(Default)]
pub struct Workspace {
    /// The integrand of a bilinear form.
    pub bilinear: QData,
    /// The integrand of a linear form.
    pub linear: LinearQData,
    /// Functions at the points.
    pub arrays: PointArrays,
    /// One coefficient for each function of the batch.
    pub coefficients: Vec<f64>,
    /// The map from element matrices to a CSR matrix.
    pub scatter: ScatterMap,
    /// The intermediate sums of sum factorisation.
    pub scratch: Buffer<f64>,
}

/// A loop over some batches. Threads work on the batches, and their results are merged in a fixed order.
pub struct CellLoop<'a> {
    setup: &'a ProblemSetup,
    /// The batches.
    pub batches: Vec<BatchDescriptor<'a>>,
    derivatives: MapDerivatives,
}

impl<'a> CellLoop<'a> {
    /// The loop over some `batches`, which computes the Jacobians at their points.
    pub fn new(setup: &'a ProblemSetup, batches: Vec<BatchDescriptor<'a>>) -> Self {
        Self { setup, batches, derivatives: MapDerivatives::First }
    }

    /// Makes the loop evaluate the derivatives of the map that the form of a slab needs.
    pub fn for_slab_form(self) -> Self {
        let derivatives =
            if self.setup.is_at_rest() { MapDerivatives::First } else { MapDerivatives::Second };
        Self { derivatives, ..self }
    }

    /// Keeps only this rank's share of the batches, among some `ranks` that all have the same. The ranks along time do
    /// this with an integral that they all need, and then add up their results.
    pub fn shared_by(self, ranks: &Comm) -> Self {
        Self { batches: share_of(self.batches, ranks).collect(), ..self }
    }

    /// Does some `work` on each batch, and passes each result to `merge`.
    pub fn run<T: Send>(
        &self,
        work: impl Fn(&CellBatch, &mut GeometricFactors, &mut Workspace) -> Result<T, Failure> + Sync,
        merge: impl FnMut(T) + Send,
    ) -> Result<(), Failure> {
        self.run_for_each(&[()], |batch, geometry, (), workspace| work(batch, geometry, workspace), merge)
    }

    /// Does some `work` on each batch for each of some `items`, such as batches in time, and passes each result to `merge`.
    pub fn run_for_each<I: Sync, T: Send>(
        &self,
        items: &[I],
        work: impl Fn(&CellBatch, &mut GeometricFactors, &I, &mut Workspace) -> Result<T, Failure> + Sync,
        merge: impl FnMut(T) + Send,
    ) -> Result<(), Failure> {
        let tasks =
            self.batches.iter().flat_map(|descriptor| items.iter().map(move |item| (descriptor, item)));
        let task = |(descriptor, item): (&BatchDescriptor, &I),
                    (arrays, workspace): &mut (PointArrays, Workspace)| {
            let batch = descriptor();
            let mut geometry = GeometricFactors::of_cells(
                self.setup,
                &batch,
                self.derivatives,
                arrays,
                &mut workspace.scratch,
            );
            work(&batch, &mut geometry, item, workspace)
        };
        run_in_order(tasks, task, merge)
    }
}
