//! The inner products in space that do not depend on the solution: among the splines and the shapes aₖ − ãₖ and ãₖ.

use stmg_kernels::{SpatialMatrix, Stencil, vector, vectorized};
use stmg_parallel::{Comm, Failure};
use stmg_physics::Coefficient;

use crate::assemble::element_matrices::ElementMatrices;
use crate::basis::derivative::{Derivative, EvalMode};
use crate::basis::lanes::{Lanes, dot};
use crate::basis::point_arrays::PointArrays;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::GeometricFactors;
use crate::functional::pointwise_errors::{INVERSE_JACOBIAN, MEASURE, PointFunctions};
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::Attribute;
use crate::scheme::spatial_form::add_gradient_product;
use crate::space::batch::{CellBatch, CellRule};
use crate::space::box_arrays::BoxArrays;
use crate::space::box_layout::BoxLayout;
use crate::space::spline_interpolation::SplineInterpolation;

/// The two inner products of two functions, at the places [`VALUES`] and [`GRADIENTS`].
pub type InnerProducts = [f64; 2];
/// The place of ∫ f g.
pub const VALUES: usize = 0;
/// The place of ∫ ∇f·∇g.
pub const GRADIENTS: usize = 1;

/// Inner products over a rank's own elements. The shape 2k is aₖ − ãₖ, and the shape 2k + 1 is ãₖ.
pub struct ShapeProducts {
    /// The products among the splines of the closure, as a mass and a stiffness matrix.
    pub stencil: Stencil<f64>,
    /// The coefficients of each ãₖ.
    pub interpolants: Vec<Vec<f64>>,
    /// The two products of each shape with each spline.
    pub with_splines: BoxArrays,
    /// The products of each shape with each shape.
    pub among_shapes: Vec<InnerProducts>,
}

impl ShapeProducts {
    /// Interpolates the `factors` aₖ, and integrates with so many `gauss_points` per direction. Collective among the ranks
    /// `along_time`, which share the integrals.
    pub fn new(
        discretization: &Discretization,
        layout: &BoxLayout,
        factors: &[Coefficient],
        gauss_points: usize,
        along_time: &Comm,
    ) -> Result<Self, Failure> {
        let setup = discretization.setup();
        let closure = layout.closure();
        let interpolation = SplineInterpolation {
            patch: &setup.domain.patches()[0],
            knots: &layout.knots,
            splines: layout.all(),
        };
        let interpolate = |factor: &Coefficient| {
            interpolation.coefficients(&CompiledCoefficients::new(setup, [factor.clone()]), closure, &[0.0])
        };
        let interpolants = factors.iter().map(interpolate).collect::<Result<Vec<_>, _>>()?;
        let factors: Vec<CompiledCoefficients> =
            factors.iter().map(|factor| CompiledCoefficients::with_derivatives(setup, factor)).collect();

        let n_shapes = 2 * factors.len();
        let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
            let Workspace { arrays, coefficients, scratch, .. } = workspace;
            let mut functions = PointFunctions::new(geometry, n_shapes + 1, arrays);
            let first_array = PointFunctions::first_array;
            coefficients.resize(batch.dofs.len(), 0.0);
            for (k, (factor, interpolant)) in factors.iter().zip(&interpolants).enumerate() {
                batch.dofs.gather(&closure, interpolant, coefficients);
                functions.load(2 * k + 1, batch, geometry, coefficients, scratch);
                let values = factor.at_points(geometry.points());
                for i in 0..4 {
                    subtract(
                        functions.arrays,
                        values.array(i),
                        first_array(2 * k + 1) + i,
                        first_array(2 * k) + i,
                    );
                }
            }
            let arrays = functions.arrays;
            let mut with_splines = ElementVector::zeros(&batch.dofs, 0..2 * n_shapes);
            let mut among_shapes = Vec::new();
            for shape in 0..n_shapes {
                among_shapes.extend(
                    (0..n_shapes).map(|other| inner_products(arrays, first_array(shape), first_array(other))),
                );
                pull_back(arrays, first_array(shape), first_array(n_shapes));
                for derivative in Derivative::up_to(1, geometry.domain.n_parameters) {
                    let kind = if derivative == Derivative::VALUE { VALUES } else { GRADIENTS };
                    let integrand = &arrays[first_array(n_shapes) + derivative.index()];
                    batch.basis.integrate(
                        derivative,
                        integrand,
                        with_splines.time_dof_mut(2 * shape + kind),
                        scratch,
                    );
                }
            }
            Ok((with_splines, among_shapes))
        };
        let mut with_splines = BoxArrays::zeros(closure, 2 * n_shapes);
        let mut among_shapes = vec![[0.0; 2]; n_shapes * n_shapes];
        let merge = |(element, products): (ElementVector, Vec<InnerProducts>)| {
            (0..2 * n_shapes)
                .for_each(|index| element.add_time_dof_to(index, &closure, with_splines.get_mut(index)));
            vector::add_scaled(among_shapes.as_flattened_mut(), 1.0, products.as_flattened());
        };
        let cells =
            discretization.cell_loop(CellSet::Owned, CellRule::Gauss(gauss_points), Attribute::is_interior);
        along_time.sync_error(cells.shared_by(along_time).run(work, merge))?;
        (0..2 * n_shapes).for_each(|index| along_time.sum_each(with_splines.get_mut(index)));
        along_time.sum_each(among_shapes.as_flattened_mut());
        Ok(Self {
            stencil: among_splines(discretization, layout, gauss_points, along_time)?,
            interpolants,
            with_splines,
            among_shapes,
        })
    }
}

/// The mass and the stiffness matrix of a rank's own elements, with the coefficients 1. Collective among the ranks
/// `along_time`.
fn among_splines(
    discretization: &Discretization,
    layout: &BoxLayout,
    gauss_points: usize,
    along_time: &Comm,
) -> Result<Stencil<f64>, Failure> {
    let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
        let Workspace { bilinear, scatter, scratch, .. } = workspace;
        let mut element = ElementMatrices::of_cells(batch, None, scatter);
        for matrix in SpatialMatrix::BOTH {
            bilinear.clear(geometry.n_points());
            match matrix {
                SpatialMatrix::Mass => geometry.for_each_group(
                    #[inline(always)]
                    |group, at| bilinear.add_modes(group, at.measure, EvalMode::VALUE, EvalMode::VALUE),
                ),
                SpatialMatrix::Stiffness => geometry.for_each_group(
                    #[inline(always)]
                    |group, at| add_gradient_product(bilinear, group, at, at.measure, false),
                ),
            }
            element.integrate(matrix, &batch.basis, bilinear, scratch);
        }
        Ok(element)
    };
    let mut stencil = Stencil::zeros(layout.closure(), layout.stencil_width());
    let cells = discretization.cell_loop(
        CellSet::Owned,
        CellRule::GaussForMatrices(gauss_points),
        Attribute::is_interior,
    );
    along_time
        .sync_error(cells.shared_by(along_time).run(work, |element| element.add_to_stencil(&mut stencil)))?;
    along_time.sum_each(stencil.values_mut());
    Ok(stencil)
}

/// Writes some `values` less the array `subtrahend` to the array `difference`.
fn subtract(arrays: &mut PointArrays, values: &[f64], subtrahend: usize, difference: usize) {
    vectorized(
        #[inline(always)]
        || {
            for group in arrays.groups() {
                arrays.set(difference, group, Lanes::load(values, group) - arrays.get(subtrahend, group));
            }
        },
    );
}

/// The inner products of two functions, whose values and gradients start at the arrays `f` and `g`.
fn inner_products(arrays: &PointArrays, f: usize, g: usize) -> InnerProducts {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [Lanes::ZERO; 2];
            for group in arrays.groups() {
                let measure = arrays.get(MEASURE, group);
                sums[VALUES] += measure * arrays.get(f, group) * arrays.get(g, group);
                sums[GRADIENTS] += measure * dot(&arrays.vector(f + 1, group), &arrays.vector(g + 1, group));
            }
            sums.map(Lanes::total)
        },
    )
}

/// For the function that starts at the array `f`, writes what multiplies φ and each ∂φ/∂ξₐ in its inner products with a
/// spline φ, from the array `target` on.
fn pull_back(arrays: &mut PointArrays, f: usize, target: usize) {
    vectorized(
        #[inline(always)]
        || {
            for group in arrays.groups() {
                let measure = arrays.get(MEASURE, group);
                let gradient = arrays.vector(f + 1, group);
                arrays.set(target, group, measure * arrays.get(f, group));
                for a in 0..3 {
                    arrays.set(
                        target + 1 + a,
                        group,
                        measure * dot(&gradient, &arrays.vector(INVERSE_JACOBIAN + 3 * a, group)),
                    );
                }
            }
        },
    );
}
