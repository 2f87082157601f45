//! The solution at the end of a slab, as the next slab sees it, whose mesh may be another.

use std::rc::Rc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use stmg_parallel::GlobalDof;

use super::Listed;
use super::brick::{Brick, Class, Rule};
use super::elements::Elements;
use super::site::Site;
use super::sweep::{Local, Work};
use super::ticks::{Span, Stage, Tick};
use crate::Slab;

/// u(tₙ⁻), spread over the ranks that share a slab.
pub struct End<'a> {
    /// Its mesh.
    pub on: Rc<Listed<'a>>,
    /// The coefficients of all points that a rank knows.
    pub values: Vec<f64>,
}

/// An end on a rank's elements of the next mesh.
pub enum Earlier<'e> {
    Same(&'e [f64]),
    Other(&'e Elements<'e>, FxHashMap<GlobalDof, f64>),
}

impl End<'_> {
    /// The rule of so many `points` on both meshes, and this function at its points. Collective.
    pub(super) fn seen_from(&self, next: &Listed, points: usize) -> (Rule, Earlier<'_>) {
        let (own, theirs) = (&self.on.core, &next.core);
        if own.halvings == theirs.halvings {
            return (Rule::Gauss(points), Earlier::Same(&self.values));
        }
        let rule = Rule::Split(points, 1 << own.halvings.saturating_sub(theirs.halvings));
        let under = |brick: Brick| -> FxHashSet<GlobalDof> {
            (brick.parameters)()
                .into_iter()
                .flat_map(|(part, at)| own.elements.functions_at(part, at))
                .map(|function| function.0)
                .collect()
        };
        let recipes = theirs.elements.recipes(rule, Class::is_inside);
        let ids = Vec::from_iter(
            recipes.par_iter().flat_map_iter(|recipe| under(recipe())).collect::<FxHashSet<GlobalDof>>(),
        );
        let mut values = vec![0.0; ids.len()];
        self.on.points.import_plan(ids.iter().copied().zip(0..)).copy(&self.values, &mut values);
        (rule, Earlier::Other(&own.elements, ids.into_iter().zip(values).collect()))
    }
}

impl Earlier<'_> {
    /// Writes its value and slopes to the second set of jets.
    pub fn evaluate(&self, brick: &Brick, site: &Site, slab: &Slab, work: &mut Work) {
        let (span, jets) = (Span::of(slab, Tick::end(slab, Stage::Bottom, 0)), &mut work.jets[1]);
        let (elements, values) = match self {
            Self::Same(values) => {
                return Local::gather(&brick.numbers, &span, |_| values).evaluate(
                    brick,
                    (&span.ticks[0], 1),
                    jets,
                    &mut work.scratch,
                );
            }
            Self::Other(elements, values) => (elements, values),
        };
        jets.iter_mut().for_each(Vec::clear);
        for (point, (part, at)) in (brick.parameters)().into_iter().enumerate() {
            let mut sum = [0.0; 4];
            elements
                .functions_at(part, at)
                .iter()
                .for_each(|(id, jet)| (0..4).for_each(|d| sum[d] += values[id] * jet[d]));
            jets[0].push(sum[0]);
            (0..3)
                .for_each(|a| jets[1 + a].push((0..3).map(|c| sum[1 + c] * site.tangent(a)[c][point]).sum()));
        }
    }
}
