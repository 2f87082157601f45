//! Random shapes of many patches, and changes that leave a shape as it is.

use std::array::from_fn;

use fastrand::Rng;
use stmg_geometry::vector::Vector;
use stmg_geometry::{Domain, Geometry, Parts, Patch};
use stmg_parallel::Comm;
use stmg_spline::KnotVector;

pub fn indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..shape.iter().product())
        .map(move |i: usize| [i % shape[0], i / shape[0] % shape[1], i / shape[0] / shape[1]])
}

pub fn counts(patch: &Patch) -> [usize; 3] {
    from_fn(|a| patch.knots(a).count())
}

pub fn weight(patch: &Patch, point: usize) -> f64 {
    patch.weights().map_or(1.0, |weights| weights[point])
}

/// A wavy block of so many rational patches in each direction, with unsymmetric knots.
pub fn block(rng: &mut Rng, sizes: &[usize]) -> Vec<Patch> {
    let (dimension, phase) = (sizes.len(), 6.0 * rng.f64());
    let knots: Vec<_> =
        sizes.iter().map(|_| KnotVector::from_breaks(rng.usize(1..4), &[0.0, 0.3, 0.5, 1.0])).collect();
    let greville: Vec<_> = knots.iter().map(KnotVector::greville).collect();
    let patch = |cell: [usize; 3]| {
        let point = |index: [usize; 3]| {
            let at: Vector =
                from_fn(|a| if a < dimension { cell[a] as f64 + greville[a][index[a]] } else { 0.0 });
            let wave = |c: usize| 0.1 * (phase + 2.0 * at[(c + 1) % dimension] + c as f64).sin();
            (from_fn(|c| if c < dimension { at[c] + wave(c) } else { 0.0 }), 1.0 + wave(0))
        };
        let (points, weights) = indices(from_fn(|a| greville.get(a).map_or(1, Vec::len))).map(point).unzip();
        Patch::new(knots.clone(), points, Some(weights)).unwrap()
    };
    indices(from_fn(|a| sizes.get(a).copied().unwrap_or(1))).map(patch).collect()
}

/// The interfaces of such a block.
pub fn joints_in(sizes: &[usize]) -> usize {
    sizes.iter().map(|size| sizes.iter().product::<usize>() / size * (size - 1)).sum()
}

/// The `patches` in another order, each with its directions exchanged and reversed.
pub fn shuffled(rng: &mut Rng, patches: &[Patch]) -> Vec<Patch> {
    let turn = |patch: &Patch| {
        let (dimension, old, mut order) = (patch.dimension(), counts(patch), [0, 1, 2]);
        rng.shuffle(&mut order[..dimension]);
        let reversed = [(); 3].map(|()| rng.bool());
        let knots = |a: usize| {
            if reversed[a] { patch.knots(order[a]).mirrored() } else { patch.knots(order[a]).clone() }
        };
        let point = |index: [usize; 3]| {
            let place = |a: usize| if reversed[a] { old[order[a]] - 1 - index[a] } else { index[a] };
            let i: usize = (0..3).map(|a| place(a) * old[..order[a]].iter().product::<usize>()).sum();
            (patch.points()[i], weight(patch, i))
        };
        let (points, weights) = indices(order.map(|a| old[a])).map(point).unzip();
        Patch::new((0..dimension).map(knots).collect(), points, Some(weights)).unwrap()
    };
    let mut turned: Vec<_> = patches.iter().map(turn).collect();
    rng.shuffle(&mut turned);
    turned
}

/// The patches with other control points.
pub fn mapped(patches: &[Patch], mut map: impl FnMut(Vector) -> Vector) -> Vec<Patch> {
    let one = |patch: &Patch| {
        let knots = (0..patch.dimension()).map(|a| patch.knots(a).clone()).collect();
        Patch::new(
            knots,
            patch.points().iter().map(|&point| map(point)).collect(),
            patch.weights().map(Vec::from),
        )
        .unwrap()
    };
    patches.iter().map(one).collect()
}

/// A box with so many linear `elements` in each direction.
pub fn brick(lower: &[f64], upper: &[f64], elements: usize) -> Patch {
    let point = |index: [usize; 3]| {
        from_fn(|a| {
            lower.get(a).map_or(0.0, |low| low + (upper[a] - low) * index[a] as f64 / elements as f64)
        })
    };
    let points = indices(from_fn(|a| if a < lower.len() { elements + 1 } else { 1 })).map(point).collect();
    Patch::new(vec![KnotVector::uniform(1, elements, 0.0, 1.0); lower.len()], points, None).unwrap()
}

/// The domain, which must raise no warning.
pub fn checked(geometry: Geometry) -> Result<Domain, String> {
    let mut warnings = Vec::new();
    let domain = Domain::new(geometry, &Comm::alone(), &mut warnings).map_err(|error| error.to_string())?;
    assert_eq!(warnings, [""; 0]);
    Ok(domain)
}

pub fn joined(patches: Vec<Patch>) -> Result<Domain, String> {
    checked(Geometry::new(Parts::Patches(patches)))
}

/// The measures of a domain and of its boundary.
pub fn measures(domain: &Domain) -> [f64; 2] {
    [
        domain.extent_of_parts(&Vec::from_iter(0..domain.count())).size,
        domain.extent_of_sides(&domain.outer).size,
    ]
}

#[track_caller]
pub fn assert_near(found: [f64; 2], wanted: [f64; 2], tolerance: f64) {
    assert!(
        (0..2).all(|i| (found[i] - wanted[i]).abs() <= tolerance * wanted[i]),
        "{found:?} is not {wanted:?}"
    );
}
