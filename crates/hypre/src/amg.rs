//! BoomerAMG as a preconditioner: one V-cycle from zero.

use std::ptr::null_mut;
use std::rc::Rc;

use hypre_sys::{HYPRE_Int, HYPRE_Solver};

use crate::call::call;
use crate::error::agree;
use crate::{Error, Matrix, clock};

/// The relaxations that need no further set-up and work on any number of ranks.
const RELAXATIONS: [i32; 10] = [0, 3, 4, 6, 7, 8, 13, 14, 16, 18];

/// hypre's number for PMIS among its coarsenings.
const PMIS: HYPRE_Int = 8;

/// hypre's number for ILU among its complex smoothers.
const ILU: HYPRE_Int = 5;

/// The choices that matter most. All else is hypre's default: HMIS coarsening, extended+i interpolation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AmgOptions {
    /// hypre's number for the smoother: 0 and 7 Jacobi; 3, 4 and 6 forward, backward and symmetric
    /// hybrid Gauss-Seidel; 13, 14 and 8 their ℓ₁ forms; 16 Chebyshev; 18 ℓ₁ Jacobi.
    pub relaxation: i32,
    /// How large an entry must be, next to its row's largest, to count as a strong connection.
    pub strong_threshold: f64,
    /// Levels, from the finest, that are coarsened aggressively.
    pub aggressive_levels: i32,
    /// Levels, from the finest, that are smoothed by ILU(0) of each rank's rows in place of the relaxation.
    pub ilu_levels: i32,
    /// The most levels. With one, a cycle only smooths.
    pub levels: i32,
    /// Whether it coarsens by PMIS, which is quicker to set up than HMIS.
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
        clock::AMG.time(|| {
            let amg = agree(&matrix.comm, BoomerAmg::configured(Rc::clone(&matrix), options))?;
            let (b, x) = (matrix.y.object(), matrix.x.object());
            // SAFETY: the matrix is square with a full diagonal, and `amg` keeps it and its vectors alive.
            agree(&matrix.comm, unsafe { call!(HYPRE_BoomerAMGSetup(amg.solver, matrix.object(), b, x)) })?;
            Ok(amg)
        })
    }

    /// x ≈ A⁻¹b by one V-cycle from zero, on this rank's parts of b and x. x is not read.
    ///
    /// Collective. To save a reduction, an error is reported only on the rank that has it.
    pub fn cycle(&self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        clock::AMG.time(|| {
            let (a, right, solution) = (self.matrix.object(), &self.matrix.y, &self.matrix.x);
            let loaded = right.copy_from(b).and(solution.clear());
            // SAFETY: these are the matrix and vectors of the set-up. The rank takes part even after
            // an error, or the others would wait for ever.
            let cycled =
                unsafe { call!(HYPRE_BoomerAMGSolve(self.solver, a, right.object(), solution.object())) };
            loaded.and(cycled)?;
            solution.copy_to(x)
        })
    }

    fn configured(matrix: Rc<Matrix>, options: &AmgOptions) -> Result<BoomerAmg, Error> {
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
            if options.is_pmis {
                call!(HYPRE_BoomerAMGSetCoarsenType(amg.solver, PMIS))?;
            }
            if options.ilu_levels > 0 {
                call!(HYPRE_BoomerAMGSetSmoothType(amg.solver, ILU))?;
                call!(HYPRE_BoomerAMGSetSmoothNumLevels(amg.solver, options.ilu_levels as HYPRE_Int))?;
                call!(HYPRE_BoomerAMGSetILULocalReordering(amg.solver, 0))?;
            }
        }
        Ok(amg)
    }
}

impl Drop for BoomerAmg {
    fn drop(&mut self) {
        if !self.solver.is_null() {
            // SAFETY: the solver is ours alone, and its matrix is still alive.
            let _ = unsafe { call!(HYPRE_BoomerAMGDestroy(self.solver)) };
        }
    }
}
