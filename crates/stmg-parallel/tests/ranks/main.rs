//! Communication under real MPI. Each test runs this binary again under `mpirun`, on several numbers of
//! ranks.

mod box_exchange;
mod comm;
mod concatenate;
mod dof_map;
mod failure;
mod launch;
mod scan;
