//! Mx, Kx and the right-hand side of the slabs on one mesh.

use std::rc::Rc;
use std::sync::Arc;

use stmg_kernels::{SpaceTimeVector, Stencil, TimeMatrices, vectorized};
use stmg_parallel::Failure;

use crate::dirichlet::Lift;
use crate::forms::Form;
use crate::quadrature::{Bricks, Sums, Workspace};
use crate::sources::Sources;
use crate::state::Function;
use crate::{Condition, Discretisation, Moment, Prescribed, Slab, SpaceMatrices, State};

/// Makes a rank's rows of the right-hand side, window after window.
pub struct Assembler<'a> {
    on: &'a Discretisation<'a>,
    sources: Sources<'a>,
    lift: Lift,
}

impl<'a> Assembler<'a> {
    /// Integrates all that does not depend on time. Does not communicate.
    pub fn new(on: &'a Discretisation<'a>) -> Result<(Self, SpaceMatrices), Failure> {
        let (space, problem, ghosted) = (&on.space, on.problem, on.space.ghosted());
        let (mut lift, mut moments) = (Lift::zeros(on), Sums::zeros(ghosted, Moment::COUNT));
        let mut forms = vec![(
            Form::Volume {
                capacity: &problem.materials[0].capacity,
                conductivity: &problem.materials[0].conductivity,
            },
            None,
        )];
        for (side, condition) in problem.ranked_sides() {
            if let Condition::Robin { coefficient, .. } = condition {
                forms.push((Form::Robin { coefficient, direction: side.direction() }, Some(side)));
            }
        }
        lift.stencils.push(Stencil::zeros(ghosted, space.reach()));
        for (form, side) in forms {
            let splines = side.map_or(space.all(), |side| space.layer(side)).intersect(&space.closure());
            let sweep = on.sweep_under(splines.intersect(&ghosted), side, Bricks::Large);
            form.integrate(&sweep, (&space.knots, splines), &mut lift.stencils, Some(&mut moments))?;
        }
        let stencil = Rc::new(lift.stencils.pop().expect("it was pushed above"));
        Ok((
            Self { on, sources: Sources::new(on)?, lift },
            SpaceMatrices { space: space.clone(), stencil, moments },
        ))
    }

    /// Writes the right-hand side of a rank's `slabs`, which have the matrices `times`, and returns their
    /// prescribed values. `before` is the end of the slab before, if there is one.
    ///
    /// Collective among the ranks that share the slabs.
    pub fn load(
        &self,
        (slabs, times): (&[Slab], &[Arc<TimeMatrices>]),
        before: Option<&State<'a>>,
        b: &mut SpaceTimeVector<f64>,
    ) -> Result<Prescribed, Failure> {
        let on = self.on;
        // First, as it communicates and the rest may fail.
        let inflow = self.inflow(slabs[0].start, before)?;
        self.sources.write(on, slabs, b)?;
        inflow.add_to(0, 1.0, &on.space.ghosted(), b.time_dof_mut(0));
        let prescribed = Prescribed::new(on, on.space.closure(), slabs)?;
        self.lift.subtract(on, &prescribed, times, b);
        Ok(prescribed)
    }

    /// ∫ c u(`start`⁻) φᵢ, which is M̃x times the earlier slab's end without that matrix being stored.
    fn inflow(&self, start: f64, before: Option<&State<'a>>) -> Result<Sums, Failure> {
        let Discretisation { space, problem, scheme, .. } = self.on;
        let mut inflow = Sums::zeros(space.owned(), 1);
        let (sweep, u) = match before {
            Some(state) if state.vanishes() => return Ok(inflow),
            Some(state) => {
                state.over(self.on, space.elements_under(space.owned()), scheme.space_degree + 1)?
            }
            None if problem.materials[0].initial.formula.is_zero() => return Ok(inflow),
            None => (
                self.on.sweep_under(space.owned(), None, Bricks::Small),
                Function::formula(&problem.materials[0].initial, start),
            ),
        };
        let (tables, capacity) = (
            sweep.tables(&space.knots, space.owned()),
            Function::formula(&problem.materials[0].capacity, start),
        );
        sweep.run(
            1,
            |brick, _, work| {
                let tensor = tables.on(brick);
                work.fields.resize(2, tensor.points());
                u.evaluate(brick, work, 0)?;
                capacity.evaluate(brick, work, 1)?;
                let Workspace { mapped, fields, scratch, .. } = work;
                vectorized(
                    #[inline(always)]
                    || {
                        for group in fields.groups() {
                            fields.set(
                                0,
                                group,
                                fields.get(0, group) * fields.get(1, group) * mapped.frame(group).volume(),
                            );
                        }
                    },
                );
                let mut sums = Sums::zeros(tensor.splines(), 1);
                tensor.integrate(&fields[0], None, sums.get_mut(0), scratch);
                Ok(sums)
            },
            |sums| inflow.add(&sums),
        )?;
        Ok(inflow)
    }
}
