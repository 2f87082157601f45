//! The choices that a configuration leaves open: the method, the process grid, and the slabs that are solved at once.

use std::collections::BTreeSet;
use std::iter::once;
use std::ops::Range;

use stmg_fem::time::timeline::Timeline;
use stmg_geometry::Parts;
use stmg_parallel::Failure;

use super::cost::{Layout, run_time};
use super::memory::{Footprint, amount};
use crate::Config;
use crate::case::Case;
use crate::config::Method;
use crate::summary::counted;

/// The share of the available memory that a run plans to take.
const USABLE_MEMORY: f64 = 0.85;
/// A run with checkpoints has at least so many windows, as checkpoints are written only between them.
const MIN_WINDOWS_WITH_CHECKPOINTS: usize = 8;
/// The most iterations of GMRES between restarts.
const MAX_RESTART: usize = 30;

/// What a run may use.
#[derive(Clone, Copy)]
pub(crate) struct Resources {
    /// The number of MPI ranks.
    pub ranks: usize,
    /// The threads of each rank.
    pub threads: usize,
    /// The memory that is available to each rank.
    pub bytes_per_rank: f64,
}

/// How a run is laid out. All ranks make the same plan.
pub(crate) struct Plan {
    /// The method with which each mesh starts. It is never `auto`.
    pub method: Method,
    /// The ranks of the process grid along space.
    pub space_ranks: usize,
    /// The ranks of the process grid along time.
    pub time_ranks: usize,
    /// The most slabs of a window.
    pub window: usize,
    /// Whether memory has made the windows shorter.
    pub is_short_of_memory: bool,
    /// The slabs that start a window, however long the one before is.
    breaks: BTreeSet<usize>,
    pub(super) footprint: Footprint,
    /// The bytes that a rank may take.
    budget: f64,
}

impl Plan {
    /// The fastest plan that fits the `resources`.
    pub fn new(config: &Config, case: &Case, resources: Resources) -> Result<Self, Failure> {
        let method = first_method(config, case)?;
        let slabs = most_slabs_on_one_mesh(&case.timeline);
        let mut choices = space_rank_choices(config, case, resources.ranks)?;
        // A rank along time goes without a slab only if the configuration demands it.
        let keeps_all_busy = |space_ranks: &usize| resources.ranks / space_ranks <= slabs;
        if choices.iter().any(keeps_all_busy) {
            choices.retain(keeps_all_busy);
        }
        let plans = (choices.into_iter())
            .map(|space_ranks| Self::on_grid(config, case, method, resources, space_ranks));
        let best = plans.min_by(|a, b| match (a.allows(0.0), b.allows(0.0)) {
            (true, true) => a.cost(slabs).total_cmp(&b.cost(slabs)),
            _ => a.least_bytes().total_cmp(&b.least_bytes()),
        });
        let plan = best.expect("there is a process grid");
        if plan.least_bytes() > resources.bytes_per_rank {
            return Err(plan.memory_failure(config, case, resources.bytes_per_rank));
        }
        if let Some(excess) = plan.footprint.beyond_hypre(plan.slabs_per_rank(), plan.window) {
            let cure = "use more ranks, a smaller solver.window, the method \"waveform\", or a hypre with 64-bit integers";
            return Err(config.refuse("solver.method", format!("{excess}: {cure}")));
        }
        Ok(plan)
    }

    /// The plan with so many `space_ranks`.
    fn on_grid(
        config: &Config,
        case: &Case,
        method: Method,
        resources: Resources,
        space_ranks: usize,
    ) -> Self {
        let slabs = most_slabs_on_one_mesh(&case.timeline);
        let mut plan = Self {
            method,
            space_ranks,
            time_ranks: resources.ranks / space_ranks,
            window: 0,
            is_short_of_memory: false,
            breaks: BTreeSet::new(),
            footprint: Footprint::new(case, method, space_ranks, resources.threads),
            budget: USABLE_MEMORY * resources.bytes_per_rank,
        };
        if let Some(window) = config.options.solver.window {
            plan.window = window.min(slabs);
        } else {
            let wanted = wanted_window(config, case, plan.time_ranks).min(slabs);
            plan.window = plan.fitting_window(wanted);
            plan.is_short_of_memory = plan.window < wanted;
            plan.breaks = case.breaks.clone();
        }
        plan
    }

    /// The refusal of a plan that needs more than the `available` bytes.
    fn memory_failure(&self, config: &Config, case: &Case, available: f64) -> Failure {
        let size = &self.footprint.size;
        let key_of_the_mesh_size = match case.setup.domain.parts {
            _ if config.options.refine > 0 => "refine",
            Parts::Cells(_) => "geometry.file",
            Parts::Patches(_) => "space.elements",
        };
        let (key, cure) = match config.options.solver.method {
            _ if self.slabs_per_rank() > 1 => ("solver.window", "lower it, or leave it out"),
            _ if size.slab_time_dofs > size.local_dofs => {
                ("time.elements", "use more slabs of fewer elements")
            }
            Method::Auto | Method::Waveform => {
                (key_of_the_mesh_size, "use a coarser mesh, more slabs of fewer time.elements, or more nodes")
            }
            _ => ("solver.method", "use \"waveform\", which needs the least, a coarser mesh, or more nodes"),
        };
        let slabs = counted(self.slabs_per_rank(), "slab");
        let needed = amount(self.least_bytes());
        let available = amount(available);
        config.refuse(
            key,
            format!("a rank needs about {needed} of memory for {slabs}, but has {available}: {cure}"),
        )
    }

    fn slabs_per_rank(&self) -> usize {
        self.window.div_ceil(self.time_ranks)
    }

    /// The bytes that the largest rank is likely to take.
    pub fn estimate(&self) -> f64 {
        self.footprint.likely(self.slabs_per_rank())
    }

    fn least_bytes(&self) -> f64 {
        self.footprint.least(self.slabs_per_rank())
    }

    /// The time that so many `slabs` take, in the units of [`run_time`].
    fn cost(&self, slabs: usize) -> f64 {
        let layout = Layout {
            space_ranks: self.space_ranks,
            time_ranks: self.time_ranks,
            windows: slabs.div_ceil(self.window),
            slabs_per_rank: self.slabs_per_rank(),
        };
        run_time(&self.footprint.size, &layout)
    }

    /// The length of as few and as equal windows as fit so many `slabs`, with at least one slab for each rank along time.
    fn fitting_window(&self, slabs: usize) -> usize {
        let budget = self.budget - self.footprint.norms();
        let fits = |per_rank: usize| {
            self.footprint.least(per_rank) <= budget
                && self.footprint.beyond_hypre(per_rank, per_rank * self.time_ranks).is_none()
        };
        let all_per_rank = slabs.div_ceil(self.time_ranks);
        let (mut low, mut high) = (1, all_per_rank);
        while low < high {
            let middle = high - (high - low) / 2;
            if fits(middle) { low = middle } else { high = middle - 1 }
        }
        let windows = all_per_rank.div_ceil(low);
        (all_per_rank.div_ceil(windows) * self.time_ranks).min(slabs)
    }

    /// The most iterations between restarts that fit, if GMRES's numbers have so many bytes and the run takes some
    /// `extra_bytes` besides the plan's.
    pub fn restart(&self, number_bytes: f64, extra_bytes: f64) -> usize {
        let bytes = |restart: usize| self.footprint.bytes(self.slabs_per_rank(), restart, number_bytes);
        (2..=MAX_RESTART).rev().find(|&restart| bytes(restart) + extra_bytes <= self.budget).unwrap_or(2)
    }

    /// Whether there is room for some `extra_bytes`.
    pub fn allows(&self, extra_bytes: f64) -> bool {
        self.least_bytes() + extra_bytes <= self.budget
    }

    /// The number of windows from the slab `first` on.
    pub fn count_windows(&self, timeline: &Timeline, first: usize) -> usize {
        let unbroken =
            timeline.meshes().flat_map(|slabs| self.cut_at_breaks(first.max(slabs.start)..slabs.end));
        unbroken.map(|slabs| slabs.len().div_ceil(self.window)).sum()
    }

    /// The windows of some `slabs` on one mesh.
    pub fn windows(&self, slabs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.cut_at_breaks(slabs).flat_map(move |slabs| {
            slabs.clone().step_by(self.window).map(move |first| first..slabs.end.min(first + self.window))
        })
    }

    fn cut_at_breaks(&self, slabs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let Range { start, end } = slabs;
        let cuts = self.breaks.iter().copied().filter(move |&cut| start < cut && cut < end);
        once(start).chain(cuts.clone()).zip(cuts.chain([end])).map(|(start, end)| start..end)
    }
}

/// The method with which a run starts, unless the configured one does not suit the geometry.
fn first_method(config: &Config, case: &Case) -> Result<Method, Failure> {
    match config.options.solver.method {
        Method::Auto => Ok(Method::Waveform),
        method @ Method::BlockJacobi if case.setup.is_space_time() => {
            let message = format!(
                "{method} needs slabs, which this geometry.space_time has not: use auto, amg or direct"
            );
            Err(config.refuse("solver.method", message))
        }
        method => Ok(method),
    }
}

/// The slabs of a window if memory is no limit, for so many `time_ranks`.
fn wanted_window(config: &Config, case: &Case, time_ranks: usize) -> usize {
    let min_windows =
        if config.options.output.checkpoint.is_some() { MIN_WINDOWS_WITH_CHECKPOINTS } else { 1 };
    case.timeline.len().div_ceil(case.steady_windows.max(min_windows)).next_multiple_of(time_ranks)
}

fn most_slabs_on_one_mesh(timeline: &Timeline) -> usize {
    timeline.meshes().map(|slabs| slabs.len()).max().unwrap_or(1)
}

/// The numbers of ranks along space that the configuration allows, with so many `ranks` in all.
fn space_rank_choices(config: &Config, case: &Case, ranks: usize) -> Result<Vec<usize>, Failure> {
    let given = &config.options.parallel;
    if case.setup.is_space_time() && given.time.is_some_and(|time| time > 1) {
        let message = "with geometry.space_time all ranks share the one mesh: leave it out";
        return Err(config.refuse("parallel.time", message));
    }
    let fits = |&space: &usize| {
        ranks.is_multiple_of(space)
            && given.space.is_none_or(|n| n == space)
            && given.time.is_none_or(|n| n == ranks / space)
    };
    let choices: Vec<usize> = (1..=ranks).filter(fits).collect();
    if choices.is_empty() {
        let [space, time] =
            [given.space, given.time].map(|count| count.map_or("any".into(), |count| count.to_string()));
        let ranks = counted(ranks, "rank");
        let message = format!(
            "space x time is {space} x {time}, which cannot make {ranks}: change them or mpirun's -n"
        );
        return Err(config.refuse("parallel", message));
    }
    Ok(choices)
}
