//! A rank's part of a problem on one mesh in space.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use stmg_parallel::{Comm, DofMap};

use crate::evaluate::cell_loop::CellLoop;
use crate::problem::coefficients::CompiledForm;
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::scheme::slab_form::SlabIntegral;
use crate::scheme::stabilization::Stabilization;
use crate::space::batch::CellRule;
use crate::space::box_layout::BoxLayout;
use crate::space::csr_layout::CsrLayout;
use crate::space::dof_layout::DofLayout;
use crate::space::element_box::ElementBox;
use crate::space::face_batch::FaceBatch;
use crate::space::find_faces::find_faces;
use crate::space::function_space::FunctionSpace;
use crate::space::splines::SplineSpace;
use crate::time::quadrature::{SlabPosition, TimeQuadrature};

/// The cells over which a rank integrates.
///
/// In the unstructured layout these are always its own, and it sends what belongs to other ranks. In the structured
/// layout it sends nothing, and integrates over some elements of its neighbours too.
#[derive(Clone, Copy)]
pub(crate) enum CellSet {
    /// The rank's own cells. Those of all ranks tile the domain, as functionals need.
    Owned,
    /// The cells for the assembly of vectors.
    ForVectors,
    /// The cells for the assembly of matrices.
    ForMatrices,
}

/// The part of a [`Discretization`] that threads share. It holds no communicator.
pub(crate) struct LocalProblem {
    /// The problem.
    pub setup: Arc<ProblemSetup>,
    /// The functions, and the rank's cells.
    pub space: FunctionSpace,
    /// The rank's interior faces that have integrals.
    pub faces: Vec<FaceBatch>,
    /// The weight of the test functions.
    pub stabilization: Stabilization,
    /// The left-hand side for each attribute.
    pub forms: BTreeMap<Attribute, CompiledForm>,
}

impl LocalProblem {
    /// Whether the cells or sides with an `attribute` add to Mx or Kx.
    pub fn adds_to_spatial_matrices(&self, attribute: Attribute) -> bool {
        attribute.is_interior() || self.forms[&attribute].has_reaction
    }

    /// Whether the cells or sides with an `attribute` add to the form of a slab.
    pub fn adds_to_slab_form(&self, attribute: Attribute) -> bool {
        SlabIntegral::at(&self.setup, attribute, &self.forms[&attribute], SlabPosition::Inside).is_some()
    }
}

/// A rank's part of a problem on the slabs that share one mesh: the function space, and the storage of its DoFs.
pub struct Discretization {
    pub(crate) local: LocalProblem,
    layout: DofLayout,
    refinements: u32,
    /// Set once this rank has met data that its quadrature in time cannot follow.
    pub(crate) quadrature_warning: Arc<OnceLock<String>>,
}

impl Discretization {
    /// The mesh of the slabs with so many `refinements`, shared among the ranks of `comm`. The layout is structured if
    /// the problem allows it. Collective.
    pub fn new(setup: &Arc<ProblemSetup>, refinements: u32, comm: &Comm) -> Self {
        if !setup.is_structured() {
            return Self::unstructured(setup, refinements, comm);
        }
        let layout =
            BoxLayout::new(setup.knots(0, refinements), setup.problem.dirichlet_sides(), comm, comm.size());
        let splines = SplineSpace::new(setup, refinements, 1);
        let space = FunctionSpace::Splines { splines, element_boxes: vec![layout.owned_elements()] };
        Self::from_parts(space, Vec::new(), DofLayout::Structured(layout), refinements)
    }

    /// The mesh of [`new`](Self::new) in the unstructured layout, which suits every problem. Collective.
    pub fn unstructured(setup: &Arc<ProblemSetup>, refinements: u32, comm: &Comm) -> Self {
        let (mut space, mut global_dofs) =
            FunctionSpace::partitioned(setup, refinements, comm.rank(), comm.size());
        let mut faces = find_faces(&space, &mut global_dofs);
        let mut dof_map = DofMap::new(comm, &global_dofs);
        let local_dofs: Vec<u32> = global_dofs.into_iter().map(|dof| dof_map.insert(dof)).collect();
        space.renumber(&local_dofs);
        faces.iter_mut().flat_map(|batch| &mut batch.dofs).for_each(|dof| *dof = local_dofs[*dof as usize]);
        let layout = CsrLayout::new(&space, &faces, dof_map);
        Self::from_parts(space, faces, DofLayout::Unstructured(layout), refinements)
    }

    fn from_parts(space: FunctionSpace, faces: Vec<FaceBatch>, layout: DofLayout, refinements: u32) -> Self {
        let setup = Arc::clone(space.setup());
        let stabilization = Stabilization::new(&space, refinements, layout.comm());
        let attributes = setup.problem.attributes();
        let forms = attributes.map(|attribute| (attribute, CompiledForm::new(&setup, attribute))).collect();
        Self {
            local: LocalProblem { setup, space, faces, stabilization, forms },
            layout,
            refinements,
            quadrature_warning: Arc::default(),
        }
    }

    /// The problem.
    pub fn setup(&self) -> &ProblemSetup {
        &self.local.setup
    }

    /// The functions in space, and this rank's cells.
    pub fn space(&self) -> &FunctionSpace {
        &self.local.space
    }

    /// How this rank stores the coefficients of the functions.
    pub fn layout(&self) -> &DofLayout {
        &self.layout
    }

    /// The `refine_space` of the slabs that have this mesh.
    pub fn refinements(&self) -> u32 {
        self.refinements
    }

    /// A message for the user, if this rank has met data that its quadrature in time cannot follow.
    pub fn quadrature_warning(&self) -> Option<&String> {
        self.quadrature_warning.get()
    }

    /// The loop over the interior and the outer sides of some `cells`, as far as their attribute is `wanted`.
    pub(crate) fn cell_loop(
        &self,
        cells: CellSet,
        rule: CellRule,
        wanted: impl Fn(Attribute) -> bool,
    ) -> CellLoop<'_> {
        let setup = self.setup();
        let batches = match self.space() {
            FunctionSpace::Splines { .. } => self
                .element_boxes(cells)
                .iter()
                .flat_map(|elements| elements.batches(setup, rule, &wanted))
                .collect(),
            FunctionSpace::Lagrange { .. } => self.space().batches(rule, &wanted),
        };
        CellLoop::new(setup, batches)
    }

    /// The boxes of elements that some `cells` on patches make up.
    pub(crate) fn element_boxes(&self, cells: CellSet) -> Vec<ElementBox> {
        match (&self.layout, cells, self.space()) {
            (DofLayout::Structured(layout), CellSet::ForVectors, _) => {
                vec![ElementBox::supporting(0, &layout.knots, layout.owned())]
            }
            // The stencil holds the rows of the ghosts too, as the smoother's subdomains overlap.
            (DofLayout::Structured(layout), CellSet::ForMatrices, _) => {
                vec![ElementBox::supporting(0, &layout.knots, layout.ghosted())]
            }
            (_, _, FunctionSpace::Splines { element_boxes, .. }) => element_boxes.clone(),
            (_, _, FunctionSpace::Lagrange { .. }) => Vec::new(),
        }
    }

    /// The rule in time with so many Gauss `points` in each element.
    pub(crate) fn time_quadrature(&self, points: usize) -> TimeQuadrature {
        let setup = self.setup();
        if setup.is_space_time() {
            TimeQuadrature::InCells
        } else {
            TimeQuadrature::gauss(&setup.scheme, points)
        }
    }
}
