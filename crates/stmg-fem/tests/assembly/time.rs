//! Quadrature and matrices in time.

use std::sync::Arc;

use stmg_fem::time::matrix_cache::{TimeMatrixCache, TimeMatrixKey};
use stmg_fem::time::quadrature::{TimeBatch, TimeQuadrature};
use stmg_fem::time::scheme::Scheme;
use stmg_fem::time::timeline::Slab;

use crate::window::timeline;

const SCHEME: Scheme =
    Scheme { space_degree: 1, time_degree: 3, theta: 0.2, space_points: None, time_points: None };

#[test]
fn the_integrals_of_the_splines_do_not_depend_on_the_batches() {
    let slabs: Vec<Slab> = (0..3).map(|index| timeline().slab(index)).collect();
    // The integral of a B-spline is the length of its support over its order.
    let wanted = slabs.iter().flat_map(|slab| {
        (0..slab.elements + 3)
            .map(|i| ((i + 1).min(slab.elements) - i.saturating_sub(3)) as f64 * slab.step() / 4.0)
    });
    let quadrature = TimeQuadrature::gauss(&SCHEME, 2);
    for max_time_dofs in [1, 5, 100] {
        let mut integrals = vec![0.0; SCHEME.total_time_dofs(&slabs)];
        for point in quadrature.batches(&slabs, max_time_dofs).iter().flat_map(TimeBatch::inner_points) {
            point.time_dofs().zip(point.weighted_tests(0.0)).for_each(|(i, test)| integrals[i] += test);
        }
        assert!(integrals.iter().zip(wanted.clone()).all(|(found, wanted)| (found - wanted).abs() < 1e-15));
    }
}

#[test]
fn only_equal_slabs_with_equal_theta_share_their_matrices() {
    let mut cache = TimeMatrixCache::new(SCHEME);
    let mut get = |index, theta| {
        cache.get(TimeMatrixKey { slab: timeline().slab(index), theta, has_gradient_jump: false })
    };
    let first = get(0, 0.2);
    assert!(Arc::ptr_eq(&first, &get(1, 0.2)));
    assert_ne!(first, get(2, 0.2));
    assert_ne!(first, get(0, 0.1));
}

#[test]
fn too_much_upwinding_is_unstable() {
    assert!(SCHEME.is_stable(8));
    assert!(!Scheme { time_degree: 4, theta: 1.0, ..SCHEME }.is_stable(8));
}
