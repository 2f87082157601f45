//! Whole runs of the program, under real MPI and hypre.

mod accuracy;
mod batch;
mod command_line;
mod completions;
mod fuzz;
mod iterations;
mod launch;
mod parallel;
mod refusals;
mod scale;
mod study;
mod tables;
