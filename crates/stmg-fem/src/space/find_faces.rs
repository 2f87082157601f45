//! Finds the interior faces on which the scheme has integrals.
//!
//! It has them on the interfaces of patches that penalties couple, all faces of a mesh in space and time, and faces
//! between two materials on a moving domain, where the terms that the moving kink in u brings do not cancel.

use std::array::from_fn;
use std::collections::BTreeMap;

use stmg_geometry::{Face, Interface, Subcell};
use stmg_parallel::GlobalDof;
use stmg_spline::gauss;

use crate::space::element_box::ElementBox;
use crate::space::face_batch::{FaceBatch, InterfacePoint, InteriorFace};
use crate::space::function_space::FunctionSpace;
use crate::space::lagrange::LagrangeNodes;
use crate::space::splines::SplineSpace;

/// The most faces of a batch.
const FACES_PER_BATCH: usize = 48;
/// Knots of the two sides of an interface that are nearer than this count as one.
const KNOT_TOLERANCE: f64 = 1e-9;

/// Faces that may share batches, with the global DoFs of each side of each.
struct FaceGroup {
    parts: [usize; 2],
    is_continuous: bool,
    faces: Vec<(InteriorFace, [Vec<GlobalDof>; 2])>,
}

/// The faces whose first element belongs to this rank. Their DoFs are indices into `global_dofs`, which grows.
pub fn find_faces(space: &FunctionSpace, global_dofs: &mut Vec<GlobalDof>) -> Vec<FaceBatch> {
    let groups = match space {
        FunctionSpace::Splines { splines, element_boxes } => between_patches(splines, element_boxes),
        FunctionSpace::Lagrange { nodes, cells } => between_cells(nodes, &cells.cells),
    };
    let mut batches = Vec::new();
    for FaceGroup { parts, is_continuous, faces } in groups {
        let mut faces = faces.into_iter().peekable();
        while faces.peek().is_some() {
            let mut batch = FaceBatch {
                parts,
                is_continuous,
                faces: Vec::new(),
                dofs: Vec::new(),
                dof_counts: Vec::new(),
            };
            for (face, dofs) in faces.by_ref().take(FACES_PER_BATCH) {
                batch.faces.push(face);
                batch.dof_counts.push(dofs.each_ref().map(Vec::len));
                batch.dofs.extend((global_dofs.len() as u32..).take(dofs[0].len() + dofs[1].len()));
                global_dofs.extend(dofs.into_iter().flatten());
            }
            batches.push(batch);
        }
    }
    batches
}

fn between_cells(nodes: &LagrangeNodes, cells: &[Subcell]) -> Vec<FaceGroup> {
    let setup = &nodes.setup;
    let has_moving_kinks = !setup.is_at_rest() && setup.problem.equation.materials.len() > 1;
    if !setup.is_space_time() && !has_moving_kinks {
        return Vec::new();
    }
    // Any order of the cells serves to take each face once.
    let order = |cell: &Subcell| {
        let vertices = cell.reference_cell().nodes(1).iter().map(|&vertex| cell.node(vertex, 1).at);
        (
            nodes.mesh().number(cell.cell as usize),
            vertices.fold([0; 3], |sum, at| from_fn(|a| sum[a] + at[a])),
        )
    };
    let mut by_materials = BTreeMap::<[u32; 2], FaceGroup>::new();
    for cell in cells {
        for facet in 0..cell.reference_cell().n_facets() {
            let Some(other) = nodes.neighbour(cell, facet).filter(|other| order(cell) < order(other)) else {
                continue;
            };
            let parts = [cell.cell as usize, other.cell as usize];
            let materials = parts.map(|part| setup.problem.material_of[part]);
            if setup.is_space_time() || materials[0] != materials[1] {
                let dofs = [cell, &other].map(|cell| nodes.global_dofs(cell).collect());
                let empty = FaceGroup { parts, is_continuous: true, faces: Vec::new() };
                let face = InteriorFace::BetweenCells { cells: [*cell, other], facet };
                by_materials.entry(materials).or_insert(empty).faces.push((face, dofs));
            }
        }
    }
    by_materials.into_values().collect()
}

fn between_patches(splines: &SplineSpace, element_boxes: &[ElementBox]) -> Vec<FaceGroup> {
    let setup = &splines.setup;
    let mut groups = Vec::new();
    for interface in &setup.domain.interfaces {
        let first = interface.sides[0];
        let parts = interface.sides.map(|side| side.part);
        let is_penalised = setup.coupling.is_penalised(first);
        let materials = parts.map(|part| setup.problem.material_of[part]);
        let is_boundary = setup.problem.dirichlet_condition_of(first).is_some();
        if is_boundary || !is_penalised && (setup.is_at_rest() || materials[0] == materials[1]) {
            continue;
        }
        let from_patch =
            &element_boxes[element_boxes.partition_point(|elements| elements.patch < first.part)..];
        let in_patch = from_patch.iter().take_while(|elements| elements.patch == first.part);
        for elements in in_patch.filter(|elements| elements.touches(first.facet)) {
            let faces = InterfaceMesh::new(splines, interface).faces(elements);
            groups.push(FaceGroup { parts, is_continuous: !is_penalised, faces });
        }
    }
    groups
}

/// The common refinement of the meshes on the two sides of an interface.
struct InterfaceMesh<'a> {
    splines: &'a SplineSpace,
    interface: &'a Interface,
    surfaces: [Face<'a>; 2],
    /// The number of directions along the interface.
    n_tangents: usize,
}

impl<'a> InterfaceMesh<'a> {
    fn new(splines: &'a SplineSpace, interface: &'a Interface) -> Self {
        let domain = &splines.setup.domain;
        let surfaces = interface.sides.map(|side| Face::new(domain.patches(), side));
        Self { splines, interface, surfaces, n_tangents: domain.dimension() - 1 }
    }

    /// The parameters along the other side of the point with the parameters `along` the side with the index `from`.
    fn across(&self, from: usize, along: [f64; 2]) -> [f64; 2] {
        if let Some(orientation) = self.interface.orientation {
            return if from == 0 { orientation } else { orientation.inverse() }.apply(along);
        }
        let side = self.interface.sides[from];
        let point = self.splines.setup.domain.map(side.part, side.parameter(along, 0.0)).0;
        self.surfaces[1 - from].project(point).0
    }

    /// For each direction along the first side, the knots of both sides within some of its `elements`, ascending.
    fn breaks(&self, elements: &ElementBox) -> [Vec<f64>; 2] {
        let [first, second] = self.interface.sides;
        let mut breaks: [Vec<f64>; 2] = first.tangents().map(|axis| {
            let own = &elements.knots[axis].elements()[elements.elements.range(axis)];
            own.iter().flat_map(|element| [element.lower, element.upper]).collect()
        });
        for j in 0..self.n_tangents {
            // The second side's knots lie on parameter lines of the first, unless the two are sheared against each other.
            let image = |x: f64| self.across(1, from_fn(|k| if k == j { x } else { 0.4618 }));
            let change_along = |&i: &usize| (1e9 * (image(0.6)[i] - image(0.4)[i]).abs()) as u64;
            let i = (0..self.n_tangents).max_by_key(change_along).unwrap_or(0);
            let range = breaks[i][0]..breaks[i].iter().copied().fold(0.0, f64::max);
            let inner = &self.splines.knots[second.part][second.tangents()[j]].elements()[1..];
            breaks[i]
                .extend(inner.iter().map(|element| image(element.lower)[i]).filter(|x| range.contains(x)));
        }
        for breaks in &mut breaks {
            breaks.sort_by(f64::total_cmp);
            breaks.dedup_by(|later, earlier| *later - *earlier < KNOT_TOLERANCE);
        }
        breaks
    }

    /// The faces that lie on some `elements` of the first side.
    fn faces(&self, elements: &ElementBox) -> Vec<(InteriorFace, [Vec<GlobalDof>; 2])> {
        let breaks = self.breaks(elements);
        // For each direction and each interval between two breaks, the Gauss points with their weights.
        let [rules_u, rules_v]: [Vec<Vec<(f64, f64)>>; 2] = from_fn(|i| {
            let (nodes, weights) = gauss(if i < self.n_tangents { self.splines.degree() + 2 } else { 1 });
            let on_interval = |ends: &[f64]| {
                let length = ends[1] - ends[0];
                nodes
                    .iter()
                    .zip(&weights)
                    .map(|(node, weight)| (ends[0] + node * length, weight * length))
                    .collect()
            };
            breaks[i].windows(2).map(on_interval).collect()
        });
        let mut faces = Vec::new();
        for rule_v in &rules_v {
            for rule_u in &rules_u {
                faces.extend(self.faces_of_rectangle(rule_u, rule_v));
            }
        }
        faces
    }

    /// Sorts the points of a tensor rule by the elements that hold them. There is one face, unless the sides are sheared.
    fn faces_of_rectangle(
        &self,
        rule_u: &[(f64, f64)],
        rule_v: &[(f64, f64)],
    ) -> impl Iterator<Item = (InteriorFace, [Vec<GlobalDof>; 2])> {
        let sides = self.interface.sides;
        let mut by_elements = BTreeMap::<[[usize; 3]; 2], Vec<InterfacePoint>>::new();
        for &(v, weight_v) in rule_v {
            for &(u, weight_u) in rule_u {
                let parameters =
                    [sides[0].parameter([u, v], 0.0), sides[1].parameter(self.across(0, [u, v]), 0.0)];
                let elements = from_fn(|i| self.splines.element_at(sides[i].part, parameters[i]));
                let point = InterfacePoint { parameters, weight: weight_u * weight_v };
                by_elements.entry(elements).or_default().push(point);
            }
        }
        by_elements.into_iter().map(move |(elements, points)| {
            let active = |i: usize| self.splines.active_on(sides[i], elements[i]);
            let dofs = from_fn(|i| self.splines.global_dofs(sides[i].part, active(i)).collect());
            (InteriorFace::BetweenPatches { sides, elements, points }, dofs)
        })
    }
}
