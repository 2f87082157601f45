//! The cases of a series, and the configuration of each.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stmg_output::write_file;
use stmg_parallel::Failure;

use super::arguments::{Study, View};
use super::growth::Growth;
use crate::Config;
use crate::case::Case;
use crate::cli::results::OUTPUT_PATHS;
use crate::config::read_file;
use crate::error::write_failure;

const FILE: &str = "series.json";

/// A row of the table: one configuration on some cores.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Allocation {
    pub ranks: u64,
    /// The ranks in space and in time, unless the run chooses them.
    pub grid: Option<[u64; 2]>,
    pub threads: u64,
    /// Whether it solves slab by slab.
    pub is_baseline: bool,
}

impl Allocation {
    pub fn cores(&self) -> u64 {
        self.ranks.saturating_mul(self.threads)
    }

    /// Such as `n8-t1` or `4x2-t1-stepping`.
    pub fn name(&self) -> String {
        let ranks = self.grid.map_or(format!("n{}", self.ranks), |[space, time]| format!("{space}x{time}"));
        format!("{ranks}-t{}{}", self.threads, if self.is_baseline { "-stepping" } else { "" })
    }

    /// Puts its ranks and threads into a configuration, and the output files beside that.
    fn configure(&self, config: &mut Value) {
        config["parallel"] = match if self.is_baseline { Some([self.ranks, 1]) } else { self.grid } {
            Some([space, time]) => json!({"space": space, "time": time, "threads": self.threads}),
            None => json!({"threads": self.threads}),
        };
        if self.is_baseline {
            config["solver"]["window"] = 1.into();
        }
        let Some(output) = config["output"].as_object_mut() else { return };
        // The job asks for its own report.
        output.shift_remove("report");
        for key in OUTPUT_PATHS {
            let Some(path) = output.get_mut(key) else { continue };
            let name = path.as_str().and_then(|path| Path::new(path).file_name()?.to_str());
            *path = format!("output/{}", name.unwrap_or(key)).into();
        }
    }
}

/// What `collect` must know.
#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Series {
    pub is_weak: bool,
    pub repeats: u64,
    pub view: View,
    /// By curve, and within a curve by cores.
    pub cases: Vec<Allocation>,
}

impl Series {
    /// The series, and a checked configuration for each case. Without `growth` the scaling is strong.
    pub fn plan(study: &Study, growth: Option<Growth>, base: &Config) -> Result<(Self, Vec<Value>), Failure> {
        let settings = base.to_value();
        let grids = study.grids.iter().map(|&grid| (grid[0] * grid[1], Some(grid)));
        let mut layouts: Vec<_> = study.ranks.iter().map(|&ranks| (ranks, None)).chain(grids).collect();
        let mut threads = study.threads.clone();
        if threads.is_empty() {
            threads.push(settings["parallel"]["threads"].as_u64().unwrap_or(1));
        }
        layouts.sort_unstable();
        layouts.dedup();
        threads.sort_unstable();
        threads.dedup();
        let fewest = layouts[0].0 * threads[0];
        // Grids of one size solve one problem.
        let mut sizes: Vec<_> = layouts.iter().map(|&(ranks, _)| ranks).collect();
        sizes.dedup();

        let (mut cases, mut configs) = (Vec::new(), Vec::new());
        let kinds = [false].into_iter().chain(study.baseline.then_some(true));
        for (is_baseline, &threads) in kinds.flat_map(|kind| threads.iter().map(move |count| (kind, count))) {
            for &(ranks, grid) in &layouts {
                let case = Allocation { ranks, grid: grid.filter(|_| !is_baseline), threads, is_baseline };
                if cases.contains(&case) {
                    continue;
                }
                let mut config = settings.clone();
                if let Some(growth) = growth {
                    growth.apply(
                        &mut config,
                        sizes.partition_point(|&size| size < ranks),
                        case.cores(),
                        fewest,
                    )?;
                }
                case.configure(&mut config);
                validate(&config).map_err(|message| Failure::Input(format!("{}: {message}", case.name())))?;
                cases.push(case);
                configs.push(config);
            }
        }
        Ok((Self { is_weak: growth.is_some(), repeats: study.repeats, view: study.view, cases }, configs))
    }

    /// Refuses a reference that is not in the series.
    pub fn check(&self) -> Result<(), Failure> {
        let mut cores: Vec<_> = self.cases.iter().map(Allocation::cores).collect();
        cores.sort_unstable();
        cores.dedup();
        match self.view.reference.filter(|wanted| !cores.contains(wanted)) {
            Some(wanted) => {
                Err(Failure::Input(format!("--reference: no case has {wanted} cores: use one of {cores:?}")))
            }
            None => Ok(()),
        }
    }

    pub fn save(&self, folder: &Path) -> Result<(), Failure> {
        write_file(&folder.join(FILE), format!("{:#}\n", json!(self)).as_bytes())
            .map_err(write_failure("--output"))
    }

    pub fn load(folder: &Path) -> Result<Self, Failure> {
        let path = folder.join(FILE);
        let refuse =
            |cause| Failure::Input(format!("{cause}; name the --output of `stmg scale weak` or `strong`"));
        let text = read_file(&path).map_err(|error| refuse(error.to_string()))?;
        serde_json::from_str(&text).map_err(|error| refuse(format!("{}: {error}", path.display())))
    }
}

/// Finds a mistake now, and not after hours in a queue. It builds no mesh.
fn validate(config: &Value) -> Result<(), String> {
    let check = || Ok::<_, crate::Error>(Case::new(&Config::parse(&config.to_string())?).map(drop)?);
    // The place in a text that the user never saw would only mislead.
    check().map_err(|error| error.to_string().replace(" (the configuration, line 1)", ""))
}
