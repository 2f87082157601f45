//! Interior faces, on which integrals couple the elements on both sides, in batches.

use stmg_geometry::vector::{self, Vector};
use stmg_geometry::{Side, Subcell};

use crate::space::function_space::FunctionSpace;
use crate::space::lagrange::LagrangeNodes;
use crate::space::splines::SplineSpace;

/// A quadrature point on an interface between two patches.
pub struct InterfacePoint {
    /// The parameters of the point in each patch.
    pub parameters: [Vector; 2],
    /// The weight, in the parameters of the first patch.
    pub weight: f64,
}

/// The part of a facet that two elements share.
pub enum InteriorFace {
    /// A face between elements of two patches, whose meshes need not match.
    BetweenPatches {
        /// The two sides that form the interface.
        sides: [Side; 2],
        /// The element in each patch.
        elements: [[usize; 3]; 2],
        /// The quadrature points.
        points: Vec<InterfacePoint>,
    },
    /// A face between two cells of a mesh.
    BetweenCells {
        /// The cells.
        cells: [Subcell; 2],
        /// The facet of the first cell.
        facet: usize,
    },
}

/// Some faces between the same two patches, or between cells of the same two materials.
pub struct FaceBatch {
    /// The two patches, or one cell of the file for each of the two materials.
    pub parts: [usize; 2],
    /// Whether the functions are continuous across the faces.
    pub is_continuous: bool,
    /// The faces.
    pub faces: Vec<InteriorFace>,
    /// The local DoFs of one face after another. Those of a face's first side come before those of its second.
    pub dofs: Vec<u32>,
    /// For each face, the number of DoFs on each side.
    pub dof_counts: Vec<[usize; 2]>,
}

/// The geometry at a quadrature point of a face, as one side sees it, before any motion.
pub struct FacePoint {
    /// The point.
    pub position: Vector,
    /// The Jacobian of the side's map.
    pub jacobian: [Vector; 3],
    /// The outer normal in parameter space.
    pub reference_normal: Vector,
    /// The quadrature weight.
    pub weight: f64,
}

impl FacePoint {
    /// The point, moved into its own cell by little more than rounding. A coefficient that jumps on the face has the value of
    /// that cell there.
    pub fn position_inside(&self) -> Vector {
        let outward = self.jacobian.map(|row| vector::dot(row, self.reference_normal));
        let rounding = 32.0 * f64::EPSILON * vector::length(self.position) / vector::length(outward);
        let step = if rounding.is_finite() { rounding.max(1e-14) } else { 0.0 };
        std::array::from_fn(|c| self.position[c] - step * outward[c])
    }
}

/// The geometry and the functions at the quadrature points of a [`FaceBatch`].
#[derive(Default)]
pub struct FaceTables {
    /// The points, as each side sees them.
    pub points: [Vec<FacePoint>; 2],
    /// Between patches, the parametric direction across the interface on each side.
    pub normal_directions: [usize; 2],
    /// Between patches, the length in that direction of the element of each point on each side.
    pub depths: [Vec<f64>; 2],
    /// The number of points of each face.
    pub points_per_face: Vec<usize>,
    /// For each point, the value and the three derivatives along the parameters of each function of its face.
    pub functions: Vec<[f64; 4]>,
}

impl FaceBatch {
    /// The local DoFs of each face. All of them are coupled with each other.
    pub fn dofs_by_face(&self) -> impl Iterator<Item = &[u32]> {
        let mut rest = &self.dofs[..];
        self.dof_counts.iter().map_while(move |[first, second]| rest.split_off(..first + second))
    }

    /// Evaluates the geometry and the functions of a `space` at the quadrature points.
    pub fn tabulate(&self, space: &FunctionSpace) -> FaceTables {
        let mut tables = FaceTables::default();
        for face in &self.faces {
            let points_before = tables.points[0].len();
            match (face, space) {
                (
                    InteriorFace::BetweenPatches { sides, elements, points },
                    FunctionSpace::Splines { splines, .. },
                ) => {
                    tables.normal_directions = sides.map(|side| side.direction());
                    points
                        .iter()
                        .for_each(|point| tables.add_interface_point(splines, sides, elements, point));
                }
                (InteriorFace::BetweenCells { cells, facet }, FunctionSpace::Lagrange { nodes, .. }) => {
                    tables.add_facet(nodes, cells, *facet)
                }
                _ => unreachable!("the faces were found in this space"),
            }
            tables.points_per_face.push(tables.points[0].len() - points_before);
        }
        tables
    }
}

impl FaceTables {
    fn add_interface_point(
        &mut self,
        splines: &SplineSpace,
        sides: &[Side; 2],
        elements: &[[usize; 3]; 2],
        point: &InterfacePoint,
    ) {
        let domain = &splines.setup.domain;
        for (i, (&side, &element)) in sides.iter().zip(elements).enumerate() {
            let parameters = point.parameters[i];
            let (position, jacobian) = domain.map(side.part, parameters);
            let reference_normal = domain.reference_cell(side.part).normal(side.facet);
            self.points[i].push(FacePoint { position, jacobian, reference_normal, weight: point.weight });
            let across = splines.knots[side.part][side.direction()].elements()[element[side.direction()]];
            self.depths[i].push(across.upper - across.lower);
            self.functions.extend(splines.evaluate(
                side.part,
                element,
                splines.active_on(side, element),
                parameters,
            ));
        }
    }

    fn add_facet(&mut self, nodes: &LagrangeNodes, cells: &[Subcell; 2], facet: usize) {
        let shape = cells[0].reference_cell();
        let [first, second] = cells.each_ref().map(|cell| nodes.keyed(cell));
        for (in_first, weight) in shape.quadrature(nodes.degree as usize + 1, Some(facet)) {
            for (i, parameters) in [in_first, first.transfer(in_first, &second)].into_iter().enumerate() {
                let (position, jacobian) = nodes.map(&cells[i], parameters);
                self.points[i].push(FacePoint {
                    position,
                    jacobian,
                    reference_normal: shape.normal(facet),
                    weight,
                });
                self.functions.extend(nodes.evaluate(&cells[i], parameters));
            }
        }
    }
}
