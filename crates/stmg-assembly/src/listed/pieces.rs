//! Boxes of elements of patches, cut into bricks.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use stmg_geometry::Patch;
use stmg_kernels::IndexBox;
use stmg_parallel::BlockPartition;
use stmg_spline::{KnotVector, gauss};

use super::brick::{Brick, Class, POINTS, Recipe, Rule};
use super::shapes::{Axis, Shapes};
use crate::Setting;

/// The most elements of a brick along one direction, as its tables are dense.
const LONGEST: usize = 32;

/// Some elements of a patch.
pub struct Piece {
    pub patch: usize,
    pub knots: Arc<[KnotVector; 3]>,
    pub elements: IndexBox,
    /// A box that holds their splines, and the rank's number for each; none if those are not needed.
    pub splines: IndexBox,
    pub numbers: Vec<u32>,
}

/// Consecutive elements along one direction, with points on them.
struct Strip {
    points: Vec<f64>,
    weights: Vec<f64>,
    /// The splines of the solution, and of the map.
    tables: [(Arc<Axis>, Range<usize>); 2],
}

impl Strip {
    /// `places` are the element of each point, the point's share of the way through it, and its weight.
    fn new(
        knots: &KnotVector,
        map: &KnotVector,
        places: impl Iterator<Item = (usize, f64, f64)>,
    ) -> Arc<Self> {
        let (mut points, mut weights, mut elements, mut spans) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (index, share, weight) in places {
            let (lower, upper) = (knots.elements()[index].lower, knots.elements()[index].upper);
            points.push(lower * (1.0 - share) + upper * share);
            weights.push(if weight.is_nan() { 1.0 } else { weight * (upper - lower) });
            elements.push(index);
            spans.push(map.element_at(0.5 * (lower + upper)));
        }
        // A coarse element may cover several spans of the map.
        for (span, &x) in spans.iter_mut().zip(&points) {
            if !(map.elements()[*span].lower - 1e-12..=map.elements()[*span].upper + 1e-12).contains(&x) {
                *span = map.element_at(x);
            }
        }
        let tables = [Axis::splines(knots, &points, &elements), Axis::splines(map, &points, &spans)];
        Arc::new(Self { points, weights, tables })
    }
}

impl Piece {
    /// The `elements` of a patch, whose splines have no numbers.
    pub fn new(patch: usize, knots: &Arc<[KnotVector; 3]>, elements: IndexBox) -> Self {
        let splines = IndexBox::from_ranges(|a| {
            let all = &knots[a].elements()[elements.range(a)];
            all.first()
                .zip(all.last())
                .map_or(0..0, |(low, high)| low.first..high.first + knots[a].degree() + 1)
        });
        Self { patch, knots: Arc::clone(knots), elements, splines, numbers: Vec::new() }
    }

    /// Whether it touches a facet of its patch.
    pub fn touches(&self, facet: usize) -> bool {
        let last = self.knots[facet / 2].elements().len() - 1;
        !self.elements.is_empty() && self.elements.range(facet / 2).contains(&(last * (facet % 2)))
    }

    /// The bricks inside and on the boundary whose class is `wanted`.
    pub fn recipes<'a>(
        &'a self,
        setting: &'a Setting,
        rule: Rule,
        wanted: &dyn Fn(Class) -> bool,
    ) -> Vec<Recipe<'a>> {
        let facets = (0..2 * setting.domain.dimension()).filter(|&facet| self.touches(facet)).map(Some);
        let mut recipes: Vec<Recipe<'a>> = Vec::new();
        for facet in [None].into_iter().chain(facets).filter(|_| !self.elements.is_empty()) {
            let Some(class) = Class::of(&setting.problem, self.patch, facet).filter(|&class| wanted(class))
            else {
                continue;
            };
            let strips = self.strips(&setting.domain.patches()[self.patch], rule, facet);
            for place in IndexBox::whole(strips.each_ref().map(Vec::len)).indices() {
                let strips: [_; 3] = from_fn(|a| Arc::clone(&strips[a][place[a]]));
                recipes.push(Box::new(move || self.brick(setting, (class, facet), strips.clone())));
            }
        }
        recipes
    }

    fn strips(&self, patch: &Patch, rule: Rule, facet: Option<usize>) -> [Vec<Arc<Strip>>; 3] {
        let (points, parts, stride) = match rule {
            Rule::Gauss(points) => (points, 1, 1),
            Rule::Split(points, parts) => (points, parts, 1),
            Rule::Lattice(parts, stride) => (1, parts, stride),
        };
        let ((nodes, weights), is_lattice) = (gauss(points), matches!(rule, Rule::Lattice(..)));
        let within: Vec<(f64, f64)> = (0..parts * points)
            .map(|i| {
                ((i / points) as f64 + if is_lattice { 0.0 } else { nodes[i % points] }, weights[i % points])
            })
            .map(|(node, weight)| (node / parts as f64, weight / parts as f64))
            .collect();
        let mut directions = patch.dimension() - usize::from(facet.is_some());
        // Neighbouring bricks repeat the splines, or the points of a lattice, that they share.
        let mut budget = (POINTS * if is_lattice { 16 } else { directions.pow(2).div_ceil(2).max(1) }) as f64;
        from_fn(|a| {
            let (knots, range) = (&self.knots[a], self.elements.range(a));
            if a >= patch.dimension() || facet.is_some_and(|facet| facet / 2 == a) {
                let is_high = facet == Some(2 * a + 1);
                let place = (if is_high { range.end - 1 } else { range.start }, f64::from(is_high), f64::NAN);
                return vec![Strip::new(knots, patch.knots(a), [place].into_iter())];
            }
            let longest =
                (budget.powf(1.0 / directions as f64) as usize / within.len()).clamp(1, LONGEST) * stride;
            let shares = BlockPartition::new(range.len(), range.len().div_ceil(longest));
            (budget, directions) = (budget / (shares.max_len() * within.len()) as f64, directions - 1);
            let strip = |share: Range<usize>| {
                let end = is_lattice.then_some((range.start + share.end - 1, 1.0, 0.0));
                let places =
                    share.flat_map(|i| within.iter().map(move |&(x, weight)| (range.start + i, x, weight)));
                Strip::new(knots, patch.knots(a), places.step_by(stride).chain(end))
            };
            (0..shares.active_ranks()).map(|i| strip(shares.range(i))).collect()
        })
    }

    fn brick<'a>(
        &self,
        setting: &Setting,
        (class, facet): (Class, Option<usize>),
        strips: [Arc<Strip>; 3],
    ) -> Brick<'a> {
        let (part, patch) = (self.patch, &setting.domain.patches()[self.patch]);
        let [shapes, map] = [0, 1].map(|k| Shapes::tensor(from_fn(|a| Arc::clone(&strips[a].tables[k].0))));
        let [splines, net] = [0, 1].map(|k| IndexBox::from_ranges(|a| strips[a].tables[k].1.clone()));
        let numbers = splines.indices().map(|point| self.splines.offset(point));
        let numbers = numbers.map(|i| self.numbers.get(i).copied().unwrap_or(i as u32)).collect();
        let all = IndexBox::whole(from_fn(|a| patch.knots(a).count()));
        let corner = from_fn(|a| if facet == Some(2 * a + 1) { net.upper[a] - 1 } else { net.lower[a] });
        let anchor = patch.points()[all.offset(corner)];
        let coordinate = |c: usize| {
            let offset = |i: usize| if c == 3 { 1.0 } else { patch.points()[i][c] - anchor[c] };
            net.indices()
                .map(|point| all.offset(point))
                .map(|i| patch.weights().map_or(1.0, |w| w[i]) * offset(i))
                .collect()
        };
        let control = (0..3 + usize::from(patch.weights().is_some())).map(coordinate).collect();
        let grid = IndexBox::whole(from_fn(|a| strips[a].points.len()));
        let mut weights = Vec::with_capacity(grid.len());
        for [_, j, k] in grid.rows() {
            weights.extend(
                strips[0].weights.iter().map(|weight| weight * strips[1].weights[j] * strips[2].weights[k]),
            );
        }
        let parameters =
            Box::new(move || grid.indices().map(|at| (part, from_fn(|a| strips[a].points[at[a]]))).collect());
        let kind = setting.domain.reference_cell(part);
        Brick {
            class,
            kind,
            facet,
            parts: vec![part],
            shapes,
            numbers,
            map,
            control,
            anchor,
            weights,
            parameters,
        }
    }
}
