//! Numbers and pictures that are taken from a solution. Each rank finds the part of its own cells and slabs.

pub mod error_norms;
mod gram;
pub mod output_sampler;
mod pointwise_errors;
pub mod reading;
pub mod samples;
mod slice;
pub mod squared_errors;
