//! Unstructured meshes of straight, quadratic or cubic cells.

mod connectivity;
mod contacts;
mod counts;
mod folds;
mod inspect;
mod locate;
mod mapping;
mod node;
mod subcell;

pub use connectivity::{CellCount, Mesh};
pub(crate) use connectivity::{MeshBuilder, Standing};
pub use locate::Location;
pub use node::{Node, Support};
pub use subcell::Subcell;
