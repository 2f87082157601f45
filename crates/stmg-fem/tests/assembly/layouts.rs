//! One patch in the structured and in the unstructured layout gives the same numbers.

use std::sync::Arc;

use stmg_fem::discretization::Discretization;
use stmg_fem::functional::error_norms::ErrorNorms;
use stmg_fem::functional::reading::combine;
use stmg_fem::functional::samples::Sampler;
use stmg_fem::space::dof_layout::DofLayout;
use stmg_parallel::{Comm, ProcessGrid};
use stmg_testing::on_ranks;

use crate::problems::{one_patch, with_all_conditions};
use crate::window::{AssembledWindow, assert_same, process_grid};

fn in_both_layouts(grid: &ProcessGrid) -> [AssembledWindow; 2] {
    let setup = Arc::new(with_all_conditions(one_patch(), "1 + x * y"));
    let structured = Discretization::new(&setup, 0, &grid.space);
    assert!(matches!(structured.layout(), DofLayout::Structured(_)));
    [structured, Discretization::unstructured(&setup, 0, &grid.space)]
        .map(|discretization| AssembledWindow::new(discretization, grid))
}

#[test]
fn the_matrices_and_the_right_hand_side_agree() {
    on_ranks(&[1, 2, 4], |world| {
        let [structured, unstructured] = in_both_layouts(&process_grid(world));
        assert_same(&structured.by_key(&structured.residual), &unstructured.by_key(&unstructured.residual));
    });
}

#[test]
fn the_error_norms_agree_with_and_without_gram_matrices() {
    on_ranks(&[1, 4], |world| {
        let [structured, unstructured] = in_both_layouts(&process_grid(world));
        let squares = |window: &AssembledWindow, time_dofs| {
            let mut norms = ErrorNorms::new(&window.discretization, time_dofs, &Comm::alone()).unwrap();
            let own =
                norms.of(window.solution(), window.before.as_ref(), window.slabs.ends_window()).unwrap();
            [own.l2, own.energy, own.end].map(|part| world.sum(part))
        };
        let wanted = squares(&unstructured, None);
        for found in [squares(&structured, None), squares(&structured, Some(100))] {
            assert!((0..3).all(|i| (found[i] / wanted[i] - 1.0).abs() < 1e-11), "{found:?} for {wanted:?}");
        }
    });
}

#[test]
fn the_integral_and_the_probes_agree() {
    on_ranks(&[1, 2], |world| {
        let [structured, unstructured] = in_both_layouts(&process_grid(world)).map(|window| {
            let slab = &window.slabs.slabs[2];
            let sampler = Sampler::new(
                &window.discretization,
                &[[0.0, 0.3, 0.0], [1.0, 0.6, 0.0]],
                slab,
                0.7,
                &Comm::alone(),
            )
            .unwrap();
            let field = window.solution().field_at(2, 0.7);
            let readings = sampler.probes(window.discretization.setup(), &field, &window.slabs.slabs[0], 0.7);
            let probes = combine(world, &Vec::from_iter(readings)).into_iter().map(Option::unwrap);
            Vec::from_iter(probes.chain([world.sum(sampler.integral(&field))]))
        });
        assert!(
            (structured[0] - (1.0 + 0.3 * 0.7f64.cos())).abs() < 1e-5,
            "the probe lies on the Dirichlet side"
        );
        assert!(structured.iter().zip(&unstructured).all(|(a, b)| (a - b).abs() < 1e-13));
    });
}
