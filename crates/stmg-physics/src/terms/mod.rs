//! The terms, one in each file. [`PointwiseForm`](crate::PointwiseForm) states the equations that they add to.

// Terms in a material.
mod capacity;
mod conduction;
mod heat_source;
mod reaction;

// Terms on a boundary.
mod exact_flux;
mod heat_flux;
mod robin;

pub use capacity::Capacity;
pub use conduction::Conduction;
pub use exact_flux::ExactFlux;
pub use heat_flux::HeatFlux;
pub use heat_source::HeatSource;
pub use reaction::Reaction;
pub use robin::Robin;
