//! Properties that every reference cell has. A new shape is tested here without any change.

use std::array::from_fn;
use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use stmg_geometry::vector::{Vector, determinant, distance, dot, minus};
use stmg_geometry::{Lattice, Mesh, ReferenceCell, Subcell};

/// All shapes that a mesh can have.
fn shapes() -> impl Iterator<Item = ReferenceCell> {
    ReferenceCell::all().filter(|shape| shape.dimension() > 0)
}

fn real(point: Lattice, size: u32) -> Vector {
    point.map(|i| f64::from(i) / f64::from(size))
}

fn random_point(rng: &mut Rng, shape: ReferenceCell) -> Vector {
    loop {
        let point = from_fn(|a| if a < shape.dimension() { rng.f64() } else { 0.0 });
        if shape.distance_outside(point) < -1e-3 {
            return point;
        }
    }
}

fn monomial(powers: Lattice, at: Vector) -> f64 {
    (0..3).map(|a| at[a].powi(powers[a] as i32)).product()
}

/// The signed measure of a straight cell with these vertices, summed over its simplices.
fn signed_measure(shape: ReferenceCell, vertices: &[Vector]) -> f64 {
    shape.simplices().iter().map(|simplex| simplex_measure(simplex, vertices)).sum()
}

fn simplex_measure(simplex: &[usize], vertices: &[Vector]) -> f64 {
    let edge = |a: usize| match simplex.get(a + 1) {
        Some(&end) => minus(vertices[end], vertices[simplex[0]]),
        None => from_fn(|c| f64::from(a == c)),
    };
    determinant(from_fn(edge)) / (1..simplex.len()).product::<usize>() as f64
}

/// A mesh of one cell: the image of a reference cell under a random linear map.
fn one_cell(rng: &mut Rng, shape: ReferenceCell) -> Mesh {
    let rows: [Vector; 3] = from_fn(|c| from_fn(|a| f64::from(a == c) - 0.9 * rng.f64() * f64::from(a != c)));
    let image = |vertex| from_fn(|c| dot(rows[c], real(vertex, 1)) * f64::from(c < shape.dimension()));
    let vertices: Vec<u32> = (0..shape.n_vertices() as u32).collect();
    Mesh::new(shape.lattice(1).map(image).collect(), [(shape, &vertices[..])])
}

#[test]
fn tabulated_nodes_are_the_lattices_in_order() {
    for shape in shapes() {
        for degree in [1, 2, 3] {
            let step = 6 / degree;
            let coarse = shape.lattice(6).filter(|point| point.iter().all(|i| i % step == 0));
            assert_eq!(Vec::from_iter(coarse.map(|point| point.map(|i| i / step))), shape.nodes(degree));
        }
    }
}

#[test]
fn interior_nodes_are_counted() {
    for shape in shapes() {
        for size in 1..8 {
            let is_inside = |&point: &Lattice| (0..shape.n_facets()).all(|f| !shape.is_on(f, point, size));
            assert_eq!(shape.n_interior_nodes(size), shape.lattice(size).filter(is_inside).count() as u128);
        }
    }
}

#[test]
fn edges_join_the_vertices_that_share_enough_facets() {
    for shape in shapes() {
        let n_shared = |edge: [usize; 2]| {
            (0..shape.n_facets())
                .filter(|&f| edge.iter().all(|&i| shape.is_on(f, shape.vertex(i), 1)))
                .count()
        };
        let pairs = (0..shape.n_vertices()).flat_map(|j| (0..j).map(move |i| [i, j]));
        let expected: BTreeSet<_> = pairs.filter(|&pair| n_shared(pair) == shape.dimension() - 1).collect();
        assert_eq!(BTreeSet::from_iter(shape.edges().iter().copied()), expected, "{shape:?}");
        assert_eq!(shape.edges().len(), expected.len(), "{shape:?}");
    }
}

#[test]
fn facets_are_affine_images_of_their_reference_cells() {
    for shape in shapes() {
        for facet in 0..shape.n_facets() {
            assert_eq!(shape.facet_cell(facet).dimension(), shape.dimension() - 1);
            let vertices: Vec<_> = shape.facet_vertices(facet).map(|i| real(shape.vertex(i), 1)).collect();
            assert_eq!(shape.sample_points(1, Some(facet)), vertices, "{shape:?} {facet}");
            let samples = shape.sample_points(4, Some(facet));
            let on_facet: Vec<_> = shape.lattice(4).filter(|&point| shape.is_on(facet, point, 4)).collect();
            assert_eq!(samples.len(), on_facet.len(), "{shape:?} {facet}");
            assert!(on_facet.iter().all(|&point| samples.contains(&real(point, 4))), "{shape:?} {facet}");
        }
    }
}

#[test]
fn distance_outside_changes_sign_at_each_facet() {
    for shape in shapes() {
        for facet in 0..shape.n_facets() {
            let centre = shape.centroid(Some(facet));
            let beyond = |step: f64| from_fn(|a| centre[a] + step * shape.normal(facet)[a]);
            assert!(shape.distance_outside(centre).abs() < 1e-15);
            assert!(
                shape.distance_outside(beyond(0.01)) >= 0.0099 && shape.distance_outside(beyond(-0.01)) < 0.0
            );
        }
    }
}

#[test]
fn the_basis_is_one_at_its_own_node_and_zero_at_the_others() {
    for shape in shapes() {
        for degree in [1, 2] {
            for node in shape.lattice(degree) {
                for other in shape.lattice(degree) {
                    let value = shape.lagrange(degree, node, real(other, degree), &[]);
                    assert!((value - f64::from(node == other)).abs() < 1e-15, "{shape:?} {node:?} {other:?}");
                }
            }
        }
    }
}

/// The constant monomial makes this a test of the partition of unity too.
#[test]
fn the_basis_reproduces_polynomials_of_its_degree() {
    let mut rng = Rng::with_seed(1);
    for shape in shapes() {
        for degree in [1, 2] {
            let at = random_point(&mut rng, shape);
            for powers in ReferenceCell::simplex(shape.dimension()).lattice(degree) {
                let term =
                    |node| monomial(powers, real(node, degree)) * shape.lagrange(degree, node, at, &[]);
                let interpolant: f64 = shape.lattice(degree).map(term).sum();
                assert!((interpolant - monomial(powers, at)).abs() < 1e-14, "{shape:?} {powers:?}");
            }
        }
    }
}

#[test]
fn vertex_weights_are_the_basis_of_degree_one() {
    let mut rng = Rng::with_seed(2);
    for shape in shapes() {
        let at = random_point(&mut rng, shape);
        for (i, weight) in shape.vertex_weights(at).into_iter().enumerate() {
            let expected = shape.nodes(1).get(i).map_or(0.0, |&vertex| shape.lagrange(1, vertex, at, &[]));
            assert!((weight - expected).abs() < 1e-15, "{shape:?} {i}");
        }
    }
}

#[test]
fn derivatives_of_the_basis_match_central_differences() {
    const STEP: f64 = 1e-5;
    let mut rng = Rng::with_seed(3);
    for shape in shapes() {
        let at = random_point(&mut rng, shape);
        for (degree, node) in [1, 2].into_iter().flat_map(|p| shape.lattice(p).map(move |node| (p, node))) {
            for first in [&[][..], &[0], &[1], &[2]] {
                for last in 0..3 {
                    let shifted = |step: f64| {
                        shape.lagrange(degree, node, from_fn(|a| at[a] + step * f64::from(a == last)), first)
                    };
                    let difference = (shifted(STEP) - shifted(-STEP)) / (2.0 * STEP);
                    let derivative = shape.lagrange(degree, node, at, &[first, &[last]].concat());
                    assert!((derivative - difference).abs() < 1e-8, "{shape:?} {node:?} {first:?} {last}");
                }
            }
        }
    }
}

/// This makes cells of different shapes conform.
#[test]
fn the_trace_of_the_basis_on_a_facet_is_the_basis_of_the_facet() {
    for shape in shapes() {
        for (facet, degree) in (0..shape.n_facets()).flat_map(|facet| [(facet, 1), (facet, 2)]) {
            let own = shape.facet_cell(facet);
            let facet_nodes = shape.sample_points(degree, Some(facet));
            for (at, own_at) in
                shape.sample_points(5, Some(facet)).into_iter().zip(own.sample_points(5, None))
            {
                for node in shape.lattice(degree) {
                    let index = facet_nodes.iter().position(|&point| point == real(node, degree));
                    let expected =
                        index.map_or(0.0, |i| own.lagrange(degree, own.nodes(degree)[i], own_at, &[]));
                    assert!((shape.lagrange(degree, node, at, &[]) - expected).abs() < 1e-14, "{shape:?}");
                }
            }
        }
    }
}

/// For a monomial f of degree k, div(x f) = (d + k) f. So the rule on the cell and the rules on the facets must
/// agree, and by induction from the point both are exact.
#[test]
fn quadrature_is_exact_by_the_divergence_theorem() {
    for shape in shapes() {
        for points in 1..=4 {
            let dimension = shape.dimension();
            for powers in ReferenceCell::simplex(dimension).lattice(2 * points as u32 - 1) {
                let integral = |facet: Option<usize>| -> f64 {
                    shape.quadrature(points, facet).iter().map(|&(at, w)| w * monomial(powers, at)).sum()
                };
                let flux = |f: usize| dot(shape.centroid(Some(f)), shape.normal(f)) * integral(Some(f));
                let outflow: f64 = (0..shape.n_facets()).map(flux).sum();
                let divergence = f64::from(dimension as u32 + powers.iter().sum::<u32>()) * integral(None);
                assert!((outflow - divergence).abs() < 1e-14, "{shape:?} {points} {powers:?}");
            }
            let rule = shape.quadrature(points, None);
            assert!(rule.iter().all(|&(at, weight)| weight > 0.0 && shape.distance_outside(at) < 0.0));
        }
    }
}

#[test]
fn the_normals_of_the_facets_close_the_surface() {
    for shape in shapes() {
        let area = |facet: usize, c: usize| shape.normal(facet)[c] * shape.facet_cell(facet).measure();
        for c in 0..3 {
            assert!(
                (0..shape.n_facets()).map(|facet| area(facet, c)).sum::<f64>().abs() < 1e-15,
                "{shape:?}"
            );
        }
    }
}

#[test]
fn children_tile_their_parent_and_share_whole_facets() {
    const SIZE: u32 = 4;
    let mut rng = Rng::with_seed(4);
    // The repetitions reach each choice that a shape makes by its geometry.
    for shape in shapes().flat_map(|shape| [shape; 12]) {
        let mesh = one_cell(&mut rng, shape);
        let mut leaves = Vec::new();
        Subcell::whole(&mesh, 0, SIZE).refine(&mesh, 2, SIZE, &mut leaves);
        for _ in 0..20 {
            let point = random_point(&mut rng, shape);
            let holds = |leaf: &&Subcell| {
                leaf.reference_cell().distance_outside(leaf.parameters(&mesh, point, SIZE)) < 0.0
            };
            assert_eq!(leaves.iter().filter(holds).count(), 1, "{shape:?} {point:?}");
        }
        let mut measure = 0.0;
        let mut n_sides = BTreeMap::new();
        for leaf in &leaves {
            let own = leaf.reference_cell();
            measure += own.measure() * determinant(leaf.within(&mesh, [0.0; 3], SIZE).1).abs();
            for facet in 0..own.n_facets() {
                let key: BTreeSet<_> =
                    own.facet_vertices(facet).map(|i| leaf.node(own.vertex(i), 1).at).collect();
                let is_outer = leaf.facet_within(&mesh, facet, SIZE).is_some();
                *n_sides.entry(key).or_insert(0) += if is_outer { 2 } else { 1 };
            }
        }
        assert!((measure - shape.measure()).abs() < 1e-14, "{shape:?}");
        assert!(n_sides.values().all(|&count| count == 2), "{shape:?}");
    }
}

#[test]
fn simplices_fill_the_cell_and_its_reflection_turns_them_over() {
    for shape in shapes() {
        let vertices = shape.sample_points(1, None);
        assert!(
            shape.simplices().iter().all(|simplex| simplex_measure(simplex, &vertices) > 0.0),
            "{shape:?}"
        );
        assert!((signed_measure(shape, &vertices) - shape.measure()).abs() < 1e-15, "{shape:?}");
        let reflected: Vec<_> = shape.reflection().iter().map(|&i| vertices[i]).collect();
        assert!((signed_measure(shape, &reflected) + shape.measure()).abs() < 1e-15, "{shape:?}");
        for &[i, j] in shape.edges() {
            assert_eq!(distance(reflected[i], reflected[j]), distance(vertices[i], vertices[j]), "{shape:?}");
        }
    }
}

#[test]
fn the_tiles_of_a_picture_have_the_measure_and_centroid_of_the_cell() {
    for shape in shapes() {
        for parts in 1..5 {
            let points = shape.sample_points(parts, None);
            let mut moments = [0.0; 4];
            for tile in shape.subdivision([parts; 3]) {
                let vertices: Vec<_> = tile.vertices().iter().map(|&i| points[i as usize]).collect();
                for simplex in tile.cell.simplices() {
                    let measure = simplex_measure(simplex, &vertices).abs();
                    let mean = |c: usize| {
                        simplex.iter().map(|&i| vertices[i][c]).sum::<f64>() / simplex.len() as f64
                    };
                    moments = from_fn(|c| moments[c] + measure * if c < 3 { mean(c) } else { 1.0 });
                }
            }
            for (c, moment) in moments.into_iter().enumerate() {
                let rule = shape.quadrature(1, None);
                let expected: f64 = rule.iter().map(|(at, weight)| weight * at.get(c).unwrap_or(&1.0)).sum();
                assert!((moment - expected).abs() < 1e-14, "{shape:?} {parts} {c}");
            }
        }
    }
}

#[test]
fn a_hypercube_takes_other_parts_in_each_direction() {
    let tiles = ReferenceCell::hypercube(2).subdivision([1, 2, 7]);
    assert_eq!(Vec::from_iter(tiles.iter().map(|tile| tile.vertices())), [[0, 1, 2, 3], [2, 3, 4, 5]]);
}

#[test]
fn extrusion_adds_a_dimension_to_every_shape_below_three() {
    for shape in ReferenceCell::all() {
        let extruded = shape.extruded();
        assert_eq!(extruded.is_some(), shape.dimension() < 3, "{shape:?}");
        assert!(extruded.is_none_or(|extruded| (extruded.measure() - shape.measure()).abs() < 1e-15));
    }
}

#[test]
fn vtk_numbers_each_shape_and_each_vertex_once() {
    let types: BTreeSet<u8> = ReferenceCell::all().map(ReferenceCell::vtk_type).collect();
    assert_eq!(types.len(), ReferenceCell::all().count());
    for shape in ReferenceCell::all() {
        let mut vertices = shape.vtk_vertices().to_vec();
        vertices.sort_unstable();
        assert_eq!(vertices, Vec::from_iter(0..shape.n_vertices()), "{shape:?}");
    }
}
