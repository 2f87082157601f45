//! Whole runs of the program, under real MPI and hypre.

mod accuracy;
mod batch;
mod checkpoints;
mod command_line;
mod completions;
mod faults;
mod fuzz;
mod geometry;
mod iterations;
mod launch;
mod library;
mod limits;
mod moving;
mod output;
mod parallel;
mod planning;
mod refusals;
mod scale;
mod schema;
mod shapes;
mod shell;
mod study;
mod tables;
mod tutorial;
