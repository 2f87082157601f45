//! The bilinear forms in space, integrated into stencils.

use stmg_formula::Program;
use stmg_kernels::{IndexBox, SpatialMatrix, Stencil, vectorized};
use stmg_parallel::Failure;
use stmg_spline::KnotVector;

use crate::quadrature::{Couplings, Fields, Lanes, Mapped, Pairs, Sums, Sweep, Term};
use crate::{Datum, Moment};

/// What is integrated. Its coefficients are those of [`SpaceMatrices`](crate::SpaceMatrices).
#[derive(Clone, Copy)]
pub(crate) enum Form<'a> {
    /// ∫ c φⱼ φᵢ for Mx, and ∫ k ∇φⱼ·∇φᵢ for Kx.
    Volume { capacity: &'a Datum, conductivity: &'a Datum },
    /// ∫ α φⱼ φᵢ for Kx, on a side across a direction.
    Robin { coefficient: &'a Datum, direction: usize },
}

impl Form<'_> {
    /// Adds the form among some `splines` of `knots` to `stencils`, and to `moments` if those are wanted.
    pub fn integrate(
        self,
        sweep: &Sweep,
        (knots, splines): (&[KnotVector; 3], IndexBox),
        stencils: &mut [Stencil<f64>],
        mut moments: Option<&mut Sums>,
    ) -> Result<(), Failure> {
        let dimension = knots.iter().filter(|knots| knots.degree() > 0).count();
        let tables = sweep.tables(knots, splines);
        let pairs = tables.map(|a, table| Pairs::new(table, knots[a].degree(), a + 1 == dimension));
        let (terms, data) = (self.terms(dimension), self.data());
        let program = Program::compile(&data.map(|datum| datum.formula.clone()));
        let time_dofs = if moments.is_some() { Moment::COUNT } else { 0 };
        sweep.run(
            1,
            |brick, _, work| {
                let (points, mut values) = (work.mapped.points(), program.evaluator());
                values.set_points(points);
                for (i, datum) in data.iter().enumerate() {
                    match self {
                        Self::Volume { .. } => {
                            datum.require("positive", |v| v > 0.0, values.output(i), points, None)
                        }
                        Self::Robin { .. } => {
                            datum.require("at least 0", |v| v >= 0.0, values.output(i), points, None)
                        }
                    }?;
                }
                work.fields.resize(Moment::COUNT, points[0].len());
                self.coefficients(&work.mapped, [values.output(0), values.output(1)], &mut work.fields);
                let tensor = tables.on(brick);
                let mut sums = Sums::zeros(tensor.splines(), time_dofs);
                for term in terms.iter().filter(|term| time_dofs > 0 && term.slopes[0] <= term.slopes[1]) {
                    tensor.integrate(
                        &work.fields[term.field],
                        None,
                        sums.get_mut(term.field),
                        &mut work.scratch,
                    );
                }
                Ok((Couplings::new(pairs.of(brick.place), &terms, &work.fields, &mut work.scratch), sums))
            },
            |(couplings, sums)| {
                stencils.iter_mut().for_each(|stencil| couplings.add_to(stencil));
                moments.iter_mut().for_each(|moments| moments.add(&sums));
            },
        )
    }

    fn data(&self) -> [&Datum; 2] {
        match *self {
            Self::Volume { capacity, conductivity } => [capacity, conductivity],
            Self::Robin { coefficient, .. } => [coefficient; 2],
        }
    }

    fn terms(self, dimension: usize) -> Vec<Term> {
        let term = |matrix, moment: Moment, slopes| Term { matrix, field: moment.time_dof(), slopes };
        if let Self::Robin { direction, .. } = self {
            return vec![term(SpatialMatrix::Stiffness, Moment::Robin(direction), [None; 2])];
        }
        let pairs = (0..dimension).flat_map(|a| (0..dimension).map(move |b| (a, b)));
        let stiffness =
            pairs.map(|(a, b)| term(SpatialMatrix::Stiffness, Moment::Stiffness(a, b), [Some(a), Some(b)]));
        stiffness.chain([term(SpatialMatrix::Mass, Moment::Mass, [None; 2])]).collect()
    }

    /// Writes each coefficient, times the quadrature weight, to the field of its moment.
    fn coefficients(self, mapped: &Mapped, data: [&[f64]; 2], fields: &mut Fields) {
        vectorized(
            #[inline(always)]
            || {
                for group in fields.groups() {
                    let (frame, first) = (mapped.frame(group), Lanes::load(data[0], group));
                    if let Self::Robin { direction, .. } = self {
                        fields.set(Moment::Robin(direction).time_dof(), group, first * frame.area(direction));
                        continue;
                    }
                    fields.set(Moment::Mass.time_dof(), group, first * frame.volume());
                    let (rows, scale) = (frame.gradients(), Lanes::load(data[1], group) * frame.volume());
                    for (a, b) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
                        fields.set(
                            Moment::Stiffness(a, b).time_dof(),
                            group,
                            scale * Lanes::dot(&rows[a], &rows[b]),
                        );
                    }
                }
            },
        );
    }
}
