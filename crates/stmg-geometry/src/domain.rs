//! A geometry that has been checked, with the joints between its parts.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Display;

use stmg_spline::Patch;

use crate::inspect::inspect;
use crate::interfaces::interfaces;
use crate::limits::{MAX_PATCHES, at_most};
use crate::overlap::check_apart;
use crate::vector::{Vector, distance};
use crate::{Geometry, GeometryError, Interface, Label, Parts, ReferenceCell, Side};

/// The region of space, or of space and time, on which the equation holds.
#[derive(Clone, Debug)]
pub struct Domain {
    /// What it is made of.
    pub parts: Parts,
    /// Where patches join. Cells join where they share vertices.
    pub interfaces: Vec<Interface>,
    /// The sides that join nothing, in ascending order.
    pub outer: Vec<Side>,
    /// Lists of outer sides. They may overlap or be empty, and need not cover all.
    pub boundaries: Vec<Label<Side>>,
    /// Lists of parts. The same holds.
    pub regions: Vec<Label<usize>>,
    /// A factor that makes times about as large as lengths, and the parts stretched by it, if they are far apart.
    balanced: Option<(f64, Parts)>,
}

impl Domain {
    /// Refuses what cannot be solved on, and adds to `warnings` what is only doubtful.
    pub fn new(geometry: Geometry, warnings: &mut Vec<String>) -> Result<Self, GeometryError> {
        let Geometry { parts, mut boundaries, mut regions, declared, remarks } = geometry;
        warnings.extend(remarks);
        let (interfaces, outer) = match &parts {
            Parts::Patches(patches) => {
                at_most(MAX_PATCHES, patches.len(), "patches").map_err(GeometryError::Invalid)?;
                warnings.extend(inspect(patches)?);
                let interfaces = interfaces(patches)?;
                let inner: HashSet<Side> = interfaces.iter().flat_map(|interface| interface.sides).collect();
                let sides = (0..patches.len()).flat_map(|patch| Side::all(patch, parts.dimension()));
                let outer: Vec<Side> = sides.filter(|side| !inner.contains(side)).collect();
                check_apart(patches, &outer)?;
                warnings.extend(declared.and_then(|declared| disagreement(&declared, &interfaces)));
                let mut listed = boundaries.iter().flat_map(|boundary| &boundary.members);
                if let Some(side) = listed.find(|side| patches.len() > 1 && inner.contains(side)) {
                    warnings.push(format!(
                        "the file lists {side} as a boundary, but it lies on an interface: it is joined, like \
                         all sides that coincide"
                    ));
                }
                if boundaries.iter().all(|boundary| boundary.number.is_none()) {
                    boundaries.extend(Label::each(outer.iter().copied()));
                }
                if regions.is_empty() {
                    regions.extend(Label::each(0..patches.len()));
                }
                (interfaces, outer)
            }
            Parts::Cells(mesh) => (Vec::new(), mesh.inspect(warnings)?),
        };
        for boundary in &mut boundaries {
            boundary.members.retain(|side| outer.binary_search(side).is_ok());
            boundary.members.sort_unstable();
            boundary.members.dedup();
        }
        Ok(Self { parts, interfaces, outer, boundaries, regions, balanced: None })
    }

    /// The same where the last coordinate is time, whose unit must not decide which points are near each other.
    pub fn in_space_and_time(
        mut geometry: Geometry,
        warnings: &mut Vec<String>,
    ) -> Result<Self, GeometryError> {
        let digits = geometry.parts.aspect().log10().round();
        if !(2.0..100.0).contains(&digits.abs()) {
            return Self::new(geometry, warnings);
        }
        let (parts, factor, mut doubts) = (geometry.parts.clone(), 10f64.powf(digits), Vec::new());
        geometry.parts.stretch(factor);
        let noted = |text: &dyn Display| format!("{text} (with times in units of 1e{})", -digits);
        let domain =
            Self::new(geometry, &mut doubts).map_err(|error| GeometryError::Invalid(noted(&error)))?;
        warnings.extend(doubts.iter().map(|doubt| noted(doubt)));
        Ok(Self { balanced: Some((factor, domain.parts)), parts, ..domain })
    }

    /// The ratio of a typical length to a typical time, if the last coordinate is time.
    pub fn speed(&self) -> f64 {
        self.balanced.as_ref().map_or(1.0, |balanced| balanced.0)
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.parts.dimension()
    }

    /// The patches; none if this is a mesh.
    pub fn patches(&self) -> &[Patch] {
        if let Parts::Patches(patches) = &self.parts { patches } else { &[] }
    }

    /// The number of patches or cells.
    pub fn count(&self) -> usize {
        match &self.parts {
            Parts::Patches(patches) => patches.len(),
            Parts::Cells(mesh) => mesh.count(),
        }
    }

    /// The shape of a part's parameters.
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

    /// The first part that holds a point, or misses it only by rounding, and the point's parameters.
    pub fn locate(&self, mut point: Vector) -> Option<(usize, Vector)> {
        point[self.dimension() - 1] *= self.speed();
        match self.balanced.as_ref().map_or(&self.parts, |balanced| &balanced.1) {
            Parts::Patches(patches) => {
                (patches.iter().enumerate()).find_map(|(i, patch)| Some((i, patch.locate(point)?)))
            }
            Parts::Cells(mesh) => mesh.locate(point),
        }
    }

    /// The box around all control points or nodes.
    pub fn bounds(&self) -> [Vector; 2] {
        self.parts.bounds()
    }

    /// The diagonal of that box.
    pub fn size(&self) -> f64 {
        let [lower, upper] = self.bounds();
        distance(lower, upper)
    }
}

/// A warning, if a file's own list of interfaces is not what was found.
fn disagreement(declared: &[[Side; 2]], found: &[Interface]) -> Option<String> {
    let set = |pairs: &mut dyn Iterator<Item = [Side; 2]>| {
        pairs.map(|[a, b]| [a.min(b), a.max(b)]).collect::<BTreeSet<_>>()
    };
    let (declared, found) =
        (set(&mut declared.iter().copied()), set(&mut found.iter().map(|found| found.sides)));
    let pair @ [a, b] = declared.symmetric_difference(&found).next()?;
    Some(format!(
        "the file's interface list disagrees with its geometry, which is trusted: {} missing and {} wrong; for \
         instance, {a} and {b} {}",
        found.difference(&declared).count(),
        declared.difference(&found).count(),
        if found.contains(pair) { "coincide" } else { "do not coincide" }
    ))
}
