//! The prefix scan along time.

use stmg_kernels::Real;
use stmg_parallel::{Comm, scan, traffic};

use crate::launch::{on_up_to, run_job};

/// Gains and offsets are small integers, so the result is exact in any order.
fn gain(rank: usize, mode: usize) -> f64 {
    ((rank + 2 * mode) % 5) as f64 - 2.0
}

fn offset(rank: usize, mode: usize) -> f64 {
    ((3 * rank + mode) % 7) as f64 - 3.0
}

fn check_recurrence<R: Real>(comm: &Comm, ranks: usize, modes: usize) {
    let rank = comm.rank();
    // NaN stands where the scan must not use a value.
    let is_last = rank + 1 == ranks;
    let gains: Vec<R> = (0..modes)
        .map(|mode| R::of(if rank == 0 || is_last { f64::NAN } else { gain(rank, mode) }))
        .collect();
    let mut values: Vec<R> =
        (0..modes).map(|mode| R::of(if is_last { f64::NAN } else { offset(rank, mode) })).collect();
    scan(comm, ranks, &gains, &mut values);
    if rank > 0 {
        let start =
            |mode| R::of((0..rank).fold(0.0, |u, earlier| gain(earlier, mode) * u + offset(earlier, mode)));
        assert_eq!(values, (0..modes).map(start).collect::<Vec<_>>());
    }
}

#[test]
fn the_scan_equals_the_sequential_recurrence() {
    on_up_to(8, |comm| {
        for modes in [0, 1, 3, 49] {
            check_recurrence::<f32>(comm, comm.size(), modes);
            check_recurrence::<f64>(comm, comm.size(), modes);
        }
    });
}

#[test]
fn later_ranks_may_be_idle() {
    on_up_to(4, |comm| {
        for ranks in comm.rank() + 1..=comm.size() {
            check_recurrence::<f64>(comm, ranks, 17);
        }
    });
}

#[test]
fn the_traffic_stays_within_the_documented_bound() {
    on_up_to(6, |comm| {
        let modes = 64;
        let [messages_before, bytes_before, _] = traffic();
        check_recurrence::<f64>(comm, comm.size(), modes);
        let [messages, bytes, _] = traffic();
        let extra = f64::from(!comm.size().is_power_of_two());
        assert!(messages - messages_before <= 2.0 * f64::from(comm.size().ilog2()) + extra);
        assert!(bytes - bytes_before < (3.0 + extra) * (8 * modes) as f64);
    });
}

#[test]
fn a_rank_with_more_modes_than_its_predecessor_stops_the_job() {
    let mismatched_scan = |comm: &Comm| {
        let modes = 16 * (comm.rank() + 1);
        scan(comm, 2, &vec![1.0; modes], &mut vec![1.0; modes]);
        comm.sum(0.0);
    };
    let Some(output) = run_job(2, mismatched_scan) else { return };
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && stderr.contains("different numbers of modes"), "{stderr}");
}
