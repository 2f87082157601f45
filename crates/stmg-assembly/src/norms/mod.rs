//! The error e = u − uₕ in L2(Q), and in the energy norm
//! Σₙ (‖∇e‖² + θh ‖∂ₜe‖² + ½ ‖jump of e at tₙ₋₁‖²) + ½ ‖e(T)‖².

mod gram;
mod pointwise;

use std::ops::AddAssign;

use stmg_kernels::vectorized;
use stmg_parallel::Failure;

use crate::quadrature::{Bricks, Lanes, Sweep, TimeRule, Workspace};
use crate::state::Function;
use crate::{Datum, Discretisation, Solution, State};
use gram::Gram;
use pointwise::Pointwise;

/// With fewer time DoFs than this, Gram matrices cost more than they save.
const GRAM_TIME_DOFS: usize = 12;

/// The squares of the two norms, or a part of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Squares {
    /// ‖e‖² in L2(Q)
    pub l2: f64,
    /// The energy norm's.
    pub energy: f64,
    /// What the end of the last slab adds to that.
    pub end: f64,
}

impl AddAssign for Squares {
    fn add_assign(&mut self, other: Self) {
        *self =
            Self { l2: self.l2 + other.l2, energy: self.energy + other.energy, end: self.end + other.end };
    }
}

/// Integrates the error over a rank's elements, window after window.
pub struct Norms<'a> {
    on: &'a Discretisation<'a>,
    exact: &'a Datum,
    rule: TimeRule,
    /// Gauss points per direction in space.
    points: usize,
    gram: Option<Gram>,
}

impl<'a> Norms<'a> {
    /// The norms for a rank that will see about so many `time_dofs` on this mesh. With `None` they store
    /// no matrices, however much time that would save.
    pub fn new(on: &'a Discretisation<'a>, exact: &'a Datum, time_dofs: Option<usize>) -> Self {
        let scheme = &on.scheme;
        let points = scheme.space_points.unwrap_or(scheme.space_degree + 2);
        let rule = TimeRule::new(scheme, scheme.time_points.unwrap_or(scheme.time_degree + 2));
        let gram = if time_dofs >= Some(GRAM_TIME_DOFS) { Gram::new(on, exact, points) } else { None };
        Self { on, exact, rule, points, gram }
    }

    /// The part of a solution's slabs, with the jump from the end `before` them, if there is one, and with
    /// the term at T if they are the `last`. Collective among the ranks that share the slabs.
    pub fn squares(
        &mut self,
        solution: Solution,
        before: Option<&State<'a>>,
        last: bool,
    ) -> Result<Squares, Failure> {
        let (on, slabs) = (self.on, solution.slabs);
        let exact_at = |time| (on.own_sweep(self.points, Bricks::Small), Function::formula(self.exact, time));
        let start = match before {
            Some(state) => state.over(on, on.space.own_elements(), self.points)?,
            None => exact_at(slabs[0].start),
        };
        let jump = self.distance(start, solution, 0)?;
        let end = last
            .then(|| self.distance(exact_at(slabs[slabs.len() - 1].end), solution, solution.time_dofs() - 1));
        let mut squares =
            match self.gram.as_mut().and_then(|gram| gram.squares(&on.scheme, &self.rule, solution)) {
                Some(squares) => squares,
                None => {
                    self.gram = None;
                    Pointwise::new(on, self.exact, &self.rule, self.points).squares(solution)?
                }
            };
        (squares.energy, squares.end) = (squares.energy + 0.5 * jump, 0.5 * end.transpose()?.unwrap_or(0.0));
        Ok(squares)
    }

    /// ‖`function` − one time DoF of the solution‖² over a sweep.
    fn distance(
        &self,
        (sweep, function): (Sweep, Function),
        solution: Solution,
        time_dof: usize,
    ) -> Result<f64, Failure> {
        let tables = sweep.tables(&self.on.space.knots, self.on.space.all());
        let (mut values, mut sum) = (vec![0.0; tables.splines().len()], 0.0);
        solution.gather(time_dof, &tables.splines(), &mut values);
        let spline = Function::Spline { tables, values };
        sweep.run(
            1,
            |brick, _, work| {
                work.fields.resize(2, brick.map.points());
                function.evaluate(brick, work, 0)?;
                spline.evaluate(brick, work, 1)?;
                let Workspace { mapped, fields, .. } = work;
                Ok(vectorized(
                    #[inline(always)]
                    || {
                        let mut sum = Lanes::default();
                        for group in fields.groups() {
                            let difference = fields.get(0, group) - fields.get(1, group);
                            sum = sum + mapped.frame(group).volume() * difference * difference;
                        }
                        sum.total()
                    },
                ))
            },
            |part| sum += part,
        )?;
        Ok(sum)
    }
}
