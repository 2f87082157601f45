//! The shell script of one run.

use stmg_parallel::Failure;

use super::arguments::Launch;
use super::job::{CONFIG, CORES, Job, LOG, REPORT, STATUS};
use super::scheduler::Scheduler;
use super::series::Allocation;
use crate::report::Versions;

/// A script that leaves the files that [`Job`] reads. Users' text appears only quoted, or within a comment.
pub(super) fn text(launch: &Launch, case: &Allocation, job: &Job) -> Result<String, Failure> {
    let program =
        std::env::current_exe().map_err(|error| Failure::Machine(format!("cannot find stmg: {error}")))?;
    let [program, folder] = [&program, &job.folder].map(|path| {
        path.to_str()
            .map(quote)
            .ok_or_else(|| Failure::Input(format!("{} is not UTF-8: rename it", path.display())))
    });
    let (program, folder, header) = (program?, folder?, header(launch, case, &job.name)?);
    let template = launch.launcher.clone().unwrap_or_else(|| default_launcher(launch, case));
    let filled =
        template.replace("{ranks}", &case.ranks.to_string()).replace("{threads}", &case.threads.to_string());
    let launcher = filled.split_whitespace().map(quote).collect::<Vec<_>>().join(" ");
    let cores = match launch.scheduler {
        Scheduler::Local => local_cores(launch).to_string(),
        Scheduler::Slurm => "$((SLURM_JOB_NUM_NODES * $(getconf _NPROCESSORS_ONLN)))".into(),
        Scheduler::Pbs => "$(($(sort -u \"$PBS_NODEFILE\" | wc -l) * $(getconf _NPROCESSORS_ONLN)))".into(),
    };
    Ok(format!(
        "#!/bin/sh\n{header}\
         cd {folder} || exit 1\n\
         echo {cores} >{CORES}\n\
         export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1\n\
         {launcher} {program} --config {CONFIG} --report {REPORT} >{LOG} 2>&1\n\
         status=$?\n\
         echo \"$status\" >{STATUS}\n\
         exit \"$status\"\n"
    ))
}

/// Whole nodes are asked for, as a neighbour's job would disturb the timing.
fn header(
    launch: &Launch,
    &Allocation { ranks, threads, .. }: &Allocation,
    name: &str,
) -> Result<String, Failure> {
    let limit = format!("{:02}:{:02}:00", launch.minutes / 60, launch.minutes % 60);
    let (prefix, lines) = match (launch.scheduler, nodes(launch, ranks, threads)?) {
        (Scheduler::Local, _) if launch.submit || launch.wait || !launch.directives.is_empty() => {
            return Err(Failure::Input(
                "--submit, --wait and --directive are for batch jobs: add --scheduler".into(),
            ));
        }
        (Scheduler::Local, _) => return Ok(String::new()),
        (Scheduler::Slurm, nodes) => {
            let mut lines = vec![
                format!("--job-name=stmg-{name} --output=scheduler.log --time={limit}"),
                format!("--ntasks={ranks} --cpus-per-task={threads} --exclusive"),
            ];
            lines.extend(nodes.map(|[nodes, each]| format!("--nodes={nodes} --ntasks-per-node={each}")));
            ("#SBATCH", lines)
        }
        (Scheduler::Pbs, Some([nodes, each])) => {
            let lines = vec![
                format!("-N stmg-{name} -V -j oe -o scheduler.log"),
                format!("-l select={nodes}:ncpus={}:mpiprocs={each}", each * threads),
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

/// The fewest nodes that hold the ranks, and the most ranks on each if they are spread evenly.
fn nodes(launch: &Launch, ranks: u64, threads: u64) -> Result<Option<[u64; 2]>, Failure> {
    let Some(cores) = launch.cores_per_node.filter(|_| launch.scheduler != Scheduler::Local) else {
        return Ok(None);
    };
    if cores < threads {
        return Err(Failure::Input(format!(
            "--threads: a rank of {threads} does not fit --cores-per-node {cores}"
        )));
    }
    let nodes = ranks.div_ceil(cores / threads);
    Ok(Some([nodes, ranks.div_ceil(nodes)]))
}

fn local_cores(launch: &Launch) -> u64 {
    launch.cores.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, |n| n.get() as u64))
}

fn default_launcher(launch: &Launch, case: &Allocation) -> String {
    let is_open_mpi = Versions::linked().mpi.starts_with("Open MPI");
    // Open MPI would pin a rank to one core, with all its threads.
    let unbound = if is_open_mpi && case.threads > 1 { " --bind-to none" } else { "" };
    match launch.scheduler {
        // Under another plug-in, Open MPI aborts or starts each rank alone.
        Scheduler::Slurm if is_open_mpi => {
            "srun --mpi=pmix --ntasks={ranks} --cpus-per-task={threads}".into()
        }
        Scheduler::Slurm => "srun --ntasks={ranks} --cpus-per-task={threads}".into(),
        Scheduler::Pbs => format!("mpiexec -n {{ranks}}{unbound}"),
        Scheduler::Local if is_open_mpi => {
            // Ranks that share a core must not spin while they wait.
            let polite = if case.cores() > local_cores(launch) { " --mca mpi_yield_when_idle 1" } else { "" };
            format!("mpirun -n {{ranks}} --oversubscribe{unbound}{polite}")
        }
        Scheduler::Local => "mpirun -n {ranks}".into(),
    }
}

/// One word to a POSIX shell, whatever it holds.
pub(super) fn quote(text: &str) -> String {
    // With an equals sign, the first word of a command would be an assignment, unless it starts as a flag does.
    let is_plain =
        |c: char| c.is_ascii_alphanumeric() || "-_./:,+".contains(c) || (c == '=' && text.starts_with('-'));
    if !text.is_empty() && text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
