//! A solution to evaluate after its run.

use std::array::from_fn;

use stmg_fem::functional::reading::combine;
use stmg_parallel::{Comm, Failure};

use crate::case::Case;
use crate::run::Archive;
use crate::{Error, Report};

/// u(x, t), from [`Session::solve`](crate::Session::solve). Each rank holds only its own part.
pub struct Solution<'s> {
    pub(crate) world: &'s Comm,
    pub(crate) report: Report,
    pub(crate) case: Case,
    pub(crate) archive: Archive,
}

impl Solution<'_> {
    /// The report of the run.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// u at a `time` and some physical `points`, or `None` for a point that is outside the domain then.
    ///
    /// Every rank must call it with the same arguments, and gets all values. Many points in one call are quicker than
    /// many calls. Between two slabs, the earlier gives the value.
    pub fn at(&self, time: f64, points: &[impl AsRef<[f64]>]) -> Result<Vec<Option<f64>>, Error> {
        let slab = self.world.sync_error(self.slab_for(time, points))?;
        let places = points.iter().map(|point| from_fn(|c| point.as_ref().get(c).copied().unwrap_or(0.0)));
        let readings: Vec<_> = places.map(|point| self.archive.read(&self.case, slab, time, point)).collect();
        Ok(combine(self.world, &readings))
    }

    /// The slab that holds a time, if the time and the points make sense.
    fn slab_for(&self, time: f64, points: &[impl AsRef<[f64]>]) -> Result<usize, Failure> {
        let timeline = &self.case.timeline;
        let dimension = self.case.setup.dimension();
        let is_bad = |point: &&[f64]| point.len() != dimension || !point.iter().all(|x| x.is_finite());
        if let Some(point) = points.iter().map(AsRef::as_ref).find(is_bad) {
            return Err(Failure::Input(format!(
                "the point {point:?}: give {dimension} finite coordinates for this geometry"
            )));
        }
        let (start, end) = (timeline.start(), timeline.end());
        let outside =
            || Failure::Input(format!("{time:?} is outside the run: give a time from {start:?} to {end:?}"));
        timeline.slab_at(time).ok_or_else(outside)
    }
}
