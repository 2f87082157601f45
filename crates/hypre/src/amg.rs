//! BoomerAMG, hypre's classical algebraic multigrid, as a preconditioner: one V-cycle from a zero initial
//! guess.
//!
//! See Henson and Yang, *BoomerAMG: a parallel algebraic multigrid solver and preconditioner*, Appl. Numer.
//! Math. 41 (2002).

use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hypre_sys::{HYPRE_Int, HYPRE_Solver};
use mpi::collective::SystemOperation;
use mpi::traits::CommunicatorCollectives;

use crate::call::call;
use crate::error::sync_error;
use crate::release::ILU_MUST_REORDER;
use crate::{Error, Matrix, timer};

/// The relaxations that need no further set-up and work on any number of ranks.
const RELAXATIONS: [i32; 10] = [0, 3, 4, 6, 7, 8, 13, 14, 16, 18];

/// hypre's number for PMIS among its coarsenings.
const COARSEN_TYPE_PMIS: HYPRE_Int = 8;

/// hypre's number for ILU among its complex smoothers.
const SMOOTH_TYPE_ILU: HYPRE_Int = 5;

/// hypre's number for the coarsest level among the parts of a cycle.
const COARSEST_LEVEL: HYPRE_Int = 3;

/// The most solvers of a process that solve their coarsest level by Gaussian elimination. hypre makes a communicator
/// for each, and MPICH has only 2048. Further solvers relax that level, which has a handful of rows.
const MAX_ELIMINATING_SOLVERS: usize = 512;

/// The sweeps of relaxation that stand in for Gaussian elimination.
const COARSEST_SWEEPS: HYPRE_Int = 4;

/// The number of live solvers in this process.
static SOLVERS: AtomicUsize = AtomicUsize::new(0);

/// The options of BoomerAMG that stmg sets. All others keep hypre's defaults: HMIS coarsening, extended+i
/// interpolation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AmgOptions {
    /// hypre's number for the smoother: 0 and 7 Jacobi; 3, 4 and 6 forward, backward and symmetric
    /// hybrid Gauss-Seidel; 13, 14 and 8 their ℓ₁ forms; 16 Chebyshev; 18 ℓ₁ Jacobi.
    pub relaxation: i32,
    /// The size of an entry, relative to its row's largest, from which it is a strong connection.
    pub strong_threshold: f64,
    /// The number of levels, from the finest, that are coarsened aggressively.
    pub aggressive_levels: i32,
    /// The number of levels, from the finest, that are smoothed by ILU(0) of each rank's rows in place of the
    /// relaxation.
    pub ilu_levels: i32,
    /// The largest number of levels. With one, a cycle only smooths.
    pub levels: i32,
    /// Whether to coarsen by PMIS, which is quicker to set up than HMIS.
    pub is_pmis: bool,
}

impl Default for AmgOptions {
    fn default() -> Self {
        AmgOptions {
            relaxation: 8,
            strong_threshold: 0.25,
            aggressive_levels: 0,
            ilu_levels: 0,
            levels: 25,
            is_pmis: false,
        }
    }
}

/// An algebraic multigrid hierarchy for a square matrix.
pub struct BoomerAmg {
    pub(crate) solver: HYPRE_Solver,
    matrix: Rc<Matrix>,
}

impl BoomerAmg {
    /// Builds the hierarchy. Collective; a failure on one rank is an error on all.
    pub fn new(matrix: Rc<Matrix>, options: &AmgOptions) -> Result<BoomerAmg, Error> {
        timer::AMG.time(|| {
            let mut solvers = 0;
            matrix.comm.all_reduce_into(
                &SOLVERS.load(Ordering::Relaxed),
                &mut solvers,
                SystemOperation::max(),
            );
            let amg = BoomerAmg::configured(Rc::clone(&matrix), options, solvers < MAX_ELIMINATING_SOLVERS);
            let amg = sync_error(&matrix.comm, amg)?;
            let b = matrix.range_vector.object();
            let x = matrix.domain_vector.object();
            // hypre frees a smoother for each ILU level even if the set-up never made one. So these levels are
            // only switched on here, where every rank is sure to run the set-up.
            let ilu_levels = options.ilu_levels.max(0) as HYPRE_Int;
            // SAFETY: the matrix is square with a full diagonal, and `amg` keeps it and its vectors alive.
            let set_up = unsafe {
                let enabled = call!(HYPRE_BoomerAMGSetSmoothNumLevels(amg.solver, ilu_levels));
                enabled.and(call!(HYPRE_BoomerAMGSetup(amg.solver, matrix.object(), b, x)))
            };
            sync_error(&matrix.comm, set_up)?;
            Ok(amg)
        })
    }

    /// x ≈ A⁻¹b by one V-cycle from zero, on this rank's parts of b and x. x is not read.
    ///
    /// Collective. To save a reduction, an error is reported only on the rank that has it.
    pub fn cycle(&self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        timer::AMG.time(|| {
            let a = self.matrix.object();
            let rhs = &self.matrix.range_vector;
            let solution = &self.matrix.domain_vector;
            let loaded = rhs.copy_from(b).and(solution.clear());
            // SAFETY: these are the matrix and vectors of the set-up. The rank takes part even after
            // an error, or the others would wait for ever.
            let cycled =
                unsafe { call!(HYPRE_BoomerAMGSolve(self.solver, a, rhs.object(), solution.object())) };
            loaded.and(cycled)?;
            solution.copy_to(x)
        })
    }

    /// Creates a solver with these options, before its set-up. If it `eliminates`, it solves its coarsest level
    /// exactly. Does not communicate.
    fn configured(matrix: Rc<Matrix>, options: &AmgOptions, eliminates: bool) -> Result<BoomerAmg, Error> {
        if !matrix.has_diagonal {
            return Err(Error::Invalid(
                "BoomerAMG needs a square matrix with no zero on its diagonal".into(),
            ));
        }
        if !RELAXATIONS.contains(&options.relaxation) {
            return Err(Error::Invalid(format!(
                "relaxation {} is none of {RELAXATIONS:?}",
                options.relaxation
            )));
        }
        let mut amg = BoomerAmg { solver: null_mut(), matrix };
        SOLVERS.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the setters run only on a solver that was made, and check their own ranges.
        unsafe {
            call!(HYPRE_BoomerAMGCreate(&mut amg.solver))?;
            call!(HYPRE_BoomerAMGSetPrintLevel(amg.solver, 0))?;
            call!(HYPRE_BoomerAMGSetMaxIter(amg.solver, 1))?;
            // With any other tolerance hypre computes residual norms, and calls one cycle a failure.
            call!(HYPRE_BoomerAMGSetTol(amg.solver, 0.0))?;
            call!(HYPRE_BoomerAMGSetRelaxType(amg.solver, options.relaxation as HYPRE_Int))?;
            call!(HYPRE_BoomerAMGSetStrongThreshold(amg.solver, options.strong_threshold))?;
            call!(HYPRE_BoomerAMGSetAggNumLevels(amg.solver, options.aggressive_levels as HYPRE_Int))?;
            call!(HYPRE_BoomerAMGSetMaxLevels(amg.solver, options.levels as HYPRE_Int))?;
            if !eliminates {
                let relaxation = options.relaxation as HYPRE_Int;
                call!(HYPRE_BoomerAMGSetCycleRelaxType(amg.solver, relaxation, COARSEST_LEVEL))?;
                call!(HYPRE_BoomerAMGSetCycleNumSweeps(amg.solver, COARSEST_SWEEPS, COARSEST_LEVEL))?;
            }
            if options.is_pmis {
                call!(HYPRE_BoomerAMGSetCoarsenType(amg.solver, COARSEN_TYPE_PMIS))?;
            }
            if options.ilu_levels > 0 {
                call!(HYPRE_BoomerAMGSetSmoothType(amg.solver, SMOOTH_TYPE_ILU))?;
                if !ILU_MUST_REORDER {
                    call!(HYPRE_BoomerAMGSetILULocalReordering(amg.solver, 0))?;
                }
            }
        }
        Ok(amg)
    }
}

impl Drop for BoomerAmg {
    fn drop(&mut self) {
        SOLVERS.fetch_sub(1, Ordering::Relaxed);
        if !self.solver.is_null() {
            // SAFETY: the solver belongs to this value alone, and its matrix is still alive.
            let _ = unsafe { call!(HYPRE_BoomerAMGDestroy(self.solver)) };
        }
    }
}
