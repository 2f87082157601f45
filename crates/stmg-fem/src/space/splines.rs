//! The B-splines of all patches, with their global DoFs and their owners.

use std::array::from_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use stmg_geometry::Side;
use stmg_geometry::vector::Vector;
use stmg_kernels::IndexBox;
use stmg_parallel::GlobalDof;
use stmg_spline::KnotVector;

use crate::problem::coupling::{PatchSpline, SideCoupling};
use crate::problem::setup::ProblemSetup;
use crate::space::bisection::{OwnedBox, partition_patches};
use crate::space::element_box::ElementBox;

/// One more than the highest degree of a spline.
const MAX_ORDER: usize = 12;

/// The Dirichlet condition that constrains a spline. Of several, the least in this order wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SplineConstraint {
    /// The index of the condition.
    pub condition: usize,
    /// The side that has the condition.
    pub side: Side,
    /// The index, in the patch of that side, of the spline that lies on it.
    pub index: [usize; 3],
}

/// How the splines of one patch are shared among the ranks.
struct PatchPartition {
    /// The number of splines in each direction when the boxes were cut. Coarser spaces scale the boxes.
    counts: [usize; 3],
    boxes: Vec<OwnedBox>,
}

/// Tensor-product B-splines on each patch. Where several splines are one DoF, the least of them stands for all.
#[derive(Clone)]
pub struct SplineSpace {
    /// The problem on whose patches the splines lie.
    pub setup: Arc<ProblemSetup>,
    /// The knots of each patch.
    pub knots: Vec<Arc<[KnotVector; 3]>>,
    /// The key of the first spline of each patch.
    first_keys: Vec<u64>,
    partitions: Arc<Vec<PatchPartition>>,
    /// For each patch, the directions in which no line of splines is shared among ranks. It is empty if there are none.
    whole_lines: Vec<[bool; 3]>,
    /// The place, among the boxes of its patch, of the box in which a spline was last found.
    last_box: Arc<AtomicUsize>,
}

impl SplineSpace {
    /// The splines of a slab with so many `refinements`, shared by so many `ranks`.
    pub fn new(setup: &Arc<ProblemSetup>, refinements: u32, ranks: usize) -> Self {
        let patches = setup.domain.patches();
        let counts: Vec<_> =
            (0..patches.len()).map(|patch| setup.spline_counts(patch, refinements)).collect();
        let boxes = partition_patches(patches, &counts, ranks);
        let partitions =
            counts.into_iter().zip(boxes).map(|(counts, boxes)| PatchPartition { counts, boxes });
        let without_knots = Self {
            setup: Arc::clone(setup),
            knots: Vec::new(),
            first_keys: Vec::new(),
            partitions: Arc::new(partitions.collect()),
            whole_lines: Vec::new(),
            last_box: Arc::default(),
        };
        without_knots.with_knots(|patch| setup.knots(patch, refinements))
    }

    /// The splines with other `knots` on each patch. Each rank keeps the same part of the domain.
    pub fn with_knots(&self, knots: impl Fn(usize) -> [KnotVector; 3]) -> Self {
        let knots = (0..self.partitions.len()).map(knots).map(Arc::new).collect();
        let mut space = Self { knots, first_keys: vec![0], whole_lines: Vec::new(), ..self.clone() };
        for patch in 0..self.partitions.len() {
            space.first_keys.push(space.first_keys[patch] + space.all(patch).len() as u64);
        }
        space
    }

    /// A copy that is cut anew for so many `active_ranks`, which are spread evenly over all `ranks`.
    pub fn on_fewer_ranks(&self, active_ranks: usize, ranks: usize) -> Self {
        let counts: Vec<_> = (0..self.knots.len()).map(|patch| self.counts(patch)).collect();
        let mut boxes = partition_patches(self.setup.domain.patches(), &counts, active_ranks);
        boxes.iter_mut().flatten().for_each(|owned| owned.rank = owned.rank * ranks / active_ranks);
        let partitions =
            counts.into_iter().zip(boxes).map(|(counts, boxes)| PatchPartition { counts, boxes });
        Self { partitions: Arc::new(partitions.collect()), ..self.clone() }
    }

    /// A copy with other owners: each line across a stack of patches that are thin in these directions belongs
    /// to one rank. That is the owner of the spline on which the stack stands, so it may lie outside the rank's boxes.
    pub fn with_whole_lines(&self, is_thin: Vec<[bool; 3]>) -> Self {
        Self { whole_lines: is_thin, ..self.clone() }
    }

    fn whole_lines(&self, patch: usize) -> [bool; 3] {
        self.whole_lines.get(patch).copied().unwrap_or_default()
    }

    /// The spline whose owner has the whole line through a `spline`. It lies in the patch with the fewest thin directions.
    fn foot_of_line(&self, spline: PatchSpline) -> PatchSpline {
        let mut ends = vec![spline];
        let mut next = 0;
        while let Some(&known) = ends.get(next) {
            next += 1;
            let is_thin = self.whole_lines(known.patch);
            let counts = self.counts(known.patch);
            for corner in IndexBox::whole(is_thin.map(|is_thin| 1 + usize::from(is_thin))).indices() {
                let index =
                    from_fn(|a| if is_thin[a] { corner[a] * (counts[a] - 1) } else { known.index[a] });
                for copy in self.copies(PatchSpline { index, ..known }) {
                    if !ends.contains(&copy) {
                        ends.push(copy);
                    }
                }
            }
        }
        let n_thin = |patch: usize| self.whole_lines(patch).into_iter().filter(|&is_thin| is_thin).count();
        ends.into_iter().min_by_key(|&end| (n_thin(end.patch), end)).unwrap_or(spline)
    }

    /// The number of splines of a patch in each direction.
    pub fn counts(&self, patch: usize) -> [usize; 3] {
        self.knots[patch].each_ref().map(KnotVector::count)
    }

    /// All splines of a patch.
    pub fn all(&self, patch: usize) -> IndexBox {
        IndexBox::whole(self.counts(patch))
    }

    /// The highest degree of any direction.
    pub fn degree(&self) -> usize {
        self.knots[0].iter().map(KnotVector::degree).max().unwrap_or(1)
    }

    /// One of the boxes that tile a patch, scaled to the knots of this space.
    fn owned_box(&self, patch: usize, place: usize) -> OwnedBox {
        let partition = &self.partitions[patch];
        let OwnedBox { splines, rank } = partition.boxes[place];
        let counts = self.counts(patch);
        let is_whole = self.whole_lines(patch);
        let scaled = |i: usize, a: usize| match is_whole[a] {
            true => i.min(1) * counts[a],
            false => (2 * i * counts[a] + partition.counts[a]) / (2 * partition.counts[a]),
        };
        let splines = IndexBox::from_ranges(|a| scaled(splines.lower[a], a)..scaled(splines.upper[a], a));
        OwnedBox { splines, rank }
    }

    /// The boxes of splines that a rank owns, each with its patch.
    pub fn boxes_of(&self, rank: usize) -> impl Iterator<Item = (usize, IndexBox)> {
        (0..self.knots.len()).flat_map(move |patch| {
            let boxes =
                (0..self.partitions[patch].boxes.len()).map(move |place| self.owned_box(patch, place));
            let own = boxes.filter(move |owned| owned.rank == rank && !owned.splines.is_empty());
            own.map(move |owned| (patch, owned.splines))
        })
    }

    /// The elements of a rank: those whose middle spline it owns.
    pub(crate) fn elements_of(&self, rank: usize) -> Vec<ElementBox> {
        let elements = |(patch, splines): (usize, IndexBox)| {
            let knots = &self.knots[patch];
            let first = |a: usize, middle: usize| middle.saturating_sub(knots[a].degree() / 2);
            let first_splines =
                IndexBox::from_ranges(|a| first(a, splines.lower[a])..first(a, splines.upper[a]));
            ElementBox::starting_at(patch, knots, first_splines)
        };
        self.boxes_of(rank).map(elements).filter(|element_box| !element_box.elements.is_empty()).collect()
    }

    /// All splines that are one DoF with a given one, which comes first.
    pub fn copies(&self, spline: PatchSpline) -> Vec<PatchSpline> {
        self.setup.coupling.copies(spline, |patch| self.counts(patch))
    }

    /// The Dirichlet condition that constrains the DoF with these `copies`, if any does.
    pub fn constraint(&self, copies: &[PatchSpline]) -> Option<SplineConstraint> {
        let coupling = &self.setup.coupling;
        let constraints = copies.iter().flat_map(|&copy| {
            coupling.sides_of(copy, self.counts(copy.patch)).filter_map(move |side| match coupling.of(side) {
                SideCoupling::Dirichlet(condition) => {
                    Some(SplineConstraint { condition, side, index: copy.index })
                }
                _ => None,
            })
        });
        constraints.min()
    }

    /// The DoF of a spline.
    pub fn global_dof(&self, mut spline: PatchSpline) -> GlobalDof {
        let mut is_constrained = false;
        let is_on_side = self.setup.coupling.sides_of(spline, self.counts(spline.patch)).next().is_some();
        if is_on_side {
            let copies = self.copies(spline);
            is_constrained = self.constraint(&copies).is_some();
            spline = copies.into_iter().min().unwrap_or(spline);
        }
        let key = self.first_keys[spline.patch] + self.all(spline.patch).offset(spline.index) as u64;
        let may_be_in_line =
            self.whole_lines(spline.patch).contains(&true) || is_on_side && !self.whole_lines.is_empty();
        let owner = self.owner(if may_be_in_line { self.foot_of_line(spline) } else { spline });
        GlobalDof::new(owner, is_constrained, key)
    }

    fn owner(&self, spline: PatchSpline) -> usize {
        let boxes = &self.partitions[spline.patch].boxes;
        // A spline most often lies in the same box as the one before, so the number of ranks costs little.
        let mut places = [self.last_box.load(Relaxed) % boxes.len()].into_iter().chain(0..boxes.len());
        let place = places
            .find(|&place| {
                boxes.len() == 1 || self.owned_box(spline.patch, place).splines.contains(spline.index)
            })
            .expect("the boxes tile the patch");
        self.last_box.store(place, Relaxed);
        boxes[place].rank
    }

    /// The spline that stands for a DoF.
    pub fn spline(&self, dof: GlobalDof) -> PatchSpline {
        let patch = self.first_keys.partition_point(|&first| first <= dof.key()) - 1;
        let offset = (dof.key() - self.first_keys[patch]) as usize;
        let [nx, ny, _] = self.counts(patch);
        PatchSpline { patch, index: [offset % nx, offset / nx % ny, offset / nx / ny] }
    }

    /// The DoFs of a box of `splines` of a patch, in storage order.
    pub fn global_dofs(&self, patch: usize, splines: IndexBox) -> impl Iterator<Item = GlobalDof> {
        splines.indices().map(move |index| self.global_dof(PatchSpline { patch, index }))
    }

    /// The splines that are active on an `element` of a patch.
    pub(crate) fn active(&self, patch: usize, element: [usize; 3]) -> IndexBox {
        IndexBox::from_ranges(|a| {
            let knots = &self.knots[patch][a];
            let first = knots.elements()[element[a]].first;
            first..first + knots.degree() + 1
        })
    }

    /// The splines of an `element` that have a value or a gradient on a `side`: the two layers next to it.
    pub(crate) fn active_on(&self, side: Side, element: [usize; 3]) -> IndexBox {
        let all = self.active(side.part, element);
        let across = side.direction();
        let first = if side.high() { all.upper[across] - 2 } else { all.lower[across] };
        all.with_range(across, first..first + 2)
    }

    /// The element of a patch that holds the point with some `parameters`.
    pub(crate) fn element_at(&self, patch: usize, parameters: Vector) -> [usize; 3] {
        from_fn(|a| self.knots[patch][a].element_at(parameters[a]))
    }

    /// The value and the three derivatives along the parameters, for some of the `splines` of an `element`.
    pub(crate) fn evaluate(
        &self,
        patch: usize,
        element: [usize; 3],
        splines: IndexBox,
        parameters: Vector,
    ) -> impl Iterator<Item = [f64; 4]> + use<> {
        let mut values = [[0.0; MAX_ORDER]; 3];
        let mut derivatives = [[0.0; MAX_ORDER]; 3];
        for a in 0..3 {
            self.knots[patch][a].evaluate(element[a], parameters[a], &mut values[a], &mut derivatives[a]);
        }
        let first = self.active(patch, element).lower;
        splines.indices().map(move |index| {
            let [x, y, z] = from_fn(|a| values[a][index[a] - first[a]]);
            let [dx, dy, dz] = from_fn(|a| derivatives[a][index[a] - first[a]]);
            [x * y * z, dx * y * z, x * dy * z, x * y * dz]
        })
    }
}
