//! A window that has been solved and accepted, as those that record it see it.

use stmg_fem::discretization::Discretization;
use stmg_fem::solution::trace::SlabTrace;
use stmg_fem::solution::window_solution::WindowSolution;
use stmg_fem::time::local_slabs::LocalSlabs;
use stmg_fem::time::timeline::{Slab, Timeline};

/// A rank's part of the solution on one window.
#[derive(Clone, Copy)]
pub(super) struct SolvedWindow<'a> {
    /// The mesh.
    pub discretization: &'a Discretization,
    /// The slabs of the window, and those of this rank.
    pub slabs: &'a LocalSlabs,
    /// The solution on this rank's slabs.
    pub u: WindowSolution<'a>,
    /// The solution just before this rank's first slab, unless that starts the run.
    pub before: Option<&'a SlabTrace>,
}

/// The solution in space at one time.
pub(super) struct Snapshot<'a> {
    /// The place of the time in the list that it was taken from.
    pub index: usize,
    /// The time.
    pub time: f64,
    /// The slab that holds the time.
    pub slab: &'a Slab,
    /// The coefficients of the functions on this rank's cells.
    pub field: Vec<f64>,
}

impl<'a> SolvedWindow<'a> {
    /// The part of some ascending `times` that falls in the window.
    pub fn times_within<'t>(&self, timeline: &Timeline, times: &'t [f64]) -> &'t [f64] {
        let count_before = |slab: usize| times.partition_point(|&time| timeline.slab_at(time) < Some(slab));
        &times[count_before(self.slabs.window.start)..count_before(self.slabs.window.end)]
    }

    /// The solution at each of some `times` that falls in this rank's slabs.
    pub fn snapshots(self, timeline: &'a Timeline, times: &'a [f64]) -> impl Iterator<Item = Snapshot<'a>> {
        times.iter().enumerate().filter_map(move |(index, &time)| {
            let own =
                timeline.slab_at(time).filter(|slab| self.slabs.own.contains(slab))? - self.slabs.own.start;
            Some(Snapshot { index, time, slab: &self.slabs.slabs[own], field: self.u.field_at(own, time) })
        })
    }
}
