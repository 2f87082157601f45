//! A rank's part of the whole solution, for callers that evaluate it after the run.

use std::collections::{BTreeMap, HashMap};

use stmg_fem::functional::reading::{Reading, ReadingValue};
use stmg_fem::space::function_space::FunctionSpace;
use stmg_geometry::vector::Vector;

use super::solved_window::SolvedWindow;
use crate::case::Case;

/// The bytes of a coefficient, with its share of the ghosts.
const BYTES_PER_DOF: f64 = 10.0;

/// The functions of one mesh, and where this rank's fields hold their coefficients.
struct ArchivedMesh {
    space: FunctionSpace,
    /// The entry of a field for the key of each DoF.
    entries: HashMap<u64, usize>,
}

/// The coefficients on a rank's cells and slabs, constrained ones included.
#[derive(Default)]
pub(crate) struct Archive {
    /// The mesh for each `refine_space`.
    meshes: BTreeMap<u32, ArchivedMesh>,
    /// For the index of each slab, the field of each of its time DoFs.
    slabs: BTreeMap<usize, Vec<Vec<f64>>>,
}

impl Archive {
    /// The bytes that the archives of all ranks will take together.
    pub(super) fn bytes(case: &Case) -> f64 {
        BYTES_PER_DOF * case.dofs as f64
    }

    /// Keeps this rank's slabs of a `window`.
    pub(super) fn add_window(&mut self, window: SolvedWindow) {
        let setup = window.discretization.space().setup();
        let mut fields = (0..).map(|time_dof| window.u.field(time_dof));
        for (index, slab) in window.slabs.own.clone().zip(&window.slabs.slabs) {
            self.meshes.entry(slab.refine_space).or_insert_with(|| ArchivedMesh {
                space: FunctionSpace::without_cells(setup, slab.refine_space),
                entries: window.discretization.layout().field_keys().into_iter().zip(0..).collect(),
            });
            self.slabs.insert(index, fields.by_ref().take(setup.scheme.time_dofs(slab)).collect());
        }
    }

    /// What this rank knows of the solution at a physical `point` and at a `time` in the slab with an `index`.
    pub fn read(&self, case: &Case, index: usize, time: f64, point: Vector) -> Option<Reading> {
        let fields = self.slabs.get(&index)?;
        let setup = &case.setup;
        let slab = case.timeline.slab(index);
        let mesh = &self.meshes[&slab.refine_space];
        let location = setup.locate(point, setup.sampling_time(&slab, time))?;
        let from_coefficients = || {
            let functions = mesh.space.basis_at(location.part, location.parameters);
            let mut sum = 0.0;
            for (time_dof, in_time) in setup.scheme.time_basis_at(&slab, time) {
                for function in &functions {
                    sum += in_time
                        * function.value
                        * fields[time_dof][*mesh.entries.get(&function.dof.key())?];
                }
            }
            Some(sum)
        };
        // The rank that has the point's element has all its coefficients, and its neighbours may have them too.
        let value = setup
            .initial_value_at(&case.timeline.slab(0), time, point, location.part)
            .or_else(from_coefficients)?;
        Some(Reading { misfit: location.misfit, value: ReadingValue::Whole(value) })
    }
}
