//! Cuts elements in time into pieces on which the data are smooth, so that a short pulse delivers its true heat.
//!
//! An element is halved as long as interval arithmetic says that the data may switch in it or vary too much, and then
//! neighbours are merged again where they can be. A switch costs about a hundred enclosures, and so does a slab of data
//! that mix space and time. The pieces depend on the formulas and the slab alone, so all ranks find the same.

use std::ops::Range;
use std::sync::OnceLock;

use stmg_formula::{Formula, Interval, Variable};
use stmg_physics::Coefficient;

use crate::problem::setup::ProblemSetup;
use crate::time::timeline::Slab;

/// The most stretches of time that are tried in one element, which is enough for some 10 000 switches.
const MAX_TRIALS: usize = 1_000_000;
/// The most stretches that are tried once an element has been given up, and where the pieces only choose some times.
const FEW_TRIALS: usize = 2000;
/// The stretches that may be tried besides, for each row of a table that lies in the element.
const TRIALS_PER_ROW: usize = 4;
/// The number of equal pieces of an element that has been given up.
const N_EQUAL_PIECES: u32 = 16;
/// The most pieces of one element that data which mix space and time can ask for.
const MAX_MIXED_PIECES: f64 = 4096.0;
/// The most boxes in space that are tried for a stretch of time.
const MAX_BOXES: usize = 96;
/// A piece that is shorter than this share of its element holds a switch and nothing else.
const MIN_PIECE: f64 = 1e-13;

/// The pieces of one element.
pub struct CutElement {
    /// The index of the element in its slab.
    pub element: usize,
    /// The times at which the pieces start and end, in ascending order. The first and the last are the element's ends.
    pub breaks: Vec<f64>,
}

/// Finds the pieces for some coefficients.
pub struct PieceFinder {
    /// The parts of the formulas that depend on time alone.
    in_time: Vec<Formula>,
    /// The formulas that depend on both space and time.
    mixed: Vec<Formula>,
    /// The box around the domain.
    space: [Interval; 3],
    /// About the size of a cell. The mesh cannot show what happens in smaller boxes.
    cell_size: f64,
    /// The start of the first element in which the data switch or oscillate too often to be followed.
    pub given_up_at: OnceLock<f64>,
}

impl PieceFinder {
    /// The finder for some `coefficients`, on slabs with so many `refinements`.
    pub fn new<'a>(
        setup: &ProblemSetup,
        refinements: u32,
        coefficients: impl IntoIterator<Item = &'a Coefficient>,
    ) -> Self {
        let mut finder = Self {
            in_time: Vec::new(),
            mixed: Vec::new(),
            space: [Interval::point(0.0); 3],
            cell_size: 0.0,
            given_up_at: OnceLock::new(),
        };
        for formula in coefficients.into_iter().map(|coefficient| setup.pulled_back(coefficient).formula) {
            finder.in_time.extend(formula.parts_in_time());
            if formula.depends_on(Variable::T) && Variable::SPACE.iter().any(|&x| formula.depends_on(x)) {
                finder.mixed.push(formula);
            }
        }
        if !finder.mixed.is_empty() {
            finder.space = setup.bounding_box();
            let longest = finder.space.iter().map(|extent| extent.width()).fold(0.0, f64::max);
            finder.cell_size = longest / setup.n_elements(refinements).powf(1.0 / setup.dimension() as f64);
        }
        finder
    }

    /// The elements of a `slab` that need cutting, because the data switch there or vary by more than `element_limit`. Each
    /// piece varies by no more than `piece_limit`, so there may be only one.
    pub fn cut(&self, slab: &Slab, element_limit: f64, piece_limit: f64) -> Vec<CutElement> {
        let time_of = |node: usize| slab.start + node as f64 * slab.step();
        // Data may switch exactly at the end of an element.
        let inside = |elements: &Range<usize>| {
            Interval::between(
                time_of(elements.start) + slab.time_offset(),
                time_of(elements.end) - slab.time_offset(),
            )
        };
        let mut cut = Vec::new();
        let mut pending = Vec::from_iter((!self.in_time.is_empty()).then_some(0..slab.elements));
        while let Some(elements) = pending.pop() {
            if !self.is_rough_in_time(inside(&elements), element_limit)
                && !self.is_rough_at_some_place(inside(&elements), element_limit)
            {
                continue;
            }
            if elements.len() > 1 {
                let middle = elements.start + elements.len() / 2;
                pending.extend([middle..elements.end, elements.start..middle]);
                continue;
            }
            let whole = Interval::between(time_of(elements.start), time_of(elements.end));
            let mut breaks = vec![whole.lower];
            let trials = if self.given_up_at.get().is_some() { FEW_TRIALS } else { MAX_TRIALS };
            if !self.push_inner_breaks(inside(&elements), piece_limit, trials, &mut breaks) {
                self.given_up_at.get_or_init(|| whole.lower);
                breaks =
                    (0..N_EQUAL_PIECES).map(|i| whole.at(f64::from(i) / f64::from(N_EQUAL_PIECES))).collect();
            }
            breaks.push(whole.upper);
            cut.push(CutElement { element: elements.start, breaks });
        }
        cut
    }

    /// The finder that follows only the parts of a `coefficient` that depend on time alone.
    pub fn in_time_alone(setup: &ProblemSetup, coefficient: &Coefficient) -> Self {
        Self { mixed: Vec::new(), ..Self::new(setup, 0, [coefficient]) }
    }

    /// The ends of the pieces of a `span` that vary by no more than a `limit`, as far as a short search gets.
    pub fn breaks_within(&self, span: Interval, limit: f64) -> Vec<f64> {
        let mut breaks = vec![span.lower];
        let is_complete = self.push_inner_breaks(span, limit, FEW_TRIALS, &mut breaks);
        breaks.extend(is_complete.then_some(span.upper));
        breaks
    }

    /// Appends the times within an `element` at which one piece ends and the next starts to the `breaks`. Returns whether so
    /// many `trials` were enough.
    fn push_inner_breaks(&self, element: Interval, limit: f64, trials: usize, breaks: &mut Vec<f64>) -> bool {
        let rounding = 4.0 * f64::EPSILON * element.lower.abs().max(element.upper.abs());
        let shortest = (MIN_PIECE * element.width()).max(rounding);
        let is_rough = |times: Interval| {
            self.is_rough_in_time(times, limit)
                || times.width() * MAX_MIXED_PIECES > element.width()
                    && self.is_rough_at_some_place(times, limit)
        };
        let mut latest: Option<Interval> = None;
        // The rows of tables are known, so their kinks need no search. Each is kept out of the stretches beside it.
        let mut kinks: Vec<f64> =
            self.in_time.iter().flat_map(|formula| formula.table_times(element)).collect();
        kinks.sort_by(f64::total_cmp);
        let lowers = [element.lower].into_iter().chain(kinks.iter().map(|kink| kink + shortest));
        let uppers = kinks.iter().map(|kink| kink - shortest).chain([element.upper]);
        let mut pending: Vec<Interval> =
            lowers.zip(uppers).map(|(lower, upper)| Interval { lower, upper }).collect();
        pending.retain(|times| times.lower <= times.upper);
        pending.reverse();
        for _ in 0..trials + TRIALS_PER_ROW * kinks.len() {
            let Some(times) = pending.pop() else { return true };
            if is_rough(times) {
                if times.width() > shortest {
                    pending.extend(times.halves().into_iter().rev());
                }
                continue;
            }
            let merged = latest.map(|latest| latest.hull(times)).filter(|&merged| !is_rough(merged));
            if latest.is_some() && merged.is_none() {
                breaks.push(times.lower);
            }
            latest = merged.or(Some(times));
        }
        pending.is_empty()
    }

    fn is_rough_in_time(&self, times: Interval, limit: f64) -> bool {
        self.in_time.iter().any(|formula| formula.enclose(&[times; 4]).is_rough(limit))
    }

    /// Whether a formula changes quickly at some fixed place, as where a spot passes. The evidence is a box on which it is
    /// smooth at the first and at the last of the `times`, and rough over all of them.
    fn is_rough_at_some_place(&self, times: Interval, limit: f64) -> bool {
        self.mixed.iter().any(|formula| {
            let mut pending = vec![self.space];
            for _ in 0..MAX_BOXES {
                let Some(space @ [x, y, z]) = pending.pop() else { break };
                let is_rough =
                    |times: Interval, limit: f64| formula.enclose(&[x, y, z, times]).is_rough(limit);
                if !is_rough(times, 2.0 * limit) {
                    continue;
                }
                if [times.lower, times.upper].iter().all(|&time| !is_rough(Interval::point(time), limit)) {
                    return true;
                }
                let width =
                    |a: usize| if formula.depends_on(Variable::SPACE[a]) { space[a].width() } else { 0.0 };
                let axis = (0..3).max_by(|&a, &b| width(a).total_cmp(&width(b))).unwrap_or(0);
                if width(axis) > self.cell_size {
                    pending.extend(
                        space[axis]
                            .halves()
                            .map(|half| std::array::from_fn(|a| if a == axis { half } else { space[a] })),
                    );
                }
            }
            false
        })
    }
}
