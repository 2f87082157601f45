//! Solves c ∂ₜu − div(k∇u) = f on spline geometries, in parallel in space and time.
//!
//! A [`Config`] goes in and a [`Report`] comes out. Under `mpirun`, every rank makes the same calls.
//!
//! ```
//! let config = stmg::Config::parse(
//!     r#"{"geometry": {"box": [[0], [1]]}, "space": {"degree": 2, "elements": 8},
//!         "time": {"end": 1}, "problem": {"exact": "x^2 * t"}}"#,
//! )?;
//! let report = stmg::Session::start()?.run(&config)?;
//! assert!(report.number("errors.l2").is_some_and(|error| error < 1e-8));
//! # Ok::<(), stmg::Error>(())
//! ```

mod cli;
mod config;
mod error;
mod model;
mod progress;
mod report;
mod run;
mod session;
mod summary;

#[doc(hidden)]
pub use cli::command_line;
pub use config::Config;
pub use error::Error;
pub use report::Report;
pub use session::Session;
