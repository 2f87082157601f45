//! The coefficients of the operator around some splines of a patch, as the smoother's models need them.

use std::sync::Arc;

use stmg_kernels::IndexBox;
use stmg_spline::KnotVector;

use crate::Moment;
use crate::listed::Core;
use crate::listed::brick::{Brick, Rule};
use crate::listed::forms;
use crate::listed::pieces::Piece;
use crate::listed::site::Site;
use crate::listed::sweep::{Work, sweep};
use crate::quadrature::Sums;
use crate::space::elements_under;

/// The problem at one time.
#[derive(Clone, Copy)]
pub struct Survey<'s> {
    pub core: &'s Core<'s>,
    pub time: f64,
}

impl Survey<'_> {
    /// The integral of each [`Moment`] against some `splines`, and less of it against those around them.
    pub fn moments(&self, patch: usize, knots: &Arc<[KnotVector; 3]>, splines: IndexBox) -> Sums {
        let (setting, piece) = (self.core.setting, Piece::new(patch, knots, elements_under(knots, splines)));
        let work = |brick: &Brick, site: &mut Site, _, work: &mut Work| {
            let (mut data, mut sums) = (
                self.core.coefficients[&brick.class].on(site),
                vec![0.0; Moment::COUNT * brick.numbers.len()],
            );
            // What is wrong between the points of the matrices harms only the smoother.
            let _ = (site.at(self.time), data.at(self.time));
            forms::frozen(setting, brick.class, (site, &data), &mut work.integrands);
            for (matrix, integrand) in work.integrands[..2].iter().enumerate() {
                for ([test, trial], values) in
                    integrand.terms([false; 2], site.len()).filter(|([test, trial], _)| test <= trial)
                {
                    let moment = match brick.facet {
                        Some(facet) => Moment::Robin(facet / 2),
                        None if matrix == 0 => Moment::Mass,
                        None => Moment::Stiffness(test - 1, trial - 1),
                    };
                    brick.shapes.integrate(
                        0,
                        values,
                        &mut sums[moment.time_dof() * brick.numbers.len()..][..brick.numbers.len()],
                        &mut work.scratch,
                    );
                }
            }
            Ok((brick.numbers.clone(), sums))
        };
        let mut moments = Sums::zeros(piece.splines, Moment::COUNT);
        let merge = |(numbers, sums): (Vec<u32>, Vec<f64>)| {
            for (moment, sums) in sums.chunks(numbers.len()).enumerate() {
                let time_dof = moments.get_mut(moment);
                numbers.iter().zip(sums).for_each(|(&number, sum)| time_dof[number as usize] += sum);
            }
        };
        let recipes = piece.recipes(setting, Rule::Gauss(knots[0].degree() / 2 + 1), &|class| {
            forms::is_in_frozen(setting, class)
        });
        sweep(setting, (&recipes, false), 1, work, merge).expect("the work does not fail");
        moments
    }
}
