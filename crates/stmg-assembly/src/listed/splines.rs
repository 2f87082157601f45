//! The splines of all patches: their names and their owners.

use std::array::from_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use stmg_geometry::vector::Vector;
use stmg_kernels::IndexBox;
use stmg_parallel::GlobalDof;
use stmg_spline::KnotVector;

use super::bisection;
use super::pieces::Piece;
use crate::Setting;
use crate::joins::{Link, Spline};

/// Each with its rank.
type Boxes = Vec<(IndexBox, usize)>;

/// Tensor-product splines on each patch. Of those that are joined, the first stands for all.
#[derive(Clone)]
pub struct Splines<'a> {
    pub setting: &'a Setting,
    pub knots: Vec<Arc<[KnotVector; 3]>>,
    /// The splines before each patch.
    starts: Vec<u64>,
    /// For each patch, the counts of the finest level, and who owns which of those splines.
    finest: Arc<Vec<([usize; 3], Boxes)>>,
    /// The place of the box that was found last.
    latest: Arc<AtomicUsize>,
}

impl<'a> Splines<'a> {
    /// Those of a setting after so many more `halvings`, shared by so many `ranks`.
    pub fn new(setting: &'a Setting, halvings: u32, ranks: usize) -> Self {
        let patches = setting.domain.patches();
        let counts: Vec<_> = (0..patches.len()).map(|patch| setting.counts(patch, halvings)).collect();
        let finest =
            Arc::new(counts.iter().copied().zip(bisection::boxes(patches, &counts, ranks)).collect());
        Self { setting, knots: Vec::new(), starts: Vec::new(), finest, latest: Arc::default() }
            .with(|patch| setting.knots(patch, halvings))
    }

    /// Other splines on the same patches, whose owners have the same parts of space.
    pub fn with(&self, knots: impl Fn(usize) -> [KnotVector; 3]) -> Self {
        let knots = (0..self.finest.len()).map(knots).map(Arc::new).collect();
        let mut this = Self { knots, starts: vec![0], ..self.clone() };
        for patch in 0..self.finest.len() {
            this.starts.push(this.starts[patch] + this.all(patch).len() as u64);
        }
        this
    }

    pub fn counts(&self, patch: usize) -> [usize; 3] {
        self.knots[patch].each_ref().map(KnotVector::count)
    }

    pub fn all(&self, patch: usize) -> IndexBox {
        IndexBox::whole(self.counts(patch))
    }

    /// The highest degree.
    pub fn degree(&self) -> usize {
        self.knots[0].iter().map(KnotVector::degree).max().unwrap_or(1)
    }

    /// One of the boxes of a patch, with its rank.
    fn part(&self, patch: usize, place: usize) -> (IndexBox, usize) {
        let ((finest, boxes), counts) = (&self.finest[patch], self.counts(patch));
        let ((part, rank), scaled) =
            (boxes[place], |i: usize, a: usize| (2 * i * counts[a] + finest[a]) / (2 * finest[a]));
        (IndexBox::from_ranges(|a| scaled(part.lower[a], a)..scaled(part.upper[a], a)), rank)
    }

    /// The boxes of a rank, each with its patch.
    pub fn boxes_of(&self, rank: usize) -> impl Iterator<Item = (usize, IndexBox)> {
        let own = move |patch: usize| {
            (0..self.finest[patch].1.len())
                .map(move |place| self.part(patch, place))
                .filter(move |part| part.1 == rank && !part.0.is_empty())
                .map(move |part| (patch, part.0))
        };
        (0..self.knots.len()).flat_map(own)
    }

    /// The elements of a rank: those whose middle spline lies in its boxes.
    pub fn pieces(&self, rank: usize) -> Vec<Piece> {
        let piece = |(patch, part): (usize, IndexBox)| {
            let knots = &self.knots[patch];
            let before = |a: usize, i: usize| {
                knots[a].elements().partition_point(|e| e.first + knots[a].degree() / 2 < i)
            };
            Piece::new(
                patch,
                knots,
                IndexBox::from_ranges(|a| before(a, part.lower[a])..before(a, part.upper[a])),
            )
        };
        self.boxes_of(rank).map(piece).filter(|piece| !piece.elements.is_empty()).collect()
    }

    /// A spline, and all that are one function with it.
    pub fn copies(&self, spline: Spline) -> Vec<Spline> {
        self.setting.joins.copies(spline, |patch| self.counts(patch))
    }

    /// The condition that prescribes a spline, if any does, with its side and the copy that lies on that.
    pub fn prescription(&self, copies: &[Spline]) -> Option<(usize, stmg_geometry::Side, [usize; 3])> {
        let joins = &self.setting.joins;
        let sides = copies
            .iter()
            .flat_map(|&copy| joins.sides_of(copy, self.counts(copy.0)).map(move |side| (side, copy.1)));
        sides
            .filter_map(|(side, index)| {
                if let Link::Fixed(condition) = joins.link(side) {
                    Some((condition, side, index))
                } else {
                    None
                }
            })
            .min()
    }

    pub fn id(&self, mut spline: Spline) -> GlobalDof {
        let mut is_fixed = false;
        if self.setting.joins.sides_of(spline, self.counts(spline.0)).next().is_some() {
            let copies = self.copies(spline);
            is_fixed = self.prescription(&copies).is_some();
            spline = copies.into_iter().min().unwrap_or(spline);
        }
        let (patch, index) = spline;
        let count = self.finest[patch].1.len();
        // Most often it is the box of the spline before, so the number of ranks costs little.
        let mut places = [self.latest.load(Relaxed) % count].into_iter().chain(0..count);
        let place = places
            .find(|&place| count == 1 || self.part(patch, place).0.contains(index))
            .expect("the boxes tile the patch");
        self.latest.store(place, Relaxed);
        let owner = self.finest[patch].1[place].1;
        GlobalDof::new(owner, is_fixed, self.starts[patch] + self.all(patch).offset(index) as u64)
    }

    /// The spline that has a name.
    pub fn spline(&self, id: GlobalDof) -> Spline {
        let patch = self.starts.partition_point(|&start| start <= id.key()) - 1;
        let (offset, [nx, ny, _]) = ((id.key() - self.starts[patch]) as usize, self.counts(patch));
        (patch, [offset % nx, offset / nx % ny, offset / nx / ny])
    }

    /// The splines of an element, or only the two layers next to a facet.
    pub fn active(&self, patch: usize, element: [usize; 3], facet: Option<usize>) -> IndexBox {
        let knots = &self.knots[patch];
        let all = IndexBox::from_ranges(|a| {
            knots[a].elements()[element[a]].first
                ..knots[a].elements()[element[a]].first + knots[a].degree() + 1
        });
        facet.map_or(all, |facet| {
            let first = if facet % 2 == 0 { all.lower[facet / 2] } else { all.upper[facet / 2] - 2 };
            all.with_range(facet / 2, first..first + 2)
        })
    }

    pub fn element_at(&self, patch: usize, at: Vector) -> [usize; 3] {
        from_fn(|a| self.knots[patch][a].element_at(at[a]))
    }

    /// The value and the slopes along the parameters of some `splines` of an element.
    pub fn evaluate(
        &self,
        (patch, element): (usize, [usize; 3]),
        splines: IndexBox,
        at: Vector,
    ) -> impl Iterator<Item = [f64; 4]> + use<> {
        let (mut values, mut slopes) = ([[0.0; 12]; 3], [[0.0; 12]; 3]);
        (0..3).for_each(|a| self.knots[patch][a].evaluate(element[a], at[a], &mut values[a], &mut slopes[a]));
        let first = self.active(patch, element, None).lower;
        splines.indices().map(move |index| {
            from_fn(|d| {
                (0..3).map(|a| (if d == a + 1 { &slopes } else { &values })[a][index[a] - first[a]]).product()
            })
        })
    }
}
