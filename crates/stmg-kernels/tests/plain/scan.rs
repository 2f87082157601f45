//! The smoother on slabs that are spread over several ranks. The ranks are simulated one after another.

use std::sync::Arc;

use fastrand::Rng;
use stmg_kernels::{FdmSolver, SchwarzSmoother, SmoothingStep, SpaceTimeVector, TimeAxis, TimeMatrices};

use crate::support::{assert_near, random_slabs, random_vector, shape};

const SPACE_DOFS: usize = 100;

/// Pointwise subdomains that end at the given DoFs.
fn smoother(ends: &[usize]) -> SchwarzSmoother<f64> {
    let starts = [0].iter().chain(ends);
    let subdomains = starts
        .zip(ends)
        .map(|(&start, &end)| FdmSolver::pointwise(start..end, |dof| [1.0, dof as f64 / 50.0]));
    SchwarzSmoother::new(subdomains.collect(), SPACE_DOFS)
}

/// One simulated rank along time.
struct Rank {
    smoother: SchwarzSmoother<f64>,
    slabs: Vec<Arc<TimeMatrices>>,
}

/// Applies the ranks' smoothers to their parts of `r`, and returns the solution of each time DoF.
fn apply_on_ranks(ranks: Vec<Rank>, r: &SpaceTimeVector<f64>) -> Vec<Vec<f64>> {
    let mut solution = Vec::new();
    let mut starts: Option<Vec<f64>> = None;
    for (number, mut rank) in ranks.into_iter().enumerate() {
        let time = TimeAxis::new(&rank.slabs, number > 0, [1.0; 2]);
        let mut local_r = SpaceTimeVector::zeros(shape(time.time_dofs(), SPACE_DOFS));
        for i in 0..time.time_dofs() {
            local_r.time_dof_mut(i).copy_from_slice(r.time_dof(solution.len() + i));
        }
        let decay = rank.smoother.decay(&time);
        let mut ends = vec![f64::NAN; decay.gains.len()];
        let mut x = SpaceTimeVector::zeros(local_r.shape());
        for subdomains in [1..3, 0..1] {
            rank.smoother.end_values(subdomains.clone(), (&time, &decay), &local_r, &mut ends);
            rank.smoother.transform_ahead(subdomains.clone(), &local_r);
            let step = SmoothingStep { time: &time, r: &local_r, starts: starts.as_deref(), add: false };
            rank.smoother.solve(subdomains, step, &mut x);
        }
        for (mode, start) in starts.iter().flatten().enumerate() {
            ends[mode] += decay.gains[mode] * start;
        }
        starts = Some(ends);
        solution.extend((0..time.time_dofs()).map(|i| x.time_dof(i).to_vec()));
    }
    solution
}

#[test]
fn several_ranks_give_the_solution_of_one_rank() {
    let mut rng = Rng::with_seed(1);
    let ends = [70, 75, 100];
    for degree in 0..4 {
        let ranks: Vec<_> = (0..4)
            .map(|_| Rank { smoother: smoother(&ends), slabs: random_slabs(&mut rng, degree) })
            .collect();
        let all_slabs: Vec<_> = ranks.iter().flat_map(|rank| rank.slabs.clone()).collect();
        let time = TimeAxis::new(&all_slabs, false, [1.0; 2]);
        let r = random_vector(&mut rng, shape(time.time_dofs(), SPACE_DOFS));
        let mut expected = SpaceTimeVector::zeros(r.shape());
        smoother(&ends).apply(&time, &r, &mut expected, false);

        let solution = apply_on_ranks(ranks, &r);
        assert_eq!(solution.len(), time.time_dofs());
        for (i, values) in solution.iter().enumerate() {
            values
                .iter()
                .zip(expected.time_dof(i))
                .for_each(|(&found, &expected)| assert_near(found, expected, 1.0));
        }
    }
}

#[test]
fn the_end_values_do_not_read_the_slabs_over_which_all_modes_decay() {
    // Implicit Euler, in which the slowest mode loses a factor of 101 in each of the 20 steps.
    let mut slab = TimeMatrices::zeros(1, 0);
    slab.add(0, 0, [1.0, 1.0]);
    let slab = Arc::new(slab);
    let time = TimeAxis::new(&vec![slab; 20], true, [1.0; 2]);
    let stiffness = |dof: usize| 100.0 + dof as f64;
    let solver = FdmSolver::pointwise(0..SPACE_DOFS, |dof| [1.0, stiffness(dof)]);
    let mut smoother = SchwarzSmoother::<f64>::new(vec![solver], SPACE_DOFS);
    let mut r = SpaceTimeVector::zeros(shape(20, SPACE_DOFS));
    (0..20).for_each(|i| r.time_dof_mut(i).fill(if i < 12 { f64::NAN } else { 1.0 }));

    let decay = smoother.decay(&time);
    assert!(decay.gains.iter().all(|&gain| gain == 0.0));
    let mut ends = vec![0.0; decay.gains.len()];
    smoother.end_values(smoother.all(), (&time, &decay), &r, &mut ends);
    (0..SPACE_DOFS).for_each(|dof| assert_near(ends[dof] * stiffness(dof), 1.0, 1.0));
}

#[test]
fn different_subdomains_with_equally_many_modes_have_different_checksums() {
    assert_eq!(smoother(&[30, 60]).checksum(), smoother(&[30, 60]).checksum());
    assert_ne!(smoother(&[30, 60]).checksum(), smoother(&[31, 60]).checksum());
}
