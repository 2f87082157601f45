//! The linear system of one window after another, on the slabs that share a mesh.

use std::rc::Rc;

use stmg_kernels::{SpaceTimeVector, Stencil, vector};
use stmg_operator::{SpaceTimeOperator, SpatialMatrices, Window};
use stmg_parallel::{Failure, ProcessGrid};

use crate::assemble::inflow::{add_inflow, initial_inflow};
use crate::assemble::loads::Loads;
use crate::assemble::residual::subtract_form;
use crate::assemble::slab_matrices::slab_matrices;
use crate::assemble::spatial_matrices::{PreconditionerMatrices, SpatialAssembly};
use crate::constraints::box_faces::{BoxFaces, lifting_stencils};
use crate::constraints::values::{DirichletValues, unstructured_values};
use crate::discretization::Discretization;
use crate::scheme::spatial_form::NegativeReaction;
use crate::solution::trace::SlabTrace;
use crate::solution::window_solution::WindowSolution;
use crate::space::dof_layout::DofLayout;
use crate::time::local_slabs::LocalSlabs;
use crate::time::matrix_cache::{TimeMatrixCache, TimeMatrixKey};
use crate::time::timeline::Slab;

/// The linear system Lx = b of a window. The solution is u = x + g, where g holds the values of the constrained DoFs.
pub struct WindowSystem {
    /// The true operator L.
    pub operator: SpaceTimeOperator,
    /// The function g. The right-hand side has had Lg subtracted.
    pub dirichlet: DirichletValues,
}

/// What is assembled once for a mesh if the operator has the Kronecker form.
struct KroneckerMatrices {
    of_operator: SpatialMatrices,
    of_preconditioner: PreconditionerMatrices,
    /// In the structured layout, Mx and Kx next to the Dirichlet sides.
    lifting: Vec<Stencil<f64>>,
}

/// Assembles the windows of one mesh. It keeps nothing of a window, so a window may be solved and then thrown away.
///
/// All methods are collective among all ranks, and fail on all of them or on none.
pub struct Assembler {
    discretization: Rc<Discretization>,
    grid: ProcessGrid,
    loads: Loads,
    kronecker: Option<KroneckerMatrices>,
    time_matrices: TimeMatrixCache,
}

impl Assembler {
    /// Integrates all that does not depend on time. `slab` is any slab of the mesh.
    pub fn new(discretization: Rc<Discretization>, grid: &ProcessGrid, slab: &Slab) -> Result<Self, Failure> {
        let setup = discretization.setup();
        let kronecker =
            setup.is_kronecker().then(|| KroneckerMatrices::new(&discretization, grid, slab)).transpose()?;
        let loads = grid.world.sync_error(Loads::new(&discretization, &grid.time))?;
        let time_matrices = TimeMatrixCache::new(setup.scheme);
        Ok(Self { discretization, grid: grid.clone(), loads, kronecker, time_matrices })
    }

    /// The matrices that precondition a window. If they change with time, they are those of its middle.
    pub fn preconditioner_matrices(&self, slabs: &LocalSlabs) -> Result<PreconditionerMatrices, Failure> {
        if let Some(kronecker) = &self.kronecker {
            return Ok(kronecker.of_preconditioner.clone());
        }
        let time = 0.5 * (slabs.window_first.start + slabs.window_last.end);
        let assembly =
            SpatialAssembly::new(&self.discretization, &slabs.window_first, time, NegativeReaction::Drop);
        Ok(PreconditionerMatrices { matrices: assembly.run(&self.grid, &mut [])?, time })
    }

    /// The system of a window. The first rank along time has the trace `before` the window, unless that starts the run.
    /// It writes the right-hand side to `b`, and gives `x` the same shape and undefined values.
    pub fn window_system(
        &mut self,
        slabs: &LocalSlabs,
        before: Option<&SlabTrace>,
        b: &mut SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
    ) -> Result<WindowSystem, Failure> {
        let mut operator = self.operator(slabs)?;
        b.reshape(operator.shape());
        x.reshape(operator.shape());
        // Between the ranks of a window, the operator carries the inflow.
        self.write_loads(slabs, before.filter(|_| slabs.starts_window()), b)?;
        self.discretization.layout().finish_assembly(b);
        let dirichlet = self.subtract_dirichlet_values(slabs, &operator, b, x)?;
        if slabs.starts_run() && self.discretization.setup().constrains_first_time_dof() {
            b.time_dof_mut(0).fill(0.0);
            operator.constrain_first_time_dof();
        }
        Ok(WindowSystem { operator, dirichlet })
    }

    /// Writes the residual f(v) − a(`u`, v) for each free test function v, by quadrature and without any matrix. Each rank
    /// has the trace `before` its own first slab, unless that starts the run.
    pub fn residual(
        &self,
        slabs: &LocalSlabs,
        u: WindowSolution,
        before: Option<&SlabTrace>,
        residual: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        self.write_loads(slabs, before.filter(|_| !slabs.is_idle()), residual)?;
        self.grid.world.sync_error(subtract_form(&self.discretization, u, slabs.starts_run(), residual))?;
        self.discretization.layout().finish_assembly(residual);
        if slabs.starts_run() && self.discretization.setup().constrains_first_time_dof() {
            residual.time_dof_mut(0).fill(0.0);
        }
        Ok(())
    }

    fn operator(&mut self, slabs: &LocalSlabs) -> Result<SpaceTimeOperator, Failure> {
        let local = &self.discretization.local;
        let key = |(index, &slab): (usize, &Slab)| TimeMatrixKey {
            slab,
            theta: local.stabilization.theta_per_step(&slab),
            has_gradient_jump: local.setup.motion().is_some() && index > 0,
        };
        let time_matrices =
            slabs.own.clone().zip(&slabs.slabs).map(|slab| self.time_matrices.get(key(slab))).collect();
        let window = Window { grid: self.grid.clone(), partition: slabs.partition, time_matrices };
        match (&self.kronecker, self.discretization.layout()) {
            (Some(kronecker), _) => Ok(SpaceTimeOperator::kronecker(window, kronecker.of_operator.clone())),
            (None, DofLayout::Unstructured(layout)) => {
                let matrices = slab_matrices(&self.discretization, layout, slabs, &self.grid.world)?;
                Ok(SpaceTimeOperator::assembled(window, Rc::clone(&layout.dof_map), matrices))
            }
            (None, DofLayout::Structured(_)) => {
                unreachable!("only Kronecker problems have the structured layout")
            }
        }
    }

    /// Overwrites `sums` with this rank's part of the loads, and of the inflow from the initial value or from a trace
    /// `before` its slabs.
    fn write_loads(
        &self,
        slabs: &LocalSlabs,
        before: Option<&SlabTrace>,
        sums: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let discretization = &self.discretization;
        let sources = self.loads.write(discretization, &slabs.slabs, sums);
        // The inflows communicate, so they are added even if something has failed on this rank.
        let starts_run = slabs.window.start == 0;
        let initial = if starts_run {
            initial_inflow(discretization, &slabs.window_first, &self.grid.time)
        } else {
            Ok(None)
        };
        let inflow =
            before.map_or(Ok(()), |before| add_inflow(discretization, &slabs.slabs[0], before, sums));
        let initial =
            self.grid.world.sync_error(initial.and_then(|initial| inflow.and(sources).map(|()| initial)))?;
        if let Some(initial) = initial.filter(|_| slabs.starts_run()) {
            vector::add_scaled(sums.time_dof_mut(0), 1.0, initial.time_dof(0));
        }
        Ok(())
    }

    /// Fits the values g of the constrained DoFs, and subtracts Lg from `b`.
    fn subtract_dirichlet_values(
        &self,
        slabs: &LocalSlabs,
        operator: &SpaceTimeOperator,
        b: &mut SpaceTimeVector<f64>,
        scratch: &mut SpaceTimeVector<f64>,
    ) -> Result<DirichletValues, Failure> {
        let setup = self.discretization.setup();
        let world = &self.grid.world;
        match self.discretization.layout() {
            DofLayout::Structured(layout) => {
                let lifting = self.kronecker.as_ref().map_or(&[][..], |kronecker| &kronecker.lifting);
                let faces = world.sync_error(BoxFaces::of_slabs(setup, layout, &slabs.slabs))?;
                let previous =
                    slabs.previous.map(|slab| BoxFaces::at_end_of(setup, layout, layout.closure(), &slab));
                let previous = world.sync_error(previous.transpose())?;
                faces.subtract_lifting(previous.as_ref(), layout, lifting, operator.window(), b);
                Ok(DirichletValues::Faces(faces))
            }
            DofLayout::Unstructured(layout) => {
                let values = world.sync_error(unstructured_values(&self.discretization, layout, slabs))?;
                let Some(mut values) = values else { return Ok(DirichletValues::Zero) };
                scratch.fill(0.0);
                operator.residual(b, &mut values, scratch);
                std::mem::swap(b, scratch);
                Ok(DirichletValues::Vector(values))
            }
        }
    }
}

impl KroneckerMatrices {
    fn new(discretization: &Discretization, grid: &ProcessGrid, slab: &Slab) -> Result<Self, Failure> {
        let mut lifting = match discretization.layout() {
            DofLayout::Structured(layout) => lifting_stencils(discretization.setup(), layout),
            DofLayout::Unstructured(_) => Vec::new(),
        };
        let time = 0.5 * (slab.start + slab.end);
        let assembly = SpatialAssembly::new(discretization, slab, time, NegativeReaction::Keep);
        let of_operator = assembly.run(grid, &mut lifting)?;
        let matrices = if assembly.has_seen_negative_reaction(&grid.world) {
            SpatialAssembly::new(discretization, slab, time, NegativeReaction::Drop).run(grid, &mut [])?
        } else {
            of_operator.clone()
        };
        Ok(Self { of_operator, of_preconditioner: PreconditionerMatrices { matrices, time }, lifting })
    }
}
