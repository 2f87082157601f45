//! The MPI layer of stmg. This crate is internal: its interface may change in any release.
//!
//! The ranks form a [`ProcessGrid`], space × time.
//!
//! | Direction | Ownership | Communication |
//! |---|---|---|
//! | Space, structured grid | [`BoxPartition`] | [`BoxExchange`] |
//! | Space, unstructured mesh | [`DofMap`] | [`Halo`] |
//! | Time | [`BlockPartition`] of the slabs | [`Scan`] |
//!
//! A *ghost* is a rank's copy of a degree of freedom (DoF) that another rank owns.
//!
//! A function that takes a [`Comm`] is collective unless its documentation says otherwise. A function that
//! can fail on a single rank returns a [`Failure`]. Its caller must pass the result through
//! [`Comm::sync_error`] before it communicates again, so that no rank waits for one that has stopped.

mod block_partition;
mod box_exchange;
mod box_partition;
mod comm;
mod concatenate;
mod dof_map;
mod failure;
mod global_dof;
mod halo;
mod lists;
pub mod machine;
mod process_grid;
mod row_exchange;
mod scan;
mod traffic;

pub use block_partition::BlockPartition;
pub use box_exchange::BoxExchange;
pub use box_partition::BoxPartition;
pub use comm::Comm;
pub use dof_map::DofMap;
pub use failure::Failure;
pub use global_dof::GlobalDof;
pub use halo::Halo;
pub use lists::rank_of_key;
pub use process_grid::ProcessGrid;
pub use row_exchange::ReceivedRow;
pub use scan::Scan;
pub use traffic::traffic;
