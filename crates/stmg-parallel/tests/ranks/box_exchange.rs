//! Ghost exchange and redistribution on a structured grid.

use stmg_kernels::{IndexBox, Real, SpaceTimeVector, VectorShape};
use stmg_parallel::{BoxExchange, BoxPartition, Comm};

use crate::launch::on_up_to;

const TIME_DOFS: usize = 3;
const GHOST_WIDTH: usize = 2;

/// Grids in one, two and three dimensions. The first leaves some ranks idle.
const GRIDS: [IndexBox; 3] = [
    IndexBox { lower: [1, 0, 0], upper: [10, 1, 1] },
    IndexBox { lower: [1, 1, 0], upper: [12, 11, 1] },
    IndexBox { lower: [0, 1, 2], upper: [7, 10, 11] },
];

/// A value that identifies its DoF, and is exact in single precision.
fn label(time_dof: usize, [i, j, k]: [usize; 3]) -> f64 {
    (1 + i + 20 * (j + 20 * (k + 20 * time_dof))) as f64
}

fn vector<R: Real>(vector_box: &IndexBox, value: impl Fn(usize, [usize; 3]) -> f64) -> SpaceTimeVector<R> {
    let mut vector =
        SpaceTimeVector::zeros(VectorShape { time_dofs: TIME_DOFS, space_dofs: vector_box.len(), margin: 0 });
    for time_dof in 0..TIME_DOFS {
        for index in vector_box.indices() {
            vector.time_dof_mut(time_dof)[vector_box.offset(index)] = R::of(value(time_dof, index));
        }
    }
    vector
}

/// A vector with labels in `labelled`, and with `other` in the rest of its box.
fn partly_labelled<R: Real>(vector_box: &IndexBox, labelled: &IndexBox, other: f64) -> SpaceTimeVector<R> {
    vector(
        vector_box,
        |time_dof, index| if labelled.contains(index) { label(time_dof, index) } else { other },
    )
}

fn check_ghosts<R: Real>(comm: &Comm, grid: IndexBox) {
    let partition = BoxPartition::new(grid, comm.size(), GHOST_WIDTH);
    let owned = partition.owned(comm.rank());
    let ghosted = owned.grown(GHOST_WIDTH, &grid);
    let exchange = BoxExchange::new(comm, &partition, ghosted, ghosted);
    assert_eq!(exchange.is_identity(), owned == ghosted);

    let mut x = partly_labelled::<R>(&ghosted, &owned, -1.0);
    exchange.update_ghosts(&mut x);
    assert_eq!(x[..], vector::<R>(&ghosted, label)[..]);
    exchange.zero_ghosts(&mut x);
    assert_eq!(x[..], partly_labelled::<R>(&ghosted, &owned, 0.0)[..]);
}

#[test]
fn ghosts_get_their_owners_values_and_can_be_cleared() {
    on_up_to(4, |comm| {
        for grid in GRIDS {
            check_ghosts::<f32>(comm, grid);
            check_ghosts::<f64>(comm, grid);
        }
    });
}

/// The box that a rank requests. It is unrelated to the partition, and reaches beyond the grid.
fn target_box(grid: &IndexBox, rank: usize) -> IndexBox {
    grid.with_range(0, 2 * rank..2 * rank + 7)
}

#[test]
fn any_box_can_be_imported() {
    on_up_to(4, |comm| {
        for grid in GRIDS {
            let partition = BoxPartition::new(grid, comm.size(), GHOST_WIDTH);
            let owned = partition.owned(comm.rank());
            let source_box = owned.grown(1, &grid);
            let exchange = BoxExchange::new(comm, &partition, source_box, target_box(&grid, comm.rank()));
            let mut target = vector::<f32>(&exchange.target(), |_, _| -2.0);
            exchange.import(&partly_labelled(&source_box, &owned, -1.0), &mut target);
            assert_eq!(target[..], partly_labelled::<f32>(&exchange.target(), &grid, -2.0)[..]);
        }
    });
}

#[test]
fn compress_add_sums_the_targets_of_all_ranks() {
    on_up_to(4, |comm| {
        for grid in GRIDS {
            let partition = BoxPartition::new(grid, comm.size(), GHOST_WIDTH);
            let owned = partition.owned(comm.rank());
            let source_box = owned.grown(1, &grid);
            let exchange = BoxExchange::new(comm, &partition, source_box, target_box(&grid, comm.rank()));
            let contribution = |rank: usize, time_dof, index| (rank + 1) as f64 * label(time_dof, index);
            let target = vector::<f64>(&exchange.target(), |time_dof, index| {
                contribution(comm.rank(), time_dof, index)
            });
            let mut source = vector(&source_box, |_, _| -1.0);
            exchange.compress_add(&target, &mut source);
            let expected = vector::<f64>(&source_box, |time_dof, index| {
                (0..comm.size())
                    .filter(|&rank| owned.contains(index) && target_box(&grid, rank).contains(index))
                    .map(|rank| contribution(rank, time_dof, index))
                    .sum()
            });
            assert_eq!(source[..], expected[..]);
        }
    });
}
