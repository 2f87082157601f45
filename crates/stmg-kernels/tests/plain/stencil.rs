//! Products and residuals on a structured grid.

use std::array::from_fn;

use fastrand::Rng;
use stmg_kernels::{IndexBox, OwnedRows, Real, SpatialMatrix, Stencil, StencilResidual, TimeAxis};

use crate::support::{TimeEntry, assert_near, random_slabs, random_value, random_vector, time_entries};

/// A stencil of width 1 or 2 in one, two or three dimensions, depending on `case`.
fn random_stencil<R: Real>(rng: &mut Rng, case: usize) -> Stencil<R> {
    let width = from_fn(|a| if a <= case % 3 { 1 + case % 2 } else { 0 });
    let index_box = IndexBox::from_ranges(|a| 1..if width[a] > 0 { rng.usize(4..13) } else { 2 });
    let mut stencil = Stencil::zeros(index_box, width);
    for offset in stencil.stored_offsets() {
        for matrix in SpatialMatrix::BOTH {
            for row in stencil.rows_with(offset).indices() {
                stencil.diagonal_mut(matrix, offset)[index_box.offset(row)] = R::of(random_value(rng));
            }
        }
    }
    stencil
}

fn check_residual<R: Real>() {
    let mut rng = Rng::with_seed(1);
    for case in 0..24 {
        let stencil = random_stencil::<R>(&mut rng, case);
        let ghosted = stencil.index_box();
        let owned = ghosted.with_range(0, 2..ghosted.upper[0]);
        let slabs = random_slabs(&mut rng, case % 4);
        let time = TimeAxis::new(&slabs, false, [1.0; 2]);
        let shape = stencil.shape(time.time_dofs());
        let b = random_vector::<R>(&mut rng, shape);
        let x = random_vector::<R>(&mut rng, shape);
        let mut r = random_vector::<R>(&mut rng, shape);

        let operator =
            StencilResidual { stencil: &stencil, owned: &OwnedRows::new(&owned, &ghosted), time: &time };
        let squares = operator.apply(&b, &x, 0.5, &mut r);

        let mut expected_squares = 0.0;
        for index in owned.indices() {
            let dof = ghosted.offset(index);
            let mut expected: Vec<f64> = (0..shape.time_dofs).map(|i| b.time_dof(i)[dof].double()).collect();
            for TimeEntry { row, column, factors: [kt, mt] } in time_entries(&slabs) {
                stencil.for_row(index, &ghosted, |neighbour, m, k| {
                    let value = x.time_dof(column)[ghosted.offset(neighbour)].double();
                    expected[row] -= (m.double() * kt + k.double() * mt) * value;
                });
            }
            for (i, expected) in expected.into_iter().enumerate() {
                assert_near(r.time_dof(i)[dof], 0.5 * expected, 30.0);
                expected_squares += 0.25 * expected * expected;
            }
        }
        assert_near(R::of(squares), expected_squares, 8.0 * expected_squares);
    }
}

#[test]
fn the_residual_matches_the_assembled_rows() {
    check_residual::<f32>();
    check_residual::<f64>();
}

fn check_products<R: Real>() {
    let mut rng = Rng::with_seed(2);
    for case in 0..24 {
        let stencil = random_stencil::<R>(&mut rng, case);
        let index_box = stencil.index_box();
        let time_dofs = 1 + case;
        let x = random_vector::<R>(&mut rng, stencil.shape(time_dofs));
        let rows = index_box.len().next_multiple_of(16);
        let mut products = vec![R::default(); 2 * time_dofs * rows];
        stencil.multiply(&x, time_dofs, 0..rows, &mut products);
        for (index, time_dof) in index_box.indices().zip((0..time_dofs).cycle()) {
            let mut mass_product = 0.0;
            let mut stiffness_product = 0.0;
            stencil.for_row(index, &index_box, |neighbour, m, k| {
                let value = x.time_dof(time_dof)[index_box.offset(neighbour)];
                mass_product += (m * value).double();
                stiffness_product += (k * value).double();
            });
            let position = 2 * time_dof * rows + index_box.offset(index);
            assert_near(products[position], mass_product, 30.0);
            assert_near(products[position + rows], stiffness_product, 30.0);
        }
    }
}

#[test]
fn the_products_match_the_assembled_rows() {
    check_products::<f32>();
    check_products::<f64>();
}
