//! Files that appear whole or not at all, and their formats.
//!
//! This crate is internal to stmg: its interface may change in any release.

mod file;
mod matrix_market;

pub use file::{OutputFile, WriteError, check_writable, write_file};
pub use matrix_market::MatrixMarket;
