//! The finite element layer: function spaces, the weak forms of the scheme, their assembly, and functionals of a
//! solution.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! A [`ProblemSetup`](problem::setup::ProblemSetup) describes a problem without a mesh. A
//! [`Discretization`](discretization::Discretization) is a rank's part of it on one mesh. An
//! [`Assembler`](assemble::assembler::Assembler) makes the linear system of each window of slabs, and the modules of
//! [`functional`] read the solution.
//!
//! Every integral has the shape that libCEED describes: gather the coefficients of a batch of cells, evaluate the basis
//! at the quadrature points, apply the geometry and the pointwise coefficients, and integrate against the test functions.
//! The modules below are listed so that each uses only those before it.
//!
//! | Module | Job |
//! |---|---|
//! | `basis` | Basis functions at quadrature points, and sum factorisation |
//! | [`time`] | Slabs, and splines, matrices and quadrature in time |
//! | [`problem`] | The domain, its motion, and where materials and conditions lie |
//! | [`space`] | Function spaces, batches of cells, and the layout of DoFs over the ranks |
//! | `evaluate` | The geometry at quadrature points, integrands, and the loop over cells |
//! | `scheme` | The weak forms |
//! | [`constraints`], [`solution`] | Dirichlet values, and the functions that they complete |
//! | [`assemble`] | Matrices, right-hand sides and residuals |
//! | [`functional`] | Error norms, probes, integrals and pictures |

pub mod assemble;
mod basis;
pub mod constraints;
pub mod discretization;
mod evaluate;
pub mod functional;
pub mod problem;
pub mod resolution;
mod scheme;
pub mod solution;
pub mod space;
pub mod time;
