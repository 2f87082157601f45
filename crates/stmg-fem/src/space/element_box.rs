//! A box of elements of one patch, and its batches.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use stmg_geometry::Side;
use stmg_kernels::IndexBox;
use stmg_parallel::BlockPartition;
use stmg_spline::{KnotVector, Patch, gauss};

use crate::basis::batch_basis::Basis;
use crate::basis::mapping::Mapping;
use crate::basis::table::BasisTable;
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::space::batch::{BatchDescriptor, BatchDofs, BatchPoints, CellBatch, CellRule, POINTS_PER_BATCH};

/// Vector lanes run along the first direction, so a batch is this much longer in it than a cube would be.
const FIRST_DIRECTION_STRETCH: f64 = 2.6;
/// The most elements of a lattice's batch along one direction, before its stride is applied.
const MAX_LATTICE_ELEMENTS: usize = 32;

/// How far rounding may move a knot.
const KNOT_ROUNDING: f64 = 1e-14;

/// A box of elements of one patch.
#[derive(Clone)]
pub struct ElementBox {
    /// The patch.
    pub patch: usize,
    /// The knots of the solution on the patch.
    pub knots: Arc<[KnotVector; 3]>,
    /// The indices of the elements.
    pub elements: IndexBox,
    /// The splines that are active on the elements.
    pub splines: IndexBox,
    /// In an unstructured layout, the local DoF of each of those splines.
    pub local_dofs: Option<Arc<[u32]>>,
}

impl ElementBox {
    /// Some `elements` of a patch. Their batches name their DoFs by boxes of splines.
    pub fn new(patch: usize, knots: &Arc<[KnotVector; 3]>, elements: IndexBox) -> Self {
        let splines = IndexBox::from_ranges(|a| {
            let along = &knots[a].elements()[elements.range(a)];
            let ends = along.first().zip(along.last());
            ends.map_or(0..0, |(low, high)| low.first..high.first + knots[a].degree() + 1)
        });
        Self { patch, knots: Arc::clone(knots), elements, splines, local_dofs: None }
    }

    /// The elements of a patch on which any of some `splines` is active.
    pub fn supporting(patch: usize, knots: &Arc<[KnotVector; 3]>, splines: IndexBox) -> Self {
        let first_splines =
            IndexBox::from_ranges(|a| splines.lower[a].saturating_sub(knots[a].degree())..splines.upper[a]);
        Self::starting_at(patch, knots, if splines.is_empty() { IndexBox::default() } else { first_splines })
    }

    /// The elements of a patch whose first active spline lies in a box.
    pub fn starting_at(patch: usize, knots: &Arc<[KnotVector; 3]>, first_splines: IndexBox) -> Self {
        let before = |a: usize, spline: usize| knots[a].elements().partition_point(|e| e.first < spline);
        let elements =
            IndexBox::from_ranges(|a| before(a, first_splines.lower[a])..before(a, first_splines.upper[a]));
        Self::new(patch, knots, elements)
    }

    /// The elements of other `knots` on the same patch that overlap these elements.
    pub fn covered_by(&self, knots: &Arc<[KnotVector; 3]>) -> Self {
        let overlapping = |a: usize| {
            let own = &self.knots[a].elements()[self.elements.range(a)];
            let Some((first, last)) = own.first().zip(own.last()) else { return 0..0 };
            let others = knots[a].elements();
            others.partition_point(|other| other.upper <= first.lower + KNOT_ROUNDING)
                ..others.partition_point(|other| other.lower < last.upper - KNOT_ROUNDING)
        };
        Self::new(self.patch, knots, IndexBox::from_ranges(overlapping))
    }

    /// Whether any of the elements lies on a `facet` of the patch.
    pub fn touches(&self, facet: usize) -> bool {
        let side = Side { part: self.patch, facet };
        let layer = if side.high() { self.knots[side.direction()].elements().len() - 1 } else { 0 };
        !self.elements.is_empty() && self.elements.range(side.direction()).contains(&layer)
    }

    /// The batches in the elements and on their outer sides whose attribute is `wanted`.
    pub fn batches<'a>(
        &self,
        setup: &'a ProblemSetup,
        rule: CellRule,
        wanted: &dyn Fn(Attribute) -> bool,
    ) -> Vec<BatchDescriptor<'a>> {
        if self.elements.is_empty() {
            return Vec::new();
        }
        let facets = (0..2 * setup.domain.dimension()).filter(|&facet| self.touches(facet));
        let on_sides = facets.filter_map(|facet| {
            let side = Side { part: self.patch, facet };
            Some((setup.problem.side_attribute(side)?, Some(side)))
        });
        let places = [(setup.problem.interior_attribute(self.patch), None)].into_iter().chain(on_sides);

        let mut descriptors: Vec<BatchDescriptor<'a>> = Vec::new();
        for (attribute, side) in places.filter(|&(attribute, _)| wanted(attribute)) {
            let strips = self.strips(&setup.domain.patches()[self.patch], rule, side);
            for place in IndexBox::whole(strips.each_ref().map(Vec::len)).indices() {
                let strips: [Arc<Strip>; 3] = from_fn(|a| Arc::clone(&strips[a][place[a]]));
                let this = self.clone();
                descriptors.push(Box::new(move || this.batch(setup, attribute, side, &strips)));
            }
        }
        descriptors
    }

    /// Cuts each direction into strips, so that the product of three strips has about the points of a batch.
    fn strips(&self, patch: &Patch, rule: CellRule, side: Option<Side>) -> [Vec<Arc<Strip>>; 3] {
        let line_rule = LineRule::new(rule);
        let mut directions_left = patch.dimension() - usize::from(side.is_some());
        let mut points_left = POINTS_PER_BATCH as f64
            * match rule {
                CellRule::Gauss(_) | CellRule::CompositeGauss { .. } => 1.0,
                CellRule::GaussForMatrices(_) => [1.0, 1.0, 2.0, 4.0][directions_left],
                // Neighbouring batches of a lattice repeat the points that they share.
                CellRule::Lattice { .. } => 16.0,
            };
        from_fn(|a| {
            let knots = &self.knots[a];
            let elements = self.elements.range(a);
            let across = side.filter(|side| side.direction() == a);
            if a >= patch.dimension() || across.is_some() {
                let is_high = across.is_some_and(|side| side.high());
                let element = if is_high { elements.end - 1 } else { elements.start };
                let point = StripPoint { element, fraction: f64::from(is_high), weight: 1.0 };
                return vec![Strip::new(knots, patch.knots(a), &[point])];
            }
            let share = points_left.powf(1.0 / directions_left as f64);
            let per_element = line_rule.points.len();
            let longest = match line_rule.lattice_stride {
                Some(stride) => (share as usize / per_element).clamp(1, MAX_LATTICE_ELEMENTS) * stride,
                None if a == 0 && directions_left > 1 => {
                    (share * FIRST_DIRECTION_STRETCH) as usize / per_element
                }
                None => share as usize / per_element,
            };
            let cuts = BlockPartition::new(elements.len(), elements.len().div_ceil(longest.max(1)));
            points_left /= (cuts.max_len() * per_element) as f64;
            directions_left -= 1;
            let strip = |index: usize| {
                let own = elements.start + cuts.range(index).start..elements.start + cuts.range(index).end;
                Strip::new(knots, patch.knots(a), &line_rule.on(knots, own))
            };
            (0..cuts.active_ranks()).map(strip).collect()
        })
    }

    fn batch<'a>(
        &self,
        setup: &ProblemSetup,
        attribute: Attribute,
        side: Option<Side>,
        strips: &[Arc<Strip>; 3],
    ) -> CellBatch<'a> {
        let tables = strips.each_ref().map(|strip| Arc::clone(&strip.solution));
        let splines = Basis::spline_box(&tables);
        let dofs = match &self.local_dofs {
            None => BatchDofs::Box(splines),
            Some(dofs) => {
                BatchDofs::List(splines.indices().map(|index| dofs[self.splines.offset(index)]).collect())
            }
        };
        let basis = Basis::Tensor(tables);
        let mut weights = Vec::with_capacity(basis.n_points());
        for z in &strips[2].weights {
            for y in &strips[1].weights {
                weights.extend(strips[0].weights.iter().map(|x| x * (y * z)));
            }
        }
        let map_tables = strips.each_ref().map(|strip| Arc::clone(&strip.geometry));
        CellBatch {
            attribute,
            reference_cell: setup.domain.reference_cell(self.patch),
            facet: side.map(|side| side.facet),
            parts: vec![self.patch],
            basis,
            dofs,
            mapping: Mapping::of_patch(&setup.domain.patches()[self.patch], map_tables),
            weights,
            points: BatchPoints::Tensor(strips.each_ref().map(|strip| strip.parameters.clone())),
        }
    }
}

/// The points of a [`CellRule`] along one direction of an element.
struct LineRule {
    /// Each point in the unit interval, with its weight.
    points: Vec<(f64, f64)>,
    lattice_stride: Option<usize>,
}

impl LineRule {
    fn new(rule: CellRule) -> Self {
        let composite = |nodes: Vec<f64>, weights: Vec<f64>, parts: usize| {
            let in_part = |part: usize| {
                let scaled = move |(node, weight): (&f64, &f64)| {
                    ((part as f64 + node) / parts as f64, weight / parts as f64)
                };
                nodes.iter().zip(&weights).map(scaled)
            };
            (0..parts).flat_map(in_part).collect()
        };
        let gauss_rule = |points: usize, parts: usize| {
            let (nodes, weights) = gauss(points);
            Self { points: composite(nodes, weights, parts), lattice_stride: None }
        };
        match rule {
            CellRule::Gauss(points) | CellRule::GaussForMatrices(points) => gauss_rule(points, 1),
            CellRule::CompositeGauss { points, parts } => gauss_rule(points, parts),
            CellRule::Lattice { parts, stride } => {
                Self { points: composite(vec![0.0], vec![1.0], parts), lattice_stride: Some(stride) }
            }
        }
    }

    /// The points in some `elements`. A lattice ends with the end of the last element.
    fn on(&self, knots: &KnotVector, elements: Range<usize>) -> Vec<StripPoint> {
        let in_element = |element: usize| {
            let length = knots.elements()[element].upper - knots.elements()[element].lower;
            let point = move |&(fraction, weight): &(f64, f64)| StripPoint {
                element,
                fraction,
                weight: weight * length,
            };
            self.points.iter().map(point)
        };
        let end =
            self.lattice_stride.map(|_| StripPoint { element: elements.end - 1, fraction: 1.0, weight: 0.0 });
        elements.flat_map(in_element).step_by(self.lattice_stride.unwrap_or(1)).chain(end).collect()
    }
}

/// A point along one direction of a patch.
struct StripPoint {
    element: usize,
    /// How far through the element the point lies, from 0 to 1.
    fraction: f64,
    weight: f64,
}

/// Consecutive elements along one direction, with points on them. A batch is the product of three strips.
struct Strip {
    parameters: Vec<f64>,
    weights: Vec<f64>,
    /// The splines of the solution at the points.
    solution: Arc<BasisTable>,
    /// The splines of the patch's map at the points.
    geometry: Arc<BasisTable>,
}

impl Strip {
    fn new(solution: &KnotVector, geometry: &KnotVector, points: &[StripPoint]) -> Arc<Self> {
        let mut parameters = Vec::with_capacity(points.len());
        let mut spans = Vec::with_capacity(points.len());
        for point in points {
            let element = solution.elements()[point.element];
            let parameter = element.lower * (1.0 - point.fraction) + element.upper * point.fraction;
            // A point on the border of its element takes the map from inside. An element of a coarse multigrid level
            // may cover several spans of the map, though.
            let span = geometry.element_at(0.5 * (element.lower + element.upper));
            let bounds = geometry.elements()[span];
            let is_in_span = (bounds.lower - 1e-12..=bounds.upper + 1e-12).contains(&parameter);
            spans.push(if is_in_span { span } else { geometry.element_at(parameter) });
            parameters.push(parameter);
        }
        let elements: Vec<usize> = points.iter().map(|point| point.element).collect();
        Arc::new(Self {
            weights: points.iter().map(|point| point.weight).collect(),
            solution: BasisTable::splines_in(solution, &parameters, &elements),
            geometry: BasisTable::splines_in(geometry, &parameters, &spans),
            parameters,
        })
    }
}
