//! A function space with a rank's cells of it: splines on patches, or Lagrange elements on a mesh.

use std::array::from_fn;
use std::sync::Arc;

use stmg_geometry::Parts;
use stmg_geometry::vector::{Vector, adjugate, determinant};
use stmg_parallel::GlobalDof;

use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::space::batch::{BatchDescriptor, CellRule};
use crate::space::cell_list::CellList;
use crate::space::element_box::ElementBox;
use crate::space::lagrange::LagrangeNodes;
use crate::space::splines::SplineSpace;
use crate::space::strengths::Strengths;

/// One basis function at one point.
pub struct BasisValue {
    /// The DoF of the function.
    pub dof: GlobalDof,
    /// The value of the function.
    pub value: f64,
    /// The gradient of the function in the coordinates of the geometry, before any motion.
    pub gradient: Vector,
}

/// The functions in space on one mesh, and the cells over which a rank integrates. A rank can name and evaluate any
/// function on the patches or cells that it holds, whoever owns it.
pub enum FunctionSpace {
    /// B-splines on patches.
    Splines {
        /// The functions.
        splines: SplineSpace,
        /// The rank's elements, by ascending patch.
        element_boxes: Vec<ElementBox>,
    },
    /// Lagrange elements on a mesh.
    Lagrange {
        /// The functions.
        nodes: LagrangeNodes,
        /// The rank's cells.
        cells: CellList,
    },
}

impl FunctionSpace {
    /// The functions of a slab with so many `refinements`, without any cells. They can be evaluated at points.
    pub fn without_cells(setup: &Arc<ProblemSetup>, refinements: u32) -> Self {
        Self::shared_by(setup, refinements, 1)
    }

    fn shared_by(setup: &Arc<ProblemSetup>, refinements: u32, ranks: usize) -> Self {
        match setup.domain.parts {
            Parts::Patches(_) => Self::Splines {
                splines: partitioned_splines(setup, refinements, ranks),
                element_boxes: Vec::new(),
            },
            Parts::Cells(_) => Self::Lagrange {
                nodes: LagrangeNodes::new(setup, refinements, ranks),
                cells: CellList::default(),
            },
        }
    }

    /// The functions of a slab with so many `refinements`, and the cells of one `rank` among so many `ranks`.
    ///
    /// The local DoFs of the cells are at first indices into the list of global DoFs that is returned too, in which a
    /// DoF may occur more than once. [`renumber`](Self::renumber) gives them their final values.
    pub(crate) fn partitioned(
        setup: &Arc<ProblemSetup>,
        refinements: u32,
        rank: usize,
        ranks: usize,
    ) -> (Self, Vec<GlobalDof>) {
        let mut space = Self::shared_by(setup, refinements, ranks);
        let mut global_dofs = Vec::new();
        match &mut space {
            Self::Splines { splines, element_boxes } => {
                *element_boxes = splines.elements_of(rank);
                for element_box in element_boxes {
                    let indices = (global_dofs.len() as u32..).take(element_box.splines.len());
                    element_box.local_dofs = Some(indices.collect());
                    global_dofs.extend(splines.global_dofs(element_box.patch, element_box.splines));
                }
            }
            Self::Lagrange { nodes, cells } => (*cells, global_dofs) = CellList::new(nodes, rank),
        }
        (space, global_dofs)
    }

    /// Replaces each local DoF i of the cells by `new_dofs[i]`.
    pub(crate) fn renumber(&mut self, new_dofs: &[u32]) {
        match self {
            Self::Splines { element_boxes, .. } => {
                for dofs in element_boxes.iter_mut().filter_map(|element_box| element_box.local_dofs.as_mut())
                {
                    *dofs = dofs.iter().map(|&old| new_dofs[old as usize]).collect();
                }
            }
            Self::Lagrange { cells, .. } => {
                cells.local_dofs.iter_mut().for_each(|dof| *dof = new_dofs[*dof as usize])
            }
        }
    }

    /// The problem on whose domain the functions lie.
    pub fn setup(&self) -> &Arc<ProblemSetup> {
        match self {
            Self::Splines { splines, .. } => &splines.setup,
            Self::Lagrange { nodes, .. } => &nodes.setup,
        }
    }

    /// The batches in the rank's cells and on their outer sides whose attribute is `wanted`.
    pub(crate) fn batches(
        &self,
        rule: CellRule,
        wanted: &dyn Fn(Attribute) -> bool,
    ) -> Vec<BatchDescriptor<'_>> {
        match self {
            Self::Splines { splines, element_boxes } => element_boxes
                .iter()
                .flat_map(|elements| elements.batches(&splines.setup, rule, wanted))
                .collect(),
            Self::Lagrange { nodes, cells } => cells.batches(nodes, rule, wanted),
        }
    }

    /// The functions that are active at the point with some `parameters` in a `part` of the domain.
    pub fn basis_at(&self, part: usize, parameters: Vector) -> Vec<BasisValue> {
        let (functions, jacobian): (Vec<(GlobalDof, [f64; 4])>, _) = match self {
            Self::Splines { splines, .. } => {
                let element = splines.element_at(part, parameters);
                let active = splines.active(part, element);
                let values = splines.evaluate(part, element, active, parameters);
                (
                    splines.global_dofs(part, active).zip(values).collect(),
                    splines.setup.domain.map(part, parameters).1,
                )
            }
            Self::Lagrange { nodes, .. } => {
                let (cell, parameters) = nodes.locate(part, parameters);
                let values = nodes.evaluate(&cell, parameters);
                (nodes.global_dofs(&cell).zip(values).collect(), nodes.map(&cell, parameters).1)
            }
        };
        let adjugate = adjugate(jacobian);
        let scale = determinant(jacobian).recip();
        let to_physical = |(dof, [value, derivatives @ ..]): (GlobalDof, [f64; 4])| {
            let gradient = from_fn(|c| scale * (0..3).map(|a| derivatives[a] * adjugate[a][c]).sum::<f64>());
            BasisValue { dof, value, gradient }
        };
        functions.into_iter().map(to_physical).collect()
    }
}

/// The splines of a slab, with owners that do not cut the lines across patches that are thin and have one element there.
fn partitioned_splines(setup: &Arc<ProblemSetup>, refinements: u32, ranks: usize) -> SplineSpace {
    let splines = SplineSpace::new(setup, refinements, ranks);
    if ranks == 1 || setup.is_space_time() {
        return splines;
    }
    let is_thin = Strengths::of_geometry(&splines).thin_directions(&splines);
    if is_thin.as_flattened().contains(&true) { splines.with_whole_lines(is_thin) } else { splines }
}
