//! Decaying values end as exact zeros, without passing through the subnormal numbers.

use std::sync::Arc;

use stmg_kernels::{
    Addend, Buffer, CsrMatrix, CsrProduct, FdmSolver, IndexBox, OwnedRows, Real, SchwarzSmoother,
    SlabMatrices, SpaceTimeVector, Stencil, StencilResidual, TimeAxis, TimeMatrices, vector,
};

use crate::support::{assert_near, shape, solve_in_time};

const MODES: usize = 80;

/// A slab with Kt = I, and with a diagonally dominant Mt that couples forwards and backwards in time.
fn slab(time_dofs: usize, degree: usize) -> Arc<TimeMatrices> {
    let mut slab = TimeMatrices::zeros(time_dofs, degree);
    for row in 0..time_dofs {
        for column in slab.columns(row) {
            slab.add(row, column, if row == column { [1.0, 1.0] } else { [0.0, -0.3 / degree as f64] });
        }
    }
    Arc::new(slab)
}

fn stiffness(mode: usize) -> f64 {
    0.5 + mode as f64
}

fn smoother(scale: f64) -> SchwarzSmoother<f32> {
    SchwarzSmoother::new(vec![FdmSolver::pointwise(0..MODES, |mode| [scale, scale * stiffness(mode)])], MODES)
}

/// A right-hand side that is 1 in one time DoF and zero in the others.
fn pulse(time_dofs: usize, time_dof: usize) -> SpaceTimeVector<f32> {
    let mut r = SpaceTimeVector::zeros(shape(time_dofs, MODES));
    r.time_dof_mut(time_dof).fill(1.0);
    r
}

#[track_caller]
fn assert_no_subnormals(values: &[f32]) {
    assert_eq!(values.iter().filter(|value| value.is_subnormal()).count(), 0);
}

/// Many short slabs and one long slab, of several degrees. Each axis has 600 time DoFs.
fn axes() -> Vec<Vec<Arc<TimeMatrices>>> {
    let mut axes = vec![vec![slab(1, 0); 600], vec![slab(2, 1); 300], vec![slab(5, 2); 120]];
    axes.extend((1..4).map(|degree| vec![slab(600, degree)]));
    axes
}

#[test]
fn a_decaying_mode_leaves_no_subnormals() {
    for slabs in axes() {
        let r = pulse(600, 300);
        let mut x = SpaceTimeVector::zeros(r.shape());
        smoother(1.0).apply(&TimeAxis::new(&slabs, false, [1.0; 2]), &r, &mut x, false);
        assert_no_subnormals(&x);
        assert_eq!(x.time_dof(0), [0.0; MODES]);
        assert_eq!(x.time_dof(599), [0.0; MODES]);

        let rhs: Vec<f64> = (0..600).map(|i| f64::from(i == 300)).collect();
        for (i, expected) in solve_in_time(&slabs, 1.0, stiffness(0), &rhs).into_iter().enumerate() {
            assert_near(x.time_dof(i)[0], expected, 1.0);
        }
    }
}

#[test]
fn decayed_gains_and_end_values_are_not_subnormal() {
    for slabs in axes() {
        // Every length, so that each mode's gain would be subnormal for some of them.
        for n_slabs in 1..=slabs.len() {
            let time = TimeAxis::new(&slabs[..n_slabs], true, [1.0; 2]);
            let mut smoother = smoother(1.0);
            let decay = smoother.decay(&time);
            let mut ends = [f32::NAN; MODES];
            smoother.end_values(smoother.all(), (&time, &decay), &pulse(time.time_dofs(), 0), &mut ends);
            assert_no_subnormals(&Vec::from_iter(decay.gains.iter().map(|&gain| gain as f32)));
            assert_no_subnormals(&ends);
            assert!(ends.iter().all(|end| end.is_finite()));
        }
    }
}

#[test]
fn a_solution_that_is_tiny_because_the_matrix_is_large_is_kept() {
    let time = TimeAxis::new(&vec![slab(9, 1); 2], false, [1.0; 2]);
    let r = pulse(18, 4);
    let solve = |scale: f64| {
        let mut x = SpaceTimeVector::zeros(r.shape());
        smoother(scale).apply(&time, &r, &mut x, false);
        x
    };
    let scale = 2f64.powi(70);
    for (&small, &reference) in solve(scale).iter().zip(solve(1.0).iter()) {
        assert_near(small * scale as f32, f64::from(reference), 1.0);
    }
}

/// The number of DoFs in `decaying_source`.
const DOFS: usize = 160;

/// One time DoF that is halved from each spatial DoF to the next, through the whole range of single
/// precision.
fn decaying_source<X: Real>(mut b: SpaceTimeVector<X>) -> SpaceTimeVector<X> {
    b.time_dof_mut(0).iter_mut().zip(0..).for_each(|(value, i)| *value = X::of(-(0.5f64.powi(i))));
    b
}

#[track_caller]
fn assert_is_flushed_source(r: &SpaceTimeVector<f32>) {
    let expected: Vec<f32> =
        (0..DOFS as i32).map(|i| if i <= 63 { -(0.5f32.powi(i)) } else { 0.0 }).collect();
    assert_eq!(r.time_dof(0), expected);
}

/// Computes the residual of x = 0 in the precision `R` with each kernel, and stores it in single precision.
fn check_residuals<R: Real>() {
    let time = TimeAxis::<R>::new(&[slab(1, 0)], false, [1.0; 2]);
    let grid = IndexBox::whole([DOFS, 1, 1]);
    let stencil = Stencil::<R>::zeros(grid, [1, 0, 0]);
    let x = SpaceTimeVector::<R>::zeros(stencil.shape(1));
    let b = decaying_source::<R>(SpaceTimeVector::zeros(x.shape()));
    let check = |kernel: &dyn Fn(&mut SpaceTimeVector<f32>)| {
        let mut r = SpaceTimeVector::zeros(x.shape());
        kernel(&mut r);
        assert_is_flushed_source(&r);
    };

    let owned = OwnedRows::new(&grid, &grid);
    check(&|r| _ = StencilResidual { stencil: &stencil, owned: &owned, time: &time }.apply(&b, &x, 1.0, r));
    let space = CsrMatrix::from_rows(0..DOFS, |row, entries| entries.push((row as u32, [R::of(1.0); 2])));
    let product = CsrProduct { space: &space, rows: DOFS, time: Some(&time) };
    check(&|r| _ = product.apply((-1.0, &x), Addend::Scaled(&b, 1.0), r, &mut Buffer::default()));
    check(&|r| _ = SlabMatrices::zeros(&space.pattern, 1, 0).residual(DOFS, (&b, 1.0, &x), 1.0, r));
    check(&|r| vector::assign_scaled(r, 1.0, &b));
}

#[test]
fn a_residual_far_from_a_local_source_is_zero() {
    check_residuals::<f32>();
    check_residuals::<f64>();
}

#[test]
fn flushing_does_not_hide_nan() {
    let grid = IndexBox::whole([5, 1, 1]);
    let stencil = Stencil::<f32>::zeros(grid, [1, 0, 0]);
    let time = TimeAxis::new(&[slab(1, 0)], false, [1.0; 2]);
    let x = SpaceTimeVector::<f32>::zeros(stencil.shape(1));
    let mut b = SpaceTimeVector::zeros(x.shape());
    b[2] = f32::NAN;
    let operator = StencilResidual { stencil: &stencil, owned: &OwnedRows::new(&grid, &grid), time: &time };
    assert!(operator.apply(&b, &x, 1.0, &mut SpaceTimeVector::<f32>::zeros(x.shape())).is_nan());
    assert!(f32::NAN.flush_below(1.0).is_nan());
}
