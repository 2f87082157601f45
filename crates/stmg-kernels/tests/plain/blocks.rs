//! The smoother's blocks on listed points.

use std::array::from_fn;
use std::sync::Arc;

use fastrand::Rng;
use stmg_kernels::*;

use crate::{assert_near, noise, slabs, time_dofs, time_entries, time_line};

/// A mode's diagonals, and its value at each point.
type Mode = ([f64; 2], Vec<(usize, f64)>);

/// Checks that a block solves each of its `modes`, and writes or adds the `owned` points and no others.
fn check<R: Real>(rng: &mut Rng, block: FdmSolver<R>, modes: &[Mode], owned: &[usize], len: usize) {
    let (degree, add) = (rng.usize(..4), rng.bool());
    let slabs = slabs(rng, degree);
    let time = TimeAxis::<R>::new(&slabs, false, [1.0; 2]);
    let shape = VectorShape { time_dofs: time.time_dofs(), space_dofs: len, margin: 0 };
    let [r, mut x] = [(); 2].map(|()| time_dofs::<R>(rng, shape));
    let is_replaced = |place: usize| !add && owned.contains(&(place % shape.stride()));
    let mut wanted: Vec<f64> =
        x.iter().enumerate().map(|(i, x)| if is_replaced(i) { 0.0 } else { x.double() }).collect();
    for (diagonals, vector) in modes {
        let part = |i| vector.iter().map(|&(point, value)| value * r.time_dof(i)[point].double()).sum();
        let line =
            time_line(&time_entries(&slabs), *diagonals, &(0..shape.time_dofs).map(part).collect::<Vec<_>>());
        for &(point, value) in vector.iter().filter(|(point, _)| owned.contains(point)) {
            line.iter().enumerate().for_each(|(i, u)| wanted[i * shape.stride() + point] += value * u);
        }
    }
    SchwarzSmoother::new(vec![block], len).apply(&time, &r, &mut x, add, None);
    x.iter().zip(wanted).for_each(|(&found, wanted)| assert_near(found, wanted, 20.0));
}

fn gathered<R: Real>() {
    let mut rng = Rng::with_seed(1);
    for sizes in [[19, 1, 1], [17, 5, 1], [6, 4, 3]].repeat(4) {
        let (all, kept) = (IndexBox::whole(sizes), IndexBox::from_ranges(|a| 1.min(sizes[a] - 1)..sizes[a]));
        // Runs of points, with a few that lie elsewhere and a few places that have none.
        let len = all.len() + 9;
        let mut points: Vec<_> = (0..len).map(|point| (rng.usize(..10) > 0).then_some(point)).collect();
        (0..4).for_each(|_| points.swap(rng.usize(..len), rng.usize(..len)));
        let (point, keeps) = (|place| points[all.offset(place)], |point: usize| point % 7 != 3);
        let vectors =
            sizes.map(|n| (0..n * n).map(|_| if n > 1 { noise(&mut rng) } else { 1.0 }).collect::<Vec<_>>());
        let entry = |a: usize, place: usize, mode: usize| vectors[a][place * sizes[a] + mode];
        let diagonals = |[i, j, k]: [usize; 3]| [0.5 + 0.25 * j as f64, (i + 3 * k) as f64];
        let mode = |mode: [usize; 3]| {
            let value = |place: [usize; 3]| (0..3).map(|a| entry(a, place[a], mode[a])).product();
            (diagonals(mode), all.indices().filter_map(|place| Some((point(place)?, value(place)))).collect())
        };
        let axes = from_fn(|a| {
            Arc::new(Eigenbasis::new(vec![0.0; sizes[a]], kept.lower[a]..sizes[a], |i, j| entry(a, i, j)))
        });
        let owned: Vec<_> = kept.indices().filter_map(point).filter(|&point| keeps(point)).collect();
        let modes: Vec<Mode> = all.indices().map(mode).collect();
        check::<R>(&mut rng, FdmSolver::gathered(axes, point, keeps, diagonals), &modes, &owned, len);
    }
}

#[test]
fn a_gathered_block_skips_places_without_a_point() {
    gathered::<f32>();
    gathered::<f64>();
}

fn pointwise<R: Real>() {
    let mut rng = Rng::with_seed(2);
    for points in [0..1, 3..19, 5..42, 0..50, 17..50, 49..50] {
        let diagonals = |point: usize| [1.0 + (point % 3) as f64, (point % 5) as f64];
        let modes: Vec<Mode> = points.clone().map(|point| (diagonals(point), vec![(point, 1.0)])).collect();
        check::<R>(
            &mut rng,
            FdmSolver::pointwise(points.clone(), diagonals),
            &modes,
            &points.collect::<Vec<_>>(),
            50,
        );
    }
}

#[test]
fn a_pointwise_block_solves_the_line_of_each_point() {
    pointwise::<f32>();
    pointwise::<f64>();
}

#[test]
fn a_reaction_is_added_to_every_eigenvalue() {
    let sizes = [3, 2, 2];
    let all = IndexBox::whole(sizes);
    let axes = sizes.map(|n| {
        let eigenvalues = (0..n).map(|i| i as f64).collect();
        Arc::new(Eigenbasis::<f64>::new(eigenvalues, 0..n, |i, j| f64::from(i == j)))
    });
    let solver = FdmSolver::tensor(&all, [0; 3], axes, 0.5, [1.0, 2.0, 3.0]).with_reaction(0.75);
    let mode = |[i, j, k]: [usize; 3]| {
        ([0.5, (i + 2 * j + 3 * k) as f64 + 0.75], vec![(all.offset([i, j, k]), 1.0)])
    };
    let modes: Vec<Mode> = all.indices().map(mode).collect();
    check(&mut Rng::with_seed(3), solver, &modes, &Vec::from_iter(0..all.len()), all.len());
}
