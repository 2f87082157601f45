//! Solves c ∂ₜu − div(k∇u) = f on spline geometries, in parallel in space and time.
//!
//! A [`Config`] goes in and a [`Report`] or a [`Solution`] comes out. Under `mpirun`, every rank makes the same calls.
//!
//! ```
//! let config = stmg::Config::parse(
//!     r#"{"geometry": {"box": [[0], [1]]}, "space": {"degree": 2, "elements": 8},
//!         "time": {"end": 1}, "problem": {"exact": "x^2 * t"}}"#,
//! )?;
//! let session = stmg::Session::start()?;
//! let solution = session.solve(&config)?;
//! assert!(solution.report().number("errors.l2").is_some_and(|error| error < 1e-8));
//! assert!(solution.at(0.5, &[[0.2]])?[0].is_some_and(|u| (u - 0.02).abs() < 1e-8));
//! # Ok::<(), stmg::Error>(())
//! ```

mod case;
mod cli;
mod config;
mod error;
mod progress;
mod report;
mod run;
mod session;
mod solution;
mod summary;

#[doc(hidden)]
pub use cli::command_line;
pub use config::Config;
pub use error::Error;
pub use report::Report;
pub use session::Session;
pub use solution::Solution;
