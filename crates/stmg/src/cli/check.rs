//! `stmg check`: checks a configuration and describes the run that it would give, without solving.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use stmg_geometry::vector::rounded as format_point;
use stmg_geometry::{Domain, Extent, Label};
use stmg_output::{Cell, Column, Table, write_file};
use stmg_parallel::{Comm, Failure};

use super::config_file::load_config;
use super::stdout::{is_stdout, print_line};
use crate::case::Case;
use crate::error::write_failure;
use crate::run::{Goal, Plan, Resources, amount, prepare};
use crate::summary::{counted, grouped};
use crate::{Error, Session};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The configuration to check
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// Change one key; the value is JSON, or else a string. May be repeated
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    /// Plan for so many ranks on another machine, whose memory is no limit
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ranks: Option<u32>,
    /// Write the findings here as JSON; with "-", they go to stdout
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// Plans the run, for the ranks of this session or for `--ranks`, and prints the findings. Collective.
pub(super) fn run(session: &Session, arguments: &Arguments) -> Result<(), Error> {
    let config = load_config(&session.world, &arguments.config, &arguments.overrides)?;
    let guard =
        |path: &PathBuf| config.guard(path).map_err(|error| Failure::Input(format!("--report: {error}")));
    session.world.on_root(|| arguments.report.iter().try_for_each(guard))?;
    let (case, plan, threads) = session.with_threads(&config, || {
        let world = Comm::world();
        let threads = config.options.parallel.threads.unwrap_or(1);
        let Some(ranks) = arguments.ranks else {
            return prepare(&config, &world, &Goal::Solve)
                .map(|(case, plan)| (case, plan, rayon::current_num_threads()));
        };
        let case = Case::new(&config, &world)?;
        let resources = Resources { ranks: ranks as usize, threads, bytes_per_rank: f64::INFINITY };
        Plan::new(&config, &case, resources).map(|plan| (case, plan, threads))
    })??;
    let domain = &case.setup.domain;
    let holders = domain.parts.holders(&session.world);
    let labels = [
        list_labels(domain, &holders, "boundary", &domain.boundaries, |sides| domain.extent_of_sides(sides)),
        list_labels(domain, &holders, "region", &domain.regions, |parts| domain.extent_of_parts(parts)),
    ];
    Ok(session
        .world
        .on_root(|| print_findings(&case, &plan, threads, labels, arguments.report.as_deref()))?)
}

/// Prints the findings as text, and writes them as JSON to `report`. JSON on stdout replaces the text.
fn print_findings(
    case: &Case,
    plan: &Plan,
    threads: usize,
    [boundaries, regions]: [LabelListing; 2],
    report: Option<&Path>,
) -> Result<(), Failure> {
    case.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let domain = &case.setup.domain;
    let space = plan.space_ranks;
    let time = plan.time_ranks;
    let windows = plan.count_windows(&case.timeline, 0);
    let rank_bytes = plan.estimate();
    let total_bytes = rank_bytes * (space * time) as f64;
    let findings = json!({
        "format": 1,
        "dofs": case.dofs,
        "parallel": {"space": space, "time": time, "threads": threads},
        "solver": {"windows": windows, "window": plan.window},
        "estimated_memory_bytes": total_bytes as u64,
        "estimated_rank_memory_bytes": rank_bytes as u64,
        "boundaries": boundaries.json,
        "regions": regions.json,
        "warnings": case.warnings,
    });
    match report {
        Some(path) if is_stdout(path) => return print_line(&format!("{findings:#}")),
        Some(path) => {
            write_file(path, format!("{findings:#}\n").as_bytes()).map_err(write_failure("--report"))?
        }
        None => {}
    }
    let penalised = domain
        .interfaces
        .iter()
        .filter(|interface| case.setup.coupling.is_penalised(interface.sides[0]))
        .count();
    let parts = match domain.patches().len() {
        0 => counted(domain.global_count(), "cell"),
        1 if domain.interfaces.is_empty() => "1 patch".into(),
        count => format!(
            "{count} patch{}, {} ({penalised} by penalty)",
            if count == 1 { "" } else { "es" },
            counted(domain.interfaces.len(), "interface")
        ),
    };
    let lines = [
        format!("geometry  {parts} in {}D", domain.dimension()),
        format!("unknowns  {} in {}", grouped(case.dofs), counted(case.timeline.len(), "slab")),
        format!("ranks     {space} in space x {time} in time, {} each", counted(threads, "thread")),
        format!("windows   {windows} of up to {}", counted(plan.window, "slab")),
        format!("memory    about {} on the largest rank, {} in all", amount(rank_bytes), amount(total_bytes)),
    ];
    print_line([lines.join("\n") + "\n", boundaries.text, regions.text].join("\n").trim_end())
}

/// The boundaries or the regions of a domain, in both forms of output.
struct LabelListing {
    json: Vec<Value>,
    /// A table, or nothing if there are no labels.
    text: String,
}

/// Lists the number, name, size and centre of each label. `extent` measures the members of a label.
/// Collective among the `holders` of the domain.
fn list_labels<T>(
    domain: &Domain,
    holders: &Comm,
    title: &str,
    labels: &[Label<T>],
    extent: impl Fn(&[T]) -> Extent,
) -> LabelListing {
    let dimension = domain.dimension();
    let domain_size = domain.size();
    let mut json = Vec::new();
    let mut table = Table::new(vec![
        Column::numbers(title, 0),
        Column::words("name"),
        Column::numbers("size", 0),
        Column::words("centre"),
    ]);
    for Label { number, name, members } in labels {
        let Extent { size, centre } = extent(members).joined(holders);
        json.push(json!({"number": number, "name": name, "size": size, "centre": centre[..dimension]}));
        let centre = Cell::Text(if !holders.any(!members.is_empty()) {
            "inside, so it takes no condition".into()
        } else {
            format_point(centre, dimension, domain_size)
        });
        table.push(vec![
            number.map_or(Cell::Empty, |number| Cell::Fixed(number.into(), 0)),
            Cell::Text(name.clone().unwrap_or_default()),
            Cell::Scientific(size, 5),
            centre,
        ]);
    }
    LabelListing { json, text: if labels.is_empty() { String::new() } else { table.text() } }
}
