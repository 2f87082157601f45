//! DoF maps, halos and the exchange of matrix rows.

use stmg_kernels::{CsrMatrix, SpaceTimeVector, VectorShape};
use stmg_parallel::{Comm, DofMap, GlobalDof};

use crate::launch::on_up_to;

/// The DoFs have the keys `0..N_DOFS`.
const N_DOFS: u64 = 40;

/// The DoFs are dealt out to at most three ranks, so a fourth rank owns none. Every fifth DoF is constrained.
fn dof(comm: &Comm, key: u64) -> GlobalDof {
    GlobalDof::new(key as usize % comm.size().min(3), key.is_multiple_of(5), key)
}

/// Whether a rank has a DoF in its cells. Rank 0 has all, and the other ranks miss some that they own.
fn sees(rank: usize, key: u64) -> bool {
    rank == 0 || (key / 4 + rank as u64) % 3 != 1
}

fn dof_map(comm: &Comm) -> DofMap {
    let keys = (0..N_DOFS).rev().chain(0..N_DOFS).filter(|&key| sees(comm.rank(), key));
    DofMap::new(comm, &keys.map(|key| dof(comm, key)).collect::<Vec<_>>())
}

/// The ranks that know a DoF, as its owner or as a ghost.
fn ranks_with(comm: &Comm, dof: GlobalDof) -> impl Iterator<Item = usize> {
    (0..comm.size()).filter(move |&rank| rank == dof.owner() || sees(rank, dof.key()))
}

/// A vector with two time DoFs.
fn vector(map: &DofMap, value: impl Fn(usize, GlobalDof) -> f64) -> SpaceTimeVector<f64> {
    let mut vector = SpaceTimeVector::zeros(VectorShape { time_dofs: 2, space_dofs: map.len(), margin: 0 });
    for time_dof in 0..2 {
        for (local, &dof) in map.global_dofs().iter().enumerate() {
            vector.time_dof_mut(time_dof)[local] = value(time_dof, dof);
        }
    }
    vector
}

/// A value that identifies its DoF.
fn label(component: usize, dof: GlobalDof) -> f64 {
    (1 + dof.key() + 100 * component as u64) as f64
}

#[test]
fn free_dofs_come_first_then_constrained_dofs_then_ghosts() {
    on_up_to(4, |comm| {
        let map = dof_map(comm);
        for (local, &dof) in map.global_dofs().iter().enumerate() {
            let is_owned = dof.owner() == comm.rank();
            assert_eq!(local < map.n_owned(), is_owned);
            assert_eq!(local < map.n_owned_free(), is_owned && !dof.is_constrained());
            assert_eq!(map.local(dof), Some(local as u32));
        }
        for dof in (0..N_DOFS).map(|key| dof(comm, key)) {
            assert_eq!(map.local(dof).is_some(), ranks_with(comm, dof).any(|rank| rank == comm.rank()));
        }
        assert_eq!(comm.sum(map.n_owned() as f64), N_DOFS as f64);
    });
}

#[test]
fn contiguous_numbers_agree_between_owners_and_ghosts() {
    on_up_to(4, |comm| {
        let map = dof_map(comm);
        let owned_keys = map.global_dofs()[..map.n_owned_free()].iter().map(|dof| dof.key()).collect();
        let key_by_number: Vec<u64> = comm.broadcast(0, comm.gather(owned_keys));
        for (dof, number) in map.global_dofs().iter().zip(map.contiguous_numbers()) {
            assert!(dof.is_constrained() || key_by_number[number as usize] == dof.key());
        }
    });
}

#[test]
fn ghosts_get_their_owners_values_also_if_inserted_later() {
    on_up_to(4, |comm| {
        let mut map = dof_map(comm);
        for key in 0..N_DOFS / 2 {
            let local = map.insert(dof(comm, key));
            assert_eq!(map.global_dofs()[local as usize], dof(comm, key));
        }
        let mut x = vector(
            &map,
            |time_dof, dof| if dof.owner() == comm.rank() { label(time_dof, dof) } else { -1.0 },
        );
        map.halo().update_ghosts(&mut x);
        assert_eq!(x[..], vector(&map, label)[..]);
    });
}

#[test]
fn compress_add_sums_the_ghosts_into_their_owners() {
    on_up_to(4, |comm| {
        let map = dof_map(comm);
        let halo = map.halo();
        let contribution = |rank: usize, component, dof| (rank + 1) as f64 * label(component, dof);
        let initial = |component, dof| contribution(comm.rank(), component, dof);
        let expected = |component, dof: GlobalDof| {
            if dof.owner() == comm.rank() {
                ranks_with(comm, dof).map(|rank| contribution(rank, component, dof)).sum()
            } else {
                initial(component, dof)
            }
        };

        let mut x = vector(&map, initial);
        halo.compress_add(&mut x);
        assert_eq!(x[..], vector(&map, expected)[..]);

        let blocks = |value: &dyn Fn(usize, GlobalDof) -> f64| -> Vec<f64> {
            map.global_dofs()
                .iter()
                .flat_map(|&dof| (0..3).map(move |component| value(component, dof)))
                .collect()
        };
        let mut values = blocks(&initial);
        halo.compress_add_blocks(&mut values, 3);
        assert_eq!(values, blocks(&expected));
    });
}

#[test]
fn an_import_plan_fetches_any_dofs_to_any_positions() {
    on_up_to(4, |comm| {
        let map = dof_map(comm);
        let imports = [39, 4, 4, comm.rank() as u64].map(|key| dof(comm, key));
        let values: Vec<f64> = map.global_dofs()[..map.n_owned()].iter().map(|&dof| label(0, dof)).collect();
        let mut copies = [0.0; 4];
        map.import_plan(imports.into_iter().zip(0..)).copy(&values, &mut copies);
        assert_eq!(copies, imports.map(|dof| label(0, dof)));
    });
}

/// The matrix row of a DoF: up to three columns with the row's owner, and two values for each.
fn matrix_row(comm: &Comm, row: GlobalDof) -> Vec<(GlobalDof, [f64; 2])> {
    let columns = (0..N_DOFS).map(|key| dof(comm, key)).filter(|column| column.owner() == row.owner());
    columns.take(row.key() as usize % 4).map(|column| (column, [label(0, row), label(1, column)])).collect()
}

#[test]
fn ghost_rows_are_the_rows_of_their_owners() {
    on_up_to(4, |comm| {
        let map = dof_map(comm);
        let owned_rows = CsrMatrix::from_rows(0..map.n_owned(), |row, entries| {
            let row = matrix_row(comm, map.global_dofs()[row]);
            entries.extend(row.into_iter().map(|(column, values)| (map.local(column).unwrap(), values)));
        });
        let expected: Vec<_> =
            map.global_dofs()[map.n_owned()..].iter().map(|&dof| matrix_row(comm, dof)).collect();
        assert_eq!(map.ghost_rows(&owned_rows, &map), expected);
    });
}

#[test]
fn rows_sent_to_their_owners_arrive_with_their_senders() {
    on_up_to(4, |comm| {
        let map = dof_map(comm);
        let outgoing = (map.n_owned()..map.len())
            .map(|row| (map.global_dofs()[row].owner(), row, [(row, comm.rank() as f64)].into_iter()));
        let received = map.exchange_rows(&map, outgoing);
        for row in &received {
            assert_eq!(row.entries, [(map.global_dofs()[row.row], row.rank as f64)]);
        }
        let owned = &map.global_dofs()[..map.n_owned()];
        assert_eq!(received.len(), owned.iter().map(|&dof| ranks_with(comm, dof).count() - 1).sum());
    });
}
