//! The collective error protocol.

use stmg_parallel::Failure;

use crate::launch::on_up_to;

#[test]
fn without_a_failure_each_rank_keeps_its_value() {
    on_up_to(3, |comm| assert_eq!(comm.sync_error(Ok(comm.rank())), Ok(comm.rank())));
}

#[test]
fn all_ranks_get_the_failure_of_the_lowest_failed_rank() {
    on_up_to(4, |comm| {
        let failure_of = |rank: usize| match rank {
            0 => Failure::Machine(String::new()),
            1 => Failure::Input("θ is negative".to_owned()),
            _ => Failure::Machine(format!("rank {rank} is out of memory")),
        };
        for lowest in 0..comm.size() {
            let outcome = if comm.rank() >= lowest { Err(failure_of(comm.rank())) } else { Ok(()) };
            assert_eq!(comm.sync_error(outcome), Err(failure_of(lowest)));
        }
        assert_eq!(comm.sum(1.0), comm.size() as f64, "the communicator still works");
    });
}

#[test]
fn a_task_on_the_root_runs_once_and_fails_everywhere() {
    on_up_to(3, |comm| {
        let mut runs = 0.0;
        let value = comm.on_root(|| {
            runs += 1.0;
            Ok(7)
        });
        assert_eq!(value, Ok(if comm.rank() == 0 { 7 } else { 0 }));
        assert_eq!(comm.sum(runs), 1.0);
        let failure = Failure::Input("no such file".to_owned());
        assert_eq!(comm.on_root::<()>(|| Err(failure.clone())), Err(failure));
    });
}
