//! Dirichlet values in the unstructured layout, by interpolation at Greville points or at Lagrange nodes.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::ops::Range;

use stmg_geometry::Side;
use stmg_kernels::{IndexBox, SpaceTimeVector};
use stmg_parallel::{Failure, GlobalDof};

use crate::discretization::Discretization;
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::{Attribute, SideRole};
use crate::problem::setup::ProblemSetup;
use crate::space::csr_layout::CsrLayout;
use crate::space::function_space::FunctionSpace;
use crate::space::lagrange::LagrangeNodes;
use crate::space::spline_interpolation::SplineInterpolation;
use crate::space::splines::SplineSpace;
use crate::time::timeline::Slab;

/// Some DoFs that take their values from the same formula.
struct Interpolant {
    /// The local DoFs.
    dofs: Vec<usize>,
    /// The coefficients of the DoFs, at one time after another.
    values: Vec<f64>,
}

impl Interpolant {
    fn write(&self, vectors: &mut SpaceTimeVector<f64>) {
        for (time_dof, values) in self.values.chunks(self.dofs.len()).enumerate() {
            let vector = vectors.time_dof_mut(time_dof);
            self.dofs.iter().zip(values).for_each(|(&dof, &value)| vector[dof] = value);
        }
    }
}

/// The values of the constrained DoFs that a rank owns on some `slabs`, with zeros for all others. If the problem
/// `constrains_start`, the free DoFs of the first time DoF take the initial value. Does not communicate.
pub fn interpolate(
    discretization: &Discretization,
    layout: &CsrLayout,
    slabs: &[Slab],
    constrains_start: bool,
) -> Result<SpaceTimeVector<f64>, Failure> {
    let scheme = &discretization.setup().scheme;
    let dof_map = &layout.dof_map;
    let interpolants = |local_dofs: Range<usize>, times: &[f64]| {
        let dofs = local_dofs.map(|local| (local, dof_map.global_dofs()[local]));
        match discretization.space() {
            FunctionSpace::Splines { splines, .. } => on_patches(splines, dofs, times),
            FunctionSpace::Lagrange { nodes, .. } => at_nodes(nodes, dofs, times),
        }
    };
    let times = scheme.greville_times(slabs);
    let mut vectors = discretization.layout().zero_vectors(times.len());
    for mut interpolant in interpolants(dof_map.n_owned_free()..dof_map.n_owned(), &times)? {
        scheme.interpolate_in_time(slabs, &mut interpolant.values, interpolant.dofs.len());
        interpolant.write(&mut vectors);
    }
    if constrains_start {
        for interpolant in interpolants(0..dof_map.n_owned_free(), &[slabs[0].start])? {
            interpolant.write(&mut vectors);
        }
    }
    Ok(vectors)
}

/// The attribute of a DoF in a `part` of the domain, which may have a Dirichlet `condition`.
fn attribute_of(setup: &ProblemSetup, part: usize, condition: Option<usize>) -> Attribute {
    Attribute { side: condition.map(SideRole::Boundary), ..setup.problem.interior_attribute(part) }
}

fn compile(setup: &ProblemSetup, attribute: Attribute) -> CompiledCoefficients {
    let value =
        setup.problem.prescribed_value(attribute).expect("the attribute is that of a constrained DoF");
    CompiledCoefficients::new(setup, [value.clone()])
}

/// The splines that are interpolated together: those of one side of a patch, or for the initial value all of a patch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SplineGroup {
    patch: usize,
    attribute: Attribute,
    side: Option<Side>,
}

fn on_patches(
    splines: &SplineSpace,
    dofs: impl Iterator<Item = (usize, GlobalDof)>,
    times: &[f64],
) -> Result<Vec<Interpolant>, Failure> {
    let setup = &splines.setup;
    let mut groups = BTreeMap::<SplineGroup, (Vec<usize>, Vec<[usize; 3]>)>::new();
    for (local, dof) in dofs {
        let spline = splines.spline(dof);
        let constraint = splines.constraint(&splines.copies(spline));
        let patch = constraint.map_or(spline.patch, |constraint| constraint.side.part);
        let attribute = attribute_of(setup, patch, constraint.map(|constraint| constraint.condition));
        let group = SplineGroup { patch, attribute, side: constraint.map(|constraint| constraint.side) };
        let (locals, indices) = groups.entry(group).or_default();
        locals.push(local);
        indices.push(constraint.map_or(spline.index, |constraint| constraint.index));
    }
    let interpolate = |(group, (dofs, indices)): (SplineGroup, (Vec<usize>, Vec<[usize; 3]>))| {
        let wanted = IndexBox::from_ranges(|a| {
            let along = indices.iter().map(|index| index[a]);
            along.clone().min().unwrap_or(0)..along.max().unwrap_or(0) + 1
        });
        let all = splines.all(group.patch);
        let interpolation = SplineInterpolation {
            patch: &setup.domain.patches()[group.patch],
            knots: &splines.knots[group.patch],
            splines: group
                .side
                .map_or(all, |side| all.with_range(side.direction(), wanted.range(side.direction()))),
        };
        let coefficients = interpolation.coefficients(&compile(setup, group.attribute), wanted, times)?;
        let values = coefficients
            .chunks(wanted.len())
            .flat_map(|at_time| indices.iter().map(|&index| at_time[wanted.offset(index)]));
        Ok(Interpolant { dofs, values: values.collect() })
    };
    groups.into_iter().map(interpolate).collect()
}

fn at_nodes(
    nodes: &LagrangeNodes,
    dofs: impl Iterator<Item = (usize, GlobalDof)>,
    times: &[f64],
) -> Result<Vec<Interpolant>, Failure> {
    let setup = &nodes.setup;
    let mut groups = BTreeMap::<Attribute, (Vec<usize>, [Vec<f64>; 3])>::new();
    for (local, dof) in dofs {
        let node = nodes.node(dof.key());
        let (locals, coordinates) =
            groups.entry(attribute_of(setup, node.cell, nodes.constraint(node))).or_default();
        locals.push(local);
        coordinates.iter_mut().zip(nodes.position(node)).for_each(|(all, x)| all.push(x));
    }
    let interpolate = |(attribute, (dofs, coordinates)): (Attribute, (Vec<usize>, [Vec<f64>; 3]))| {
        let function = compile(setup, attribute);
        let mut at_nodes = function.at_points(from_fn(|c| &coordinates[c][..]));
        let mut values = Vec::with_capacity(times.len() * dofs.len());
        for &time in times {
            at_nodes.set_time(time)?;
            values.extend_from_slice(at_nodes.array(0));
        }
        Ok(Interpolant { dofs, values })
    };
    groups.into_iter().map(interpolate).collect()
}
