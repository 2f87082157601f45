//! The slabs of a run, worked out on demand.

use std::ops::Range;

use stmg_parallel::Failure;

/// An element is at least this share of the times at its ends, so that rounding leaves points inside it.
const SHORTEST: f64 = 64.0 * f64::EPSILON;

/// An interval of time with its own mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slab {
    /// tₙ₋₁
    pub start: f64,
    /// tₙ
    pub end: f64,
    /// The number of equal elements in time.
    pub elements: usize,
    /// Extra halvings of the mesh in space.
    pub refine_space: u32,
    /// How far rounding may have moved the ends.
    pub(crate) rounding: f64,
}

impl Slab {
    /// tₙ − tₙ₋₁
    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    /// The length h of an element.
    pub fn step(&self) -> f64 {
        self.length() / self.elements as f64
    }

    /// How far inside its ends data are taken, so that they may switch there.
    pub(crate) fn hair(&self) -> f64 {
        (1e-14 * self.length() + self.rounding).min(0.25 * self.step())
    }

    /// Whether both have the same elements, and lengths that differ only by the rounding of their ends.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.elements == other.elements
            && (self.length() - other.length()).abs() <= self.rounding + other.rounding
    }
}

/// Equal slabs, from the end of the stretch before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    /// Where the last slab ends.
    pub end: f64,
    /// The number of slabs.
    pub slabs: usize,
    /// The elements in time of each.
    pub elements: usize,
    /// Extra halvings of the mesh in space.
    pub refine_space: u32,
}

/// All slabs, in memory that grows with the number of stretches only.
#[derive(Clone, Debug)]
pub struct Timeline {
    start: f64,
    stretches: Vec<Stretch>,
    /// The number of slabs before each stretch, and then of all.
    firsts: Vec<usize>,
}

impl Timeline {
    /// Checks that there are slabs, that they run forwards, and that their elements survive rounding.
    pub fn new(start: f64, stretches: Vec<Stretch>) -> Result<Self, Failure> {
        let refuse = |message: String| Err(Failure::Input(message));
        if stretches.is_empty() || stretches.iter().any(|stretch| stretch.slabs == 0 || stretch.elements == 0)
        {
            return refuse("time.slabs and time.elements must be at least 1".into());
        }
        let (mut firsts, mut from) = (vec![0usize], start);
        for (i, &Stretch { end, slabs, elements, .. }) in stretches.iter().enumerate() {
            let key = if stretches.len() == 1 { "time.end".into() } else { format!("time.slabs[{i}].end") };
            if !(end > from && (end - from).is_finite()) {
                return refuse(format!("{key}: {end} must be a finite time after {from}"));
            }
            let step = (end - from) / slabs as f64 / elements as f64;
            let through = firsts[i].checked_add(slabs);
            let shortest = (SHORTEST * from.abs().max(end.abs())).max(f64::MIN_POSITIVE.sqrt());
            let Some(through) = through.filter(|_| step >= shortest) else {
                return refuse(format!(
                    "{key}: time elements of length {step:e} between {from:e} and {end:e} are too short for \
                     double precision; lower time.slabs or time.elements, or move time.start nearer to 0"
                ));
            };
            firsts.push(through);
            from = end;
        }
        Ok(Self { start, stretches, firsts })
    }

    /// The number of slabs, which is at least 1.
    #[expect(clippy::len_without_is_empty, reason = "a timeline is never empty")]
    pub fn len(&self) -> usize {
        self.firsts[self.stretches.len()]
    }

    /// t₀
    pub fn start(&self) -> f64 {
        self.start
    }

    /// T
    pub fn end(&self) -> f64 {
        self.stretches[self.stretches.len() - 1].end
    }

    /// The stretches, in order.
    pub fn stretches(&self) -> &[Stretch] {
        &self.stretches
    }

    fn stretch_of(&self, slab: usize) -> usize {
        self.firsts.partition_point(|&first| first <= slab) - 1
    }

    /// One slab, counted from 0. It starts exactly where the one before ends.
    pub fn slab(&self, index: usize) -> Slab {
        let stretch = self.stretch_of(index);
        let Stretch { end, slabs, elements, refine_space } = self.stretches[stretch];
        let start = stretch.checked_sub(1).map_or(self.start, |before| self.stretches[before].end);
        let cut = |i: usize| if i == slabs { end } else { start + (end - start) * (i as f64 / slabs as f64) };
        let within = index - self.firsts[stretch];
        let rounding = 4.0 * f64::EPSILON * start.abs().max(cut(within + 1).abs());
        Slab { start: cut(within), end: cut(within + 1), elements, refine_space, rounding }
    }

    /// The longest runs of slabs that have the same mesh in space.
    pub fn meshes(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        self.stretches.chunk_by(|a, b| a.refine_space == b.refine_space).map(move |stretches| {
            end += stretches.len();
            self.firsts[end - stretches.len()]..self.firsts[end]
        })
    }

    /// The shortest and the longest element of some slabs.
    pub fn steps(&self, slabs: &Range<usize>) -> (f64, f64) {
        let firsts = self.firsts.iter().filter(|first| slabs.contains(first)).chain([&slabs.start]);
        firsts
            .map(|&first| self.slab(first).step())
            .fold((f64::INFINITY, 0.0), |(low, high), step| (step.min(low), step.max(high)))
    }

    /// The slab that holds `time`, unless that is outside the run. A slab's end belongs to it, up to rounding.
    pub fn slab_at(&self, time: f64) -> Option<usize> {
        let slack = |slab: Slab| (1e-12 * slab.length()).max(slab.rounding);
        let (mut lower, mut upper) = (0, self.len());
        while lower < upper {
            let middle = lower + (upper - lower) / 2;
            let slab = self.slab(middle);
            if time <= slab.end + slack(slab) { upper = middle } else { lower = middle + 1 }
        }
        (lower < self.len() && time >= self.start - slack(self.slab(0))).then_some(lower)
    }

    /// The most coefficients in time that a slab has, with splines of this degree.
    pub fn most_time_dofs(&self, time_degree: usize) -> usize {
        self.stretches.iter().map(|stretch| stretch.elements).max().unwrap_or(0) + time_degree
    }
}
