//! A rank's elements of one attribute, in groups that can be halved. Interval arithmetic rules out whole groups, so only
//! the elements near a rough feature are looked at one by one.

use std::array::from_fn;
use std::ops::Range;

use stmg_formula::Interval;
use stmg_geometry::vector::Vector;
use stmg_geometry::{Side, Subcell};
use stmg_kernels::IndexBox;

use super::element::{Element, Integrand};
use super::{Hull, hull_of, joined};
use crate::discretization::{CellSet, Discretization};
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::space::element_box::ElementBox;
use crate::space::function_space::FunctionSpace;
use crate::space::lagrange::LagrangeNodes;

/// The box around a group on a curved patch is trusted if the group spans no more than this share of each parameter.
const MAX_CURVED_SHARE: f64 = 0.25;

/// Some elements.
#[derive(Clone)]
pub(super) enum Group {
    /// Some `elements` in one of the rank's boxes, or their facets on a `side`.
    InPatch { place: usize, elements: IndexBox, side: Option<Side> },
    /// Some of the listed cells of a mesh.
    InMesh(Range<usize>),
}

impl Group {
    pub fn len(&self) -> usize {
        match self {
            Self::InPatch { elements, .. } => elements.len(),
            Self::InMesh(cells) => cells.len(),
        }
    }

    /// The group of just the element with an `index`.
    pub fn single(&self, index: usize) -> Self {
        match *self {
            Self::InPatch { place, elements, side } => {
                let [nx, ny, _] = elements.size();
                let offsets = [index % nx, index / nx % ny, index / nx / ny];
                let elements = IndexBox::from_ranges(|a| {
                    elements.lower[a] + offsets[a]..elements.lower[a] + offsets[a] + 1
                });
                Self::InPatch { place, elements, side }
            }
            Self::InMesh(ref cells) => Self::InMesh(cells.start + index..cells.start + index + 1),
        }
    }
}

/// A cell of a mesh, or a facet of it.
struct ListedCell<'a> {
    cell: &'a Subcell,
    facet: Option<usize>,
    hull: Hull,
}

/// The elements of one attribute.
pub(super) struct Elements<'a> {
    setup: &'a ProblemSetup,
    boxes: Vec<ElementBox>,
    nodes: Option<&'a LagrangeNodes>,
    cells: Vec<ListedCell<'a>>,
    /// Groups that hold each element once.
    pub roots: Vec<Group>,
}

impl<'a> Elements<'a> {
    /// The elements with an `attribute` that the rank owns.
    pub fn new(discretization: &'a Discretization, attribute: Attribute) -> Self {
        let setup = discretization.setup();
        let boxes = discretization.element_boxes(CellSet::Owned);
        let mut this = Self { setup, boxes, nodes: None, cells: Vec::new(), roots: Vec::new() };
        for (place, owned) in this.boxes.iter().enumerate().filter(|(_, owned)| !owned.elements.is_empty()) {
            if setup.problem.interior_attribute(owned.patch) == attribute {
                this.roots.push(Group::InPatch { place, elements: owned.elements, side: None });
            }
            for side in Side::all(owned.patch, setup.domain.dimension()) {
                if owned.touches(side.facet) && setup.problem.side_attribute(side) == Some(attribute) {
                    let across = owned.elements.range(side.direction());
                    let layer = if side.high() { across.end - 1 } else { across.start };
                    let elements = owned.elements.with_range(side.direction(), layer..layer + 1);
                    this.roots.push(Group::InPatch { place, elements, side: Some(side) });
                }
            }
        }
        if let FunctionSpace::Lagrange { nodes, cells } = discretization.space() {
            this.nodes = Some(nodes);
            for (cell, facet) in cells.with_attribute(attribute) {
                let hull = match facet {
                    None => hull_of(nodes.vertex_positions(cell)),
                    Some(_) => this.cell_element(cell, facet).hull(false),
                };
                this.cells.push(ListedCell { cell, facet, hull });
            }
            this.roots.extend((!this.cells.is_empty()).then_some(Group::InMesh(0..this.cells.len())));
        }
        this
    }

    fn in_root(&self, cell: &Subcell, at: Vector) -> Vector {
        self.nodes.expect("a mesh has nodes").in_root(cell, at)
    }

    fn cell_element(&self, cell: &Subcell, facet: Option<usize>) -> Element<'a> {
        Element::new(&self.setup.domain, cell.cell as usize, cell.reference_cell(), facet, |at| {
            self.in_root(cell, at)
        })
    }

    /// The bounds of the parameters of some `elements` in the box at a `place`, or of their facets on a `side`.
    fn parameter_bounds(&self, place: usize, elements: IndexBox, side: Option<Side>) -> [Interval; 3] {
        from_fn(|a| {
            let all = self.boxes[place].knots[a].elements();
            let bounds = Interval::between(all[elements.lower[a]].lower, all[elements.upper[a] - 1].upper);
            match side.filter(|side| side.direction() == a) {
                _ if a >= self.setup.domain.dimension() => Interval::point(bounds.lower),
                Some(side) => Interval::point(bounds.at(f64::from(side.high()))),
                None => bounds,
            }
        })
    }

    /// The one element of a group. On a patch, a larger group is taken as one element too.
    pub fn element(&self, group: &Group) -> Element<'a> {
        match *group {
            Group::InPatch { place, elements, side } => Element::in_patch(
                &self.setup.domain,
                self.boxes[place].patch,
                self.parameter_bounds(place, elements, side),
            ),
            Group::InMesh(ref cells) => {
                self.cell_element(self.cells[cells.start].cell, self.cells[cells.start].facet)
            }
        }
    }

    /// The mean of an `integrand` over the one element of a group, by the rule of the scheme.
    pub fn scheme_mean(&self, group: &Group, integrand: Integrand) -> f64 {
        let n_points = self.setup.gauss_points();
        let rule: Vec<(Vector, f64)> = match *group {
            Group::InPatch { place, elements, side } => {
                let bounds = self.parameter_bounds(place, elements, side);
                let rule = self
                    .setup
                    .domain
                    .reference_cell(self.boxes[place].patch)
                    .quadrature(n_points, side.map(|side| side.facet));
                rule.into_iter().map(|(at, weight)| (from_fn(|a| bounds[a].at(at[a])), weight)).collect()
            }
            Group::InMesh(ref cells) => {
                let ListedCell { cell, facet, .. } = self.cells[cells.start];
                let rule = cell.reference_cell().quadrature(n_points, facet);
                rule.into_iter().map(|(at, weight)| (self.in_root(cell, at), weight)).collect()
            }
        };
        self.element(group).weighted_mean(integrand, rule.into_iter())
    }

    /// The box around a group, and about how many elements lie across it at least. A large group on a curved patch has none.
    pub fn extent(&self, group: &Group) -> Option<(Hull, f64)> {
        match *group {
            Group::InPatch { place, elements, side } => {
                let patch = &self.setup.domain.patches()[self.boxes[place].patch];
                let is_curved = (0..3).any(|a| patch.knots(a).count() > 2);
                let bounds = self.parameter_bounds(place, elements, side);
                let along = || (0..3).filter(|&a| bounds[a].width() > 0.0);
                if is_curved
                    && along().any(|a| elements.size()[a] > 1 && bounds[a].width() > MAX_CURVED_SHARE)
                {
                    return None;
                }
                let across = along().map(|a| elements.size()[a]).min().unwrap_or(1);
                Some((self.element(group).hull(is_curved), across as f64))
            }
            Group::InMesh(ref cells) => {
                let hulls = self.cells[cells.clone()].iter().map(|cell| cell.hull);
                let hull = hulls.clone().reduce(joined)?;
                let largest =
                    hulls.fold([0.0f64; 3], |largest, hull| from_fn(|a| largest[a].max(hull[a].width())));
                let across = (0..3)
                    .filter(|&a| largest[a] > 0.0)
                    .map(|a| hull[a].width() / largest[a])
                    .reduce(f64::min);
                Some((hull, across.unwrap_or(1.0)))
            }
        }
    }

    /// The halves of a group of several elements. This reorders the cells within the group.
    pub fn halves(&mut self, group: &Group) -> [Group; 2] {
        match *group {
            Group::InPatch { place, elements, side } => {
                let axis = (0..3).max_by_key(|&a| elements.size()[a]).unwrap_or(0);
                let Range { start, end } = elements.range(axis);
                let middle = start.midpoint(end);
                [start..middle, middle..end].map(|range| Group::InPatch {
                    place,
                    elements: elements.with_range(axis, range),
                    side,
                })
            }
            Group::InMesh(Range { start, end }) => {
                let cells = &mut self.cells[start..end];
                let corners = hull_of(cells.iter().map(|cell| cell.hull.map(|side| side.lower)));
                let axis =
                    (0..3).max_by(|&a, &b| corners[a].width().total_cmp(&corners[b].width())).unwrap_or(0);
                let middle = start.midpoint(end);
                cells.select_nth_unstable_by(middle - start, |a, b| {
                    a.hull[axis].lower.total_cmp(&b.hull[axis].lower)
                });
                [Group::InMesh(start..middle), Group::InMesh(middle..end)]
            }
        }
    }
}
