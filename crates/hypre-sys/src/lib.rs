//! Raw bindings to hypre's IJ, ParCSR and BoomerAMG interfaces. Internal to stmg.
//!
//! They are generated from the installed headers, so `HYPRE_Int` and `HYPRE_BigInt` have the widths
//! that `HYPRE_config.h` gives them. Three variables steer the build:
//!
//! | Variable | Meaning |
//! |---|---|
//! | `HYPRE_DIR` | the prefix that holds hypre's `include` and `lib` (`/usr`, then `/usr/local`) |
//! | `HYPRE_LIBS` | the `-L` and `-l` flags of the libraries that a static hypre calls (from `HYPRE_config.h`) |
//! | `MPICC` | the compiler wrapper of the MPI that hypre was built with (`mpicc`) |

#![allow(missing_docs, non_camel_case_types, non_snake_case, non_upper_case_globals)]

use mpi::ffi::MPI_Comm;

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
