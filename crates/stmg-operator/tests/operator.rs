//! The three storage formats against each other, and the versions that caches rely on.

use std::collections::BTreeMap;
use std::rc::Rc;

use stmg_kernels::{CsrMatrix, SpaceTimeVector};
use stmg_operator::{MassStiffness, ResidualScaling, SpaceTimeOperator, SpatialMatrices, Window};
use stmg_parallel::{BlockPartition, Comm, ProcessGrid};
use stmg_testing::{ModelProblem, linear_time_matrices, on_ranks};

const NODES: usize = 9;
const STEPS: [f64; 3] = [0.1, 0.1, 0.25];

/// Up to two ranks in space, and the rest along time.
fn process_grid(world: &Comm) -> ProcessGrid {
    ProcessGrid::new(world, world.size().min(2))
}

fn window(grid: &ProcessGrid, steps: &[f64]) -> Window {
    let partition = BlockPartition::new(steps.len(), grid.time.size());
    let own_steps = &steps[partition.range(grid.time.rank())];
    let time_matrices = own_steps.iter().map(|&step| linear_time_matrices(step)).collect();
    Window { grid: grid.clone(), partition, time_matrices }
}

fn stencil_matrices(problem: &ModelProblem) -> SpatialMatrices {
    SpatialMatrices::from_stencil(Rc::new(problem.stencil()), &problem.comm, problem.partition)
}

fn csr_matrices(problem: &ModelProblem) -> SpatialMatrices {
    let dof_map = problem.dof_map();
    SpatialMatrices::from_csr(Rc::new(problem.csr(&dof_map)), Rc::new(dof_map))
}

fn assembled_operator(problem: &ModelProblem, window: Window) -> SpaceTimeOperator {
    let dof_map = problem.dof_map();
    let matrices = problem.slab_matrices(&dof_map, &window.time_matrices, window.previous_rank().is_some());
    SpaceTimeOperator::assembled(window, Rc::new(dof_map), matrices)
}

/// An operator with the key of each entry of its vectors.
struct Sample {
    operator: SpaceTimeOperator,
    keys: Vec<usize>,
}

impl Sample {
    fn in_all_formats(grid: &ProcessGrid) -> [Self; 3] {
        let problem = ModelProblem::new(&grid.space, NODES);
        let kronecker = |matrices| SpaceTimeOperator::kronecker(window(grid, &STEPS), matrices);
        let listed_keys = ModelProblem::dof_map_keys(&problem.dof_map());
        [
            Self { operator: kronecker(stencil_matrices(&problem)), keys: problem.stencil_keys() },
            Self { operator: kronecker(csr_matrices(&problem)), keys: listed_keys.clone() },
            Self { operator: assembled_operator(&problem, window(grid, &STEPS)), keys: listed_keys },
        ]
    }

    /// A vector whose ghost values are zero, so that the operator has to fetch them.
    fn vector(&self, seed: usize) -> SpaceTimeVector<f64> {
        let window = self.operator.window();
        let first_time_dof = 2 * window.partition.range(window.grid.time.rank()).start;
        let mut vector = ModelProblem::test_vector(self.operator.shape(), &self.keys, first_time_dof, seed);
        self.operator.distribution().zero_ghosts(&mut vector);
        vector
    }

    /// The owned entries of a vector by their global time DoF and key.
    fn entries(&self, vector: &SpaceTimeVector<f64>) -> BTreeMap<[usize; 2], f64> {
        let window = self.operator.window();
        let first_time_dof = 2 * window.partition.range(window.grid.time.rank()).start;
        let mut entries = BTreeMap::new();
        for time_dof in 0..window.time_dofs() {
            for i in self.operator.distribution().owned_ranges().into_iter().flatten() {
                entries.insert([first_time_dof + time_dof, self.keys[i]], vector.time_dof(time_dof)[i]);
            }
        }
        entries
    }

    fn residual(&self) -> BTreeMap<[usize; 2], f64> {
        let mut r = SpaceTimeVector::zeros(self.operator.shape());
        self.operator.residual(&self.vector(1), &mut self.vector(2), &mut r);
        self.entries(&r)
    }
}

/// Asserts that each of the `entries` is also in the `reference`, to rounding.
fn assert_contained(entries: &BTreeMap<[usize; 2], f64>, reference: &BTreeMap<[usize; 2], f64>) {
    for (index, value) in entries {
        assert!((value - reference[index]).abs() < 1e-14, "{index:?}: {value} and {}", reference[index]);
    }
}

#[test]
fn all_formats_on_any_process_grid_apply_the_same_operator() {
    // With 8 ranks, the last along time hold no slab.
    on_ranks(&[1, 4, 8], |world| {
        let [.., serial] = Sample::in_all_formats(&process_grid(&world.split(world.rank())));
        let reference = serial.residual();
        for sample in Sample::in_all_formats(&process_grid(world)) {
            let residual = sample.residual();
            assert_eq!(world.sum(residual.len() as f64) as usize, 2 * STEPS.len() * NODES * NODES);
            assert_contained(&residual, &reference);
        }
    });
}

#[test]
fn a_scaled_residual_has_both_factors_and_returns_its_squared_norm() {
    on_ranks(&[1], |world| {
        for sample in Sample::in_all_formats(&process_grid(world)) {
            let b = sample.vector(1);
            let mut r = SpaceTimeVector::<f64>::zeros(b.shape());
            let scaling = ResidualScaling { operator: 0.5, result: 2.0 };
            let squared_norm = sample.operator.scaled_residual(&b, &mut sample.vector(2), scaling, &mut r);
            // 2 (b − Lx/2) = (b − Lx) + b
            let mut expected = sample.residual();
            sample.entries(&b).iter().for_each(|(index, b)| *expected.get_mut(index).unwrap() += b);
            assert_contained(&sample.entries(&r), &expected);
            let expected_norm: f64 = expected.values().map(|value| value * value).sum();
            assert!((squared_norm / expected_norm - 1.0).abs() < 1e-13);
        }
    });
}

#[test]
fn a_constrained_first_time_dof_no_longer_affects_the_others() {
    on_ranks(&[1], |world| {
        for mut sample in Sample::in_all_formats(&process_grid(world)) {
            let unconstrained = Sample { operator: sample.operator.clone(), keys: sample.keys.clone() };
            let before = unconstrained.residual();
            sample.operator.constrain_first_time_dof();
            assert_eq!(unconstrained.residual(), before, "a clone keeps its values");

            let mut x = sample.vector(2);
            x.time_dof_mut(0).fill(0.0);
            let mut r = SpaceTimeVector::zeros(x.shape());
            unconstrained.operator.residual(&sample.vector(1), &mut x, &mut r);
            let mut later = sample.residual();
            later.retain(|&[time_dof, _], _| time_dof > 0);
            assert_contained(&later, &sample.entries(&r));
        }
    });
}

#[test]
fn kronecker_operators_have_the_same_version_if_their_values_are_the_same() {
    on_ranks(&[1, 4], |world| {
        let grid = process_grid(world);
        let problem = ModelProblem::new(&grid.space, NODES);
        let matrices = stencil_matrices(&problem);
        let operator = |steps: &[f64]| SpaceTimeOperator::kronecker(window(&grid, steps), matrices.clone());
        let version = operator(&STEPS).version();
        assert!(operator(&STEPS).has_version(&version));
        // Only the last rank along time sees this change.
        assert!(!operator(&[0.1, 0.1, 0.3]).has_version(&version));
        assert!(!operator(&[0.1, 0.1]).has_version(&version));

        let reassembled = SpaceTimeOperator::kronecker(window(&grid, &STEPS), stencil_matrices(&problem));
        assert!(!reassembled.has_version(&version));

        let mut constrained = operator(&STEPS);
        if grid.time.rank() == 0 {
            constrained.constrain_first_time_dof();
        }
        assert!(!constrained.has_version(&version));
    });
}

#[test]
fn each_assembled_operator_has_a_version_of_its_own() {
    on_ranks(&[1], |world| {
        let grid = process_grid(world);
        let problem = ModelProblem::new(&grid.space, NODES);
        let operator = assembled_operator(&problem, window(&grid, &STEPS));
        assert!(operator.clone().has_version(&operator.version()));
        assert!(!assembled_operator(&problem, window(&grid, &STEPS)).has_version(&operator.version()));
    });
}

#[test]
fn both_spatial_formats_give_the_same_rows_and_diagonal() {
    on_ranks(&[1, 3], |world| {
        let problem = ModelProblem::new(world, 13);
        let stencil = stencil_matrices(&problem);
        let csr = csr_matrices(&problem);
        assert_eq!(stencil.contiguous_rows(), csr.contiguous_rows());
        assert!(stencil.diagonal().eq(csr.diagonal()));

        let largest = MassStiffness::global_max(world, stencil.diagonal());
        assert!((largest.mass - 4.0 / 9.0 / 196.0).abs() < 1e-17);
        assert!((largest.stiffness - 8.0 / 3.0).abs() < 1e-15);
    });
}

#[test]
fn the_natural_numbering_of_a_grid_is_lexicographic_on_any_partition() {
    on_ranks(&[4], |world| {
        let problem = ModelProblem::new(world, NODES);
        let matrices = stencil_matrices(&problem);
        let distribution = matrices.distribution();
        let natural = distribution.natural_numbering();
        let keys = problem.stencil_keys();
        let positions = distribution.owned_ranges().into_iter().flatten();
        for (number, position) in (distribution.first_owned() as usize..).zip(positions) {
            assert_eq!(natural(number), keys[position] as u64);
        }
    });
}

#[test]
fn unpacking_restores_what_was_packed() {
    on_ranks(&[2], |world| {
        for sample in Sample::in_all_formats(&process_grid(world)) {
            let distribution = sample.operator.distribution();
            let x = sample.vector(3);
            let mut packed = Vec::new();
            distribution.pack(&x, 1..4, &mut packed);
            let first = distribution.owned_ranges()[0].start;
            assert_eq!(packed[..3], [1, 2, 3].map(|time_dof| x.time_dof(time_dof)[first]));

            let mut y = sample.vector(3);
            distribution.add_packed(&mut y, 1..4, -1.0, &packed);
            assert!((1..4).all(|time_dof| y.time_dof(time_dof).iter().all(|&value| value == 0.0)));
            assert!(y.time_dof(0) == x.time_dof(0) && y.time_dof(4) == x.time_dof(4));
        }
    });
}

#[test]
fn matrices_without_rows_have_no_diagonal() {
    on_ranks(&[1], |world| {
        let dof_map = ModelProblem::new(world, NODES).dof_map();
        let matrices = SpatialMatrices::from_csr(Rc::new(CsrMatrix::default()), Rc::new(dof_map));
        assert_eq!(matrices.diagonal().count(), 0);
    });
}
