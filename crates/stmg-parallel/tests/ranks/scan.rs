//! The prefix scan along time.

use stmg_kernels::Real;
use stmg_parallel::{Comm, Scan, traffic};

use crate::launch::{on_up_to, run_job};

/// Gains and offsets are small integers, so the result is exact in any order.
fn gain(rank: usize, mode: usize) -> f64 {
    ((rank + 2 * mode) % (5 + mode % 4)) as f64 - 2.0 + f64::from(mode.is_multiple_of(3)) * 3.0
}

fn offset(rank: usize, mode: usize) -> f64 {
    ((3 * rank + mode) % 7) as f64 - 3.0
}

fn check_recurrence<R: Real>(comm: &Comm, ranks: usize, modes: usize) {
    let rank = comm.rank();
    // NaN stands where the scan must not use a value.
    let is_last = rank + 1 == ranks;
    let gains: Vec<f64> =
        (0..modes).map(|mode| if rank == 0 || is_last { f64::NAN } else { gain(rank, mode) }).collect();
    let offsets: Vec<R> =
        (0..modes).map(|mode| R::of(if is_last { f64::NAN } else { offset(rank, mode) })).collect();
    let mut starts = vec![R::default(); modes];
    let mut has_worked = false;
    Scan::new(comm, ranks, &gains, 7).run(&offsets, &mut starts, || has_worked = true);
    let start =
        |mode| R::of((0..rank).fold(0.0, |u, earlier| gain(earlier, mode) * u + offset(earlier, mode)));
    assert_eq!(starts, (0..modes).map(start).collect::<Vec<_>>());
    assert!(has_worked);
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
fn a_mode_travels_only_until_it_has_decayed() {
    on_up_to(7, |comm| {
        // In single precision these modes last for 0, 1, 2 and any number of ranks.
        let gains = [1e-8, 1e-4, 1e-3, 1.0];
        let scan = Scan::<f32>::new(comm, comm.size(), &gains, 0);
        let mut starts = [0.0; 4];
        let before = traffic();
        scan.run(&[1.0; 4], &mut starts, || ());
        let [messages, bytes, _] = traffic();

        let reaches = |distance: usize| comm.rank() + distance < comm.size();
        let rounds = [(1, 3), (2, 2), (4, 1)]
            .into_iter()
            .filter(|&(distance, _)| comm.rank() > 0 && reaches(distance));
        let sizes: Vec<u32> =
            reaches(1).then_some(4).into_iter().chain(rounds.map(|(_, modes)| modes)).collect();
        assert_eq!(messages - before[0], sizes.len() as f64);
        assert_eq!(bytes - before[1], f64::from(4 * sizes.iter().sum::<u32>()));
        for (start, gain) in starts.into_iter().zip(gains) {
            let exact = (0..comm.rank()).fold(0.0, |u, _| gain * u + 1.0);
            assert!((f64::from(start) - exact).abs() < 2e-7, "{start} for {exact}");
        }
    });
}

#[test]
fn a_rank_with_other_modes_than_its_predecessor_stops_the_job() {
    let mismatched_scan = |comm: &Comm| {
        Scan::<f64>::new(comm, 2, &[1.0; 16], comm.rank() as u64);
        comm.sum(0.0);
    };
    let Some(output) = run_job(2, mismatched_scan) else { return };
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && stderr.contains("different modes"), "{stderr}");
}
