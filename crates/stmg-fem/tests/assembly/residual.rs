//! The residual by quadrature is b − Lx.

use std::sync::Arc;

use stmg_fem::discretization::Discretization;
use stmg_fem::problem::setup::{DirichletFit, InitialValue, ProblemSetup};
use stmg_kernels::SpaceTimeVector;
use stmg_parallel::Comm;
use stmg_testing::on_ranks;

use crate::problems::{moving, on_each_space, with_all_conditions};
use crate::window::{AssembledWindow, assert_same, process_grid};

pub fn assert_residuals_agree(setups: [Arc<ProblemSetup>; 3], world: &Comm) {
    let grid = process_grid(world);
    for setup in setups {
        let window = AssembledWindow::new(Discretization::new(&setup, 0, &grid.space), &grid);
        let mut by_quadrature = SpaceTimeVector::zeros(window.x.shape());
        window
            .assembler
            .residual(&window.slabs, window.solution(), window.before.as_ref(), &mut by_quadrature)
            .unwrap();
        // The rows of a constrained start are no equations.
        let is_equation = |&[_, time_dof]: &[u64; 2], _: &mut f64| {
            time_dof > 0 || !(window.slabs.starts_run() && setup.constrains_first_time_dof())
        };
        let [mut found, mut wanted] = [&by_quadrature, &window.residual].map(|vector| window.by_key(vector));
        found.retain(is_equation);
        wanted.retain(is_equation);
        assert_same(&found, &wanted);
    }
}

#[test]
fn with_a_kronecker_operator() {
    on_ranks(&[1, 4], |world| {
        assert_residuals_agree(on_each_space(|geometry| with_all_conditions(geometry, "1 + x")), world)
    });
}

#[test]
fn with_a_conductivity_that_changes_with_time() {
    on_ranks(&[1, 4], |world| {
        assert_residuals_agree(on_each_space(|geometry| with_all_conditions(geometry, "1 + x * t")), world)
    });
}

#[test]
fn on_a_moving_domain() {
    on_ranks(&[1, 4], |world| {
        assert_residuals_agree(
            on_each_space(|geometry| moving(with_all_conditions(geometry, "2 + t * x"))),
            world,
        )
    });
}

#[test]
fn with_a_strong_start_and_projected_values() {
    let problem = |geometry| ProblemSetup {
        initial_value: InitialValue::Strong,
        dirichlet_fit: DirichletFit::Projection,
        ..with_all_conditions(geometry, "1")
    };
    on_ranks(&[1, 4], |world| assert_residuals_agree(on_each_space(problem), world));
}
