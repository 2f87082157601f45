//! Time: the slabs, the splines on them, their matrices and their quadrature.

pub mod data_rule;
pub mod local_slabs;
pub mod matrix_cache;
pub mod pieces;
pub mod quadrature;
pub mod scheme;
pub mod timeline;
