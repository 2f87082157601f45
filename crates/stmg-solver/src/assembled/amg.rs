//! `amg`: one BoomerAMG on the whole space-time system of a window.

use std::rc::Rc;

use hypre::{AmgOptions, BoomerAmg, Matrix, Rows};
use stmg_kernels::{SpaceTimeVector, vector};
use stmg_parallel::{Comm, Failure};

use super::hypre_failure;
use super::rows::{Place, System};
use crate::{Preconditioner, Space, Window};

/// One V-cycle of BoomerAMG on a matrix over some consecutive time DoFs.
pub(super) struct Cycle {
    amg: BoomerAmg,
    time_dofs: usize,
}

impl Cycle {
    /// Sets up for the `rows` that the ranks of `group` bring.
    ///
    /// Where Mx ⊗ Kt dominates, the matrix is one of advection and Gauss–Seidel blows up, so ILU smooths.
    /// Should the coarse levels do harm, gentler
    /// coarsening is tried, then Gauss–Seidel after all, and at last ILU works alone.
    pub fn new(group: &Comm, rows: Rows, time_dofs: usize) -> Result<Self, Failure> {
        let matrix = Rc::new(Matrix::new(group.communicator(), &rows).map_err(hypre_failure)?);
        let trial: Vec<f64> = rows.rows.clone().map(|row| (row as f64).powi(2).sin()).collect();
        drop(rows);
        let first = AmgOptions {
            strong_threshold: 0.5,
            aggressive_levels: 1,
            ilu_levels: 25,
            ..AmgOptions::default()
        };
        let careful = AmgOptions { strong_threshold: 0.8, aggressive_levels: 0, ..first };
        for options in [first, careful, AmgOptions { strong_threshold: 0.5, ilu_levels: 0, ..careful }] {
            let amg = BoomerAmg::new(Rc::clone(&matrix), &options).map_err(hypre_failure)?;
            if contracts(group, &matrix, &amg, trial.clone()) {
                return Ok(Self { amg, time_dofs });
            }
        }
        Ok(Self {
            amg: BoomerAmg::new(matrix, &AmgOptions { levels: 1, ..first }).map_err(hypre_failure)?,
            time_dofs,
        })
    }

    /// x += `weight`·A⁻¹r on the time DoFs from the `first`, with two lists as work space.
    pub fn add(
        &self,
        space: &Space,
        (r, x): (&SpaceTimeVector<f64>, &mut SpaceTimeVector<f64>),
        first: usize,
        weight: f64,
        [right, solution]: &mut [Vec<f64>; 2],
    ) -> Result<(), Failure> {
        space.pack(r, first, self.time_dofs, right);
        solution.resize(right.len(), 0.0);
        self.amg.cycle(right, solution).map_err(hypre_failure)?;
        space.add_packed(x, first, self.time_dofs, weight, solution);
        Ok(())
    }
}

/// Whether each of two cycles lowers the residual of a right-hand side. Collective.
fn contracts(group: &Comm, matrix: &Matrix, amg: &BoomerAmg, mut residual: Vec<f64>) -> bool {
    let (mut x, mut before) = (vec![0.0; residual.len()], group.sum(vector::dot(&residual, &residual)));
    (0..2).all(|_| {
        let done = amg.cycle(&residual, &mut x).and(matrix.multiply(-1.0, &x, 1.0, &mut residual));
        let after = group.sum(if done.is_ok() { vector::dot(&residual, &residual) } else { f64::NAN });
        after <= std::mem::replace(&mut before, after)
    })
}

/// The method `amg`.
pub struct Amg {
    space: Space,
    cycle: Cycle,
    lists: [Vec<f64>; 2],
}

impl Amg {
    /// Assembles the window's system and sets BoomerAMG up. Collective.
    pub fn new(space: &Space, window: &Window) -> Result<Self, Failure> {
        let (time, time_dofs, mut before) = (&window.grid.time, [window.time_dofs() as u64], [0]);
        time.send_receive(
            window.later().map(|rank| (rank, &time_dofs[..])),
            window.earlier().map(|rank| (rank, &mut before[..])),
        );
        let rows = {
            let system = System::new(space, window);
            let place = Place {
                base: time.exclusive_sum(time_dofs[0]) * system.points() as u64,
                time_dofs_before: before[0],
            };
            system.rows(0..window.slabs.len(), place)
        };
        let cycle = Cycle::new(&window.grid.world, rows, window.time_dofs())?;
        Ok(Self { space: space.clone(), cycle, lists: Default::default() })
    }
}

impl Preconditioner<f64> for Amg {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<f64>,
        z: &mut SpaceTimeVector<f64>,
        _: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        vector::clear(z);
        self.cycle.add(&self.space, (r, z), 0, 1.0, &mut self.lists)
    }
}
