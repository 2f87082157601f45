//! The smoother on slabs that are spread over several ranks. The ranks are simulated one after another.

use std::collections::VecDeque;
use std::sync::Arc;

use fastrand::Rng;
use stmg_kernels::{FdmSolver, Scan, SchwarzSmoother, SpaceTimeVector, TimeAxis, TimeMatrices};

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
    let n_ranks = ranks.len();
    let mut solution = Vec::new();
    // The end values that one rank leaves for the next, batch by batch.
    let mut in_transit = VecDeque::<Vec<f64>>::new();
    for (number, mut rank) in ranks.into_iter().enumerate() {
        let time = TimeAxis::new(&rank.slabs, number > 0, [1.0; 2]);
        let mut local_r = SpaceTimeVector::zeros(shape(time.time_dofs(), SPACE_DOFS));
        for i in 0..time.time_dofs() {
            local_r.time_dof_mut(i).copy_from_slice(r.time_dof(solution.len() + i));
        }
        let exchange = &mut |gains: &[f64], offsets: &mut [f64]| {
            let starts = if number == 0 { vec![0.0; offsets.len()] } else { in_transit.pop_front().unwrap() };
            in_transit.push_back((0..offsets.len()).map(|i| gains[i] * starts[i] + offsets[i]).collect());
            offsets.copy_from_slice(&starts);
        };
        let scan = Scan { modes: 90, first: number == 0, continued: number + 1 < n_ranks, exchange };
        let mut x = SpaceTimeVector::zeros(local_r.shape());
        rank.smoother.apply(&time, &local_r, &mut x, false, Some(scan));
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
        smoother(&ends).apply(&time, &r, &mut expected, false, None);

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
#[should_panic(expected = "the ranks along time have different subdomains")]
fn different_subdomains_with_equally_many_modes_are_detected() {
    let mut rng = Rng::with_seed(2);
    let ranks =
        [[30, 60], [31, 60]].map(|ends| Rank { smoother: smoother(&ends), slabs: random_slabs(&mut rng, 1) });
    apply_on_ranks(ranks.into(), &random_vector(&mut rng, shape(200, SPACE_DOFS)));
}
