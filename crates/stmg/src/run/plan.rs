//! The choices that a configuration leaves open: the process grid, and the slabs that are solved at once.

use std::collections::BTreeSet;
use std::ops::Range;

use stmg_assembly::Timeline;
use stmg_parallel::Failure;

use super::engine::first_method;
use super::memory::{Footprint, amount};
use crate::Config;
use crate::case::Case;
use crate::config::Method;
use crate::summary::counted;

/// The share of the available memory that a run plans to take.
const USABLE: f64 = 0.85;
/// Setting up space costs about as much as solving so many time DoFs.
const SETUP_TIME_DOFS: f64 = 8.0;
/// What the scan along time adds to the work.
const SCAN_COST: f64 = 1.1;
/// With checkpoints a window is this part of the run, as they are written only between windows.
const CHECKPOINTS: usize = 8;
const LONGEST_RESTART: usize = 30;

/// How a run is laid out. All ranks make the same plan.
pub(crate) struct Plan {
    /// The ranks along space, and along time.
    pub ranks: [usize; 2],
    /// The most slabs of a window.
    pub window: usize,
    /// Slabs that start a window whatever its length.
    breaks: BTreeSet<usize>,
    /// Whether memory has made it shorter.
    pub is_short_of_memory: bool,
    pub(super) footprint: Footprint,
    /// The bytes that a rank may take.
    room: f64,
}

impl Plan {
    /// The fastest plan for so many ranks, with so many threads each, that fits the bytes `available` to each.
    pub fn new(
        config: &Config,
        case: &Case,
        [ranks, threads]: [usize; 2],
        available: f64,
    ) -> Result<Self, Failure> {
        let (solver, slabs, method) = (
            &config.options.solver,
            longest_stretch(&case.timeline),
            first_method(case, config.options.solver.method),
        );
        let usual = first_method(case, Method::Auto);
        if case.setting.is_space_time() && ![usual, Method::Amg, Method::Direct].contains(&method) {
            let message = format!(
                "{method} needs slabs, which this geometry.space_time has not: use auto, amg or direct"
            );
            return Err(config.refuse("solver.method", message));
        }
        let plan = |space: usize| {
            let footprint = Footprint::new(case, method, [space, threads]);
            let mut plan = Self {
                ranks: [space, ranks / space],
                window: 0,
                breaks: if solver.window.is_none() { case.breaks.clone() } else { BTreeSet::new() },
                is_short_of_memory: false,
                footprint,
                room: USABLE * available,
            };
            let wanted = wanted_window(config, case, plan.ranks[1]).min(slabs);
            plan.window =
                solver.window.map_or_else(|| plan.fitting_window(wanted), |window| window.min(slabs));
            plan.is_short_of_memory = solver.window.is_none() && plan.window < wanted;
            plan
        };
        let rank =
            |plan: &Self| if plan.bytes() <= plan.room { (0, plan.cost(slabs)) } else { (1, plan.bytes()) };
        let plans = space_ranks(config, case, ranks)?.into_iter().map(plan);
        let plan = plans
            .min_by(|a, b| rank(a).partial_cmp(&rank(b)).expect("costs are numbers"))
            .expect("1 divides");
        if plan.bytes() <= available {
            let Some(excess) = plan.footprint.beyond_hypre(plan.slabs_per_rank(), plan.window) else {
                return Ok(plan);
            };
            let message = format!(
                "{excess}: use more ranks, a smaller solver.window, the method \"waveform\", or a hypre with 64-bit integers"
            );
            return Err(config.refuse("solver.method", message));
        }
        let (key, mend) = match solver.method {
            _ if plan.slabs_per_rank() > 1 => ("solver.window", "lower it, or leave it out"),
            _ if plan.footprint.time_dofs > plan.footprint.points => {
                ("time.elements", "use more slabs of fewer elements")
            }
            Method::Auto | Method::Waveform => (
                if config.options.refine > 0 { "refine" } else { "space.elements" },
                "use a coarser mesh, more slabs of fewer time.elements, or more nodes",
            ),
            _ => ("solver.method", "use \"waveform\", which needs the least, a coarser mesh, or more nodes"),
        };
        let (slabs, needed) = (counted(plan.slabs_per_rank(), "slab"), amount(plan.bytes()));
        let message = format!(
            "a rank needs about {needed} of memory for {slabs}, but has {}: {mend}",
            amount(available)
        );
        Err(config.refuse(key, message))
    }

    fn slabs_per_rank(&self) -> usize {
        self.window.div_ceil(self.ranks[1])
    }

    /// The bytes of a number in GMRES's vectors, unless single precision fails.
    fn real(&self) -> usize {
        if self.footprint.is_single() { 4 } else { 8 }
    }

    /// What the largest rank is likely to take.
    pub fn estimate(&self) -> f64 {
        self.footprint.likely(self.slabs_per_rank(), self.real())
    }

    fn bytes(&self) -> f64 {
        self.footprint.bytes(self.slabs_per_rank(), self.footprint.least_restart(), self.real())
    }

    fn cost(&self, slabs: usize) -> f64 {
        let time_dofs =
            (slabs.div_ceil(self.window) * self.slabs_per_rank()) as f64 * self.footprint.time_dofs;
        self.footprint.points
            * (SETUP_TIME_DOFS + time_dofs * if self.ranks[1] > 1 { SCAN_COST } else { 1.0 })
    }

    /// As few and as equal windows as fit, with at least one slab for each rank along time.
    fn fitting_window(&self, slabs: usize) -> usize {
        let room = self.room - self.footprint.norms();
        let fits = |count| {
            self.footprint.bytes(count, self.footprint.least_restart(), self.real()) <= room
                && self.footprint.beyond_hypre(count, count * self.ranks[1]).is_none()
        };
        let rounds = slabs.div_ceil(self.ranks[1]);
        let (mut low, mut high) = (1, rounds);
        while low < high {
            let middle = high - (high - low) / 2;
            if fits(middle) { low = middle } else { high = middle - 1 }
        }
        (rounds.div_ceil(rounds.div_ceil(low)) * self.ranks[1]).min(slabs)
    }

    /// The most iterations between restarts that fit, with `real` bytes to a number and `extra` ones besides.
    pub fn restart(&self, real: usize, extra: f64) -> usize {
        let fits = |&restart: &usize| {
            self.footprint.bytes(self.slabs_per_rank(), restart, real) + extra <= self.room
        };
        (2..=LONGEST_RESTART).rev().find(fits).unwrap_or(2)
    }

    /// Whether there is room for `extra` bytes.
    pub fn allows(&self, extra: f64) -> bool {
        self.bytes() + extra <= self.room
    }

    /// The windows from a slab on.
    pub fn count_windows(&self, timeline: &Timeline, first: usize) -> usize {
        let unbroken = timeline.meshes().flat_map(|slabs| self.unbroken(first.max(slabs.start)..slabs.end));
        unbroken.map(|slabs| slabs.len().div_ceil(self.window)).sum()
    }

    /// The windows of some slabs on one mesh.
    pub fn windows(&self, slabs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.unbroken(slabs).flat_map(move |slabs| {
            slabs.clone().step_by(self.window).map(move |first| first..slabs.end.min(first + self.window))
        })
    }

    /// Some slabs, cut at the breaks.
    fn unbroken(&self, Range { start, end }: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let cuts = self.breaks.iter().copied().filter(move |&cut| start < cut && cut < end);
        [start].into_iter().chain(cuts.clone()).zip(cuts.chain([end])).map(|(start, end)| start..end)
    }
}

/// The slabs of a window if memory is no limit, for so many ranks along `time`.
fn wanted_window(config: &Config, case: &Case, time: usize) -> usize {
    let least = if config.options.output.checkpoint.is_some() { CHECKPOINTS } else { 1 };
    case.timeline.len().div_ceil(case.steady_windows.max(least)).next_multiple_of(time)
}

fn longest_stretch(timeline: &Timeline) -> usize {
    timeline.meshes().map(|slabs| slabs.len()).max().unwrap_or(1)
}

/// The numbers of ranks in space that the configuration allows.
fn space_ranks(config: &Config, case: &Case, ranks: usize) -> Result<Vec<usize>, Failure> {
    let given = &config.options.parallel;
    if case.setting.is_space_time() && given.time.is_some_and(|time| time > 1) {
        return Err(config
            .refuse("parallel.time", "with geometry.space_time all ranks share the one mesh: leave it out"));
    }
    let fits = |&space: &usize| {
        ranks.is_multiple_of(space)
            && given.space.is_none_or(|n| n == space)
            && given.time.is_none_or(|n| n == ranks / space)
    };
    let choices: Vec<usize> = (1..=ranks).filter(fits).collect();
    if choices.is_empty() {
        let shown = |count: Option<usize>| count.map_or("any".into(), |count| count.to_string());
        let (space, time, ranks) = (shown(given.space), shown(given.time), counted(ranks, "rank"));
        let message = format!(
            "space x time is {space} x {time}, which cannot make {ranks}: change them or mpirun's -n"
        );
        return Err(config.refuse("parallel", message));
    }
    Ok(choices)
}
