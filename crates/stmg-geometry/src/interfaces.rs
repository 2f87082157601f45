//! Finds where patches join, from their shapes alone.

use std::array::from_fn;
use std::collections::HashMap;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use stmg_spline::Patch;

use crate::GeometryError::{self, Invalid};
use crate::vector::{Vector, cross, distance, dot, length, rounded};
use crate::{Face, Side};

/// Sides that meet along less than one part in so many are only tangent, as in a cusp.
const LEAST_CONTACT: usize = 30;

/// How the parameters along one side run along another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orientation {
    /// Whether the first direction of one is the second of the other.
    pub swapped: bool,
    /// Whether each direction of the first side runs against its partner.
    pub reversed: [bool; 2],
}

impl Orientation {
    fn all(dimension: usize) -> impl Iterator<Item = Self> {
        (0..[1, 2, 8][dimension - 1]).map(|i| Self { swapped: i & 4 > 0, reversed: [i & 1 > 0, i & 2 > 0] })
    }

    /// The second side's parameters of the point `along` the first.
    pub fn apply(self, along: [f64; 2]) -> [f64; 2] {
        let mut turned: [f64; 2] = from_fn(|i| if self.reversed[i] { 1.0 - along[i] } else { along[i] });
        turned.rotate_left(usize::from(self.swapped));
        turned
    }

    /// The way back from the second side.
    pub fn inverse(mut self) -> Self {
        self.reversed.rotate_left(usize::from(self.swapped));
        self
    }
}

/// Two sides that are the same set of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interface {
    /// In ascending order.
    pub sides: [Side; 2],
    /// `None` if their parametrisations differ by more than that.
    pub orientation: Option<Orientation>,
}

/// All interfaces, by their first sides. A collapsed side joins nothing.
pub(crate) fn interfaces(patches: &[Patch]) -> Result<Vec<Interface>, GeometryError> {
    let dimension = patches[0].dimension();
    let sides = (0..patches.len()).flat_map(|patch| Side::all(patch, dimension));
    let faces: Vec<Face> =
        sides.map(|side| Face::new(patches, side)).filter(|face| !face.is_collapsed()).collect();
    let boxed = |(i, face): (usize, &Face)| {
        GeomWithData::new(Rectangle::from_corners(face.bounds[0], face.bounds[1]), i)
    };
    let tree = RTree::bulk_load(faces.iter().enumerate().map(boxed).collect());
    let near = |i: usize, point: Vector| {
        let mut others: Vec<_> =
            tree.locate_all_at_point(&point).map(|found| found.data).filter(|&j| j != i).collect();
        others.sort_unstable();
        others
    };
    let place = |face: &Face, at| rounded(face.point(at), dimension, patches[face.side.part].size());
    let (mut partners, mut interfaces) = (vec![None; faces.len()], Vec::new());
    for (i, face) in faces.iter().enumerate() {
        if partners[i].is_some() {
            continue;
        }
        let middle = [0.4618, 0.5382];
        let alike = |j: usize| Some((j, middle, Some(orientation(face, &faces[j], dimension)?)));
        let touching = || {
            let (mut contacts, needed) = (HashMap::new(), face.feelers().count().div_ceil(LEAST_CONTACT));
            face.feelers().find_map(|at| {
                let j = near(i, face.point(at)).into_iter().find(|&j| lies_flat_on(&faces[j], face, at))?;
                (*contacts.entry(j).and_modify(|count| *count += 1).or_insert(1) >= needed)
                    .then_some((j, at, None))
            })
        };
        let found = near(i, face.point(middle)).into_iter().find_map(alike);
        let Some((j, at, orientation)) = found.or_else(touching) else {
            continue;
        };
        let (other, both) = (&faces[j], format!("{} and {}", face.side, faces[j].side));
        let covers = |a: &Face, b: &Face| b.stations().chain(corners()).all(|at| holds(a, b, at));
        if orientation.is_none() && !(covers(face, other) && covers(other, face)) {
            return Err(Invalid(format!(
                "{both} touch at {} but do not cover each other: T-junctions are not supported; split the \
                 patches so that whole sides meet",
                place(face, at)
            )));
        }
        let opposite = orientation.map_or_else(|| other.project(face.point(at)).0, |turn| turn.apply(at));
        if partners[j].is_some() || dot(face.normal(at, 1e-3), other.normal(opposite, 1e-3)) > 0.0 {
            return Err(Invalid(format!(
                "patches overlap behind {both}, near {}: remove the one that is there twice",
                place(face, at)
            )));
        }
        (partners[i], partners[j]) = (Some(j), Some(i));
        interfaces.push(Interface { sides: [face.side, other.side], orientation });
    }
    Ok(interfaces)
}

fn corners() -> impl Iterator<Item = [f64; 2]> {
    [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].into_iter()
}

/// Whether the point `at` on `other` lies on `face`.
fn holds(face: &Face, other: &Face, at: [f64; 2]) -> bool {
    face.project(other.point(at)).1 <= face.tolerance.min(other.tolerance)
}

/// Whether, moreover, the two lie against each other there, and do not merely share an edge nearby.
fn lies_flat_on(face: &Face, other: &Face, at: [f64; 2]) -> bool {
    let (foot, gap) = face.project(other.point(at));
    let (normal, own) = (face.normal(foot, 1e-3), other.normal(at, 1e-3));
    gap <= face.tolerance.min(other.tolerance)
        && foot.iter().all(|&x| 0.0 < x && x < 1.0)
        && length(cross(normal, own)) <= 0.1 * length(normal) * length(own)
}

/// The orientation in which two sides agree point by point.
fn orientation(a: &Face, b: &Face, dimension: usize) -> Option<Orientation> {
    Orientation::all(dimension).find(|turn| {
        let theirs = b.stations().map(|at| turn.inverse().apply(at));
        (corners().chain(a.stations()).chain(theirs))
            .all(|at| distance(a.point(at), b.point(turn.apply(at))) <= a.tolerance.min(b.tolerance))
    })
}
