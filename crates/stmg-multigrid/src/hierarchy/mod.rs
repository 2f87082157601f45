//! From a discretisation to the levels of a V-cycle.

pub(crate) mod builder;
mod level;
pub(crate) mod monolithic;
mod time_level;
