//! Collectives, point-to-point messages and the process grid.

use stmg_parallel::{ProcessGrid, machine, traffic};

use crate::launch::on_up_to;

#[test]
fn reductions_combine_all_ranks() {
    on_up_to(3, |comm| {
        let rank = comm.rank() as f64;
        let size = comm.size() as f64;
        assert_eq!(comm.sum(rank + 1.0), size * (size + 1.0) / 2.0);
        assert_eq!(comm.max(rank), size - 1.0);
        assert_eq!(comm.min(-rank), 1.0 - size);
        let mut values = [1.0, -rank];
        comm.sum_each(&mut values[..1]);
        comm.max_each(&mut values);
        assert_eq!(values, [size, 0.0]);
        assert_eq!(comm.exclusive_sum(5), 5 * comm.rank() as u64);
        assert_eq!(comm.all_gather(comm.rank() as u64), Vec::from_iter(0..comm.size() as u64));
    });
}

#[test]
fn broadcast_and_gather_take_any_length() {
    on_up_to(5, |comm| {
        let values_of = |rank: usize| vec![rank as u32; rank % 3];
        for root in 0..comm.size() {
            assert_eq!(comm.broadcast(root, values_of(comm.rank())), values_of(root));
        }
        let expected: Vec<_> = (0..comm.size()).flat_map(values_of).filter(|_| comm.rank() == 0).collect();
        assert_eq!(comm.gather(values_of(comm.rank())), expected);
    });
}

#[test]
fn messages_arrive_in_order_and_are_counted() {
    on_up_to(3, |comm| {
        let next = (comm.rank() + 1) % comm.size();
        let previous = (comm.rank() + comm.size() - 1) % comm.size();
        let [messages_before, bytes_before, _] = traffic();
        let mut first = [0];
        let mut second = [0; 2];
        comm.send_receive(
            [(next, &[comm.rank() as u64][..]), (next, &[7, 8])],
            [(previous, &mut first[..]), (previous, &mut second)],
        );
        assert_eq!(first, [previous as u64]);
        assert_eq!(second, [7, 8]);
        let [messages, bytes, _] = traffic();
        assert_eq!(messages - messages_before, 2.0);
        assert_eq!(bytes - bytes_before, 24.0);
    });
}

#[test]
fn consecutive_sparse_exchanges_do_not_mix() {
    on_up_to(4, |comm| {
        for round in 0..6 {
            let sends_to = |sender: usize, receiver: usize| (sender + 2 * receiver + round) % 3 == 1;
            let words = |sender: usize, receiver: usize| vec![(100 * round + receiver) as u64; sender];
            let outgoing: Vec<_> = (0..comm.size())
                .filter(|&receiver| sends_to(comm.rank(), receiver))
                .map(|receiver| (receiver, words(comm.rank(), receiver)))
                .collect();
            let expected: Vec<_> = (0..comm.size())
                .filter(|&sender| sends_to(sender, comm.rank()))
                .map(|sender| (sender, words(sender, comm.rank())))
                .collect();
            assert_eq!(comm.sparse_exchange(&outgoing), expected);
        }
    });
}

#[test]
fn space_is_the_fast_direction_of_the_process_grid() {
    on_up_to(4, |world| {
        for space_ranks in (1..=world.size()).filter(|&ranks| world.size().is_multiple_of(ranks)) {
            let grid = ProcessGrid::new(world, space_ranks);
            assert_eq!(grid.space.size(), space_ranks);
            assert_eq!(grid.time.size(), world.size() / space_ranks);
            assert_eq!(grid.time.rank() * space_ranks + grid.space.rank(), world.rank());
        }
    });
}

#[test]
fn each_rank_of_a_node_gets_threads_and_memory() {
    on_up_to(3, |world| {
        let node = world.node();
        assert_eq!(node.size(), world.size());
        let threads = machine::fair_threads(&node);
        let cores = std::thread::available_parallelism().unwrap().get();
        assert!((1..=cores).contains(&threads));
        assert!(machine::available_memory(&node) > 0.0);
    });
}
