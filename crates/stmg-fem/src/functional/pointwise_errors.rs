//! The difference between two functions at the quadrature points of a batch.

use stmg_kernels::{Buffer, vectorized};

use crate::basis::lanes::{LaneVector, Lanes, dot};
use crate::basis::point_arrays::PointArrays;
use crate::evaluate::geometry::GeometricFactors;
use crate::problem::coefficients::CoefficientValues;
use crate::space::batch::CellBatch;

/// The arrays that hold the geometry of a domain at rest: the weights, and the gradient of each parameter.
pub const MEASURE: usize = 0;
/// The first of the nine arrays of the inverse Jacobian.
pub const INVERSE_JACOBIAN: usize = 1;
const FIRST_SLOT: usize = 10;

/// The integrals of the squares of a function e over a batch.
#[derive(Clone, Copy)]
pub struct SquaredNorms {
    /// ‖e‖²
    pub value: f64,
    /// ‖∇e‖²
    pub gradient: f64,
    /// ‖∂ₜe‖²
    pub rate: f64,
}

/// One summand of a function in space and time: the function in space of one slot, times a spline ψ(t).
#[derive(Clone, Copy)]
pub struct SlotFactor {
    /// The slot.
    pub slot: usize,
    /// ψ
    pub value: f64,
    /// ψ′
    pub rate: f64,
}

/// Some functions in space at the points of a batch. Each lies in a *slot* of four arrays: its value and its three
/// derivatives. Those are physical on a domain at rest, and along the parameters on one that moves.
pub struct PointFunctions<'a> {
    /// The arrays of the geometry and of the slots.
    pub arrays: &'a mut PointArrays,
}

impl<'a> PointFunctions<'a> {
    /// Makes room in `arrays` for so many `slots`.
    pub fn new(geometry: &GeometricFactors, slots: usize, arrays: &'a mut PointArrays) -> Self {
        arrays.resize(Self::first_array(slots), geometry.n_points());
        if geometry.domain.is_at_rest {
            geometry.for_each_group(
                #[inline(always)]
                |group, at| {
                    arrays.set(MEASURE, group, at.measure);
                    for a in 0..3 {
                        arrays.set_vector(INVERSE_JACOBIAN + 3 * a, group, at.inverse_jacobian[a]);
                    }
                },
            );
        }
        Self { arrays }
    }

    /// The array of the values in a `slot`. The derivatives follow it.
    #[inline(always)]
    pub const fn first_array(slot: usize) -> usize {
        FIRST_SLOT + 4 * slot
    }

    /// Evaluates the function with some `coefficients` into a `slot`.
    pub fn load(
        &mut self,
        slot: usize,
        batch: &CellBatch,
        geometry: &GeometricFactors,
        coefficients: &[f64],
        scratch: &mut Buffer<f64>,
    ) {
        let first = Self::first_array(slot);
        let n_parameters = geometry.domain.n_parameters;
        batch.basis.evaluate_with_gradient(n_parameters, coefficients, self.arrays, first, scratch);
        if !geometry.domain.is_at_rest {
            return;
        }
        let arrays = &mut *self.arrays;
        vectorized(
            #[inline(always)]
            || {
                for group in arrays.groups() {
                    let mut gradient = LaneVector::default();
                    for a in 0..n_parameters {
                        let derivative = arrays.get(first + 1 + a, group);
                        let row = arrays.vector(INVERSE_JACOBIAN + 3 * a, group);
                        for c in 0..3 {
                            gradient[c] += derivative * row[c];
                        }
                    }
                    arrays.set_vector(first + 1, group, gradient);
                }
            },
        );
    }

    /// The norms of e = `exact` − Σ `summands`, at the present time of the geometry. The `exact` values are those of
    /// [`with_derivatives`](crate::problem::coefficients::CompiledCoefficients::with_derivatives), and count as zero if
    /// they are missing.
    pub fn squared_difference(
        &self,
        geometry: &GeometricFactors,
        exact: Option<&CoefficientValues>,
        summands: &[SlotFactor],
    ) -> SquaredNorms {
        let arrays = &*self.arrays;
        let domain = geometry.domain;
        let exact: Option<[&[f64]; 5]> = exact.map(|exact| std::array::from_fn(|index| exact.array(index)));
        vectorized(
            #[inline(always)]
            || {
                let mut sums = [Lanes::ZERO; 3];
                for group in arrays.groups() {
                    let mut value = Lanes::ZERO;
                    let mut gradient = LaneVector::default();
                    let mut rate = Lanes::ZERO;
                    for summand in summands {
                        let first = Self::first_array(summand.slot);
                        value += arrays.get(first, group) * summand.value;
                        rate += arrays.get(first, group) * summand.rate;
                        for (c, component) in gradient.iter_mut().enumerate() {
                            *component += arrays.get(first + 1 + c, group) * summand.value;
                        }
                    }
                    let mut measure = arrays.get(MEASURE, group);
                    if !domain.is_at_rest {
                        let at = geometry.at(group);
                        let along_parameters = std::mem::take(&mut gradient);
                        for (a, &derivative) in along_parameters.iter().enumerate().take(domain.n_parameters)
                        {
                            rate += derivative * at.reference_velocity[a];
                            for (c, component) in gradient.iter_mut().enumerate().take(domain.dimension) {
                                *component += derivative * at.inverse_jacobian[a][c];
                            }
                        }
                        measure = at.measure;
                    }
                    if let Some([u, u_x, u_y, u_z, u_t]) = exact {
                        value = value - Lanes::load(u, group);
                        gradient = [
                            gradient[0] - Lanes::load(u_x, group),
                            gradient[1] - Lanes::load(u_y, group),
                            gradient[2] - Lanes::load(u_z, group),
                        ];
                        rate = rate - Lanes::load(u_t, group);
                    }
                    sums[0] += measure * value * value;
                    sums[1] += measure * dot(&gradient, &gradient);
                    sums[2] += measure * rate * rate;
                }
                SquaredNorms { value: sums[0].total(), gradient: sums[1].total(), rate: sums[2].total() }
            },
        )
    }
}

/// ‖f − g‖² over a batch, for the values of f in the first of the `arrays` and those of `g`.
pub fn squared_distance(geometry: &GeometricFactors, arrays: &PointArrays, g: &[f64]) -> f64 {
    let mut sum = Lanes::ZERO;
    geometry.for_each_group(
        #[inline(always)]
        |group, at| {
            let difference = arrays.get(0, group) - Lanes::load(g, group);
            sum += at.measure * difference * difference;
        },
    );
    sum.total()
}
