//! Seeded properties: a shape is the same however it is turned, numbered, rounded or written down.

mod formats;
mod joints;
mod meshes;
mod shapes;
mod writers;
