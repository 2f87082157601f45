//! The loads ∫∫ f (v + s ∂ₜv) of all sources, in the cells and on the outer sides.
//!
//! On a domain at rest, each summand a(x)·b(t) of a source is integrated in space only once, for all slabs. What does
//! not separate is integrated in time first, at every point in space, so that space is integrated once per time DoF.

use std::collections::BTreeMap;

use rayon::prelude::*;
use stmg_formula::SeparatedProduct;
use stmg_kernels::{SpaceTimeVector, vector, vectorized};
use stmg_parallel::{Comm, Failure};
use stmg_physics::{Coefficient, Source, SourceKind};

use crate::basis::derivative::Derivative;
use crate::basis::lanes::Lanes;
use crate::basis::point_arrays::PointArrays;
use crate::discretization::{CellSet, Discretization, LocalProblem};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::{GeometricFactors, GroupGeometry};
use crate::problem::coefficients::{CompiledCoefficients, input_failure};
use crate::problem::physics::{Attribute, SideRole};
use crate::problem::setup::ProblemSetup;
use crate::space::batch::{CellBatch, CellRule};
use crate::time::data_rule::DataRule;
use crate::time::quadrature::TimeBatch;
use crate::time::timeline::Slab;

/// About how many time DoFs one task integrates over.
const TIME_DOFS_PER_BATCH: usize = 256;

/// The sources of one attribute, compiled together.
struct CompiledSources {
    attribute: Attribute,
    values: CompiledCoefficients,
    kinds: Vec<SourceKind>,
}

/// A summand a(x)·b(t) of a source.
struct SeparableLoad {
    /// b(t)
    time_factor: Coefficient,
    rule: DataRule,
    /// The integrals ∫ a φᵢ, as runs of consecutive entries that do not vanish, each with the index of its first.
    runs: Vec<(usize, Vec<f64>)>,
}

/// The sources on a rank's cells, ready to be integrated over any slabs.
pub struct Loads {
    separable: Vec<SeparableLoad>,
    others: BTreeMap<Attribute, CompiledSources>,
    /// The rule in time for the `others`.
    rule: DataRule,
}

impl Loads {
    /// Integrates in space whatever separates. Collective among the ranks `along_time`, which share the work.
    pub fn new(discretization: &Discretization, along_time: &Comm) -> Result<Self, Failure> {
        let setup = discretization.setup();
        let mut separable = Vec::new();
        let mut compiled = BTreeMap::new();
        let mut inseparable = Vec::new();
        for attribute in setup.problem.attributes() {
            let mut space_factors = Vec::new();
            let mut time_factors = Vec::new();
            let mut others = Vec::new();
            for source in sources_of(setup, attribute) {
                if !setup.is_at_rest() {
                    others.push(source);
                    continue;
                }
                let part = |formula| Source { value: source.value.derived(formula), kind: source.kind };
                let separated = source.value.formula.separate();
                others.extend(separated.rest.map(part));
                for SeparatedProduct { space, time } in separated.terms {
                    space_factors.push(part(space));
                    time_factors.push(source.value.derived(time));
                }
            }
            if !space_factors.is_empty() {
                let integrals = CompiledSources::new(setup, attribute, space_factors)
                    .integrate_in_space(discretization, along_time)?;
                let load = |(index, time_factor): (usize, Coefficient)| SeparableLoad {
                    rule: DataRule::new(discretization, [time_factor.clone()]),
                    time_factor,
                    runs: nonzero_runs(integrals.time_dof(index)),
                };
                separable.extend(time_factors.into_iter().enumerate().map(load));
            }
            if !others.is_empty() {
                inseparable.extend(others.iter().map(|source| source.value.clone()));
                compiled.insert(attribute, CompiledSources::new(setup, attribute, others));
            }
        }
        Ok(Self { separable, others: compiled, rule: DataRule::new(discretization, inseparable) })
    }

    /// Overwrites `sums` with the integrals over a rank's cells and `slabs`. Does not communicate.
    pub fn write(
        &self,
        discretization: &Discretization,
        slabs: &[Slab],
        sums: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let local = &discretization.local;
        self.write_separable(local, slabs, sums)?;
        let quadrature = self.rule.on(slabs);
        let times = quadrature.batches(slabs, TIME_DOFS_PER_BATCH);

        let work = |batch: &CellBatch,
                    geometry: &mut GeometricFactors,
                    times: &TimeBatch,
                    workspace: &mut Workspace| {
            let sources = &self.others[&batch.attribute];
            if local.setup.is_at_rest() {
                sources.integrate_time_first(local, batch, geometry, times, workspace)
            } else {
                sources.integrate_space_first(local, batch, geometry, times, workspace)
            }
        };
        let rule = CellRule::Gauss(local.setup.gauss_points());
        let cells = discretization
            .cell_loop(CellSet::ForVectors, rule, |attribute| self.others.contains_key(&attribute));
        let extent = discretization.layout().vector_extent();
        cells.run_for_each(&times, work, |element| element.add_to(&extent, sums))
    }

    fn write_separable(
        &self,
        local: &LocalProblem,
        slabs: &[Slab],
        sums: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let shape = sums.shape();
        let integrate_in_time = |load: &SeparableLoad| {
            let mut integrals = vec![0.0; shape.time_dofs];
            let quadrature = load.rule.on(slabs);
            for point in
                quadrature.batches(slabs, TIME_DOFS_PER_BATCH).iter().flat_map(TimeBatch::inner_points)
            {
                let value = load.time_factor.formula.evaluate([0.0; 3], point.time);
                load.time_factor.check(&[value], [&[]; 3], Some(point.time)).map_err(input_failure)?;
                let tests = point.weighted_tests(local.stabilization.weight(0, point.slab));
                point.time_dofs().zip(tests).for_each(|(time_dof, test)| integrals[time_dof] += value * test);
            }
            Ok(integrals)
        };
        let in_time = self.separable.iter().map(integrate_in_time).collect::<Result<Vec<_>, Failure>>()?;
        sums.par_chunks_mut(shape.stride()).enumerate().for_each(|(time_dof, sums)| {
            sums.fill(0.0);
            vectorized(
                #[inline(always)]
                || {
                    for (load, in_time) in self.separable.iter().zip(&in_time) {
                        for (first, values) in &load.runs {
                            vector::add_scaled(
                                &mut sums[*first..][..values.len()],
                                in_time[time_dof],
                                values,
                            );
                        }
                    }
                },
            );
        });
        Ok(())
    }
}

/// The sources where an `attribute` holds. On the bottom of a geometry in space and time, c times the initial value is one.
fn sources_of(setup: &ProblemSetup, attribute: Attribute) -> Vec<Source> {
    let mut form = setup.problem.form(attribute);
    if attribute.side == Some(SideRole::Bottom) {
        let initial = &setup.problem.material(attribute).initial;
        form.add_source(initial.derived(form.capacity.formula() * &initial.formula));
    }
    form.sources
}

/// The runs of consecutive `values` that are not zero, each with the index of its first.
fn nonzero_runs(values: &[f64]) -> Vec<(usize, Vec<f64>)> {
    let mut runs = Vec::new();
    let mut first = 0;
    for run in values.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)) {
        if run[0] != 0.0 {
            runs.push((first, run.to_vec()));
        }
        first += run.len();
    }
    runs
}

impl CompiledSources {
    fn new(setup: &ProblemSetup, attribute: Attribute, sources: Vec<Source>) -> Self {
        let kinds = sources.iter().map(|source| source.kind).collect();
        let values = CompiledCoefficients::new(setup, sources.into_iter().map(|source| source.value));
        Self { attribute, values, kinds }
    }

    /// The quadrature weight of the source with an `index`.
    #[inline(always)]
    fn weight(&self, index: usize, at: &GroupGeometry) -> Lanes {
        match (self.kinds[index], self.attribute.side) {
            (SourceKind::TimesNormal(axis), _) => at.normal[axis],
            (SourceKind::Scalar, Some(SideRole::Boundary(_) | SideRole::Inner(_))) => {
                at.area() * self.attribute.share_of_condition()
            }
            (SourceKind::Scalar, _) => at.measure,
        }
    }

    /// Makes the first of the `arrays` the quadrature weights of each source, and leaves room for some `more` arrays.
    fn store_weights(&self, geometry: &GeometricFactors, more: usize, arrays: &mut PointArrays) {
        arrays.resize(self.kinds.len() + more, geometry.n_points());
        geometry.for_each_group(
            #[inline(always)]
            |group, at| {
                for index in 0..self.kinds.len() {
                    arrays.set(index, group, self.weight(index, at));
                }
            },
        );
    }

    /// The integrals ∫ a φᵢ of sources a that do not depend on time, with one array for each. Collective among the ranks
    /// `along_time`.
    fn integrate_in_space(
        &self,
        discretization: &Discretization,
        along_time: &Comm,
    ) -> Result<SpaceTimeVector<f64>, Failure> {
        let count = self.kinds.len();
        let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
            let Workspace { arrays, scratch, .. } = workspace;
            let values = self.values.at_points(geometry.points());
            values.check(0..count)?;
            self.store_weights(geometry, 1, arrays);
            let mut element = ElementVector::zeros(&batch.dofs, 0..count);
            for index in 0..count {
                arrays[count].copy_from_slice(values.array(index));
                arrays.multiply(count, index);
                batch.basis.integrate(
                    Derivative::VALUE,
                    &arrays[count],
                    element.time_dof_mut(index),
                    scratch,
                );
            }
            Ok(element)
        };
        let mut integrals = discretization.layout().zero_vectors(count);
        let extent = discretization.layout().vector_extent();
        let rule = CellRule::Gauss(discretization.setup().gauss_points());
        let cells =
            discretization.cell_loop(CellSet::ForVectors, rule, |attribute| attribute == self.attribute);
        along_time.sync_error(
            cells.shared_by(along_time).run(work, |element| element.add_to(&extent, &mut integrals)),
        )?;
        (0..count).for_each(|index| along_time.sum_each(integrals.time_dof_mut(index)));
        Ok(integrals)
    }

    /// The loads on a batch of a domain at rest. Each source has a ring of arrays for its integrals in time, with one for
    /// each spline that is active at a time.
    fn integrate_time_first(
        &self,
        local: &LocalProblem,
        batch: &CellBatch,
        geometry: &GeometricFactors,
        times: &TimeBatch,
        workspace: &mut Workspace,
    ) -> Result<ElementVector, Failure> {
        let Workspace { arrays, scratch, .. } = workspace;
        let count = self.kinds.len();
        let ring_length = local.setup.scheme.time_degree + 1;
        let ring = |source: usize, time_dof: usize| count + source * ring_length + time_dof % ring_length;
        self.store_weights(geometry, count * ring_length, arrays);
        (count..count + count * ring_length).for_each(|array| arrays[array].fill(0.0));

        let mut values = self.values.at_points(geometry.points());
        let mut element = ElementVector::zeros(&batch.dofs, times.time_dofs.clone());
        let mut points = times.inner_points().peekable();
        for time_dof in times.time_dofs.clone() {
            while let Some(point) = points.next_if(|point| point.first_time_dof == time_dof) {
                values.set_time(point.time)?;
                let s = local.stabilization.weight(batch.parts[0], point.slab);
                for (active, test) in point.time_dofs().zip(point.weighted_tests(s)) {
                    for source in 0..count {
                        vectorized(
                            #[inline(always)]
                            || {
                                vector::add_scaled(
                                    &mut arrays[ring(source, active)],
                                    test,
                                    values.array(source),
                                )
                            },
                        );
                    }
                }
            }
            // No later point adds to this time DoF.
            for source in 0..count {
                let complete = ring(source, time_dof);
                arrays.multiply(complete, source);
                batch.basis.integrate(
                    Derivative::VALUE,
                    &arrays[complete],
                    element.time_dof_mut(time_dof),
                    scratch,
                );
                arrays[complete].fill(0.0);
            }
        }
        Ok(element)
    }

    /// The loads on a batch of a domain that moves, whose geometry is another at each point in time.
    fn integrate_space_first(
        &self,
        local: &LocalProblem,
        batch: &CellBatch,
        geometry: &mut GeometricFactors,
        times: &TimeBatch,
        workspace: &mut Workspace,
    ) -> Result<ElementVector, Failure> {
        let Workspace { linear, scratch, .. } = workspace;
        let mut values = self.values.at_points(geometry.points());
        let mut element = ElementVector::zeros(&batch.dofs, times.time_dofs.clone());
        for point in times.inner_points() {
            geometry.set_time(point.time)?;
            values.set_time(point.time)?;
            // The initial value is tested with v alone.
            let is_initial_value = self.attribute.side == Some(SideRole::Bottom);
            let s =
                if is_initial_value { 0.0 } else { local.stabilization.weight(batch.parts[0], point.slab) };
            linear.clear(geometry.n_points());
            vectorized(
                #[inline(always)]
                || {
                    for group in geometry.groups() {
                        let at = geometry.at(group);
                        let mut heat = Lanes::ZERO;
                        for index in 0..self.kinds.len() {
                            heat += values.get(index, group) * self.weight(index, &at);
                        }
                        linear.add(group, heat, &at.upwind_test(s));
                    }
                },
            );
            element.integrate(&batch.basis, &point, linear, scratch);
        }
        Ok(element)
    }
}
