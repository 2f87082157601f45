//! How the problem grows in weak scaling.

use clap::ValueEnum;
use serde_json::{Value, json};
use stmg_parallel::Failure;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(in crate::cli) enum Growth {
    /// More slabs in the same interval of time
    Slabs,
    /// More slabs of the same length, and so a later end
    Duration,
    /// More elements in space, direction by direction
    Space,
    /// One more `refine` for each entry of --ranks or --grids, as in the papers
    Refine,
}

/// The size of one allocation relative to the smallest of its series.
#[derive(Clone, Copy)]
pub(super) struct GrowthStep {
    /// The position of the allocation's number of ranks among the distinct numbers of the series, from 0.
    pub index: usize,
    pub cores: u64,
    /// The cores of the smallest allocation, which solves the user's configuration as it is.
    pub base_cores: u64,
}

impl Growth {
    /// Grows `config`, the problem of the smallest allocation, to the problem for `step`.
    pub(super) fn apply(self, config: &mut Value, step: GrowthStep) -> Result<(), Failure> {
        let GrowthStep { index, cores, base_cores } = step;
        let refuse = |message: &str| Failure::Input(format!("--grow: {message}"));
        match self {
            Self::Refine => config["refine"] = json!(config["refine"].as_u64().unwrap_or(0) + index as u64),
            Self::Space => {
                if !cores.is_multiple_of(base_cores) {
                    return Err(refuse(&format!(
                        "{cores} cores are no multiple of {base_cores}: change --ranks"
                    )));
                }
                let elements = &mut config["space"]["elements"];
                let counts =
                    elements.as_array().and_then(|counts| counts.iter().map(Value::as_u64).collect());
                let counts = counts
                    .ok_or_else(|| refuse("give space.elements for each direction, such as [16, 16]; on a mesh, use --grow refine"))?;
                *elements = json!(distribute_factor(counts, cores / base_cores));
            }
            Self::Slabs | Self::Duration => {
                let time = &mut config["time"];
                let (Some(slabs), Some(end)) = (time["slabs"].as_u64(), time["end"].as_f64()) else {
                    return Err(refuse(
                        "slabs can be added only if time.slabs is a count: use --grow refine",
                    ));
                };
                let grown = slabs.saturating_mul(cores);
                if !grown.is_multiple_of(base_cores) {
                    return Err(refuse(&format!(
                        "time.slabs is {slabs} for {base_cores} cores, which makes no whole number for {cores}: \
                         use a multiple of {base_cores}"
                    )));
                }
                time["slabs"] = json!(grown / base_cores);
                if self == Self::Duration && cores > base_cores {
                    let start = time["start"].as_f64().unwrap_or(0.0);
                    time["end"] = json!(start + (end - start) * cores as f64 / base_cores as f64);
                }
            }
        }
        Ok(())
    }
}

/// Multiplies the element `counts` so that their product grows by `factor`. Each prime factor goes to the
/// direction that has grown least, which keeps the aspect ratio of the elements where that is possible.
fn distribute_factor(counts: Vec<u64>, mut factor: u64) -> Vec<u64> {
    let mut multipliers = vec![1; counts.len()];
    let mut prime = 2;
    while factor > 1 {
        if !factor.is_multiple_of(prime) {
            prime = if prime * prime > factor { factor } else { prime + 1 };
            continue;
        }
        if let Some(smallest) = multipliers.iter_mut().min() {
            *smallest *= prime;
        }
        factor /= prime;
    }
    counts.iter().zip(multipliers).map(|(count, multiplier)| count.saturating_mul(multiplier)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_work_of_a_core_stays_the_same() {
        let base =
            json!({"refine": 1, "space": {"elements": [8, 4]}, "time": {"start": 1, "end": 2, "slabs": 4}});
        let grown = |growth: Growth, cores| {
            let mut config = base.clone();
            growth.apply(&mut config, GrowthStep { index: 2, cores, base_cores: 8 }).map(|()| config)
        };
        assert_eq!(grown(Growth::Slabs, 12).unwrap()["time"], json!({"start": 1, "end": 2, "slabs": 6}));
        assert_eq!(
            grown(Growth::Duration, 24).unwrap()["time"],
            json!({"start": 1, "end": 4.0, "slabs": 12})
        );
        assert_eq!(grown(Growth::Space, 96).unwrap()["space"]["elements"], json!([48, 8]));
        assert_eq!(grown(Growth::Refine, 9).unwrap()["refine"], 3);
        assert!(grown(Growth::Slabs, 9).is_err() && grown(Growth::Space, 12).is_err());
    }
}
