//! Compares each kernel with a plain loop, in both precisions. `make test` repeats this for each instruction
//! set.

mod dense;
mod fdm;
mod scan;
mod slabs;
mod sparse;
mod stencil;
mod subnormals;
mod support;
