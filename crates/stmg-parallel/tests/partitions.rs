//! Ownership, which every rank computes without communication.

use stmg_kernels::IndexBox;
use stmg_parallel::{BlockPartition, BoxPartition, GlobalDof};

const GRID: IndexBox = IndexBox { lower: [1, 0, 1], upper: [14, 9, 20] };

#[test]
fn each_item_lies_in_the_range_of_its_owner() {
    for (items, ranks) in [(1, 1), (5, 3), (3, 7), (100, 8), (17, 17)] {
        let partition = BlockPartition::new(items, ranks);
        let owners: Vec<_> = (0..ranks).flat_map(|rank| partition.range(rank).map(move |_| rank)).collect();
        assert_eq!(owners, (0..items).map(|item| partition.owner(item)).collect::<Vec<_>>());
        assert_eq!((0..ranks).map(|rank| partition.range(rank).len()).max(), Some(partition.max_len()));
        assert_eq!(partition.active_ranks(), items.min(ranks));
    }
}

#[test]
fn a_block_partition_does_not_overflow() {
    let partition = BlockPartition::new(usize::MAX, 1000);
    assert_eq!(partition.range(999).end, usize::MAX);
    assert_eq!(partition.owner(usize::MAX - 1), 999);
    assert_eq!(partition.owner(partition.range(500).start), 500);
}

#[test]
fn the_boxes_tile_the_grid_and_number_it_rank_by_rank() {
    for ranks in [1, 2, 3, 7, 12, 500] {
        let partition = BoxPartition::new(GRID, ranks, 2);
        let numbers = partition.contiguous_numbers(&GRID);
        let by_rank = (0..ranks).flat_map(|rank| partition.owned(rank).indices());
        assert!(by_rank.map(|index| numbers[GRID.offset(index)]).eq(0..GRID.len() as u64));
        assert!((ranks.min(6)..=ranks).contains(&partition.active_ranks()));
    }
}

#[test]
fn a_box_is_split_among_its_owners() {
    let partition = BoxPartition::new(GRID, 12, 2);
    let requested = IndexBox { lower: [0, 3, 5], upper: [9, 30, 17] };
    let expected: Vec<_> = (0..12)
        .map(|rank| (rank, partition.owned(rank).intersect(&requested)))
        .filter(|(_, part)| !part.is_empty())
        .collect();
    assert!(expected.len() > 1);
    assert_eq!(partition.split(&requested), expected);
}

#[test]
fn no_box_is_thinner_than_the_ghost_layer() {
    let partition = BoxPartition::new(GRID, 500, 6);
    assert!(partition.active_ranks() > 1);
    for rank in 0..partition.active_ranks() {
        let owned = partition.owned(rank);
        assert!(owned.size().iter().all(|&width| width >= 6), "{owned:?}");
        assert!((0..3).all(|a| owned.grown(6, &GRID).size()[a] <= partition.max_size(6)[a]));
    }
}

#[test]
fn an_empty_grid_gives_empty_boxes() {
    let partition = BoxPartition::new(IndexBox::whole([0, 5, 1]), 4, 1);
    assert!((0..4).all(|rank| partition.owned(rank).is_empty() && partition.start(rank) == 0));
    assert_eq!(partition.split(&GRID), []);
}

#[test]
fn a_large_cube_uses_nearly_all_ranks() {
    let partition = BoxPartition::new(IndexBox::whole([255; 3]), 2048, 1);
    assert!(partition.active_ranks() > 1900, "{partition:?}");
}

#[test]
fn a_global_dof_keeps_its_owner_constraint_and_key() {
    for owner in [0, 1, (1 << 20) - 1] {
        for is_constrained in [false, true] {
            for key in [0, 77, GlobalDof::KEY_LIMIT - 1] {
                let dof = GlobalDof::new(owner, is_constrained, key);
                assert_eq!((dof.owner(), dof.is_constrained(), dof.key()), (owner, is_constrained, key));
            }
        }
    }
}
