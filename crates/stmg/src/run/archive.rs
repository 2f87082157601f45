//! A rank's part of the whole solution, for callers that evaluate it after the run.

use std::collections::{BTreeMap, HashMap};

use super::stage::{Share, Stage};
use crate::case::Case;

/// The bytes of a coefficient, with its share of halos.
const BYTES: f64 = 10.0;

/// The coefficients of a rank's elements and slabs, prescribed ones included.
#[derive(Default)]
pub(crate) struct Archive {
    /// For each `refine_space`, the place in a time DoF of each function's key.
    places: BTreeMap<u32, HashMap<u64, usize>>,
    /// The time DoFs of each slab.
    slabs: BTreeMap<usize, Vec<Vec<f64>>>,
}

impl Archive {
    /// What it will take on all ranks together.
    pub(super) fn bytes(case: &Case) -> f64 {
        BYTES * case.dofs as f64
    }

    pub(super) fn add_window<'s>(&mut self, case: &Case, stage: &impl Stage<'s>, share: &Share) {
        let mut time_dofs = (0..).map(|time_dof| stage.time_dof(&share.slabs, time_dof));
        for (index, slab) in share.own.clone().zip(&share.slabs) {
            self.places
                .entry(slab.refine_space)
                .or_insert_with(|| stage.keys().into_iter().zip(0..).collect());
            self.slabs.insert(index, time_dofs.by_ref().take(case.setting.scheme.time_dofs(slab)).collect());
        }
    }

    /// Σ weight·coefficient over some `functions` at a `time` in a slab, if this rank has them all.
    pub fn sum(&self, case: &Case, (slab, time): (usize, f64), functions: &[(u64, f64)]) -> Option<f64> {
        let (time_dofs, slab) = (self.slabs.get(&slab)?, [case.timeline.slab(slab)]);
        let (places, mut sum) = (&self.places[&slab[0].refine_space], 0.0);
        for (time_dof, factor) in case.setting.scheme.time_dofs_at(&slab, 0, time) {
            for (key, weight) in functions {
                sum += factor * weight * time_dofs[time_dof][*places.get(key)?];
            }
        }
        Some(sum)
    }
}
