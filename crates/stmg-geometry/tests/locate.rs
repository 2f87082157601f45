//! Point location in thin films, and on the curved surfaces that meshes approximate.

use std::array::from_fn;
use std::collections::HashMap;
use std::f64::consts::TAU;

use fastrand::Rng;
use stmg_geometry::vector::{Vector, distance, length};
use stmg_geometry::{Domain, Geometry, Location, Mesh, Parts, Patch, ReferenceCell};
use stmg_parallel::Comm;

fn checked(parts: Parts) -> Domain {
    let mut warnings = Vec::new();
    let domain = Domain::new(Geometry::new(parts), &Comm::alone(), &mut warnings).unwrap();
    assert_eq!(warnings, [""; 0]);
    domain
}

/// A mesh of one shape, from the positions of each cell's nodes in lattice order.
fn mesh(shape: ReferenceCell, cells: impl Iterator<Item = Vec<Vector>>) -> Domain {
    let mut numbers = HashMap::new();
    let mut points = Vec::new();
    let mut number = |point: Vector| {
        *numbers.entry(point.map(|x| (x * 1e12).round() as i64)).or_insert_with(|| {
            points.push(point);
            points.len() as u32 - 1
        })
    };
    let cells: Vec<Vec<u32>> = cells.map(|cell| cell.into_iter().map(&mut number).collect()).collect();
    checked(Parts::Cells(Mesh::new(points, cells.iter().map(|cell| (shape, &cell[..])))))
}

#[test]
fn a_point_in_a_thin_film_is_found_in_the_film() {
    const WAFER: f64 = 5e-2;
    const FILM: f64 = 1e-8;
    for dimension in [2, 3] {
        let shape = ReferenceCell::hypercube(dimension);
        let last = dimension - 1;
        let place = |at: Vector, height: f64| from_fn(|c| if c == last { height } else { 0.1 * at[c] });
        let layers = [[0.0, WAFER], [WAFER, WAFER + FILM]].map(|heights| {
            let corners = shape.sample_points(1, None).into_iter();
            Vec::from_iter(corners.map(|at| place(at, heights[at[last] as usize])))
        });
        let patches = layers.iter().map(|corners| Patch::multilinear(corners).unwrap()).collect();
        for domain in [checked(Parts::Patches(patches)), mesh(shape, layers.into_iter())] {
            // The last point lies above the film, by a rounding error for the wafer.
            for depth in [0.01, 0.5, 1.0, 1.3_f64] {
                let Location { part, parameters: at, .. } =
                    domain.locate(place([0.3, 0.6, 0.0], WAFER + depth * FILM)).unwrap();
                assert!(part == 1 && (at[last] - depth.min(1.0)).abs() < 1e-6, "{depth}: {part} {at:?}");
            }
            assert_eq!(domain.locate(place([0.3, 0.6, 0.0], WAFER - 0.01 * FILM)).unwrap().part, 0);
        }
    }
}

/// The unit ball as the eight octants of an octahedron, each cut into tetrahedra from the centre to n² triangles.
fn ball(n: u32, degree: u32) -> Domain {
    let shape = ReferenceCell::simplex(3);
    let triangle = ReferenceCell::simplex(2);
    let samples = triangle.sample_points(n, None);
    let mut cells = Vec::new();
    for octant in 0..8 {
        for tile in triangle.subdivision([n; 3]) {
            let corners = tile.vertices().iter().map(|&i| samples[i as usize]);
            let corners = Vec::from_iter(corners.map(|[a, b, _]| [a, b, 1.0 - a - b]));
            let node = |at: Vector| {
                let flat: Vector = from_fn(|c| (0..3).map(|a| at[a] * corners[a][c]).sum());
                let scale = at.iter().sum::<f64>() / length(flat).max(1e-300);
                from_fn(|c| flat[c] * scale * if octant >> c & 1 == 1 { -1.0 } else { 1.0 })
            };
            cells.push(shape.sample_points(degree, None).into_iter().map(node).collect());
        }
    }
    mesh(shape, cells.into_iter())
}

#[test]
fn points_of_a_sphere_are_projected_on_its_mesh() {
    let mut rng = Rng::with_seed(1);
    // The last number is a distance from the sphere at which points are refused.
    for (n, degree, too_far) in [(3, 1, 0.2), (8, 1, 0.03), (2, 2, 0.1), (4, 2, 0.015), (3, 3, 0.02)] {
        let ball = ball(n, degree);
        for _ in 0..40 {
            let direction: Vector = from_fn(|_| rng.f64() - 0.5);
            let at_radius = |radius: f64| direction.map(|x| radius * x / length(direction));
            let Location { part: cell, parameters: at, .. } =
                ball.locate(at_radius(1.0)).unwrap_or_else(|| panic!("{n} {degree} {direction:?}"));
            assert!(ball.reference_cell(cell).distance_outside(at) < 1e-9);
            assert!(distance(ball.map(cell, at).0, at_radius(1.0)) < 0.5 * too_far, "{n} {degree}");
            assert!(ball.locate(at_radius(1.0 + too_far)).is_none(), "{n} {degree} {direction:?}");
        }
    }
}

#[test]
fn only_the_curved_side_of_a_long_cylinder_gives_room() {
    let prism = ReferenceCell::simplex(2).extruded().unwrap();
    let rim =
        |turns: f64, radius: f64, z: f64| [radius * (TAU * turns).cos(), radius * (TAU * turns).sin(), z];
    let sector = |i: u32| {
        let level =
            |z| [[0.0, 0.0, z], rim(f64::from(i) / 12.0, 1.0, z), rim(f64::from(i + 1) / 12.0, 1.0, z)];
        [level(0.0), level(50.0)].concat()
    };
    let cylinder = mesh(prism, (0..12).map(sector));
    let between_nodes = 1.0 / 24.0;
    for z in [0.0, 20.0, 50.0] {
        let Location { part: cell, parameters: at, .. } =
            cylinder.locate(rim(between_nodes, 1.0, z)).unwrap();
        let on_chord = rim(between_nodes, (TAU * between_nodes).cos(), z);
        assert!(distance(cylinder.map(cell, at).0, on_chord) < 1e-12);
        assert!(cylinder.locate(rim(between_nodes, 1.1, z)).is_none());
    }
    assert!(cylinder.locate(rim(0.1, 0.5, 50.001)).is_none());
}
