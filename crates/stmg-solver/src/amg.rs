//! Algebraic multigrid by hypre's BoomerAMG (Henson and Yang, 2002), on a whole window or on each slab.
//!
//! Where Mx ⊗ Kt dominates, the matrix is like one of advection, and Gauss–Seidel smoothing diverges. So the smoother
//! is ILU(0). No choice of options works for every such matrix, so the set-up tries several in turn, and takes the
//! first with which a cycle does not raise the residual.

use std::ops::Range;
use std::rc::Rc;

use hypre::{AmgOptions, BoomerAmg, Matrix, MatrixGroup, Rows};
use stmg_kernels::{SpaceTimeVector, vector};
use stmg_operator::{DofDistribution, SpaceTimeOperator};
use stmg_parallel::{Comm, Failure};

use crate::assembled_rows::{AssembledRows, BlockPosition};
use crate::preconditioner::Preconditioner;

/// The number of cycles with which a choice of options is tried.
const TRIAL_CYCLES: usize = 2;

/// The method `amg`: one V-cycle of BoomerAMG on the assembled matrix of the whole window.
pub struct WindowAmg {
    operator: SpaceTimeOperator,
    amg: BoomerAmg,
    buffers: Buffers,
}

impl WindowAmg {
    /// Assembles the matrix of an `operator` and sets BoomerAMG up. Collective.
    pub fn new(operator: &SpaceTimeOperator) -> Result<Self, Failure> {
        let window = operator.window();
        let time_dofs = window.time_dofs() as u64;
        let mut previous_time_dofs = 0;
        window.grid.time.send_receive(
            window.next_rank().map(|rank| (rank, std::slice::from_ref(&time_dofs))),
            window.previous_rank().map(|rank| (rank, std::slice::from_mut(&mut previous_time_dofs))),
        );
        let assembled = AssembledRows::new(operator);
        let first_unknown = window.grid.time.exclusive_sum(time_dofs) * assembled.global_space_dofs() as u64;
        let rows =
            assembled.of_block(0..window.local_slabs(), BlockPosition { first_unknown, previous_time_dofs });
        drop(assembled);
        let world = &window.grid.world;
        let amg = set_up(world, &MatrixGroup::new(world.communicator()), rows)?;
        Ok(Self { operator: operator.clone(), amg, buffers: Buffers::default() })
    }
}

impl Preconditioner<f64> for WindowAmg {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<f64>,
        z: &mut SpaceTimeVector<f64>,
        _work: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let distribution = self.operator.distribution();
        let time_dofs = 0..self.operator.window().time_dofs();
        vector::clear(z);
        let solution = self.buffers.cycle(&self.amg, distribution, r, time_dofs.clone())?;
        distribution.add_packed(z, time_dofs, 1.0, solution);
        Ok(())
    }
}

/// An approximate inverse of the block diagonal D = diag(Aₙ) of an operator: one V-cycle of BoomerAMG for each slab.
pub struct BlockDiagonalAmg {
    operator: SpaceTimeOperator,
    /// The solver of each of this rank's slabs. Equal slabs share one.
    slab_solvers: Vec<Rc<BoomerAmg>>,
    buffers: Buffers,
}

impl BlockDiagonalAmg {
    /// Sets BoomerAMG up for each distinct Aₙ of an `operator`. Collective, and a failure reaches all ranks.
    pub fn new(operator: &SpaceTimeOperator) -> Result<Self, Failure> {
        let slab_solvers = operator.window().grid.world.sync_error(Self::set_up_slabs(operator))?;
        Ok(Self { operator: operator.clone(), slab_solvers, buffers: Buffers::default() })
    }

    fn set_up_slabs(operator: &SpaceTimeOperator) -> Result<Vec<Rc<BoomerAmg>>, Failure> {
        let assembled = AssembledRows::new(operator);
        let comm = operator.distribution().comm();
        let group = MatrixGroup::new(comm.communicator());
        let mut solvers: Vec<Rc<BoomerAmg>> = Vec::new();
        let mut distinct_slabs: Vec<usize> = Vec::new();
        for slab in 0..operator.window().local_slabs() {
            match distinct_slabs.iter().rfind(|&&other| assembled.have_equal_matrices(other, slab)) {
                Some(&equal) => solvers.push(Rc::clone(&solvers[equal])),
                None => {
                    let rows = assembled.of_block(slab..slab + 1, BlockPosition::default());
                    solvers.push(Rc::new(set_up(comm, &group, rows)?));
                    distinct_slabs.push(slab);
                }
            }
        }
        Ok(solvers)
    }

    /// Adds `weight`·D⁻¹r to `x`. Collective among the ranks that share a slab. A rank that fails in one slab still
    /// takes part in the others.
    pub fn apply_add(
        &mut self,
        weight: f64,
        r: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let distribution = self.operator.distribution();
        let mut outcome = Ok(());
        for (amg, time_dofs) in self.slab_solvers.iter().zip(self.operator.window().slab_time_dofs()) {
            match self.buffers.cycle(amg, distribution, r, time_dofs.clone()) {
                Ok(solution) => distribution.add_packed(x, time_dofs, weight, solution),
                Err(failure) => outcome = Err(failure),
            }
        }
        outcome
    }
}

/// The two vectors of a cycle, in the order of the rows of the assembled matrix.
#[derive(Default)]
struct Buffers {
    right_hand_side: Vec<f64>,
    solution: Vec<f64>,
}

impl Buffers {
    /// The result of one V-cycle from zero on some `time_dofs` of `r`.
    fn cycle(
        &mut self,
        amg: &BoomerAmg,
        distribution: &DofDistribution,
        r: &SpaceTimeVector<f64>,
        time_dofs: Range<usize>,
    ) -> Result<&[f64], Failure> {
        distribution.pack(r, time_dofs, &mut self.right_hand_side);
        self.solution.resize(self.right_hand_side.len(), 0.0);
        amg.cycle(&self.right_hand_side, &mut self.solution).map_err(hypre_failure)?;
        Ok(&self.solution)
    }
}

/// Sets BoomerAMG up for the matrix of which each rank of `comm` brings some `rows`, in a `group` on the same
/// ranks. Collective.
///
/// The choices are aggressive coarsening with ILU(0), gentle coarsening with ILU(0), and Gauss–Seidel. If none of them
/// passes its trial, ILU(0) works without coarse levels.
fn set_up(comm: &Comm, group: &MatrixGroup, rows: Rows) -> Result<BoomerAmg, Failure> {
    let matrix = Rc::new(Matrix::in_group(group, &rows).map_err(hypre_failure)?);
    let trial_vector: Vec<f64> = rows.rows.clone().map(|row| (row as f64).powi(2).sin()).collect();
    drop(rows);
    let aggressive =
        AmgOptions { strong_threshold: 0.5, aggressive_levels: 1, ilu_levels: 25, ..AmgOptions::default() };
    let gentle = AmgOptions { strong_threshold: 0.8, aggressive_levels: 0, ..aggressive };
    let gauss_seidel = AmgOptions { strong_threshold: 0.5, ilu_levels: 0, ..gentle };
    for options in [aggressive, gentle, gauss_seidel] {
        let amg = BoomerAmg::new(Rc::clone(&matrix), &options).map_err(hypre_failure)?;
        if is_contracting(comm, &matrix, &amg, trial_vector.clone()) {
            return Ok(amg);
        }
    }
    BoomerAmg::new(matrix, &AmgOptions { levels: 1, ..aggressive }).map_err(hypre_failure)
}

/// Whether no trial cycle raises the norm of the `residual`. Collective.
fn is_contracting(comm: &Comm, matrix: &Matrix, amg: &BoomerAmg, mut residual: Vec<f64>) -> bool {
    let mut correction = vec![0.0; residual.len()];
    let mut squared_norm = comm.sum(vector::dot(&residual, &residual));
    (0..TRIAL_CYCLES).all(|_| {
        let cycled = amg.cycle(&residual, &mut correction);
        let updated = matrix.multiply(-1.0, &correction, 1.0, &mut residual);
        let local = if cycled.and(updated).is_ok() { vector::dot(&residual, &residual) } else { f64::NAN };
        let previous = std::mem::replace(&mut squared_norm, comm.sum(local));
        squared_norm <= previous
    })
}

fn hypre_failure(error: hypre::Error) -> Failure {
    match error {
        hypre::Error::TooLarge { .. } => {
            Failure::Input(format!("solver.method: {error}, or more ranks, or the method \"waveform\""))
        }
        _ => Failure::Machine(error.to_string()),
    }
}
