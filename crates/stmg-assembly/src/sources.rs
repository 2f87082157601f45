//! ∫∫ f (v + θh ∂ₜv) over the domain, and the same over flux and Robin sides.

use rayon::prelude::*;
use stmg_formula::{Formula, Program, SeparatedProduct};
use stmg_geometry::Side;
use stmg_kernels::{IndexBox, SpaceTimeVector, vector, vectorized};
use stmg_parallel::Failure;
use stmg_spline::Patch;

use crate::quadrature::{Bricks, Lanes, Strips, Sums, Sweep, Table, TimeRule, Workspace};
use crate::{Datum, Discretisation, Slab, problem};

/// The field of the quadrature weights.
const WEIGHTS: usize = 0;

/// What a formula is integrated against.
#[derive(Clone, Copy)]
enum Measure {
    Volume,
    Side(Side),
    /// One coordinate of the outer normal, times the measure of a side. The number is the sign of det J.
    Normal(Side, usize, f64),
}

impl Measure {
    fn side(self) -> Option<Side> {
        if let Self::Side(side) | Self::Normal(side, ..) = self { Some(side) } else { None }
    }

    /// Makes room for `more` fields after that of the weights, and fills that one.
    fn weigh(self, more: usize, Workspace { mapped, fields, .. }: &mut Workspace) {
        fields.resize(1 + more, mapped.points()[0].len());
        vectorized(
            #[inline(always)]
            || {
                for group in fields.groups() {
                    let frame = mapped.frame(group);
                    let weight = match self {
                        Self::Volume => frame.volume(),
                        Self::Side(side) => frame.area(side.direction()),
                        Self::Normal(side, c, sign) => {
                            let outwards = Lanes::splat(if side.high() { sign } else { -sign });
                            outwards * frame.weight * frame.normals[side.direction()][c]
                        }
                    };
                    fields.set(WEIGHTS, group, weight);
                }
            },
        );
    }
}

/// The sign of det J, which is the same all over a patch but where it vanishes.
fn orientation(patch: &Patch) -> f64 {
    let determinant = |place: [usize; 3]| {
        let j = patch.map(place.map(|i| 0.21 + 0.3 * i as f64)).1;
        (0..3)
            .map(|a| {
                j[0][a] * (j[1][(a + 1) % 3] * j[2][(a + 2) % 3] - j[1][(a + 2) % 3] * j[2][(a + 1) % 3])
            })
            .sum::<f64>()
    };
    IndexBox::whole([3; 3]).indices().map(determinant).sum::<f64>().signum()
}

/// Every formula that adds heat.
fn data(on: &Discretisation) -> Vec<(Datum, Measure)> {
    let problem = on.problem;
    let inside = problem.inputs(0, None).into_iter().map(|(datum, _)| (datum, Measure::Volume));
    let through = problem.ranked_sides().flat_map(|(side, condition)| {
        problem.inputs(0, Some(condition)).into_iter().map(move |(datum, measure)| match measure {
            problem::Measure::Whole => (datum, Measure::Side(side)),
            problem::Measure::Normal(c) => (datum, Measure::Normal(side, c, orientation(on.patch))),
        })
    });
    inside.chain(through).collect()
}

/// One formula, ready to be integrated over any slabs.
struct Source<'a> {
    datum: Datum,
    measure: Measure,
    sweep: Sweep<'a>,
    tables: Strips<Table>,
    /// For the terms a(x)·b(t): ∫ a φᵢ, and b.
    moments: Sums,
    factors: Vec<Formula>,
    /// What does not separate.
    rest: Option<Program>,
}

/// The sources on a rank's unknowns.
pub(crate) struct Sources<'a> {
    sources: Vec<Source<'a>>,
    rule: TimeRule,
}

impl<'a> Sources<'a> {
    /// Integrates in space whatever separates.
    pub fn new(on: &Discretisation<'a>) -> Result<Self, Failure> {
        let (space, mut sources) = (&on.space, Vec::new());
        for (datum, measure) in data(on) {
            let splines =
                measure.side().map_or(space.all(), |side| space.layer(side)).intersect(&space.owned());
            if splines.is_empty() {
                continue;
            }
            let sweep = on.sweep_under(splines, measure.side(), Bricks::Small);
            let (tables, parts) = (sweep.tables(&space.knots, splines), datum.formula.separate());
            let (shapes, factors): (Vec<_>, _) =
                parts.terms.into_iter().map(|SeparatedProduct { space, time }| (space, time)).unzip();
            let rest = parts.rest.map(|rest| Program::compile(&[rest]));
            let mut source =
                Source { datum, measure, sweep, tables, moments: Sums::default(), factors, rest };
            source.moments = source.integrate_shapes(&shapes, splines)?;
            sources.push(source);
        }
        let points = on.scheme.time_points.unwrap_or(on.scheme.time_degree + 1);
        Ok(Self { sources, rule: TimeRule::new(&on.scheme, points) })
    }

    /// Writes the integrals over `slabs` to b, with zeros in its halo.
    pub fn write(
        &self,
        on: &Discretisation,
        slabs: &[Slab],
        b: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let (shape, ghosted, mut products) = (b.shape(), on.space.ghosted(), Vec::new());
        for source in &self.sources {
            for (index, factor) in source.factors.iter().enumerate() {
                let mut weights = vec![0.0; shape.time_dofs];
                for (first, node) in self.rule.all(slabs) {
                    let value = factor.evaluate([0.0; 3], node.time);
                    source.datum.check(&[value], [&[]; 3], Some(node.time))?;
                    weights[first..]
                        .iter_mut()
                        .zip(node.tests(on.scheme.theta))
                        .for_each(|(sum, test)| *sum += test * value);
                }
                products.push((&source.moments, index, weights));
            }
        }
        b.par_chunks_mut(shape.stride()).enumerate().for_each(|(time_dof, b)| {
            b.fill(0.0);
            products
                .iter()
                .for_each(|(moments, index, weights)| moments.add_to(*index, weights[time_dof], &ghosted, b));
        });
        self.sources.iter().try_for_each(|source| source.add_rest(on, &self.rule, slabs, b))
    }
}

impl Source<'_> {
    fn integrate_shapes(&self, shapes: &[Formula], splines: IndexBox) -> Result<Sums, Failure> {
        let (program, mut moments) = (Program::compile(shapes), Sums::zeros(splines, shapes.len()));
        self.sweep.run(
            usize::from(!shapes.is_empty()),
            |brick, _, work| {
                let (tensor, mut values) = (self.tables.on(brick), program.evaluator());
                let mut sums = Sums::zeros(tensor.splines(), shapes.len());
                values.set_points(work.mapped.points());
                self.measure.weigh(1, work);
                for index in 0..shapes.len() {
                    self.datum.check(values.output(index), work.mapped.points(), None)?;
                    work.fields[1].copy_from_slice(values.output(index));
                    work.fields.multiply(1, WEIGHTS);
                    tensor.integrate(&work.fields[1], None, sums.get_mut(index), &mut work.scratch);
                }
                Ok(sums)
            },
            |sums| moments.add(&sums),
        )?;
        Ok(moments)
    }

    /// Integrates in time first, at every point of a brick, so that space is integrated once per time DoF.
    fn add_rest(
        &self,
        on: &Discretisation,
        rule: &TimeRule,
        slabs: &[Slab],
        b: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let Some(program) = &self.rest else { return Ok(()) };
        let (scheme, ghosted, runs) = (on.scheme, on.space.ghosted(), on.scheme.runs(slabs));
        let open = scheme.time_degree + 1;
        self.sweep.run(
            runs.len(),
            |brick, run, work| {
                let (run, tensor, mut values) = (&runs[run], self.tables.on(brick), program.evaluator());
                let mut sums = Sums::zeros(tensor.splines(), run.time_dofs.len());
                values.set_points(work.mapped.points());
                self.measure.weigh(open, work);
                let Workspace { mapped, fields, scratch, .. } = work;
                (1..=open).for_each(|field| fields[field].fill(0.0));
                let mut nodes = rule.all(run.slabs).peekable();
                for time_dof in 0..run.time_dofs.len() {
                    while let Some((_, node)) = nodes.next_if(|(first, _)| *first == time_dof) {
                        values.at_time(node.time);
                        self.datum.check(values.output(0), mapped.points(), Some(node.time))?;
                        for (i, test) in node.tests(scheme.theta).enumerate() {
                            let sum = &mut fields[1 + (time_dof + i) % open];
                            vectorized(
                                #[inline(always)]
                                || vector::add_scaled(sum, test, values.output(0)),
                            );
                        }
                    }
                    let complete = 1 + time_dof % open;
                    fields.multiply(complete, WEIGHTS);
                    tensor.integrate(&fields[complete], None, sums.get_mut(time_dof), scratch);
                    fields[complete].fill(0.0);
                }
                Ok((run.time_dofs.start, sums))
            },
            |(first, sums)| {
                (0..sums.count()).for_each(|i| sums.add_to(i, 1.0, &ghosted, b.time_dof_mut(first + i)))
            },
        )
    }
}
