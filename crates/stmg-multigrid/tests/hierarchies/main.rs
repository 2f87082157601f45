//! Each kind of hierarchy as the preconditioner of GMRES. A wrong level still leads to the right answer, so the tests bound
//! the iterations. Each runs on one rank, and on two in space times two in time.

mod problems;

use stmg_fem::problem::coupling::PatchCoupling;
use stmg_fem::problem::setup::ProblemSetup;
use stmg_parallel::Comm;
use stmg_physics::terms::Reaction;
use stmg_testing::on_ranks;

use problems::{Layout, System, coefficient, heat_equation, mesh, patches};

const UNIT: [f64; 2] = [0.0, 1.0];
const HALVES: [f64; 3] = [0.0, 0.5, 1.0];

fn on_each_grid(body: impl FnOnce(&Comm)) {
    on_ranks(&[1, 4], |world| {
        let _hypre = hypre::Library::initialize().unwrap();
        body(world);
    });
}

#[track_caller]
fn assert_at_most(iterations: usize, bound: usize) {
    assert!(iterations <= bound, "{iterations} iterations");
}

fn in_single_precision(world: &Comm, setup: ProblemSetup, layout: Layout) -> usize {
    System::new(world, setup, layout).waveform_iterations::<f32>()
}

fn in_double_precision(world: &Comm, setup: ProblemSetup) -> usize {
    System::new(world, setup, Layout::Default).waveform_iterations::<f64>()
}

#[test]
fn one_patch_converges_alike_in_both_layouts() {
    on_each_grid(|world| {
        for layout in [Layout::Default, Layout::Unstructured] {
            assert_at_most(
                in_single_precision(world, heat_equation(patches(&UNIT, &UNIT), "1 + x", 5), layout),
                6,
            );
        }
    });
}

#[test]
fn stretched_cells_are_coarsened_along_their_short_side() {
    on_each_grid(|world| {
        for layout in [Layout::Default, Layout::Unstructured] {
            assert_at_most(
                in_single_precision(world, heat_equation(patches(&UNIT, &[0.0, 0.05]), "1", 5), layout),
                7,
            );
        }
    });
}

#[test]
fn an_inclusion_gets_dense_subdomains() {
    on_each_grid(|world| {
        let conductivity = "if((x - 0.5)^2 + (y - 0.5)^2 < 0.07, 1000, 1)";
        assert_at_most(in_double_precision(world, heat_equation(patches(&UNIT, &UNIT), conductivity, 5)), 14);
    });
}

#[test]
fn the_smoother_follows_a_dominant_reaction() {
    on_each_grid(|world| {
        for geometry in [patches(&UNIT, &UNIT), patches(&HALVES, &HALVES)] {
            let mut setup = heat_equation(geometry, "1", 5);
            setup.problem.equation.materials[0].terms.push(Box::new(Reaction(coefficient("1e6 * (2 + x)"))));
            assert_at_most(in_single_precision(world, setup, Layout::Default), 8);
        }
    });
}

#[test]
fn patches_may_join_conformingly_or_by_penalties() {
    on_each_grid(|world| {
        let setup = || heat_equation(patches(&HALVES, &HALVES), "if(x < 0.5, 1, 30)", 4);
        assert_at_most(in_single_precision(world, setup(), Layout::Default), 8);
        let mut by_penalties = setup();
        by_penalties.coupling = PatchCoupling::by_penalties(&by_penalties.domain, &by_penalties.problem);
        assert_at_most(in_single_precision(world, by_penalties, Layout::Default), 9);
    });
}

#[test]
fn subdomains_span_a_stack_of_thin_patches() {
    on_each_grid(|world| {
        let coated = patches(&HALVES, &[0.0, 1.0, 1.001, 1.002, 1.003]);
        assert_at_most(in_double_precision(world, heat_equation(coated, "if(y < 1, 1, 1000)", 4)), 14);
    });
}

#[test]
fn a_mesh_goes_down_to_algebraic_levels() {
    on_each_grid(|world| {
        assert_at_most(in_single_precision(world, heat_equation(mesh(1.0), "1", 5), Layout::Default), 11)
    });
}

#[test]
fn lines_through_flat_cells_are_smoothed_as_a_whole() {
    on_each_grid(|world| assert_at_most(in_double_precision(world, heat_equation(mesh(1e-3), "1", 5)), 18));
}

#[test]
fn block_jacobi_coarsens_in_time_and_in_space() {
    on_each_grid(|world| {
        for geometry in [patches(&UNIT, &UNIT), mesh(1.0)] {
            let system = System::new(world, heat_equation(geometry, "1", 4), Layout::Default);
            assert_at_most(system.block_jacobi_iterations(), 12);
        }
    });
}
