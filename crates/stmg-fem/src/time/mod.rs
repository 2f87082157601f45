//! Time: the slabs, the splines on them, their matrices and their quadrature.

pub mod local_slabs;
pub mod matrix_cache;
pub mod quadrature;
pub mod scheme;
pub mod timeline;
