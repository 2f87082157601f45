//! Finds the interfaces between patches from their shapes alone.
//!
//! An R-tree of the faces' bounding boxes gives the candidates. Two faces match if their sample points agree in
//! some orientation, or else if the samples of each project onto the other. The ranks share the search.

use std::array::from_fn;
use std::collections::HashMap;
use std::ops::Range;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use stmg_parallel::{BlockPartition, Comm};
use stmg_spline::Patch;

use crate::error::GeometryError::{self, Invalid};
use crate::face::{Face, OFF_CENTRE};
use crate::side::Side;
use crate::vector::{Vector, cross, distance, dot, length, rounded};

/// Faces that meet at fewer than one in this many samples are only tangent, as in a cusp.
const SAMPLES_PER_CONTACT: usize = 30;
/// Normals are taken at this parametric depth behind a face, as the map may be singular on it.
const NORMAL_DEPTH: f64 = 1e-3;
const CORNERS: [[f64; 2]; 4] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];

/// How the parameters along the first side of an interface map to those along the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orientation {
    /// Whether the first direction of one side is the second of the other.
    pub swapped: bool,
    /// Whether each direction of the first side runs against its partner.
    pub reversed: [bool; 2],
}

impl Orientation {
    /// The orientations that the sides of patches of a `dimension` can have.
    fn all(dimension: usize) -> impl Iterator<Item = Self> {
        (0..[1, 2, 8][dimension - 1]).map(Self::from_bits)
    }

    fn from_bits(bits: u32) -> Self {
        Self { swapped: bits & 4 > 0, reversed: [bits & 1 > 0, bits & 2 > 0] }
    }

    fn to_bits(self) -> u32 {
        4 * u32::from(self.swapped) + 2 * u32::from(self.reversed[1]) + u32::from(self.reversed[0])
    }

    /// The second side's parameters of the point `along` the first.
    pub fn apply(self, along: [f64; 2]) -> [f64; 2] {
        let [u, v] = from_fn(|i| if self.reversed[i] { 1.0 - along[i] } else { along[i] });
        if self.swapped { [v, u] } else { [u, v] }
    }

    /// The orientation from the second side to the first.
    pub fn inverse(mut self) -> Self {
        if self.swapped {
            self.reversed.swap(0, 1);
        }
        self
    }
}

/// Two sides of patches that are the same set of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interface {
    /// The two sides, in ascending order.
    pub sides: [Side; 2],
    /// How the parameters correspond, or `None` if they differ by more than an [`Orientation`].
    pub orientation: Option<Orientation>,
}

/// A face that lies against another one.
struct Contact {
    /// The index of the other face.
    other: usize,
    /// The first face's parameters of a point that both hold.
    at: [f64; 2],
    orientation: Option<Orientation>,
}

/// The face that another one joins.
#[derive(Clone, Copy)]
struct Partner {
    face: usize,
    orientation: Option<Orientation>,
}

/// The faces that have not collapsed, searchable by position.
struct FaceTree<'a> {
    dimension: usize,
    faces: Vec<Face<'a>>,
    boxes: RTree<GeomWithData<Rectangle<Vector>, usize>>,
}

impl<'a> FaceTree<'a> {
    /// Each rank of `comm` measures the faces of some `patches`, and all get the tree. Collective.
    fn new(patches: &'a [Patch], comm: &Comm) -> Self {
        let dimension = patches[0].dimension();
        let sides_of = |patches: Range<usize>| patches.flat_map(move |patch| Side::all(patch, dimension));
        let own = sides_of(BlockPartition::new(patches.len(), comm.size()).range(comm.rank()));
        let depth = |face: Face| if face.is_collapsed() { f64::NAN } else { face.depth };
        let depths = comm.concatenate(own.map(|side| depth(Face::new(patches, side))).collect());
        let sides = sides_of(0..patches.len()).zip(depths).filter(|(_, depth)| !depth.is_nan());
        let faces: Vec<Face> =
            sides.map(|(side, depth)| Face::with_depth(&patches[side.part], side, depth)).collect();
        let boxes = faces.iter().enumerate().map(|(index, face)| {
            let [lower, upper] = face.bounds;
            GeomWithData::new(Rectangle::from_corners(lower, upper), index)
        });
        Self { dimension, boxes: RTree::bulk_load(boxes.collect()), faces }
    }

    /// The other faces whose boxes hold the point `at` of face `index`, in ascending order.
    fn candidates(&self, index: usize, at: [f64; 2]) -> Vec<usize> {
        let found = self.boxes.locate_all_at_point(&self.faces[index].point(at));
        let mut others: Vec<_> = found.map(|entry| entry.data).filter(|&other| other != index).collect();
        others.sort_unstable();
        others
    }

    /// A face with the same parametrisation as face `index`, up to orientation.
    fn conforming_contact(&self, index: usize) -> Option<Contact> {
        self.candidates(index, OFF_CENTRE).into_iter().find_map(|other| {
            let orientation = orientation(&self.faces[index], &self.faces[other], self.dimension)?;
            Some(Contact { other, at: OFF_CENTRE, orientation: Some(orientation) })
        })
    }

    /// A face that lies against a fair part of face `index`, in any parametrisation.
    fn general_contact(&self, index: usize) -> Option<Contact> {
        let face = &self.faces[index];
        let needed = face.dense_samples().count().div_ceil(SAMPLES_PER_CONTACT);
        let mut hits = HashMap::new();
        face.dense_samples().find_map(|at| {
            let mut candidates = self.candidates(index, at).into_iter();
            let other = candidates.find(|&other| lies_against(face, at, &self.faces[other]))?;
            let count = hits.entry(other).or_insert(0);
            *count += 1;
            (*count >= needed).then_some(Contact { other, at, orientation: None })
        })
    }

    /// What face `index` joins, given which faces are joined already.
    fn partner(&self, index: usize, is_joined: &[bool]) -> Result<Option<Partner>, GeometryError> {
        let Some(contact) = self.conforming_contact(index).or_else(|| self.general_contact(index)) else {
            return Ok(None);
        };
        let Contact { at, orientation, .. } = contact;
        let face = &self.faces[index];
        let other = &self.faces[contact.other];
        let both = || format!("{} and {}", face.side, other.side);
        let place = || rounded(face.point(at), self.dimension, face.patch.size());
        if orientation.is_none() && !(covers(face, other) && covers(other, face)) {
            return Err(Invalid(format!(
                "{} touch at {} but do not cover each other: T-junctions are not supported; split the \
                 patches so that whole sides meet",
                both(),
                place()
            )));
        }
        let other_at = match orientation {
            Some(orientation) => orientation.apply(at),
            None => other.project(face.point(at)).0,
        };
        let are_on_one_side = dot(face.normal(at, NORMAL_DEPTH), other.normal(other_at, NORMAL_DEPTH)) > 0.0;
        if is_joined[contact.other] || are_on_one_side {
            return Err(Invalid(format!(
                "patches overlap behind {}, near {}: remove the one that is there twice",
                both(),
                place()
            )));
        }
        Ok(Some(Partner { face: contact.other, orientation }))
    }

    /// For each face, what it joins, if the rank whose turn it was has found that out. Collective.
    ///
    /// A rank passes over a face that it has joined to an earlier one, and stops at the first fault.
    fn shared_search(&self, comm: &Comm) -> Vec<Option<Option<Partner>>> {
        // A finding travels as the two faces, which are the same if there is no partner, and the orientation.
        const NO_ORIENTATION: u32 = u32::MAX;
        let mut findings: Vec<[u32; 3]> = Vec::new();
        let mut is_joined = vec![false; self.faces.len()];
        for index in BlockPartition::new(self.faces.len(), comm.size()).range(comm.rank()) {
            if is_joined[index] {
                continue;
            }
            let Ok(partner) = self.partner(index, &is_joined) else { break };
            let Partner { face, orientation } = partner.unwrap_or(Partner { face: index, orientation: None });
            is_joined[face] = partner.is_some();
            findings.push([
                index as u32,
                face as u32,
                orientation.map_or(NO_ORIENTATION, Orientation::to_bits),
            ]);
        }
        let mut partners = vec![None; self.faces.len()];
        for [index, face, bits] in comm.concatenate(findings) {
            let orientation = (bits != NO_ORIENTATION).then(|| Orientation::from_bits(bits));
            partners[index as usize] =
                Some((face != index).then_some(Partner { face: face as usize, orientation }));
        }
        partners
    }
}

/// Finds all interfaces, ordered by their first sides. A collapsed side joins nothing. Collective, and fails on all
/// ranks or on none.
pub(crate) fn find_interfaces(patches: &[Patch], comm: &Comm) -> Result<Vec<Interface>, GeometryError> {
    let tree = FaceTree::new(patches, comm);
    let mut is_joined = vec![false; tree.faces.len()];
    let mut interfaces = Vec::new();
    for (index, found) in tree.shared_search(comm).into_iter().enumerate() {
        if is_joined[index] {
            continue;
        }
        // Where the search has met a fault, or two ranks have taken one face, all ranks look again and word the fault.
        let partner = match found {
            Some(partner) if partner.is_none_or(|partner| !is_joined[partner.face]) => partner,
            _ => tree.partner(index, &is_joined)?,
        };
        if let Some(Partner { face, orientation }) = partner {
            is_joined[index] = true;
            is_joined[face] = true;
            interfaces
                .push(Interface { sides: [index, face].map(|face| tree.faces[face].side), orientation });
        }
    }
    Ok(interfaces)
}

/// Whether all samples and corners of `other` lie on `face`.
fn covers(face: &Face, other: &Face) -> bool {
    let tolerance = face.tolerance.min(other.tolerance);
    other.samples().chain(CORNERS).all(|at| face.project(other.point(at)).1 <= tolerance)
}

/// Whether the point `at` of `face` lies inside `other` and both are parallel there, unlike faces that only
/// share an edge nearby.
fn lies_against(face: &Face, at: [f64; 2], other: &Face) -> bool {
    let (other_at, gap) = other.project(face.point(at));
    let normal = face.normal(at, NORMAL_DEPTH);
    let other_normal = other.normal(other_at, NORMAL_DEPTH);
    gap <= face.tolerance.min(other.tolerance)
        && other_at.iter().all(|&x| 0.0 < x && x < 1.0)
        && length(cross(other_normal, normal)) <= 0.1 * length(other_normal) * length(normal)
}

/// The orientation in which two faces agree point by point, if there is one.
fn orientation(first: &Face, second: &Face, dimension: usize) -> Option<Orientation> {
    let tolerance = first.tolerance.min(second.tolerance);
    Orientation::all(dimension).find(|orientation| {
        let of_second = second.samples().map(|at| orientation.inverse().apply(at));
        let mut samples = CORNERS.into_iter().chain(first.samples()).chain(of_second);
        samples.all(|at| distance(first.point(at), second.point(orientation.apply(at))) <= tolerance)
    })
}
