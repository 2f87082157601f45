//! The process grid of stmg. This crate is internal: its interface may change in any release.
//!
//! Ranks form a [`ProcessGrid`]. Those that share slabs cut space by a [`BoxPartition`] and trade halos through an
//! [`BoxExchange`], or else list their [`DofMap`] and trade through a [`Halo`].
//! Those that share a part of space cut time into [`BlockPartition`] and meet in a [`scan`].
//!
//! A function that takes a [`Comm`] is collective unless it says otherwise. One that can fail on a
//! single rank returns a [`Failure`], which its caller passes through [`Comm::agree`] before it
//! communicates again.

mod box_exchange;
mod box_partition;
mod comm;
mod dof_map;
mod failure;
mod halo;
pub mod machine;
mod process_grid;
mod scan;
mod traffic;

pub use box_exchange::BoxExchange;
pub use box_partition::BoxPartition;
pub use comm::Comm;
pub use dof_map::{DofMap, GlobalDof, ReceivedRow};
pub use failure::Failure;
pub use halo::Halo;
pub use process_grid::{BlockPartition, ProcessGrid};
pub use scan::scan;
pub use traffic::traffic;
