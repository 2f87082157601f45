//! `stmg check`: what a run would be, without solving it.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use stmg_geometry::vector::rounded as place;
use stmg_geometry::{Domain, Extent, Label};
use stmg_output::{Cell, Column, Table, write_file};
use stmg_parallel::{Comm, Failure};

use super::{configuration, print};
use crate::case::Case;
use crate::error::write_failure;
use crate::run::{Goal, Plan, amount, prepare};
use crate::summary::{counted, grouped};
use crate::{Error, Session};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The configuration to check
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// Change one key; the value is JSON, or else a string. May be repeated
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    changes: Vec<String>,
    /// Plan for so many ranks on another machine, whose memory is no limit
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ranks: Option<u32>,
    /// Write the findings here as JSON; with "-", they go to stdout
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// Collective.
pub(super) fn run(session: &Session, arguments: &Arguments) -> Result<(), Error> {
    let config = configuration(&session.world, &arguments.config, &arguments.changes)?;
    let guard =
        |path: &PathBuf| config.guard(path).map_err(|error| Failure::Input(format!("--report: {error}")));
    session.world.on_root(|| arguments.report.iter().try_for_each(guard))?;
    let (case, plan, threads) = session.with_threads(&config, || {
        let (world, threads) = (Comm::world(), config.options.parallel.threads.unwrap_or(1));
        let Some(ranks) = arguments.ranks else {
            return prepare(&config, &world, &Goal::Solve)
                .map(|(case, plan)| (case, plan, rayon::current_num_threads()));
        };
        let case = world.sync_error(Case::new(&config))?;
        Plan::new(&config, &case, [ranks as usize, threads], f64::INFINITY).map(|plan| (case, plan, threads))
    })??;
    Ok(session.world.on_root(|| tell(&case, &plan, threads, arguments.report.as_deref()))?)
}

fn tell(case: &Case, plan: &Plan, threads: usize, report: Option<&Path>) -> Result<(), Failure> {
    case.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let (domain, [space, time], windows) =
        (&case.setting.domain, plan.ranks, plan.count_windows(&case.timeline, 0));
    let (boundaries, boundary_table) =
        list(domain, "boundary", &domain.boundaries, |sides| domain.extent_of_sides(sides));
    let (regions, region_table) =
        list(domain, "region", &domain.regions, |parts| domain.extent_of_parts(parts));
    let (own, all) = (plan.estimate(), plan.estimate() * (space * time) as f64);
    let findings = json!({
        "format": 1, "dofs": case.dofs, "parallel": {"space": space, "time": time, "threads": threads},
        "solver": {"windows": windows, "window": plan.window},
        "estimated_memory_bytes": all as u64, "estimated_rank_memory_bytes": own as u64,
        "boundaries": boundaries, "regions": regions, "warnings": case.warnings,
    });
    match report {
        Some(path) if path == Path::new("-") => return print(&format!("{findings:#}")),
        Some(path) => {
            write_file(path, format!("{findings:#}\n").as_bytes()).map_err(write_failure("--report"))?
        }
        None => {}
    }
    let penalised = domain
        .interfaces
        .iter()
        .filter(|interface| case.setting.joins.is_penalised(interface.sides[0]))
        .count();
    let parts = match domain.patches().len() {
        0 => counted(domain.count(), "cell"),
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
        format!("memory    about {} on the largest rank, {} in all", amount(own), amount(all)),
    ];
    print([lines.join("\n") + "\n", boundary_table, region_table].join("\n").trim_end())
}

/// Some labels with their sizes and centres, as JSON and as a table.
fn list<T>(
    domain: &Domain,
    title: &str,
    labels: &[Label<T>],
    extent: impl Fn(&[T]) -> Extent,
) -> (Vec<Value>, String) {
    let (dimension, scale, mut entries) = (domain.dimension(), domain.size(), Vec::new());
    let mut table = Table::new(vec![
        Column::numbers(title, 0),
        Column::words("name"),
        Column::numbers("size", 0),
        Column::words("centre"),
    ]);
    for Label { number, name, members } in labels {
        let Extent { size, centre } = extent(members);
        entries.push(json!({"number": number, "name": name, "size": size, "centre": centre[..dimension]}));
        let centre = Cell::Text(if members.is_empty() {
            "inside, so it takes no condition".into()
        } else {
            place(centre, dimension, scale)
        });
        table.push(vec![
            number.map_or(Cell::Empty, |number| Cell::Fixed(number.into(), 0)),
            Cell::Text(name.clone().unwrap_or_default()),
            Cell::Scientific(size, 5),
            centre,
        ]);
    }
    (entries, if labels.is_empty() { String::new() } else { table.text() })
}
