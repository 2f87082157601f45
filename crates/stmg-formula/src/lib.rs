//! Formulas in x, y, z and t: parsing, derivatives, separation of space from time, bounds over boxes, and
//! evaluation in batches.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! A [`Formula`] is an expression graph, stored as a list of nodes in topological order. Every algorithm is a
//! loop over that list, so none recurses, and a deeply nested formula cannot overflow the stack. A
//! [`Program`] compiles several formulas to instructions on arrays, which an [`Evaluator`] runs.
//!
//! ```
//! use stmg_formula::{Formula, Program, Scope, Variable};
//!
//! let scope = Scope { dimension: 1, parameters: [("k".to_owned(), 3.0)].into(), ..Scope::default() };
//! let u = Formula::parse("k * x^2 * t", &scope)?;
//! let source = u.derivative(Variable::T) - u.derivative(Variable::X).derivative(Variable::X);
//! assert!(source.separate().rest.is_none());
//!
//! let program = Program::compile(&[u, source]);
//! let mut evaluator = program.evaluator();
//! evaluator.set_points([&[1.0, 2.0], &[0.0; 2], &[0.0; 2]]);
//! evaluator.at_time(0.5);
//! assert_eq!(evaluator.output(0), [1.5, 6.0]);
//! assert_eq!(evaluator.output(1), [0.0, 9.0]);
//! # Ok::<(), stmg_formula::ParseError>(())
//! ```

mod derivative;
mod elementary;
mod error;
mod evaluator;
mod formula;
mod graph;
mod interval;
mod node;
mod operation;
mod parser;
mod program;
mod scope;
mod separate;
mod spreadsheet;
mod table;
mod token;

pub use error::ParseError;
pub use evaluator::Evaluator;
pub use formula::Formula;
pub use interval::{Enclosure, Interval};
pub use node::Variable;
pub use parser::{MAX_LENGTH, MAX_NESTING};
pub use program::Program;
pub use scope::{Scope, check_parameter_name, check_table_name};
pub use separate::{Separated, SeparatedProduct};
pub use spreadsheet::MAX_TABLE_BYTES;
pub use table::{MAX_TABLE_ROWS, Table, TableError, Tables};
