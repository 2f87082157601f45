//! A geometry as the user gave it.

use stmg_parallel::Comm;
use stmg_spline::{KnotVector, Patch};

use crate::error::GeometryError::{self, Invalid};
use crate::mesh::Mesh;
use crate::points::flat_points;
use crate::side::Side;
use crate::vector::{Vector, bounds};

/// The warning about a file that has periodic links.
pub(crate) const PERIODIC_WARNING: &str =
    "periodic links are ignored: those sides take boundary conditions like all others";

/// The patches or cells of a domain. All have the same dimension.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a run has one")]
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

    /// The ranks that hold different parts: those of `comm` if a mesh is distributed over them, or else this rank alone.
    pub fn holders(&self, comm: &Comm) -> Comm {
        let Self::Cells(mesh) = self else { return Comm::alone() };
        let Some(partition) = mesh.partition() else { return Comm::alone() };
        assert_eq!(partition.n_parts(), comm.size(), "these ranks share the mesh");
        comm.clone()
    }

    /// The lower and upper corner of the box around all control points or nodes.
    pub(crate) fn bounds(&self) -> [Vector; 2] {
        match self {
            Self::Patches(patches) => bounds(patches.iter().flat_map(Patch::points).copied()),
            Self::Cells(mesh) => mesh.bounds(),
        }
    }

    /// The largest width in space divided by the duration, if the last coordinate is time.
    pub(crate) fn length_per_time(&self) -> f64 {
        let [lower, upper] = self.bounds();
        let last = self.dimension() - 1;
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
    /// The number by which a configuration selects the members.
    pub number: Option<u32>,
    /// The name by which a configuration selects the members.
    pub name: Option<String>,
    /// The sides, or the indices of the parts.
    pub members: Vec<T>,
}

impl<T> Label<T> {
    /// Makes a label of each member, numbered from 1.
    pub(crate) fn one_per_member(members: impl Iterator<Item = T>) -> impl Iterator<Item = Self> {
        (1..).zip(members).map(|(number, member)| Self {
            number: Some(number),
            name: None,
            members: vec![member],
        })
    }
}

/// Patches or cells with their labels, not yet checked.
#[derive(Clone, Debug)]
pub struct Geometry {
    /// The patches or cells.
    pub parts: Parts,
    /// The labelled sets of sides.
    pub boundaries: Vec<Label<Side>>,
    /// The labelled sets of parts.
    pub regions: Vec<Label<usize>>,
    /// The interfaces that a file lists, if it has such a list.
    pub(crate) declared_interfaces: Option<Vec<[Side; 2]>>,
    /// Warnings about what the reader has ignored.
    pub(crate) warnings: Vec<String>,
    /// Whether the ranks have already checked this mesh, in another layout.
    pub is_checked: bool,
}

impl Geometry {
    /// A geometry without labels from a file. The boundaries 1 to 2d of a single patch are its sides.
    pub fn new(parts: Parts) -> Self {
        let is_single = matches!(&parts, Parts::Patches(patches) if patches.len() == 1);
        let boundaries =
            Label::one_per_member(Side::all(0, parts.dimension()).filter(|_| is_single)).collect();
        Self {
            parts,
            boundaries,
            regions: Vec::new(),
            declared_interfaces: None,
            warnings: Vec::new(),
            is_checked: false,
        }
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
