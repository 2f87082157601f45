//! What Mx and Kx must satisfy on every space.

use std::rc::Rc;
use std::sync::Arc;

use stmg_fem::assemble::assembler::Assembler;
use stmg_fem::discretization::Discretization;
use stmg_fem::functional::samples::measure;
use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::time::local_slabs::LocalSlabs;
use stmg_operator::{MassStiffness, SpatialMatrices};
use stmg_parallel::{Comm, ProcessGrid};
use stmg_testing::on_ranks;

use crate::problems::{AREA, insulated, on_each_space};
use crate::window::{process_grid, timeline};

pub fn preconditioner_matrices(setup: &Arc<ProblemSetup>, grid: &ProcessGrid) -> SpatialMatrices {
    let discretization = Rc::new(Discretization::new(setup, 0, &grid.space));
    let assembler = Assembler::new(discretization, grid, &timeline().slab(0)).unwrap();
    assembler.preconditioner_matrices(&LocalSlabs::new(&timeline(), 0..3, &grid.time)).unwrap().matrices
}

/// The sums of this rank's rows.
pub fn row_sums(matrices: &SpatialMatrices) -> Vec<MassStiffness> {
    let rows = matrices.contiguous_rows();
    let add = |sum: MassStiffness, entry: &MassStiffness| sum.zip_with(*entry, |a, b| a + b);
    rows.outer_iterator().map(|row| row.data().iter().fold(MassStiffness::default(), add)).collect()
}

#[test]
fn the_mass_sums_to_the_capacity_and_constants_have_no_flux() {
    on_ranks(&[1, 2], |world| {
        let grid = process_grid(world);
        for setup in on_each_space(|geometry| insulated(geometry, "1 + x * y")) {
            let sums = row_sums(&preconditioner_matrices(&setup, &grid));
            assert!(sums.iter().all(|sum| sum.stiffness.abs() < 1e-10));
            let mass = MassStiffness::global_sum(&grid.space, sums.into_iter()).mass;
            assert!((mass - 3.0 * AREA).abs() < 1e-12, "{mass}");
        }
    });
}

#[test]
fn the_cells_of_the_ranks_tile_the_domain() {
    on_ranks(&[1, 3], |world| {
        for setup in on_each_space(|geometry| insulated(geometry, "1")) {
            // A coarser patch is not worth cutting in three.
            let own =
                measure(&Discretization::new(&setup, 2, world), &timeline().slab(0), &Comm::alone()).unwrap();
            assert!(own > 0.0 && (world.sum(own) - AREA).abs() < 1e-13, "{own} of {AREA}");
        }
    });
}
