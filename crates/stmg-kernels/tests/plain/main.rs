//! Each kernel against a plain loop, in both precisions. `make test` repeats this for each instruction set.

mod blocks;
mod slabs;
mod sparse;

use std::array::from_fn;
use std::sync::Arc;

use fastrand::Rng;
use stmg_kernels::*;

fn noise(rng: &mut Rng) -> f64 {
    // Exact in single precision, so that both precisions see the same input.
    f64::from(rng.i32(-512..512)) / 512.0
}

fn assert_near<R: Real>(found: R, wanted: f64, scale: f64) {
    assert!((found.double() - wanted).abs() <= 16.0 * R::EPSILON * scale, "{found:?} is not {wanted}");
}

fn time_dofs<R: Real>(rng: &mut Rng, shape: VectorShape) -> SpaceTimeVector<R> {
    let mut time_dofs = SpaceTimeVector::zeros(shape);
    (0..shape.time_dofs).for_each(|i| time_dofs.time_dof_mut(i).fill_with(|| R::of(noise(rng))));
    time_dofs
}

fn stencil<R: Real>(rng: &mut Rng, region: IndexBox, reach: [usize; 3]) -> Stencil<R> {
    let mut stencil = Stencil::zeros(region, reach);
    for (step, matrix) in
        stencil.stored_offsets().flat_map(|step| SpatialMatrix::BOTH.map(|matrix| (step, matrix)))
    {
        for point in stencil.rows_with(step).indices() {
            stencil.diagonal_mut(matrix, step)[region.offset(point)] = R::of(noise(rng));
        }
    }
    stencil
}

/// Diagonally dominant slabs, of which some follow an equal one.
fn slabs(rng: &mut Rng, degree: usize) -> Vec<Arc<TimeMatrices>> {
    let mut slabs = Vec::new();
    for _ in 0..rng.usize(1..4) {
        let mut slab = TimeMatrices::zeros(degree + rng.usize(1..9), degree);
        for row in 0..slab.time_dofs() {
            slab.columns(row).for_each(|column| slab.add(row, column, [noise(rng) / 8.0, noise(rng) / 8.0]));
            slab.add(row, row, [2.0, 2.0]);
        }
        slabs.extend(std::iter::repeat_n(Arc::new(slab), rng.usize(1..3)));
    }
    slabs
}

/// The entries (row, column, \[Kt − Nt, Mt\]) of slabs end to end.
fn time_entries(slabs: &[Arc<TimeMatrices>]) -> Vec<(usize, usize, [f64; 2])> {
    let (mut entries, mut first) = (Vec::new(), 0);
    for slab in slabs {
        entries.extend((first > 0).then(|| (first, first - 1, [-1.0, 0.0])));
        for i in 0..slab.time_dofs() {
            entries.extend(slab.columns(i).map(|j| (first + i, first + j, slab.entry(i, j))));
        }
        first += slab.time_dofs();
    }
    entries
}

fn residual<R: Real>() {
    let mut rng = Rng::with_seed(1);
    for case in 0..24 {
        let reach = from_fn(|a| if a <= case % 3 { 1 + case % 2 } else { 0 });
        let region = IndexBox::from_ranges(|a| 1..if reach[a] > 0 { rng.usize(4..13) } else { 2 });
        let owned = region.with_range(0, 2..region.upper[0]);
        let (stencil, slabs) = (stencil::<R>(&mut rng, region, reach), slabs(&mut rng, case % 4));
        let time = TimeAxis::new(&slabs, false, [1.0; 2]);
        let shape = stencil.shape(time.time_dofs());
        let [b, x, mut r] = [(); 3].map(|()| time_dofs::<R>(&mut rng, shape));
        let operator =
            StencilResidual { stencil: &stencil, owned: &OwnedRows::new(&owned, &region), time: &time };
        let (squares, mut plain_squares) = (operator.apply(&b, &x, 0.5, &mut r), 0.0);
        for point in owned.indices() {
            let at = region.offset(point);
            let mut wanted: Vec<f64> = (0..shape.time_dofs).map(|i| b.time_dof(i)[at].double()).collect();
            for (i, j, [kt, mt]) in time_entries(&slabs) {
                stencil.for_row(point, &region, |column, m, k| {
                    wanted[i] -=
                        (m.double() * kt + k.double() * mt) * x.time_dof(j)[region.offset(column)].double();
                });
            }
            for (i, wanted) in wanted.into_iter().enumerate() {
                assert_near(r.time_dof(i)[at], 0.5 * wanted, 30.0);
                plain_squares += 0.25 * wanted * wanted;
            }
        }
        assert_near(R::of(squares), plain_squares, 8.0 * plain_squares);

        let width = shape.space_dofs.next_multiple_of(16);
        let mut products = vec![R::default(); 2 * shape.time_dofs * width];
        stencil.multiply(&x, shape.time_dofs, 0..width, &mut products);
        for (point, time_dof) in region.indices().zip((0..shape.time_dofs).cycle()) {
            let mut wanted = 0.0;
            stencil.for_row(point, &region, |j, _, k| {
                wanted += (k * x.time_dof(time_dof)[region.offset(j)]).double()
            });
            assert_near(products[(2 * time_dof + 1) * width + region.offset(point)], wanted, 30.0);
        }
    }
}

#[test]
fn the_residual_is_that_of_the_assembled_rows() {
    residual::<f32>();
    residual::<f64>();
}

/// Solves m u′ + k u = r by Gauss–Seidel sweeps.
fn time_line(entries: &[(usize, usize, [f64; 2])], [m, k]: [f64; 2], r: &[f64]) -> Vec<f64> {
    let mut u = vec![0.0; r.len()];
    for row in std::iter::repeat_n(entries.chunk_by(|a, b| a.0 == b.0), 60).flatten() {
        let (i, value) = (row[0].0, |entry: &(usize, usize, [f64; 2])| m * entry.2[0] + k * entry.2[1]);
        let rest = r[i] - row.iter().map(|entry| value(entry) * u[entry.1]).sum::<f64>();
        u[i] += rest / row.iter().find(|entry| entry.1 == i).map(value).unwrap();
    }
    u
}

fn smoother<R: Real>() {
    let mut rng = Rng::with_seed(2);
    for case in 0..12 {
        let sizes = [[19, 1, 1], [17, 5, 1], [6, 4, 3]][case % 3];
        let region = IndexBox::whole(sizes.map(|n| n + 2));
        let wide = IndexBox::from_ranges(|a| 1..1 + sizes[a]);
        let kept = IndexBox::from_ranges(|a| 1..sizes[a].max(2));
        let vectors =
            sizes.map(|n| (0..n * n).map(|_| if n > 1 { noise(&mut rng) } else { 1.0 }).collect::<Vec<_>>());
        let vector = |point: [usize; 3], mode: [usize; 3]| -> f64 {
            (0..3).map(|a| vectors[a][(point[a] - 1) * sizes[a] + mode[a] - 1]).product()
        };
        let value = |mode: [usize; 3]| (0..3).map(|a| (a + 1) as f64 * (mode[a] - 1) as f64).sum::<f64>();
        let modes: Vec<_> = wide.indices().collect();
        let block = if case < 6 {
            let axes = from_fn(|a| {
                let values = (0..sizes[a]).map(|i| i as f64).collect();
                Arc::new(Eigenbasis::new(values, 0..kept.size()[a], |i, j| vectors[a][i * sizes[a] + j]))
            });
            FdmSolver::tensor(&region, wide.lower, axes, 0.5, [1.0, 2.0, 3.0])
        } else {
            let points: Vec<_> =
                kept.indices().chain(wide.indices().filter(|&point| !kept.contains(point))).collect();
            let values = modes.iter().map(|&mode| value(mode)).collect();
            let basis = Eigenbasis::new(values, 0..kept.len(), |i, j| vector(points[i], modes[j]));
            FdmSolver::dense(
                points.iter().map(|&point| region.offset(point)).collect(),
                basis,
                &vec![0.5; modes.len()],
            )
        };
        let slabs = slabs(&mut rng, case % 4);
        let time = TimeAxis::<R>::new(&slabs, false, [1.0; 2]);
        let shape = VectorShape { time_dofs: time.time_dofs(), space_dofs: region.len(), margin: 0 };
        let [r, mut x] = [(); 2].map(|()| time_dofs::<R>(&mut rng, shape));
        let mut wanted: Vec<f64> = x.iter().map(|value| value.double()).collect();
        for &mode in &modes {
            let part =
                |i| wide.indices().map(|p| vector(p, mode) * r.time_dof(i)[region.offset(p)].double()).sum();
            let line = time_line(
                &time_entries(&slabs),
                [0.5, value(mode)],
                &(0..shape.time_dofs).map(part).collect::<Vec<_>>(),
            );
            for (i, u) in line.into_iter().enumerate() {
                kept.indices()
                    .for_each(|p| wanted[i * shape.stride() + region.offset(p)] += vector(p, mode) * u);
            }
        }
        SchwarzSmoother::new(vec![block], region.len()).apply(&time, &r, &mut x, true, None);
        x.iter().zip(wanted).for_each(|(&found, wanted)| assert_near(found, wanted, 20.0));
    }
}

#[test]
fn the_smoother_solves_each_mode_and_adds_the_owned_part() {
    smoother::<f32>();
    smoother::<f64>();
}

fn kronecker<R: Real>() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..40 {
        let bands: [BandMatrix<R>; 3] = from_fn(|a| {
            let [rows, columns] = [(); 2].map(|()| rng.usize(1..[70, 9, 5][a]));
            let mut row = |i: usize| {
                let first = i * columns / rows;
                (
                    first,
                    (0..rng.usize(..=3.min(columns - first))).map(|_| noise(&mut rng)).collect::<Vec<_>>(),
                )
            };
            BandMatrix::new(columns, (0..rows).map(&mut row)).transposed()
        });
        let [from, to] =
            [BandMatrix::columns, BandMatrix::rows].map(|size| IndexBox::whole(bands.each_ref().map(size)));
        let source: Vec<R> = (0..from.len()).map(|_| R::of(noise(&mut rng))).collect();
        let mut target = vec![R::of(1.0); to.len()];
        Kronecker(bands.each_ref()).apply(&source, &mut target, true, &mut Buffer::default());
        for point in to.indices() {
            let rows: [_; 3] = from_fn(|a| bands[a].row(point[a]));
            let term = |column: [usize; 3]| {
                let entry: f64 = (0..3).map(|a| rows[a].1[column[a] - rows[a].0].double()).product();
                entry * source[from.offset(column)].double()
            };
            let columns = IndexBox::from_ranges(|a| rows[a].0..rows[a].0 + rows[a].1.len());
            assert_near(target[to.offset(point)], 1.0 + columns.indices().map(term).sum::<f64>(), 10.0);
        }
    }
}

#[test]
fn a_kronecker_product_is_that_of_its_entries() {
    kronecker::<f32>();
    kronecker::<f64>();
}

#[test]
fn sums_of_long_vectors_are_those_of_their_values() {
    let mut rng = Rng::with_seed(4);
    let [a, b, mut y] = [(); 3].map(|()| (0..70_003).map(|_| noise(&mut rng)).collect::<Vec<f64>>());
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    assert_eq!(vector::dots(&y, &[&a, &b]), [dot(&y, &a), dot(&y, &b)]);
    let wanted: Vec<f64> = (0..y.len()).map(|i| y[i] + 2.0 * a[i] - b[i]).collect();
    assert_eq!(vector::add_combination(&mut y, &[2.0, -1.0], &[&a, &b]), dot(&wanted, &wanted));
    assert_eq!(y, wanted);
    vector::combine(&mut y, &[1.0], &[&a], false);
    assert_eq!(y, a);
}
