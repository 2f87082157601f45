//! The slabs of a run, worked out on demand.

use std::ops::Range;

use stmg_parallel::Failure;

/// An element in time is at least this fraction of the times at its ends, so that rounding leaves points inside it.
const MIN_RELATIVE_STEP: f64 = 64.0 * f64::EPSILON;

/// An interval of time (tₙ₋₁, tₙ) with its own mesh. The solution may jump between two slabs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slab {
    /// tₙ₋₁
    pub start: f64,
    /// tₙ
    pub end: f64,
    /// The number of equal elements in time.
    pub elements: usize,
    /// The extra refinements of the mesh in space on this slab.
    pub refine_space: u32,
    /// How far rounding may have moved the ends.
    rounding: f64,
}

impl Slab {
    /// The length tₙ − tₙ₋₁.
    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    /// The length of one element in time.
    pub fn step(&self) -> f64 {
        self.length() / self.elements as f64
    }

    /// How far inside the ends of the slab data are evaluated, so that they may switch exactly at an end.
    pub(crate) fn time_offset(&self) -> f64 {
        (1e-14 * self.length() + self.rounding).min(0.25 * self.step())
    }

    /// Whether both slabs have the same elements, and lengths that differ only by the rounding of their ends.
    pub fn is_congruent(&self, other: &Self) -> bool {
        self.elements == other.elements
            && (self.length() - other.length()).abs() <= self.rounding + other.rounding
    }
}

/// Consecutive slabs that are all equal. They start where the stretch before them ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    /// The time at which the last slab ends.
    pub end: f64,
    /// The number of slabs.
    pub slabs: usize,
    /// The number of elements in time of each slab.
    pub elements: usize,
    /// The extra refinements of the mesh in space on these slabs.
    pub refine_space: u32,
}

/// All slabs of a run, in memory that grows only with the number of stretches.
#[derive(Clone, Debug)]
pub struct Timeline {
    start: f64,
    stretches: Vec<Stretch>,
    /// The index of the first slab of each stretch, and then the number of all slabs.
    first_slabs: Vec<usize>,
}

impl Timeline {
    /// Checks that there are slabs, that they run forwards, and that their elements survive rounding.
    pub fn new(start: f64, stretches: Vec<Stretch>) -> Result<Self, Failure> {
        let refuse = |message: String| Err(Failure::Input(message));
        let is_empty = |stretch: &Stretch| stretch.slabs == 0 || stretch.elements == 0;
        if stretches.is_empty() || stretches.iter().any(is_empty) {
            return refuse("time.slabs and time.elements must be at least 1".into());
        }
        let mut first_slabs = vec![0usize];
        let mut from = start;
        for (i, &Stretch { end, slabs, elements, .. }) in stretches.iter().enumerate() {
            let key = if stretches.len() == 1 { "time.end".into() } else { format!("time.slabs[{i}].end") };
            if !(end > from && (end - from).is_finite()) {
                return refuse(format!("{key}: {end} must be a finite time after {from}"));
            }
            let step = (end - from) / slabs as f64 / elements as f64;
            let shortest = (MIN_RELATIVE_STEP * from.abs().max(end.abs())).max(f64::MIN_POSITIVE.sqrt());
            let Some(next_first) = first_slabs[i].checked_add(slabs).filter(|_| step >= shortest) else {
                return refuse(format!(
                    "{key}: time elements of length {step:e} between {from:e} and {end:e} are too short for \
                     double precision; lower time.slabs or time.elements, or move time.start nearer to 0"
                ));
            };
            first_slabs.push(next_first);
            from = end;
        }
        Ok(Self { start, stretches, first_slabs })
    }

    /// The number of slabs, which is at least 1.
    #[expect(clippy::len_without_is_empty, reason = "a timeline is never empty")]
    pub fn len(&self) -> usize {
        self.first_slabs[self.stretches.len()]
    }

    /// The start of the first slab.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The end of the last slab.
    pub fn end(&self) -> f64 {
        self.stretches[self.stretches.len() - 1].end
    }

    /// The stretches, in order.
    pub fn stretches(&self) -> &[Stretch] {
        &self.stretches
    }

    /// One slab, counted from 0. It starts exactly where the one before it ends.
    pub fn slab(&self, index: usize) -> Slab {
        let stretch = self.first_slabs.partition_point(|&first| first <= index) - 1;
        let Stretch { end, slabs, elements, refine_space } = self.stretches[stretch];
        let start = stretch.checked_sub(1).map_or(self.start, |before| self.stretches[before].end);
        let cut = |i: usize| if i == slabs { end } else { start + (end - start) * (i as f64 / slabs as f64) };
        let within = index - self.first_slabs[stretch];
        let rounding = 4.0 * f64::EPSILON * start.abs().max(cut(within + 1).abs());
        Slab { start: cut(within), end: cut(within + 1), elements, refine_space, rounding }
    }

    /// The longest ranges of consecutive slabs that have the same mesh in space.
    pub fn meshes(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        self.stretches.chunk_by(|a, b| a.refine_space == b.refine_space).map(move |stretches| {
            end += stretches.len();
            self.first_slabs[end - stretches.len()]..self.first_slabs[end]
        })
    }

    /// The slab that holds `time`, unless that is outside the run. A slab's end belongs to it, up to rounding.
    pub fn slab_at(&self, time: f64) -> Option<usize> {
        let slack = |slab: Slab| (1e-12 * slab.length()).max(slab.rounding);
        let mut candidates = 0..self.len();
        while !candidates.is_empty() {
            let middle = candidates.start + candidates.len() / 2;
            let slab = self.slab(middle);
            if time <= slab.end + slack(slab) {
                candidates.end = middle
            } else {
                candidates.start = middle + 1
            }
        }
        let is_inside = candidates.start < self.len() && time >= self.start - slack(self.slab(0));
        is_inside.then_some(candidates.start)
    }

    /// The largest number of time DoFs of any slab, with splines of this degree.
    pub fn most_time_dofs(&self, time_degree: usize) -> usize {
        self.stretches.iter().map(|stretch| stretch.elements).max().unwrap_or(0) + time_degree
    }
}
