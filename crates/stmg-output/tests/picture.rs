//! Pictures: their orientation, slices and stacks, and the frames that the page draws.

use std::sync::Arc;

use stmg_geometry::ReferenceCell;
use stmg_geometry::vector::{cross, minus};
use stmg_output::{Cells, Frame, Picture};

/// One reference cell with u = x + 2y + 3z, its x multiplied by `scale`.
fn picture_of(shape: ReferenceCell, scale: f64) -> Picture {
    let points = Vec::from_iter(shape.sample_points(1, None).into_iter().map(|[x, y, z]| [scale * x, y, z]));
    let mut cells = Cells::default();
    cells.push(shape, 0.., 1);
    cells.orient(&points);
    let u = points.iter().map(|[x, y, z]| x + 2.0 * y + 3.0 * z).collect();
    Picture { cells: Arc::new(cells), points, u, ..Picture::default() }
}

fn shapes_of(dimension: usize) -> impl Iterator<Item = ReferenceCell> {
    ReferenceCell::all().filter(move |shape| shape.dimension() == dimension)
}

/// The area of a picture in the plane, which counts triangles that run clockwise as negative.
fn signed_area(picture: &Picture) -> f64 {
    let of_triangle = |triangle: &[u32]| {
        let [a, b, c] = [0, 1, 2].map(|i| picture.points[triangle[i] as usize]);
        cross(minus(b, a), minus(c, a))[2] / 2.0
    };
    picture.frame(0.0).cells.chunks(3).map(of_triangle).sum()
}

#[test]
fn mirrored_cells_are_turned_over() {
    for shape in shapes_of(2) {
        for scale in [1.0, -1.0] {
            assert!((signed_area(&picture_of(shape, scale)) - shape.measure()).abs() < 1e-15, "{shape:?}");
        }
    }
}

/// The area of a slice is quadratic in its height, so two Gauss points give the volume.
#[test]
fn slices_add_up_to_the_volume_and_interpolate_the_solution() {
    for shape in shapes_of(3) {
        let mut volume = 0.0;
        for ([z, _, _], weight) in ReferenceCell::hypercube(1).quadrature(2, None) {
            let slice = picture_of(shape, 1.0).slice(2, z);
            volume += weight * signed_area(&slice);
            for ([x, y, height], u) in slice.points.iter().zip(&slice.u) {
                assert!(*height == 0.0 && (u - (x + 2.0 * y + 3.0 * z)).abs() < 1e-14, "{shape:?}");
            }
        }
        assert!((volume - shape.measure()).abs() < 1e-14, "{shape:?}");
    }
}

#[test]
fn a_stack_interpolates_between_its_layers() {
    for shape in shapes_of(2) {
        let layers = [0.0, 1.0, 3.0].map(|time| {
            (time, Picture { u: vec![time * time; shape.n_vertices()], ..picture_of(shape, 1.0) })
        });
        let slice = Picture::stacked(2, &layers).slice(2, 2.0);
        assert!((signed_area(&slice) - shape.measure()).abs() < 1e-15, "{shape:?}");
        assert!(slice.u.iter().all(|&u| u == 5.0), "{shape:?}");
    }
}

/// A slice crosses the diagonal of the side between two prisms at one point, if both have cut that side alike.
#[test]
fn prisms_are_cut_into_tetrahedra_that_meet_face_to_face() {
    let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    for first in 0..4 {
        let mut cells = Cells::default();
        for triangle in [[0, 1, 2], [2, 3, 0]] {
            cells.push(ReferenceCell::simplex(2), triangle.map(|corner| (corner + first) % 4), 1);
        }
        let lower =
            Picture { cells: Arc::new(cells), points: corners.into(), u: vec![0.0; 4], ..Picture::default() };
        let slice = Picture::stacked(2, &[(0.0, lower.clone()), (1.0, lower)]).slice(2, 0.25);
        assert!((signed_area(&slice) - 1.0).abs() < 1e-15);
        let on_common_side = |[x, y, _]: &[f64; 3]| if first % 2 == 0 { x == y } else { x + y == 1.0 };
        let inner = slice.points.iter().filter(|point| on_common_side(point) && point[0] % 1.0 != 0.0);
        let crossings = std::collections::BTreeSet::from_iter(inner.map(|point| point[0].to_bits()));
        assert_eq!(crossings.len(), 1, "the common side has two diagonals");
    }
}

#[test]
fn frames_survive_encoding_and_a_truncated_one_is_dropped() {
    let frames = Vec::from_iter(shapes_of(2).map(|shape| picture_of(shape, 2.0).frame(0.25)));
    let mut words = Vec::new();
    frames.iter().for_each(|frame| frame.encode(&mut words));
    assert_eq!(format!("{:?}", Vec::from_iter(Frame::decode(&words))), format!("{frames:?}"));
    assert_eq!(Frame::decode(&words[..words.len() - 1]).count(), frames.len() - 1);
}
