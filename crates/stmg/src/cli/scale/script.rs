//! The shell script of a job, with the directives for its scheduler.

use std::path::Path;

use stmg_parallel::Failure;

use super::allocation::Allocation;
use super::arguments::LaunchOptions;
use super::job::{CONFIG_FILE, CORES_FILE, Job, LOG_FILE, REPORT_FILE, STATUS_FILE};
use super::scheduler::Scheduler;
use crate::report::Versions;

/// Returns a POSIX shell script that runs the job and writes the files that [`Job::state`] reads. Text from
/// the user appears in it only quoted, or inside a comment.
pub(super) fn job_script(
    launch: &LaunchOptions,
    allocation: &Allocation,
    job: &Job,
) -> Result<String, Failure> {
    let program =
        std::env::current_exe().map_err(|error| Failure::Machine(format!("cannot find stmg: {error}")))?;
    let program = quote_path(&program)?;
    let folder = quote_path(&job.folder)?;
    let directives = directives(launch, allocation, &job.name)?;
    let template = launch.launcher.clone().unwrap_or_else(|| default_launcher(launch, allocation));
    let launcher = with_nodes(template, launch, allocation)?
        .replace("{ranks}", &allocation.ranks.to_string())
        .replace("{threads}", &allocation.threads.to_string());
    let launcher = launcher.split_whitespace().map(quote).collect::<Vec<_>>().join(" ");
    let cores = match launch.scheduler {
        Scheduler::Local => local_cores(launch).to_string(),
        Scheduler::Slurm => "$((SLURM_JOB_NUM_NODES * $(getconf _NPROCESSORS_ONLN)))".into(),
        Scheduler::Pbs => "$(($(sort -u \"$PBS_NODEFILE\" | wc -l) * $(getconf _NPROCESSORS_ONLN)))".into(),
    };
    Ok(format!(
        "#!/bin/sh\n{directives}\
         cd {folder} || exit 1\n\
         echo {cores} >{CORES_FILE}\n\
         export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1\n\
         {launcher} {program} --config {CONFIG_FILE} --report {REPORT_FILE} >{LOG_FILE} 2>&1\n\
         status=$?\n\
         echo \"$status\" >{STATUS_FILE}\n\
         exit \"$status\"\n"
    ))
}

/// Returns the `#SBATCH` or `#PBS` lines of the job `name`. They ask for exclusive nodes, because another
/// job on the same node would disturb the timing.
fn directives(launch: &LaunchOptions, allocation: &Allocation, name: &str) -> Result<String, Failure> {
    let &Allocation { ranks, threads, .. } = allocation;
    let limit = format!("{:02}:{:02}:00", launch.minutes / 60, launch.minutes % 60);
    let (prefix, lines) = match (launch.scheduler, node_layout(launch, allocation)?) {
        (Scheduler::Local, _) if launch.submit || launch.wait || !launch.directives.is_empty() => {
            return Err(Failure::Input(
                "--submit, --wait and --directive are for batch jobs: add --scheduler".into(),
            ));
        }
        (Scheduler::Local, _) => return Ok(String::new()),
        (Scheduler::Slurm, layout) => {
            let mut lines = vec![
                format!("--job-name=stmg-{name} --output=scheduler.log --time={limit}"),
                format!("--ntasks={ranks} --cpus-per-task={threads} --exclusive"),
            ];
            // Exclusive nodes do not bring all their memory. Slurm refuses two ways to ask for it in one job.
            let asks_for_memory = |word: &str| word.starts_with("--mem") && !word.starts_with("--mem-bind");
            if !launch.directives.iter().flat_map(|line| line.split_whitespace()).any(asks_for_memory) {
                lines.push("--mem=0".into());
            }
            if let Some(NodeLayout { nodes, ranks_per_node }) = layout {
                lines.push(format!("--nodes={nodes} --ntasks-per-node={ranks_per_node}"));
            }
            ("#SBATCH", lines)
        }
        (Scheduler::Pbs, Some(NodeLayout { nodes, ranks_per_node })) => {
            let lines = vec![
                format!("-N stmg-{name} -V -j oe -o scheduler.log"),
                format!("-l select={nodes}:ncpus={}:mpiprocs={ranks_per_node}", ranks_per_node * threads),
                format!("-l place=scatter:excl -l walltime={limit}"),
            ];
            ("#PBS", lines)
        }
        (Scheduler::Pbs, None) => {
            return Err(Failure::Input("PBS asks for whole nodes: give --cores-per-node".into()));
        }
    };
    Ok(lines.iter().chain(&launch.directives).map(|line| format!("{prefix} {line}\n")).collect())
}

/// Puts the number of nodes that a job needs in place of `{nodes}` in the `template` of its launcher.
fn with_nodes(template: String, launch: &LaunchOptions, allocation: &Allocation) -> Result<String, Failure> {
    if !template.contains("{nodes}") {
        return Ok(template);
    }
    let Some(NodeLayout { mut nodes, .. }) = node_layout(launch, allocation)? else {
        return Err(Failure::Input("--launcher: {nodes} needs --cores-per-node".into()));
    };
    // A local series inside a Slurm job cannot get more nodes than that job has.
    let allocated = std::env::var("SLURM_JOB_NUM_NODES").ok().and_then(|count| count.parse().ok());
    if let Some(allocated) = allocated.filter(|_| launch.scheduler == Scheduler::Local) {
        nodes = nodes.min(allocated);
    }
    Ok(template.replace("{nodes}", &nodes.to_string()))
}

/// The distribution of a job's ranks over nodes.
struct NodeLayout {
    nodes: u64,
    /// The largest number of ranks on one node.
    ranks_per_node: u64,
}

/// Spreads the ranks evenly over the fewest nodes that hold them. Returns `None` without `--cores-per-node`.
fn node_layout(launch: &LaunchOptions, allocation: &Allocation) -> Result<Option<NodeLayout>, Failure> {
    let &Allocation { ranks, threads, .. } = allocation;
    let Some(cores) = launch.cores_per_node else { return Ok(None) };
    if cores < threads && launch.scheduler != Scheduler::Local {
        return Err(Failure::Input(format!(
            "--threads: a rank of {threads} does not fit --cores-per-node {cores}"
        )));
    }
    let nodes = ranks.div_ceil((cores / threads).max(1));
    Ok(Some(NodeLayout { nodes, ranks_per_node: ranks.div_ceil(nodes) }))
}

/// Returns the number of cores that a local job may use.
fn local_cores(launch: &LaunchOptions) -> u64 {
    launch.cores.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, |n| n.get() as u64))
}

/// Returns the launcher's command for when `--launcher` is not given, with `{ranks}` and `{threads}` in place
/// of the numbers.
fn default_launcher(launch: &LaunchOptions, allocation: &Allocation) -> String {
    let is_open_mpi = Versions::linked().mpi.starts_with("Open MPI");
    // By default, Open MPI binds a rank and all its threads to one core.
    let binding = if is_open_mpi && allocation.threads > 1 { " --bind-to none" } else { "" };
    match launch.scheduler {
        Scheduler::Slurm => {
            // Under a plug-in other than PMIx, Open MPI aborts or starts each rank as a singleton. Those plug-ins also
            // leave the other ranks waiting when one fails.
            let plug_in = if is_open_mpi { " --mpi=pmix" } else { "" };
            format!("srun{plug_in} --kill-on-bad-exit --ntasks={{ranks}} --cpus-per-task={{threads}}")
        }
        Scheduler::Pbs => format!("mpiexec -n {{ranks}}{binding}"),
        Scheduler::Local if is_open_mpi => {
            // Ranks that share a core must not spin while they wait.
            let is_oversubscribed = allocation.cores() > local_cores(launch);
            let yielding = if is_oversubscribed { " --mca mpi_yield_when_idle 1" } else { "" };
            format!("mpirun -n {{ranks}} --oversubscribe{binding}{yielding}")
        }
        Scheduler::Local => "mpirun -n {ranks}".into(),
    }
}

fn quote_path(path: &Path) -> Result<String, Failure> {
    path.to_str()
        .map(quote)
        .ok_or_else(|| Failure::Input(format!("{} is not UTF-8: rename it", path.display())))
}

/// Quotes `text`, where needed, so that a POSIX shell reads it as one literal word.
pub(super) fn quote(text: &str) -> String {
    // An unquoted equals sign could make the word an assignment, except in a word that starts with `-`.
    let is_plain =
        |c: char| c.is_ascii_alphanumeric() || "-_./:,+".contains(c) || (c == '=' && text.starts_with('-'));
    if !text.is_empty() && text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
