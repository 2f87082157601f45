//! stmg as a library: which conductivity keeps the inside of a wall at 30 degrees after an hour of fire?
//!
//! Run it with `cargo run --release --example insulation`, or start the built program with `mpirun`.

use stmg::{Config, Error, Session};

const WALL: &str = r#"{
    "geometry": {"box": [[0], [0.1]]},
    "space": {"degree": 3, "elements": 64},
    "time": {"end": 3600, "slabs": 16},
    "problem": {"capacity": 1e6, "initial": 20, "boundary": [{"on": "xmin", "dirichlet": 800}]},
    "output": {"times": [3600], "probes": [[0.1]]}
}"#;

/// Bisects. Every rank gets the same reports, and so takes the same steps.
pub fn main() -> Result<(), Error> {
    let session = Session::start()?;
    let mut config = Config::parse(WALL)?;
    let (mut cool, mut hot) = (0.0, 1.0);
    while hot - cool > 1e-4 {
        let conductivity: f64 = 0.5 * (cool + hot);
        config.set("problem.conductivity", &conductivity.to_string())?;
        let inside = session.run(&config)?.number("samples[0].probes[0]").expect("there is a probe");
        if inside < 30.0 { cool = conductivity } else { hot = conductivity }
    }
    if session.rank() == 0 {
        println!("conductivity: {cool:.3}");
    }
    Ok(())
}
