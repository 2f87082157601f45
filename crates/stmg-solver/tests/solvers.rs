//! GMRES and the algebraic preconditioners on a small heat equation.

use std::rc::Rc;

use stmg_kernels::{Real, SpaceTimeVector, vector};
use stmg_operator::{SpaceTimeOperator, SpatialMatrices, Window};
use stmg_parallel::{BlockPartition, Comm, Failure, ProcessGrid};
use stmg_solver::{
    BlockDiagonalAmg, Convergence, DirectSolver, Gmres, Preconditioner, SolverControl, SparseLu, Status,
    WindowAmg,
};
use stmg_testing::{ModelProblem, linear_time_matrices, on_ranks};

const NODES: usize = 8;
const TOLERANCE: f64 = 1e-10;

/// A system with a known solution.
struct System {
    operator: SpaceTimeOperator,
    b: SpaceTimeVector<f64>,
    solution: SpaceTimeVector<f64>,
}

/// The result of a solve.
struct Outcome {
    convergence: Convergence,
    x: SpaceTimeVector<f64>,
}

/// Up to two ranks in space, and the rest along time. Slabs of equal length share their matrices.
fn window(world: &Comm, steps: &[f64]) -> Window {
    let grid = ProcessGrid::new(world, world.size().min(2));
    let partition = BlockPartition::new(steps.len(), grid.time.size());
    let runs = steps[partition.range(grid.time.rank())].chunk_by(|a, b| a == b);
    let time_matrices = runs.flat_map(|run| vec![linear_time_matrices(run[0]); run.len()]).collect();
    Window { grid, partition, time_matrices }
}

impl System {
    fn new(operator: SpaceTimeOperator, keys: &[usize]) -> Self {
        let window = operator.window();
        let first_time_dof = 2 * window.partition.range(window.grid.time.rank()).start;
        let mut solution = ModelProblem::test_vector(operator.shape(), keys, first_time_dof, 1);
        let mut b = SpaceTimeVector::zeros(operator.shape());
        operator.residual(&SpaceTimeVector::zeros(operator.shape()), &mut solution, &mut b);
        b.iter_mut().for_each(|value| *value = -*value);
        Self { operator, b, solution }
    }

    fn kronecker(world: &Comm) -> Self {
        let window = window(world, &[0.01, 0.01, 0.03]);
        let problem = ModelProblem::new(&window.grid.space, NODES);
        let matrices =
            SpatialMatrices::from_stencil(Rc::new(problem.stencil()), &problem.comm, problem.partition);
        Self::new(SpaceTimeOperator::kronecker(window, matrices), &problem.stencil_keys())
    }

    fn assembled(world: &Comm) -> Self {
        let window = window(world, &[0.01, 0.01, 0.03]);
        let problem = ModelProblem::new(&window.grid.space, NODES);
        let dof_map = problem.dof_map();
        let keys = ModelProblem::dof_map_keys(&dof_map);
        let matrices =
            problem.slab_matrices(&dof_map, &window.time_matrices, window.previous_rank().is_some());
        Self::new(SpaceTimeOperator::assembled(window, Rc::new(dof_map), matrices), &keys)
    }

    fn start(&self) -> Outcome {
        Outcome { convergence: Convergence::start(), x: SpaceTimeVector::zeros(self.b.shape()) }
    }

    fn resume<R: Real>(
        &mut self,
        preconditioner: &mut dyn Preconditioner<R>,
        max_iterations: usize,
        Outcome { mut convergence, mut x }: Outcome,
    ) -> Result<Outcome, Failure> {
        let mut observed = convergence.iterations();
        let observer = &mut |iteration, _| {
            observed += 1;
            assert_eq!(iteration, observed);
        };
        let mut control = SolverControl {
            tolerance: TOLERANCE,
            accepts_rounding: false,
            max_iterations,
            restart: 30,
            observer,
        };
        Gmres::default().solve(
            &self.operator,
            preconditioner,
            &mut self.b,
            &mut x,
            &mut control,
            &mut convergence,
        )?;
        assert_eq!(observed, convergence.iterations());
        Ok(Outcome { convergence, x })
    }

    fn solve<R: Real>(&mut self, preconditioner: &mut dyn Preconditioner<R>) -> Result<Outcome, Failure> {
        self.resume(preconditioner, 1000, self.start())
    }

    /// Asserts that a solve has converged to `scale` times the known solution, at the ghost DoFs too.
    fn assert_solved(&self, outcome: &Outcome, scale: f64) {
        assert!(
            outcome.convergence.is_converged() && outcome.convergence.residual <= TOLERANCE,
            "{:?}",
            outcome.convergence
        );
        let errors = outcome.x.iter().zip(self.solution.iter()).map(|(x, exact)| (x / scale - exact).abs());
        let error = errors.fold(0.0, f64::max);
        assert!(error < 100.0 * TOLERANCE, "{error}");
    }
}

/// Multiplies by a constant, and fails if it is told to.
struct Scaling {
    factor: f64,
    fails: bool,
}

const UNPRECONDITIONED: Scaling = Scaling { factor: 30.0, fails: false };

impl<R: Real> Preconditioner<R> for Scaling {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<R>,
        z: &mut SpaceTimeVector<R>,
        _work: &mut SpaceTimeVector<R>,
    ) -> Result<(), Failure> {
        z.iter_mut().zip(r.iter()).for_each(|(z, r)| *z = R::of(self.factor * r.double()));
        if self.fails { Err(Failure::Machine("broken".into())) } else { Ok(()) }
    }
}

#[test]
fn gmres_reaches_double_accuracy_with_a_basis_in_either_precision() {
    on_ranks(&[1, 4], |world| {
        let mut system = System::kronecker(world);
        let double = system.solve::<f64>(&mut { UNPRECONDITIONED }).unwrap();
        system.assert_solved(&double, 1.0);
        assert!(double.convergence.iterations() > 30, "the solve restarts");
        assert!(double.convergence.history.is_sorted_by(|a, b| a >= b));
        let single = system.solve::<f32>(&mut { UNPRECONDITIONED }).unwrap();
        system.assert_solved(&single, 1.0);
    });
}

#[test]
fn gmres_stops_at_the_iteration_limit_and_can_go_on() {
    on_ranks(&[1], |world| {
        let mut system = System::kronecker(world);
        let mut stopped = system.resume::<f32>(&mut { UNPRECONDITIONED }, 7, system.start()).unwrap();
        assert_eq!(stopped.convergence.iterations(), 7);
        let mut r = SpaceTimeVector::zeros(system.b.shape());
        system.operator.residual(&system.b, &mut stopped.x, &mut r);
        let true_residual = (vector::dot(&r, &r) / vector::dot(&system.b, &system.b)).sqrt();
        assert!((stopped.convergence.residual / true_residual - 1.0).abs() < 1e-12);

        let finished = system.resume(&mut DirectSolver::new(&system.operator), 20, stopped).unwrap();
        assert_eq!(finished.convergence.iterations(), 8);
        system.assert_solved(&finished, 1.0);
    });
}

#[test]
fn gmres_solves_for_right_hand_sides_of_any_finite_size() {
    on_ranks(&[1], |world| {
        let solve_scaled = |scale: f64| {
            let mut system = System::kronecker(world);
            system.b.iter_mut().for_each(|value| *value *= scale);
            let outcome = system.solve(&mut DirectSolver::new(&system.operator));
            (system, outcome)
        };
        for scale in [1e-250, 1e250] {
            let (system, outcome) = solve_scaled(scale);
            system.assert_solved(&outcome.unwrap(), scale);
        }
        let zero = solve_scaled(0.0).1.unwrap();
        assert!(zero.convergence.iterations() == 0 && zero.convergence.residual == 0.0);
        assert!(matches!(solve_scaled(f64::INFINITY).1, Err(Failure::Input(_))));
    });
}

#[test]
fn gmres_stalls_if_the_preconditioner_gives_no_direction() {
    on_ranks(&[1], |world| {
        let outcome =
            System::kronecker(world).solve::<f64>(&mut Scaling { factor: 0.0, fails: false }).unwrap();
        assert!(outcome.convergence.status == Status::Stalled && outcome.convergence.iterations() < 100);
    });
}

#[test]
fn a_failure_of_the_preconditioner_on_one_rank_reaches_all() {
    on_ranks(&[2], |world| {
        let mut preconditioner = Scaling { fails: world.rank() == 1, ..UNPRECONDITIONED };
        let outcome = System::kronecker(world).solve::<f64>(&mut preconditioner);
        assert_eq!(outcome.err(), Some(Failure::Machine("broken".into())));
    });
}

#[test]
fn the_direct_solver_needs_one_iteration() {
    // With 8 ranks, the last along time hold no slab.
    on_ranks(&[1, 4, 8], |world| {
        for mut system in [System::kronecker(world), System::assembled(world)] {
            let outcome = system.solve(&mut DirectSolver::new(&system.operator)).unwrap();
            assert_eq!(outcome.convergence.iterations(), 1);
            system.assert_solved(&outcome, 1.0);
        }
    });
}

#[test]
fn amg_on_the_window_converges_in_few_iterations() {
    on_ranks(&[1, 4], |world| {
        let _hypre = hypre::Library::initialize().unwrap();
        for mut system in [System::kronecker(world), System::assembled(world)] {
            let outcome = system.solve(&mut WindowAmg::new(&system.operator).unwrap()).unwrap();
            assert!(outcome.convergence.iterations() <= 20, "{:?}", outcome.convergence);
            system.assert_solved(&outcome, 1.0);
        }
    });
}

#[test]
fn the_block_jacobi_iteration_with_amg_converges() {
    on_ranks(&[1, 4], |world| {
        let _hypre = hypre::Library::initialize().unwrap();
        for system in [System::kronecker(world), System::assembled(world)] {
            let mut inverse = BlockDiagonalAmg::new(&system.operator).unwrap();
            let mut x = SpaceTimeVector::zeros(system.b.shape());
            let mut r = SpaceTimeVector::zeros(system.b.shape());
            for _ in 0..40 {
                system.operator.residual(&system.b, &mut x, &mut r);
                inverse.apply_add(1.0, &r, &mut x).unwrap();
            }
            let norm = |vector: &[f64]| world.sum(vector::dot(vector, vector)).sqrt();
            assert!(norm(&r) < TOLERANCE * norm(&system.b), "{}", norm(&r));
        }
    });
}

#[test]
fn the_sparse_lu_pivots() {
    // [[0, 2], [4, 1]] times (1, 3)
    let lu = SparseLu::new(&[0, 1, 3], &[1, 0, 1], &[2.0, 4.0, 1.0]).unwrap();
    let mut values = [6.0, 7.0];
    lu.solve_in_place(&mut values);
    assert_eq!(values, [1.0, 3.0]);
}
