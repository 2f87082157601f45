//! The quadrature rule in time for matrices and loads, which follows the data where they are rough.

use std::sync::{Arc, OnceLock};

use stmg_formula::Variable;
use stmg_physics::Coefficient;

use crate::discretization::Discretization;
use crate::time::pieces::PieceFinder;
use crate::time::quadrature::TimeQuadrature;
use crate::time::scheme::Scheme;
use crate::time::timeline::Slab;

/// A piece has at least so many Gauss points.
const MIN_PIECE_POINTS: usize = 4;

/// The Gauss rule of the scheme, with a composite rule in each element in which some data are rough.
pub struct DataRule {
    scheme: Scheme,
    points: usize,
    standard: TimeQuadrature,
    /// There is none if the user has chosen the rule, or if the cells' rules cover time.
    finder: Option<PieceFinder>,
    /// The keys of the data that depend on time, for a message.
    keys: String,
    warning: Arc<OnceLock<String>>,
}

impl DataRule {
    /// The rule for the left-hand side, and for some `sources` too.
    ///
    /// If the left-hand side changes with time, all rules follow it and the sources on the sides. Otherwise the two terms of
    /// h(t)·(u − ambient) would be integrated differently, and the offset of u would heat the body.
    pub(crate) fn new(
        discretization: &Discretization,
        sources: impl IntoIterator<Item = Coefficient>,
    ) -> Self {
        let setup = discretization.setup();
        let mut data = Vec::from_iter(sources);
        if setup.problem.equation.operator_depends_on_time() {
            for attribute in setup.problem.attributes() {
                let form = setup.problem.form(attribute);
                let sums = [&form.capacity, &form.diffusion, &form.reaction];
                let has_reaction = !form.reaction.is_empty();
                data.extend(
                    sums[if attribute.is_interior() { 0 } else { 2 }..]
                        .iter()
                        .flat_map(|sum| sum.summands())
                        .cloned(),
                );
                data.extend(
                    form.sources
                        .into_iter()
                        .filter(|_| has_reaction && !attribute.is_interior())
                        .map(|source| source.value),
                );
            }
        }
        let mut keys: Vec<&str> = data
            .iter()
            .filter(|datum| datum.formula.depends_on(Variable::T))
            .map(|datum| &datum.key[..])
            .collect();
        keys.sort_unstable();
        keys.dedup();
        let adapts = setup.scheme.time_points.is_none() && !setup.is_space_time();
        let points = setup.time_gauss_points();
        Self {
            scheme: setup.scheme,
            points,
            standard: discretization.time_quadrature(points),
            finder: adapts.then(|| PieceFinder::new(setup, discretization.refinements(), &data)),
            keys: keys.join(", "),
            warning: Arc::clone(&discretization.quadrature_warning),
        }
    }

    /// The rule on a rank's consecutive `slabs`.
    pub fn on(&self, slabs: &[Slab]) -> TimeQuadrature {
        let mut quadrature = self.standard.clone();
        let Some(finder) = &self.finder else { return quadrature };
        let piece_points = self.points.max(MIN_PIECE_POINTS);
        let element_limit = self.points as f64;
        // The errors of equal elements largely cancel. Those of unequal pieces do not, so each must be smaller.
        let piece_limit = 0.5 * (piece_points - 1) as f64;
        let mut slab_time_dof = 0;
        for slab in slabs {
            for element in finder.cut(slab, element_limit, piece_limit) {
                quadrature.set_composite_rule(&self.scheme, slab, slab_time_dof, &element, piece_points);
            }
            slab_time_dof += self.scheme.time_dofs(slab);
        }
        if let Some(time) = finder.given_up_at.get() {
            self.warning.get_or_init(|| {
                format!(
                    "{}: switches or oscillates too often in the element that starts at t = {time}, so its integral may be wrong. Take shorter elements in time, or use its mean value",
                    self.keys
                )
            });
        }
        quadrature
    }
}
