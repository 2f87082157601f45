//! Tests of the assembler that need no solver: identities of the matrices, and the storage formats against each other.

mod problems;
mod window;

mod identities;
mod layouts;
mod residual;
mod time;
