//! Whole runs of the program under real MPI and hypre, and checks of the source's structure.
//!
//! The tests run on any machine that has the packages of `scripts/install-packages`, and none of them skips itself.
//! A test that needs privileges or particular hardware belongs in `machine/`.

// Helpers.
mod boxes;
mod fault_runner;
mod launch;
mod rerun;
mod series;
mod shapes;
mod shell;
mod source_tree;

// Tests.
mod accuracy;
mod checkpoints;
mod command_line;
mod completions;
mod distributed_mesh;
mod doubtful_data;
mod faults;
mod flat_cells;
mod fuzz;
mod geometry;
mod imports;
mod inner_faces;
mod iterations;
mod launchers;
mod library;
mod limits;
mod mixed_meshes;
mod moving;
mod output;
mod parallel;
mod pinned_iterations;
mod planning;
mod reaction;
mod refusals;
mod scale;
mod schema;
mod short_data;
mod shuffled_mesh;
mod stopping;
mod study;
mod tables;
mod tabulated_data;
mod tutorial;
