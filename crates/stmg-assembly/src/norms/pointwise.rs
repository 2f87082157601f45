//! The error's norms from its values at every quadrature point in space and time.

use stmg_formula::{Evaluator, Program, Variable};
use stmg_kernels::vectorized;
use stmg_parallel::Failure;

use super::Squares;
use crate::quadrature::{Brick, Bricks, Fields, Lanes, Node, Run, Strips, Sweep, Table, TimeRule, Workspace};
use crate::{Datum, Discretisation, Scheme, Solution};

/// The fields: the weights, ∇ξₐ for each direction, and then u and ∇u of the latest time DoFs.
pub(super) const VOLUME: usize = 0;
pub(super) const GRADIENTS: usize = 1;
pub(super) const TIME_DOFS: usize = 10;

/// Works for any exact solution.
pub(super) struct Pointwise<'a> {
    scheme: Scheme,
    dimension: usize,
    exact: &'a Datum,
    rule: &'a TimeRule,
    sweep: Sweep<'a>,
    tables: Strips<Table>,
    /// u, ∇u and ∂ₜu.
    program: Program,
}

impl<'a> Pointwise<'a> {
    pub fn new(on: &Discretisation<'a>, exact: &'a Datum, rule: &'a TimeRule, points: usize) -> Self {
        let (sweep, u) = (on.own_sweep(points, Bricks::Small), &exact.formula);
        let [x, y, z] = Variable::SPACE.map(|variable| u.derivative(variable));
        let program = Program::compile(&[u.clone(), x, y, z, u.derivative(Variable::T)]);
        let tables = sweep.tables(&on.space.knots, on.space.all());
        Self { scheme: on.scheme, dimension: on.patch.dimension(), exact, rule, sweep, tables, program }
    }

    /// The integrals over the slabs, and the jumps between them.
    pub fn squares(&self, solution: Solution) -> Result<Squares, Failure> {
        let (runs, mut total) = (self.scheme.runs(solution.slabs), Squares::default());
        let work = |brick: &Brick, run: usize, work: &mut Workspace| {
            self.on_brick(brick, &runs[run], solution, work)
        };
        self.sweep.run(runs.len(), work, |part| total += part)?;
        Ok(total)
    }

    /// The first field of a time DoF. One more than an element's time DoFs are kept, for the jumps.
    fn slot(&self, time_dof: usize) -> usize {
        TIME_DOFS + 4 * (time_dof % (self.scheme.time_degree + 2))
    }

    fn on_brick(
        &self,
        brick: &Brick,
        run: &Run,
        solution: Solution,
        work: &mut Workspace,
    ) -> Result<Squares, Failure> {
        let (p, mut exact, mut squares) =
            (self.scheme.time_degree, self.program.evaluator(), Squares::default());
        exact.set_points(work.mapped.points());
        work.fields.resize(TIME_DOFS + 4 * (p + 2), brick.map.points());
        store_geometry(work);
        let (mut first, mut loaded) = (run.time_dofs.start, run.time_dofs.start.saturating_sub(1));
        for slab in run.slabs {
            for element in 0..slab.elements {
                (loaded..=first + element + p)
                    .for_each(|time_dof| self.load(brick, solution, time_dof, work));
                loaded = first + element + p + 1;
                if element == 0 && first > 0 {
                    squares.energy += 0.5 * distance(&work.fields, self.slot(first - 1), self.slot(first));
                }
                let slots: Vec<usize> =
                    (first + element..loaded).map(|time_dof| self.slot(time_dof)).collect();
                for node in self.rule.nodes(slab, element) {
                    exact.at_time(node.time);
                    let [value, gradient, rate] = errors(&work.fields, &slots, &node, slab.step(), &exact);
                    if !(value + gradient + rate).is_finite() {
                        (0..5).try_for_each(|i| {
                            self.exact.check(exact.output(i), work.mapped.points(), Some(node.time))
                        })?;
                    }
                    squares.l2 += node.weight * value;
                    squares.energy += node.weight * (gradient + self.scheme.theta * slab.step() * rate);
                }
            }
            first += self.scheme.time_dofs(slab);
        }
        Ok(squares)
    }

    /// Evaluates one time DoF of the solution, and its gradient.
    fn load(&self, brick: &Brick, solution: Solution, time_dof: usize, work: &mut Workspace) {
        let (Workspace { fields, coefficients, scratch, .. }, tensor) = (work, self.tables.on(brick));
        coefficients.resize(tensor.splines().len(), 0.0);
        solution.gather(time_dof, &tensor.splines(), coefficients);
        tensor.evaluate(coefficients, self.dimension, (fields, self.slot(time_dof)), scratch);
        to_physical(fields, self.dimension, self.slot(time_dof) + 1);
    }
}

/// Fills the fields before `TIME_DOFS`.
pub(super) fn store_geometry(Workspace { mapped, fields, .. }: &mut Workspace) {
    vectorized(
        #[inline(always)]
        || {
            for group in fields.groups() {
                let frame = mapped.frame(group);
                fields.set(VOLUME, group, frame.volume());
                for (i, entry) in frame.gradients().as_flattened().iter().enumerate() {
                    fields.set(GRADIENTS + i, group, *entry);
                }
            }
        },
    );
}

/// Turns the derivatives along the parameters, in the fields from `first`, into those along x, y and z.
pub(super) fn to_physical(fields: &mut Fields, dimension: usize, first: usize) {
    vectorized(
        #[inline(always)]
        || {
            for group in fields.groups() {
                let mut gradient = [Lanes::default(); 3];
                for a in 0..dimension {
                    let (slope, row) =
                        (fields.get(first + a, group), fields.vector(GRADIENTS + 3 * a, group));
                    for c in 0..3 {
                        gradient[c] = gradient[c] + slope * row[c];
                    }
                }
                for (c, value) in gradient.into_iter().enumerate() {
                    fields.set(first + c, group, value);
                }
            }
        },
    );
}

fn distance(fields: &Fields, a: usize, b: usize) -> f64 {
    let square = |((a, b), weight): ((&f64, &f64), &f64)| weight * (a - b) * (a - b);
    fields[a].iter().zip(&fields[b]).zip(&fields[VOLUME]).map(square).sum()
}

/// ‖e‖², ‖∇e‖² and ‖∂ₜe‖² on a brick at one node, whose element has its time DoFs in `slots`.
fn errors(fields: &Fields, slots: &[usize], node: &Node, step: f64, exact: &Evaluator) -> [f64; 3] {
    let (outputs, per_step) = ([0, 1, 2, 3, 4].map(|i| exact.output(i)), step.recip());
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [Lanes::default(); 3];
            for group in fields.groups() {
                let mut e = [Lanes::default(); 5];
                for (e, output) in e.iter_mut().zip(outputs) {
                    *e = Lanes::load(output, group);
                }
                for ((&slot, &value), &slope) in slots.iter().zip(node.values).zip(node.slopes) {
                    for (k, e) in e[..4].iter_mut().enumerate() {
                        *e = *e - Lanes::splat(value) * fields.get(slot + k, group);
                    }
                    e[4] = e[4] - Lanes::splat(slope * per_step) * fields.get(slot, group);
                }
                let weight = fields.get(VOLUME, group);
                sums[0] = sums[0] + weight * e[0] * e[0];
                sums[1] = sums[1] + weight * (e[1] * e[1] + e[2] * e[2] + e[3] * e[3]);
                sums[2] = sums[2] + weight * e[4] * e[4];
            }
            sums.map(Lanes::total)
        },
    )
}
