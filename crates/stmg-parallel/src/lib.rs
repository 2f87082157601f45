//! The process grid of stmg. This crate is internal: its interface may change in any release.
//!
//! Ranks form a [`Grid`]. Those that share slabs cut space by a [`Partition`] and trade halos through an
//! [`Exchange`], or else list their [`Points`] and trade through a [`Halo`].
//! Those that share a part of space cut time into [`Shares`] and meet in a [`scan`].
//!
//! A function that takes a [`Group`] is collective unless it says otherwise. One that can fail on a
//! single rank returns a [`Failure`], which its caller passes through [`Group::agree`] before it
//! communicates again.

mod exchange;
mod failure;
mod grid;
mod group;
mod halo;
pub mod machine;
mod partition;
mod points;
mod scan;
mod traffic;

pub use exchange::Exchange;
pub use failure::Failure;
pub use grid::{Grid, Shares};
pub use group::Group;
pub use halo::Halo;
pub use partition::Partition;
pub use points::{Arrival, Id, Points};
pub use scan::scan;
pub use traffic::traffic;
