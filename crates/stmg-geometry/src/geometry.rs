//! A geometry as the user gave it.

use std::array::from_fn;

use stmg_spline::{KnotVector, Patch};

use crate::GeometryError::{self, Invalid};
use crate::vector::{Vector, bounds};

use crate::{Mesh, Side};

/// What a domain is made of. There is at least one part, and all have one dimension.
#[derive(Clone, Debug)]
pub enum Parts {
    /// Spline patches, in the order of the input.
    Patches(Vec<Patch>),
    /// The cells of a mesh.
    Cells(Mesh),
}

impl Parts {
    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        match self {
            Self::Patches(patches) => patches[0].dimension(),
            Self::Cells(mesh) => mesh.dimension(),
        }
    }

    /// The box around all control points or nodes.
    pub(crate) fn bounds(&self) -> [Vector; 2] {
        match self {
            Self::Patches(patches) => bounds(patches.iter().flat_map(Patch::points).copied()),
            Self::Cells(mesh) => bounds(mesh.points().iter().copied()),
        }
    }

    /// The box's longest edge among the first coordinates, over that of the last.
    pub(crate) fn aspect(&self) -> f64 {
        let ([lower, upper], last) = (self.bounds(), self.dimension() - 1);
        (0..last).map(|c| upper[c] - lower[c]).fold(0.0, f64::max) / (upper[last] - lower[last])
    }

    /// Multiplies the last coordinate by a positive factor.
    pub(crate) fn stretch(&mut self, factor: f64) {
        match self {
            Self::Patches(patches) => patches.iter_mut().for_each(|patch| patch.stretch(factor)),
            Self::Cells(mesh) => mesh.stretch(factor),
        }
    }
}

/// Sides or parts that a configuration can select together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label<T> {
    /// The number that selects them.
    pub number: Option<u32>,
    /// The name that selects them.
    pub name: Option<String>,
    /// They themselves.
    pub members: Vec<T>,
}

impl<T> Label<T> {
    /// A number for each member, from 1.
    pub(crate) fn each(members: impl Iterator<Item = T>) -> impl Iterator<Item = Self> {
        (1..).zip(members).map(|(number, member)| Self {
            number: Some(number),
            name: None,
            members: vec![member],
        })
    }
}

/// Parts with their names, not yet checked.
#[derive(Clone, Debug)]
pub struct Geometry {
    /// The shape.
    pub parts: Parts,
    /// Lists of sides.
    pub boundaries: Vec<Label<Side>>,
    /// Lists of parts.
    pub regions: Vec<Label<usize>>,
    /// The interfaces that a file lists, if it has such a list.
    pub(crate) declared: Option<Vec<[Side; 2]>>,
    /// What a reader has passed over.
    pub(crate) remarks: Vec<String>,
}

impl Geometry {
    /// Parts without names. The boundaries 1 to 2d of a single patch are its sides.
    pub fn new(parts: Parts) -> Self {
        let is_single = matches!(&parts, Parts::Patches(patches) if patches.len() == 1);
        let boundaries = Label::each(Side::all(0, parts.dimension()).filter(|_| is_single)).collect();
        Self { parts, boundaries, regions: Vec::new(), declared: None, remarks: Vec::new() }
    }

    /// A box between two corners. Its boundaries 1 to 2d are also called `xmin` to `zmax`.
    pub fn from_box(lower: &[f64], upper: &[f64]) -> Result<Self, GeometryError> {
        let dimension = lower.len();
        if !(1..=3).contains(&dimension) || upper.len() != dimension {
            return Err(Invalid(format!(
                "the two corners of a box need 1, 2 or 3 coordinates each, but they have {dimension} and {}",
                upper.len()
            )));
        }
        if let Some(c) = (0..dimension).find(|&c| lower[c] >= upper[c]) {
            return Err(Invalid(format!(
                "the box runs from {} to {} in {}: its lower corner must be below its upper one in every \
                 coordinate",
                lower[c],
                upper[c],
                ["x", "y", "z"][c]
            )));
        }
        let corner = |i: usize| (0..dimension).map(|c| [lower, upper][i >> c & 1][c]).collect();
        let mut geometry = Self::from_corners(&(0..1 << dimension).map(corner).collect::<Vec<_>>())?;
        let names = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];
        for (boundary, name) in geometry.boundaries.iter_mut().zip(names) {
            boundary.name = Some(name.into());
        }
        Ok(geometry)
    }

    /// The multilinear patch with these 2ᵈ corners, the first parameter running fastest.
    pub fn from_corners(corners: &[Vec<f64>]) -> Result<Self, GeometryError> {
        if !matches!(corners.len(), 2 | 4 | 8) {
            return Err(Invalid(format!("give 2 corners in 1D, 4 in 2D or 8 in 3D, not {}", corners.len())));
        }
        let points = flat_points(corners, corners.len().ilog2() as usize).map_err(Invalid)?;
        Ok(Self::new(Parts::Patches(vec![Patch::multilinear(&points)?])))
    }

    /// One NURBS patch from Cartesian points, the first parameter running fastest.
    pub fn patch(
        degrees: &[usize],
        knots: &[Vec<f64>],
        points: &[Vec<f64>],
        weights: Option<&[f64]>,
    ) -> Result<Patch, GeometryError> {
        if !(1..=3).contains(&degrees.len()) || knots.len() != degrees.len() {
            return Err(Invalid(format!(
                "a patch has 1, 2 or 3 directions, each with a degree and a list of knots, but there are {} \
                 degrees and {} lists of knots",
                degrees.len(),
                knots.len()
            )));
        }
        let direction = |a: usize| {
            KnotVector::new(degrees[a], knots[a].clone())
                .map_err(|error| Invalid(format!("in direction {}, {error}", a + 1)))
        };
        let knots = (0..degrees.len()).map(direction).collect::<Result<_, _>>()?;
        let points = flat_points(points, degrees.len()).map_err(Invalid)?;
        Ok(Patch::new(knots, points, weights.map(<[f64]>::to_vec))?)
    }
}

/// The control points of a patch with `dimension` directions. Further coordinates must be constant, as in
/// a plane domain stored with z = 0, and are dropped.
pub(crate) fn flat_points(points: &[impl AsRef<[f64]>], dimension: usize) -> Result<Vec<[f64; 3]>, String> {
    let points = || points.iter().map(AsRef::as_ref);
    let given = points().next().map_or(dimension, <[f64]>::len);
    let fits = |point: &[f64]| point.len() == given && (dimension..=3).contains(&given);
    if let Some((position, point)) = (1..).zip(points()).find(|(_, point)| !fits(point)) {
        return Err(format!(
            "point {position} has {} coordinates, but the patch is {dimension}D: give every point {dimension}",
            point.len()
        ));
    }
    let extent = |c: usize| {
        points().map(|point| point[c]).fold(f64::MIN, f64::max)
            - points().map(|point| point[c]).fold(f64::MAX, f64::min)
    };
    let size = (0..dimension).map(extent).fold(0.0, f64::max);
    if (dimension..given).any(|c| extent(c) > 1e-9 * size) {
        return Err(embedded(dimension, given));
    }
    Ok(points().map(|point| from_fn(|c| if c < dimension { point[c] } else { 0.0 })).collect())
}

/// The refusal of a patch that has more coordinates than directions.
pub(crate) fn embedded(dimension: usize, coordinates: usize) -> String {
    let (shape, mend) = match dimension {
        1 => ("curve", "give an interval of the x axis, or the region that the curve bounds"),
        _ => ("surface", "give a flat domain in x and y, or a volume"),
    };
    format!("a {shape} in space ({dimension}D, with {coordinates} coordinates) is not supported: {mend}")
}
