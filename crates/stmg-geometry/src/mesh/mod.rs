//! Unstructured meshes of straight or quadratic cells.

mod connectivity;
mod contacts;
mod counts;
mod inspect;
mod mapping;
mod node;
mod subcell;

pub use connectivity::Mesh;
pub(crate) use connectivity::vertices_among;
pub use node::{Node, Support};
pub use subcell::Subcell;
