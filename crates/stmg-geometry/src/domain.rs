//! A geometry that has been checked, with the interfaces between its parts.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Display;

use stmg_parallel::{BlockPartition, Comm};
use stmg_spline::Patch;

use crate::error::sync_error;
use crate::inspect::check_maps;
use crate::interfaces::find_interfaces;
use crate::limits::{MAX_PATCHES, at_most};
use crate::overlap::check_no_overlap;
use crate::vector::{Vector, distance, length};
use crate::{Geometry, GeometryError, Interface, Label, Location, Parts, ReferenceCell, Side};

/// The region of space, or of space and time, on which the equation holds.
///
/// Every rank holds all patches. Of a distributed mesh, a rank holds only some cells, and the lists of sides and parts
/// have only those. A sum over the whole domain takes the parts that are a rank's [own](Self::is_own), and adds up the
/// results of the [`holders`](Parts::holders).
#[derive(Clone, Debug)]
pub struct Domain {
    /// The patches or cells.
    pub parts: Parts,
    /// The interfaces between patches. Cells join where they share vertices.
    pub interfaces: Vec<Interface>,
    /// The sides that join nothing, in ascending order.
    pub outer: Vec<Side>,
    /// The labelled sets of sides. They may overlap or be empty, and need not cover all outer sides.
    ///
    /// A set may hold inner faces too. Each is listed once, by the side of its earlier part.
    pub boundaries: Vec<Label<Side>>,
    /// The labelled sets of parts. They may overlap or be empty, and need not cover all.
    pub regions: Vec<Label<usize>>,
    /// For both sides of each interface, the other.
    opposite_sides: HashMap<Side, Side>,
    /// Set if the last coordinate is time, and times and lengths differ by orders of magnitude.
    rescaled: Option<RescaledTime>,
}

/// A copy of the parts of a space-time domain in which times are about as large as lengths.
#[derive(Clone, Debug)]
struct RescaledTime {
    /// The factor by which times are multiplied.
    factor: f64,
    parts: Parts,
}

impl Domain {
    /// Checks a geometry. Refuses what cannot be solved on, and adds to `warnings` what is only doubtful. The
    /// ranks of `comm` share the work. Collective, and fails on all ranks or on none.
    pub fn new(geometry: Geometry, comm: &Comm, warnings: &mut Vec<String>) -> Result<Self, GeometryError> {
        let Geometry { parts, boundaries, regions, declared_interfaces, warnings: of_reader, is_checked } =
            geometry;
        warnings.extend(of_reader);
        let mut domain = Self {
            parts,
            interfaces: Vec::new(),
            outer: Vec::new(),
            boundaries,
            regions,
            opposite_sides: HashMap::new(),
            rescaled: None,
        };
        match &domain.parts {
            Parts::Patches(_) => domain.join_patches(declared_interfaces.as_deref(), comm, warnings)?,
            Parts::Cells(mesh) if is_checked => {
                domain.outer = mesh.outer_sides(|_| {}).expect("no cells overlap")
            }
            Parts::Cells(mesh) => domain.outer = mesh.inspect(&domain.parts.holders(comm), warnings)?,
        }
        let mut boundaries = std::mem::take(&mut domain.boundaries);
        for Label { members, .. } in &mut boundaries {
            // The seam of a closed patch has numbers like any side, but nobody has asked for it.
            members.retain(|&side| domain.patches().len() != 1 || domain.is_outer(side));
            for side in members.iter_mut() {
                let order = |side: &Side| (domain.number(side.part), side.facet);
                *side =
                    domain.opposite(*side).map_or(*side, |other| std::cmp::min_by_key(other, *side, order));
            }
            members.sort_unstable();
            members.dedup();
        }
        domain.boundaries = boundaries;
        Ok(domain)
    }

    /// Checks the patches, finds their interfaces and outer sides, and numbers what the input has not labelled.
    fn join_patches(
        &mut self,
        declared_interfaces: Option<&[[Side; 2]]>,
        comm: &Comm,
        warnings: &mut Vec<String>,
    ) -> Result<(), GeometryError> {
        let patches = self.patches();
        at_most(MAX_PATCHES, patches.len(), "patches").map_err(GeometryError::Invalid)?;
        warnings.extend(check_maps(patches, comm)?);
        let interfaces = find_interfaces(patches, comm)?;
        let both_ways = |&Interface { sides: [a, b], .. }: &Interface| [(a, b), (b, a)];
        let inner: HashMap<Side, Side> = interfaces.iter().flat_map(both_ways).collect();
        let sides = (0..patches.len()).flat_map(|patch| Side::all(patch, self.dimension()));
        let outer: Vec<Side> = sides.filter(|side| !inner.contains_key(side)).collect();
        let own_sides = BlockPartition::new(outer.len(), comm.size()).range(comm.rank());
        sync_error(comm, check_no_overlap(patches, &outer[own_sides]))?;

        warnings.extend(declared_interfaces.and_then(|declared| disagreement(declared, &interfaces)));
        let mut labelled = self.boundaries.iter().flat_map(|boundary| &boundary.members);
        if let Some(side) = labelled.find(|side| patches.len() > 1 && inner.contains_key(side)) {
            warnings.push(format!(
                "the file lists {side} as a boundary, but it lies on an interface: it is joined, like \
                 all sides that coincide, unless a condition names it"
            ));
        }
        if self.boundaries.iter().all(|boundary| boundary.number.is_none()) {
            self.boundaries.extend(Label::one_per_member(outer.iter().copied()));
        }
        if self.regions.is_empty() {
            self.regions = Label::one_per_member(0..self.count()).collect();
        }
        self.interfaces = interfaces;
        self.opposite_sides = inner;
        self.outer = outer;
        Ok(())
    }

    /// Checks a geometry whose last coordinate is time, as [`new`](Self::new) does.
    ///
    /// The unit of time must not decide which points coincide, so the checks see times scaled by a power of ten.
    pub fn in_space_and_time(
        mut geometry: Geometry,
        comm: &Comm,
        warnings: &mut Vec<String>,
    ) -> Result<Self, GeometryError> {
        let exponent = geometry.parts.length_per_time().log10().round();
        if !(2.0..100.0).contains(&exponent.abs()) {
            return Self::new(geometry, comm, warnings);
        }
        let parts = geometry.parts.clone();
        let factor = 10f64.powf(exponent);
        geometry.parts.stretch(factor);
        let with_unit = |text: &dyn Display| format!("{text} (with times in units of 1e{})", -exponent);
        let mut rescaled_warnings = Vec::new();
        let domain = Self::new(geometry, comm, &mut rescaled_warnings)
            .map_err(|error| GeometryError::Invalid(with_unit(&error)))?;
        warnings.extend(rescaled_warnings.iter().map(|warning| with_unit(warning)));
        Ok(Self { rescaled: Some(RescaledTime { factor, parts: domain.parts }), parts, ..domain })
    }

    /// The ratio of a typical length to a typical time, if the last coordinate is time. Otherwise 1.
    pub fn speed(&self) -> f64 {
        self.rescaled.as_ref().map_or(1.0, |rescaled| rescaled.factor)
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.parts.dimension()
    }

    /// The patches; none if this is a mesh.
    pub fn patches(&self) -> &[Patch] {
        if let Parts::Patches(patches) = &self.parts { patches } else { &[] }
    }

    /// The number of patches or cells of the whole domain.
    pub fn global_count(&self) -> usize {
        match &self.parts {
            Parts::Patches(patches) => patches.len(),
            Parts::Cells(mesh) => mesh.global_count(),
        }
    }

    /// Whether this rank answers for a part. Of the [`holders`](Parts::holders), exactly one does.
    pub fn is_own(&self, part: usize) -> bool {
        !matches!(&self.parts, Parts::Cells(mesh) if !mesh.is_own(part))
    }

    /// The place of a part in the input, which all ranks agree on.
    pub fn number(&self, part: usize) -> usize {
        if let Parts::Cells(mesh) = &self.parts { mesh.number(part) as usize } else { part }
    }

    /// The number of patches or cells that this rank holds.
    pub fn count(&self) -> usize {
        match &self.parts {
            Parts::Patches(patches) => patches.len(),
            Parts::Cells(mesh) => mesh.count(),
        }
    }

    /// Whether a side lies on the boundary.
    pub fn is_outer(&self, side: Side) -> bool {
        self.outer.binary_search(&side).is_ok()
    }

    /// The other side of an inner face or an interface. An outer side has none.
    pub fn opposite(&self, side: Side) -> Option<Side> {
        match &self.parts {
            _ if self.is_outer(side) => None,
            Parts::Patches(_) => self.opposite_sides.get(&side).copied(),
            Parts::Cells(mesh) => mesh.opposite(side),
        }
    }

    /// The reference cell of a part. A patch has the unit box.
    pub fn reference_cell(&self, part: usize) -> ReferenceCell {
        match &self.parts {
            Parts::Patches(_) => ReferenceCell::hypercube(self.dimension()),
            Parts::Cells(mesh) => mesh.reference_cell(part),
        }
    }

    /// F(ξ) of a part, and the Jacobian `J[coordinate][direction]`, the identity in unused directions.
    pub fn map(&self, part: usize, parameter: Vector) -> (Vector, [Vector; 3]) {
        match &self.parts {
            Parts::Patches(patches) => patches[part].map(parameter),
            Parts::Cells(mesh) => mesh.map(part, parameter),
        }
    }

    /// Where a point lies among the parts of this rank.
    ///
    /// A point just outside is projected on the nearest part: if it misses that only by rounding, or if it may lie on
    /// the curved surface that the sides of a mesh approximate.
    pub fn locate(&self, mut point: Vector) -> Option<Location> {
        point[self.dimension() - 1] *= self.speed();
        match self.rescaled.as_ref().map_or(&self.parts, |rescaled| &rescaled.parts) {
            Parts::Patches(patches) => locate_in_patches(patches, point).map(|(part, parameters)| Location {
                part,
                parameters,
                misfit: [0.0; 3],
            }),
            Parts::Cells(mesh) => mesh.locate(point),
        }
    }

    /// The lower and upper corner of the box around all control points or nodes.
    pub fn bounds(&self) -> [Vector; 2] {
        self.parts.bounds()
    }

    /// The length of the diagonal of the [`bounds`](Self::bounds).
    pub fn size(&self) -> f64 {
        let [lower, upper] = self.bounds();
        distance(lower, upper)
    }
}

/// The first patch that holds a point, or else the nearest of those that miss it narrowly.
///
/// A thick patch also accepts the points of a thin film on it, so the first patch that accepts a point may be wrong.
fn locate_in_patches(patches: &[Patch], point: Vector) -> Option<(usize, Vector)> {
    let mut nearest = None;
    let mut least_gap = f64::INFINITY;
    for (index, patch) in patches.iter().enumerate() {
        let Some(parameter) = patch.locate(point) else { continue };
        let gap = distance(patch.map(parameter).0, point);
        if gap <= 1e-13 * patch.size() + 4.0 * f64::EPSILON * length(point) {
            return Some((index, parameter));
        }
        if gap < least_gap {
            nearest = Some((index, parameter));
            least_gap = gap;
        }
    }
    nearest
}

/// A warning, if a file's own list of interfaces is not what was found.
fn disagreement(declared: &[[Side; 2]], found: &[Interface]) -> Option<String> {
    let ascending = |[a, b]: [Side; 2]| [a.min(b), a.max(b)];
    let declared: BTreeSet<_> = declared.iter().copied().map(ascending).collect();
    let found: BTreeSet<_> = found.iter().map(|interface| ascending(interface.sides)).collect();
    let pair @ [a, b] = declared.symmetric_difference(&found).next()?;
    Some(format!(
        "the file's interface list disagrees with its geometry, which is trusted: {} missing and {} wrong; for \
         instance, {a} and {b} {}",
        found.difference(&declared).count(),
        declared.difference(&found).count(),
        if found.contains(pair) { "coincide" } else { "do not coincide" }
    ))
}
