//! Whole runs of the program, under real MPI and hypre.

mod accuracy;
mod batch;
mod command_line;
mod completions;
mod faults;
mod fuzz;
mod iterations;
mod launch;
mod library;
mod limits;
mod parallel;
mod refusals;
mod scale;
mod schema;
mod shell;
mod study;
mod tables;
