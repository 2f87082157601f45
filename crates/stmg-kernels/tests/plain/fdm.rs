//! The four kinds of subdomain solver, each against a sum over its modes.

use std::array::from_fn;
use std::sync::Arc;

use fastrand::Rng;
use stmg_kernels::{
    Eigenbasis, FdmSolver, IndexBox, Real, SchwarzSmoother, SpaceTimeVector, TimeAxis, TimeMatrices,
};

use crate::support::{assert_near, random_slabs, random_value, random_vector, shape, solve_in_time};

/// Subdomains in one, two and three dimensions. None is a multiple of the SIMD width.
const SIZES: [[usize; 3]; 3] = [[19, 1, 1], [17, 5, 1], [6, 4, 3]];

struct Mode {
    mass: f64,
    stiffness: f64,
    /// The eigenvector, as pairs (DoF, value).
    vector: Vec<(usize, f64)>,
}

/// What a subdomain solver should compute.
struct Expected {
    modes: Vec<Mode>,
    owned: Vec<usize>,
    space_dofs: usize,
}

/// Checks that `solver` solves each mode, and writes or adds the owned DoFs and no others. `case` chooses the
/// degree in time and whether the result is added.
fn check<R: Real>(rng: &mut Rng, case: usize, solver: FdmSolver<R>, expected: Expected) {
    let add = case % 8 < 4;
    let slabs = random_slabs(rng, case % 4);
    let time = TimeAxis::<R>::new(&slabs, false, [1.0; 2]);
    let shape = shape(time.time_dofs(), expected.space_dofs);
    let r = random_vector::<R>(rng, shape);
    let mut x = random_vector::<R>(rng, shape);

    let is_overwritten = |position: usize| !add && expected.owned.contains(&(position % shape.stride()));
    let mut expected_x: Vec<f64> =
        x.iter().enumerate().map(|(i, x)| if is_overwritten(i) { 0.0 } else { x.double() }).collect();
    for mode in &expected.modes {
        let rhs: Vec<f64> = (0..shape.time_dofs)
            .map(|i| mode.vector.iter().map(|&(dof, value)| value * r.time_dof(i)[dof].double()).sum())
            .collect();
        let solution = solve_in_time(&slabs, mode.mass, mode.stiffness, &rhs);
        for &(dof, value) in mode.vector.iter().filter(|(dof, _)| expected.owned.contains(dof)) {
            for (i, u) in solution.iter().enumerate() {
                expected_x[i * shape.stride() + dof] += value * u;
            }
        }
    }

    SchwarzSmoother::new(vec![solver], expected.space_dofs).apply(&time, &r, &mut x, add);
    x.iter().zip(expected_x).for_each(|(&found, expected)| assert_near(found, expected, 20.0));
}

/// A Kronecker product of random matrices. Mode i of each direction has the eigenvalue i.
struct RandomBasis {
    sizes: [usize; 3],
    factors: [Vec<f64>; 3],
}

impl RandomBasis {
    fn new(rng: &mut Rng, sizes: [usize; 3]) -> Self {
        let factors =
            sizes.map(|n| (0..n * n).map(|_| if n > 1 { random_value(rng) } else { 1.0 }).collect());
        Self { sizes, factors }
    }

    fn factor(&self, axis: usize, index: usize, mode: usize) -> f64 {
        self.factors[axis][index * self.sizes[axis] + mode]
    }

    fn entry(&self, index: [usize; 3], mode: [usize; 3]) -> f64 {
        (0..3).map(|a| self.factor(a, index[a], mode[a])).product()
    }

    fn axes<R: Real>(&self, owned: &IndexBox) -> [Arc<Eigenbasis<R>>; 3] {
        from_fn(|a| {
            let eigenvalues = (0..self.sizes[a]).map(|i| i as f64).collect();
            Arc::new(Eigenbasis::new(eigenvalues, owned.range(a), |i, mode| self.factor(a, i, mode)))
        })
    }

    /// All modes, with \[m, k\] from `diagonals`, and with the DoF at each index from `dof_at`.
    fn modes(
        &self,
        dof_at: impl Fn([usize; 3]) -> Option<usize>,
        diagonals: impl Fn([usize; 3]) -> [f64; 2],
    ) -> Vec<Mode> {
        let all = IndexBox::whole(self.sizes);
        let mode = |mode: [usize; 3]| {
            let [mass, stiffness] = diagonals(mode);
            let vector =
                all.indices().filter_map(|index| Some((dof_at(index)?, self.entry(index, mode)))).collect();
            Mode { mass, stiffness, vector }
        };
        all.indices().map(mode).collect()
    }
}

fn check_tensor<R: Real>(reaction: f64) {
    let mut rng = Rng::with_seed(1);
    for (case, sizes) in SIZES.repeat(4).into_iter().enumerate() {
        let basis = RandomBasis::new(&mut rng, sizes);
        let vector_box = IndexBox::whole(sizes.map(|n| n + 2));
        let owned = IndexBox::whole(sizes.map(|n| (n - 1).max(1)));
        let dof_at = |index: [usize; 3]| Some(vector_box.offset(index.map(|i| i + 1)));
        let solver = FdmSolver::tensor(&vector_box, [1; 3], basis.axes(&owned), 0.5, [1.0, 2.0, 3.0]);
        let solver = if reaction > 0.0 { solver.with_reaction(reaction) } else { solver };
        let expected = Expected {
            modes: basis.modes(dof_at, |[i, j, k]| [0.5, (i + 2 * j + 3 * k) as f64 + reaction]),
            owned: owned.indices().filter_map(dof_at).collect(),
            space_dofs: vector_box.len(),
        };
        check::<R>(&mut rng, case, solver, expected);
    }
}

#[test]
fn a_tensor_solver_solves_each_mode() {
    check_tensor::<f32>(0.0);
    check_tensor::<f64>(0.0);
}

#[test]
fn a_reaction_is_added_to_every_eigenvalue() {
    check_tensor::<f32>(0.75);
    check_tensor::<f64>(0.75);
}

fn check_dense<R: Real>() {
    let mut rng = Rng::with_seed(2);
    for (case, sizes) in SIZES.repeat(3).into_iter().enumerate() {
        let basis = RandomBasis::new(&mut rng, sizes);
        let all = IndexBox::whole(sizes);
        let owned = IndexBox::whole(sizes.map(|n| (n - 1).max(1)));
        let dof_at = |index: [usize; 3]| Some(all.offset(index) + 3);
        let modes: Vec<_> = all.indices().collect();
        let indices: Vec<_> =
            owned.indices().chain(all.indices().filter(|&index| !owned.contains(index))).collect();
        let eigenvalue = |[i, j, k]: [usize; 3]| (i + 2 * j + 3 * k) as f64;
        let eigenvalues = modes.iter().copied().map(eigenvalue).collect();
        let eigenbasis =
            Eigenbasis::new(eigenvalues, 0..owned.len(), |i, j| basis.entry(indices[i], modes[j]));
        let dofs = indices.iter().copied().filter_map(dof_at).collect();
        let expected = Expected {
            modes: basis.modes(dof_at, |mode| [0.5, eigenvalue(mode)]),
            owned: owned.indices().filter_map(dof_at).collect(),
            space_dofs: all.len() + 5,
        };
        check::<R>(&mut rng, case, FdmSolver::dense(dofs, eigenbasis, &vec![0.5; all.len()]), expected);
    }
}

#[test]
fn a_dense_solver_solves_each_mode() {
    check_dense::<f32>();
    check_dense::<f64>();
}

fn check_gathered<R: Real>() {
    let mut rng = Rng::with_seed(3);
    for (case, sizes) in SIZES.repeat(4).into_iter().enumerate() {
        let basis = RandomBasis::new(&mut rng, sizes);
        let all = IndexBox::whole(sizes);
        let owned = IndexBox::from_ranges(|a| 1.min(sizes[a] - 1)..sizes[a]);
        // Mostly consecutive DoFs. A few are swapped, and a few indices have none.
        let space_dofs = all.len() + 9;
        let mut dofs: Vec<_> = (0..space_dofs).map(|dof| (rng.usize(..10) > 0).then_some(dof)).collect();
        (0..4).for_each(|_| dofs.swap(rng.usize(..space_dofs), rng.usize(..space_dofs)));
        let dof_at = |index| dofs[all.offset(index)];
        let is_owned = |dof: usize| dof % 7 != 3;
        let diagonals = |[i, j, k]: [usize; 3]| [0.5 + 0.25 * j as f64, (i + 3 * k) as f64];
        let expected = Expected {
            modes: basis.modes(dof_at, diagonals),
            owned: owned.indices().filter_map(dof_at).filter(|&dof| is_owned(dof)).collect(),
            space_dofs,
        };
        check::<R>(
            &mut rng,
            case,
            FdmSolver::gathered(basis.axes(&owned), dof_at, is_owned, diagonals),
            expected,
        );
    }
}

#[test]
fn a_gathered_solver_skips_indices_without_a_dof() {
    check_gathered::<f32>();
    check_gathered::<f64>();
}

fn check_pointwise<R: Real>() {
    let mut rng = Rng::with_seed(4);
    for (case, dofs) in [0..1, 3..19, 5..42, 0..50, 17..50, 49..50].into_iter().enumerate() {
        let diagonals = |dof: usize| [1.0 + (dof % 3) as f64, (dof % 5) as f64];
        let mode = |dof: usize| {
            let [mass, stiffness] = diagonals(dof);
            Mode { mass, stiffness, vector: vec![(dof, 1.0)] }
        };
        let expected = Expected {
            modes: dofs.clone().map(mode).collect(),
            owned: dofs.clone().collect(),
            space_dofs: 50,
        };
        check::<R>(&mut rng, case, FdmSolver::pointwise(dofs, diagonals), expected);
    }
}

#[test]
fn a_pointwise_solver_solves_each_dof() {
    check_pointwise::<f32>();
    check_pointwise::<f64>();
}

/// A steady state is a slab with Kt = 0 and Mt = 1. A zero pivot in a padding mode would give NaN, which a
/// later subdomain could read from the shared work space, and which the scan would send to other ranks.
#[test]
fn padding_modes_stay_finite_in_a_steady_state() {
    let mut slab = TimeMatrices::zeros(1, 0);
    slab.add(0, 0, [0.0, 1.0]);
    slab.coupling = [0.0, 0.0];
    let time = TimeAxis::<f32>::new(&[Arc::new(slab)], false, [1.0; 2]);
    let identity = |n: usize| Eigenbasis::new(vec![2.0; n], 0..n, |i, j| f64::from(i == j));
    let axes = [3, 2, 1].map(|n| Arc::new(identity(n)));
    let grid = IndexBox::whole([3, 2, 1]);
    let solvers = [
        FdmSolver::tensor(&grid, [0; 3], axes.clone(), 1.0, [1.0, 0.0, 0.0]),
        FdmSolver::gathered(axes, |index| Some(grid.offset(index)), |_| true, |_| [1.0, 2.0]),
        FdmSolver::dense((0..6).collect(), identity(6), &[1.0; 6]),
        FdmSolver::pointwise(0..6, |_| [1.0, 2.0]),
    ];
    let r = random_vector::<f32>(&mut Rng::with_seed(5), shape(1, 6));
    for solver in solvers {
        let mut smoother = SchwarzSmoother::new(vec![solver], 6);
        let decay = smoother.decay(&time);
        let mut end_values = vec![f32::NAN; decay.gains.len()];
        smoother.end_values(smoother.all(), (&time, &decay), &r, &mut end_values);
        let mut x = SpaceTimeVector::zeros(r.shape());
        smoother.apply(&time, &r, &mut x, false);
        assert!(end_values.len() >= 16 && end_values.iter().all(|value| value.is_finite()), "{end_values:?}");
        assert_eq!(x.time_dof(0), r.time_dof(0).iter().map(|r| r / 2.0).collect::<Vec<_>>());
    }
}
