//! The solution at the end of a slab, as the next slab sees it, whose mesh may be another.

use std::array::from_fn;

use stmg_formula::Program;
use stmg_kernels::{IndexBox, SpaceTimeVector, VectorShape};
use stmg_parallel::{BoxExchange, Failure};

use crate::quadrature::{Brick, Bricks, Strips, Sweep, Table, Workspace};
use crate::{Datum, Discretisation, Prescribed, Slab};

/// u(tₙ⁻), spread over the ranks that share a slab.
pub struct State<'a> {
    on: Discretisation<'a>,
    slab: Slab,
    /// The last time DoF; `None` stands for zeros.
    free: Option<SpaceTimeVector<f64>>,
}

impl<'a> State<'a> {
    /// The end of `slab`, whose last time DoF has the values `free` on the ghosted region.
    pub fn new(on: &Discretisation<'a>, slab: Slab, free: &[f64]) -> Self {
        let mut time_dof =
            SpaceTimeVector::zeros(VectorShape { time_dofs: 1, space_dofs: free.len(), margin: 0 });
        time_dof.time_dof_mut(0).copy_from_slice(free);
        Self { on: on.clone(), slab, free: Some(time_dof) }
    }

    /// The part of the end of `slab` that is known before it is solved: its prescribed values.
    pub fn prescribed(on: &Discretisation<'a>, slab: Slab) -> Self {
        Self { on: on.clone(), slab, free: None }
    }

    /// Whether this is zero wherever a rank's unknowns of the same mesh are active.
    pub(crate) fn vanishes(&self) -> bool {
        self.free.is_none() && Prescribed::vanish(&self.on, self.on.space.closure())
    }

    /// A sweep over `elements` of `next`, on the finer of the two meshes, and this function on it.
    /// Collective, unless only the prescribed values are known.
    pub(crate) fn over(
        &self,
        next: &Discretisation<'a>,
        elements: IndexBox,
        points: usize,
    ) -> Result<(Sweep<'a>, Function<'a>), Failure> {
        let (space, theirs) = (&self.on.space, &next.space.knots);
        let mesh = if space.all().len() > next.space.all().len() { &space.knots } else { theirs };
        let parts: [_; 3] = from_fn(|a| mesh[a].elements().len() / theirs[a].elements().len());
        let elements = IndexBox::from_ranges(|a| elements.lower[a] * parts[a]..elements.upper[a] * parts[a]);
        let sweep = Sweep::new(next.patch, (mesh, elements), None, points, Bricks::Small);
        let tables = sweep.tables(&space.knots, space.all());
        let region = tables.splines();
        let mut values =
            SpaceTimeVector::zeros(VectorShape { time_dofs: 1, space_dofs: region.len(), margin: 0 });
        if let Some(free) = &self.free {
            BoxExchange::new(&space.group, &space.partition, space.ghosted(), region)
                .import(free, &mut values);
        }
        let last = self.on.scheme.time_dofs(&self.slab) - 1;
        Prescribed::new(&self.on, region, &[self.slab])?.write(last, &region, values.time_dof_mut(0));
        Ok((sweep, Function::Spline { tables, values: values.time_dof(0).to_vec() }))
    }
}

/// A function of space that can be evaluated on the bricks of a sweep.
pub(crate) enum Function<'a> {
    /// A formula at a time.
    Formula(&'a Datum, Program, f64),
    /// The coefficients of all the splines of some tables.
    Spline { tables: Strips<Table>, values: Vec<f64> },
}

impl<'a> Function<'a> {
    /// `datum` at a time.
    pub fn formula(datum: &'a Datum, time: f64) -> Self {
        Self::Formula(datum, Program::compile(std::slice::from_ref(&datum.formula)), time)
    }

    /// Writes the values on a brick to one of the workspace's fields.
    pub fn evaluate(&self, brick: &Brick, work: &mut Workspace, field: usize) -> Result<(), Failure> {
        match self {
            Self::Formula(datum, program, time) => {
                let mut values = program.evaluator();
                values.set_points(work.mapped.points());
                values.at_time(*time);
                work.fields[field].copy_from_slice(values.output(0));
                datum.check(values.output(0), work.mapped.points(), Some(*time))
            }
            Self::Spline { tables, values } => {
                let tensor = tables.on(brick);
                work.coefficients.resize(tensor.splines().len(), 0.0);
                tables.splines().copy(values, &tensor.splines(), &mut work.coefficients);
                tensor.evaluate(&work.coefficients, 0, (&mut work.fields, field), &mut work.scratch);
                Ok(())
            }
        }
    }
}
