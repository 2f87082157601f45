//! Whole runs of the program, under real MPI and hypre.

mod accuracy;
mod command_line;
mod iterations;
mod launch;
mod parallel;
mod refusals;
mod tables;
