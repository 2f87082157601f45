//! Geometries given as numbers, and the verdicts on their maps.

use stmg_geometry::{Domain, Geometry, GeometryError, Parts, Patch, Side};
use stmg_parallel::Comm;

fn verdict(geometry: Result<Geometry, GeometryError>) -> Result<Vec<String>, GeometryError> {
    let mut warnings = Vec::new();
    Domain::new(geometry.unwrap(), &Comm::alone(), &mut warnings).map(|_| warnings)
}

fn single(patch: Result<Patch, GeometryError>) -> Result<Geometry, GeometryError> {
    Ok(Geometry::new(Parts::Patches(vec![patch?])))
}

fn quadrilateral(corners: [[f64; 2]; 4]) -> Result<Vec<String>, GeometryError> {
    verdict(Geometry::from_corners(&corners.map(Vec::from)))
}

/// A square frame whose first and last sides meet; in 3D, extruded.
fn frame(dimension: usize, inner: f64) -> Result<Geometry, GeometryError> {
    let around = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0], [1.0, 1e-7]];
    let point = |i: usize| {
        let ([x, y], radius) = (around[i % 5], [inner, 2.0][i / 5 % 2]);
        [radius * x, radius * y, (i / 10) as f64][..dimension].to_vec()
    };
    let mut knots = vec![vec![0.0, 0.0, 1.0, 1.0]; dimension];
    knots[0] = vec![0.0, 0.0, 1.0, 2.0, 3.0, 4.0, 4.0];
    let points: Vec<_> = (0..5 << (dimension - 1)).map(point).collect();
    single(Geometry::patch(&vec![1; dimension], &knots, &points, None))
}

#[test]
fn a_box_names_its_sides() {
    let geometry = Geometry::from_box(&[0.0, 1.0, 2.0], &[3.0, 4.0, 5.0]).unwrap();
    for (boundary, name) in geometry.boundaries.iter().zip(["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]) {
        assert_eq!(
            (boundary.name.as_deref(), boundary.number),
            (Some(name), Some(boundary.members[0].number()))
        );
    }
    assert_eq!(
        Domain::new(geometry, &Comm::alone(), &mut Vec::new()).unwrap().map(0, [1.0, 0.0, 1.0]).0,
        [3.0, 1.0, 5.0]
    );
}

#[test]
fn faulty_numbers_are_refused() {
    assert!(Geometry::from_box(&[], &[]).is_err());
    assert!(Geometry::from_box(&[0.0], &[1.0, 1.0]).is_err());
    assert!(Geometry::from_box(&[0.0, 1.0], &[1.0, 1.0]).is_err());
    assert!(Geometry::from_box(&[0.0], &[f64::NAN]).is_err());
    assert!(Geometry::from_corners(&vec![vec![0.0]; 3]).is_err());
    assert!(Geometry::from_corners(&vec![vec![0.0]; 4]).is_err());
    let error = Geometry::patch(&[2], &[vec![0.0, 0.0, 1.0, 1.0]], &[vec![0.0], vec![1.0]], None);
    assert!(error.unwrap_err().to_string().contains("knots"));
}

#[test]
fn sound_maps_pass_without_warnings() {
    let left_handed = [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]];
    let collapsed_side = [[0.0, 0.0], [1.0, 0.0], [0.3, 1.0], [0.3, 1.0]];
    let singular_corner = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.333333, 0.666666]];
    for corners in [left_handed, collapsed_side, singular_corner] {
        assert_eq!(quadrilateral(corners).unwrap(), [""; 0]);
    }
    for upper in [&[1e-9][..], &[1e3, 1e-6], &[1e-9, 1e-9, 1e-9], &[1e9, 1e9, 1.0]] {
        assert_eq!(verdict(Geometry::from_box(&vec![0.0; upper.len()], upper)).unwrap(), [""; 0]);
    }
}

#[test]
fn folds_and_flat_maps_are_refused() {
    let crossed = quadrilateral([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]);
    assert!(matches!(crossed, Err(GeometryError::Folded { .. })));
    let dart = quadrilateral([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.4, 0.4]]);
    assert!(dart.unwrap_err().to_string().contains("the point (0.4, 0.4), at the parameters (1, 1)"));
    for corners in [[[0.0, 0.0], [0.1, 0.3], [0.2, 0.6], [0.7, 2.1]], [[1.0; 2]; 4]] {
        assert!(matches!(quadrilateral(corners), Err(GeometryError::Degenerate { .. })));
    }
    let resting = [vec![0.0], vec![1.0], vec![1.0]];
    let resting = verdict(single(Geometry::patch(&[1], &[vec![0.0, 0.0, 0.5, 1.0, 1.0]], &resting, None)));
    assert!(matches!(resting, Err(GeometryError::Degenerate { .. })));
}

#[test]
fn a_negligible_fold_is_a_warning() {
    let warnings = quadrilateral([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.495, 0.495]]).unwrap();
    assert!(warnings.len() == 1 && warnings[0].contains("Jacobian"));
}

#[test]
fn a_seam_is_joined() {
    for (dimension, inner) in [(2, 1.0), (2, 0.0), (3, 1.0), (3, 0.0)] {
        let domain = Domain::new(frame(dimension, inner).unwrap(), &Comm::alone(), &mut Vec::new()).unwrap();
        let joined: Vec<_> = domain.interfaces.iter().map(|interface| interface.sides).collect();
        assert_eq!(joined, [[Side::new(0, 0, false), Side::new(0, 0, true)]]);
        assert!(domain.boundaries[0].members.is_empty() && domain.outer.len() == 2 * dimension - 2);
    }
}
