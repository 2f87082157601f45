//! Gauss quadrature over a box of elements, a brick at a time.

use std::array::from_fn;

use stmg_geometry::Side;
use stmg_kernels::{Buffer, IndexBox};
use stmg_parallel::{BlockPartition, Failure};
use stmg_spline::{KnotVector, Patch, gauss};

use super::{Fields, Mapped, Table, Tensor, in_order};

/// About how many points a brick has.
#[derive(Clone, Copy)]
pub enum Bricks {
    /// For work that passes over the same points at many times, and must stay in cache.
    Small = 2048,
    /// For work whose cost grows with the splines that neighbouring bricks have in common.
    Large = 8192,
}

/// Something for each strip of elements in each direction. A brick is a product of three strips.
pub struct Strips<T>([Vec<T>; 3]);

impl<T> Strips<T> {
    /// Those of a brick.
    pub fn of(&self, place: [usize; 3]) -> [&T; 3] {
        from_fn(|a| &self.0[a][place[a]])
    }

    /// `make(direction, item)` for each.
    pub fn map<U>(&self, make: impl Fn(usize, &T) -> U) -> Strips<U> {
        Strips(from_fn(|a| self.0[a].iter().map(|item| make(a, item)).collect()))
    }
}

impl Strips<Table> {
    /// The splines on a brick.
    pub fn on(&self, brick: &Brick) -> Tensor<'_> {
        Tensor(self.of(brick.place))
    }

    /// The splines on any brick.
    pub fn splines(&self) -> IndexBox {
        let ends = |a: usize| Some(self.0[a].first()?.splines.start..self.0[a].last()?.splines.end);
        IndexBox::from_ranges(|a| ends(a).unwrap_or_default())
    }
}

struct Rule {
    points: Vec<f64>,
    weights: Vec<f64>,
}

/// The quadrature points of some elements, or of their faces on one side.
pub struct Sweep<'a> {
    patch: &'a Patch,
    rules: Strips<Rule>,
    map: Strips<Table>,
}

/// A tensor grid of quadrature points.
pub struct Brick<'a> {
    /// Its strip in each direction.
    pub place: [usize; 3],
    /// The weights of each direction.
    pub weights: [&'a [f64]; 3],
    /// The patch's own splines.
    pub map: Tensor<'a>,
}

/// What one thread needs on a brick.
#[derive(Default)]
pub struct Workspace {
    /// The geometry of the brick.
    pub mapped: Mapped,
    pub fields: Fields,
    pub coefficients: Vec<f64>,
    pub scratch: Buffer<f64>,
}

impl<'a> Sweep<'a> {
    /// So many `points` per direction in each of the `elements` of `mesh`, or in those that touch a `side`.
    pub fn new(
        patch: &'a Patch,
        (mesh, elements): (&[KnotVector; 3], IndexBox),
        side: Option<Side>,
        points: usize,
        bricks: Bricks,
    ) -> Self {
        let (nodes, weights) = gauss(points);
        let across = side.map(|side| side.direction());
        let mut directions = patch.dimension() - usize::from(side.is_some());
        let mut budget = f64::from(bricks as u32);
        let rules = Strips(from_fn(|a| {
            let (range, all) = (elements.range(a), mesh[a].elements());
            if elements.is_empty() {
                return Vec::new();
            } else if a >= patch.dimension() || across == Some(a) {
                let high = across == Some(a) && side.is_some_and(|side| side.high());
                let touches = range.contains(&if high { all.len() - 1 } else { 0 });
                return Vec::from_iter(
                    touches.then(|| Rule { points: vec![f64::from(high)], weights: vec![1.0] }),
                );
            }
            // Vector lanes run along the first direction, so it gets more than its share.
            let share =
                budget.powf(1.0 / directions as f64) * if a == 0 && directions > 1 { 2.6 } else { 1.0 };
            let strips =
                BlockPartition::new(range.len(), range.len().div_ceil((share as usize / points).max(1)));
            (budget, directions) = (budget / (strips.max_len() * points) as f64, directions - 1);
            let rule = |strip: usize| {
                let (points, weights) = (all[range.clone()][strips.range(strip)].iter())
                    .flat_map(|element| {
                        let length = element.upper - element.lower;
                        nodes.iter().zip(&weights).map(move |(x, w)| (element.lower + length * x, length * w))
                    })
                    .unzip();
                Rule { points, weights }
            };
            (0..strips.active_ranks()).map(rule).collect()
        }));
        let map = rules.map(|a, rule| Table::new(patch.knots(a), &rule.points, 0..patch.knots(a).count()));
        Self { patch, rules, map }
    }

    /// The `wanted` splines of `knots` at the points.
    pub fn tables(&self, knots: &[KnotVector; 3], wanted: IndexBox) -> Strips<Table> {
        self.rules.map(|a, rule| Table::new(&knots[a], &rule.points, wanted.range(a)))
    }

    /// Does the `parts` of some `work` on every brick, and merges the results [`in_order`].
    pub fn run<T: Send>(
        &self,
        parts: usize,
        work: impl Fn(&Brick, usize, &mut Workspace) -> Result<T, Failure> + Sync,
        merge: impl FnMut(T) + Send,
    ) -> Result<(), Failure> {
        let places = IndexBox::whole(self.rules.0.each_ref().map(Vec::len));
        let tasks = places.indices().flat_map(|place| (0..parts).map(move |part| (place, part)));
        let task = |(place, part), workspace: &mut Workspace| {
            let weights = self.rules.of(place).map(|rule| &rule.weights[..]);
            let brick = Brick { place, weights, map: Tensor(self.map.of(place)) };
            workspace.mapped.enter(self.patch, &brick);
            work(&brick, part, workspace)
        };
        in_order(tasks, task, merge)
    }
}

/// Integrals of several functions against the splines of a region.
#[derive(Default)]
pub struct Sums {
    pub region: IndexBox,
    /// Function after function.
    values: Vec<f64>,
}

impl Sums {
    /// So many integrals that are zero.
    pub fn zeros(region: IndexBox, count: usize) -> Self {
        Self { region, values: vec![0.0; count * region.len()] }
    }

    /// The integrals of one function.
    pub fn get(&self, index: usize) -> &[f64] {
        &self.values[index * self.region.len()..][..self.region.len()]
    }

    /// The integrals of one function.
    pub fn get_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.region.len()..][..self.region.len()]
    }

    /// The number of functions; 0 if there is no spline.
    pub fn count(&self) -> usize {
        self.values.len().checked_div(self.region.len()).unwrap_or(0)
    }

    /// Adds `weight` times the integrals of one function to an array over `region`, where both have them.
    pub fn add_to(&self, index: usize, weight: f64, region: &IndexBox, values: &mut [f64]) {
        stmg_kernels::vectorized(
            #[inline(always)]
            || {
                let (from, to) = ((&self.region, self.get(index)), (region, values));
                self.region.intersect(region).pair_rows(from, to, |from, to| {
                    to.iter_mut().zip(from).for_each(|(to, from)| *to += weight * from);
                });
            },
        );
    }

    /// Adds the integrals over another part of the domain.
    pub fn add(&mut self, part: &Self) {
        let region = self.region;
        (0..part.count()).for_each(|index| part.add_to(index, 1.0, &region, self.get_mut(index)));
    }
}
