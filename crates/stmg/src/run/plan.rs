//! The choices that a configuration leaves open: the process grid, and the slabs that are solved at once.

use std::ops::Range;

use stmg_assembly::Timeline;
use stmg_parallel::Failure;

use super::memory::{Footprint, amount};
use crate::Config;
use crate::config::Method;
use crate::model::Model;
use crate::summary::counted;

/// The share of the available memory that a run plans to take.
const USABLE: f64 = 0.85;
/// Setting up space costs about as much as solving so many planes.
const SETUP_PLANES: f64 = 8.0;
/// What the scan along time adds to the work.
const SCAN_COST: f64 = 1.1;
const LONGEST_RESTART: usize = 30;

/// How a run is laid out. All ranks make the same plan.
pub(super) struct Plan {
    /// The ranks along space, and along time.
    pub ranks: [usize; 2],
    /// The most slabs of a window.
    pub window: usize,
    pub footprint: Footprint,
    /// The bytes that a rank may take.
    room: f64,
}

impl Plan {
    /// The fastest plan for so many `ranks` that fits the bytes `available` to each.
    pub fn new(config: &Config, model: &Model, ranks: usize, available: f64) -> Result<Self, Failure> {
        let (solver, slabs) = (&config.settings.solver, longest_stretch(&model.timeline));
        let plan = |space: usize| {
            let footprint = Footprint::new(model, solver.method, space);
            let mut plan =
                Self { ranks: [space, ranks / space], window: 0, footprint, room: USABLE * available };
            plan.window =
                solver.window.map_or_else(|| plan.fitting_window(slabs), |window| window.min(slabs));
            plan
        };
        let rank =
            |plan: &Self| if plan.bytes() <= plan.room { (0, plan.cost(slabs)) } else { (1, plan.bytes()) };
        let plans = space_ranks(config, ranks)?.into_iter().map(plan);
        let plan = plans
            .min_by(|a, b| rank(a).partial_cmp(&rank(b)).expect("costs are numbers"))
            .expect("1 divides");
        if plan.bytes() <= available {
            return Ok(plan);
        }
        let (key, mend) = match solver.method {
            _ if plan.slabs_per_rank() > 1 => ("solver.window", "lower it, or leave it out"),
            _ if plan.footprint.planes > plan.footprint.points => {
                ("time.elements", "use more slabs of fewer elements")
            }
            Method::Auto | Method::Waveform => (
                if config.settings.refine > 0 { "refine" } else { "space.elements" },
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

    fn bytes(&self) -> f64 {
        self.footprint.bytes(self.slabs_per_rank(), self.footprint.least_restart(), self.real())
    }

    fn cost(&self, slabs: usize) -> f64 {
        let planes = (slabs.div_ceil(self.window) * self.slabs_per_rank()) as f64 * self.footprint.planes;
        self.footprint.points * (SETUP_PLANES + planes * if self.ranks[1] > 1 { SCAN_COST } else { 1.0 })
    }

    /// As few and as equal windows as fit, with at least one slab for each rank along time.
    fn fitting_window(&self, slabs: usize) -> usize {
        let room = self.room - self.footprint.norms();
        let fits = |count| self.footprint.bytes(count, self.footprint.least_restart(), self.real()) <= room;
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

    /// The windows of some slabs on one mesh.
    pub fn windows(&self, slabs: Range<usize>) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        let window = self.window;
        slabs.clone().step_by(window).map(move |first| first..slabs.end.min(first + window))
    }
}

fn longest_stretch(timeline: &Timeline) -> usize {
    timeline.meshes().map(|slabs| slabs.len()).max().unwrap_or(1)
}

/// The numbers of ranks in space that the configuration allows.
fn space_ranks(config: &Config, ranks: usize) -> Result<Vec<usize>, Failure> {
    let given = &config.settings.parallel;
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
