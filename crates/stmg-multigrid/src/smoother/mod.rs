//! The set-up of the smoothers.
//!
//! | Level | Subdomains | Module |
//! |---|---|---|
//! | One patch | overlapping boxes | `boxes` |
//! | Several patches | boxes, strips along the interfaces, and dense blocks for the rest | `patches` |
//! | A mesh, or an algebraic level | single DoFs, and clusters of strongly coupled ones | `jacobi` |
//! | Patches or simplices in space and time | large ones with sparse factors | `space_time` |
//!
//! Every choice depends only on a rank's part of space, and not on the order in which threads finish. So the ranks along
//! time make the same subdomains, as the scan requires.

mod axis_modes;
pub(crate) mod boxes;
mod clusters;
pub(crate) mod dense;
mod diagonalisation;
pub(crate) mod eigenproblems;
mod interface;
mod interface_subdomain;
pub(crate) mod jacobi;
pub(crate) mod local_rows;
mod partitioner;
pub(crate) mod patch_dofs;
pub(crate) mod patches;
mod separable;
pub(crate) mod space_time;
pub(crate) mod sparse_schwarz;
