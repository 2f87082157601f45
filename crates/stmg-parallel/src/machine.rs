//! What the system and the launcher give to a rank: cores and memory, divided fairly among the ranks of a node.

use std::fs::read_to_string;
use std::path::Path;

use crate::Comm;

/// The most cores for which an affinity mask is tried. Linux can be built for 8192.
const MAX_CORES: usize = 1 << 16;

/// The number of threads that each rank should run: its share of the cores that it may use, and at least one.
pub fn fair_threads(node: &Comm) -> usize {
    let allowed = allowed_cores();
    let mut ranks_per_core: Vec<f64> = allowed.iter().map(|&is_allowed| f64::from(is_allowed)).collect();
    node.sum_each(&mut ranks_per_core);
    let share: f64 = allowed
        .iter()
        .zip(&ranks_per_core)
        .filter(|(is_allowed, _)| **is_allowed)
        .map(|(_, ranks_per_core)| 1.0 / ranks_per_core)
        .sum();
    // A processor quota, as containers have, shows here but not in the mask; all ranks share it.
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let has_quota = usable < allowed.iter().filter(|&&is_allowed| is_allowed).count();
    let threads = (share + 1e-9) as usize;
    if has_quota { threads.min(usable / node.size()) } else { threads }.max(1)
}

/// The number of cores that this process is bound to, if that is fewer than the machine has.
pub fn bound_cores() -> Option<usize> {
    // SAFETY: the call only returns a number.
    let online = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
    Some(allowed_cores().into_iter().filter(|&is_allowed| is_allowed).count())
        .filter(|&cores| (cores as i64) < online)
}

/// Whether this process may run on each core. The ranks of a node get lists of one length.
fn allowed_cores() -> Vec<bool> {
    #[cfg(target_os = "linux")]
    // SAFETY: the call writes at most the given number of bytes.
    let fill = |mask: &mut [usize]| unsafe {
        libc::sched_getaffinity(0, size_of_val(mask), mask.as_mut_ptr().cast()) == 0
    };
    #[cfg(not(target_os = "linux"))]
    let fill = |_: &mut [usize]| false;
    affinity_mask(fill).unwrap_or_else(|| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        (0..MAX_CORES).map(|core| core < cores).collect()
    })
}

/// The bits of the shortest mask that `fill` accepts. Linux refuses one that has fewer bits than it has cores.
fn affinity_mask(fill: impl Fn(&mut [usize]) -> bool) -> Option<Vec<bool>> {
    const WORD_BITS: usize = usize::BITS as usize;
    (0..).map(|doublings| 1024 << doublings).take_while(|&cores| cores <= MAX_CORES).find_map(|cores| {
        let mut mask = vec![0; cores / WORD_BITS];
        fill(&mut mask)
            .then(|| (0..cores).map(|core| mask[core / WORD_BITS] >> (core % WORD_BITS) & 1 == 1).collect())
    })
}

/// The number of processes that a launcher says it has started together with this one, and the variable that says so.
/// Returns `None` unless there are several.
pub fn launched_processes() -> Option<(&'static str, usize)> {
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]
        .into_iter()
        .find_map(|name| Some((name, std::env::var(name).ok()?.parse().ok()?)))
        .filter(|&(_, count)| count > 1)
}

/// The number of bytes that each rank can still allocate: its share of what is free on the node, in its control groups
/// and in its Slurm job, within its own limits on address space and data. Infinite if the system reports nothing.
pub fn available_memory(node: &Comm) -> f64 {
    let in_use = |name| proc_field_bytes("/proc/self/status", name).unwrap_or(0.0);
    let ranks = node.size() as f64;
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let free = proc_field_bytes("/proc/meminfo", "MemAvailable").unwrap_or(f64::INFINITY);
    let shared = free.min(cgroup_free_bytes(Path::new("/sys/fs/cgroup"), &membership));
    let of_job = slurm_bytes(ranks, |name| std::env::var(name).ok()?.parse().ok());
    let own = [(libc::RLIMIT_AS, "VmSize"), (libc::RLIMIT_DATA, "VmData")].map(|(resource, usage)| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call only fills in the struct.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur as f64 - in_use(usage)
    });
    own.into_iter().fold((shared / ranks).min(of_job / ranks - in_use("RssAnon")), f64::min).max(0.0)
}

/// The bytes that Slurm grants to so many `ranks` on this node, by its `variable`s. Some sites enforce the grant without
/// a control group. Infinite outside a job, and for a job that has all memory.
fn slurm_bytes(ranks: f64, variable: impl Fn(&str) -> Option<f64>) -> f64 {
    let mebibytes = variable("SLURM_MEM_PER_NODE").or_else(|| {
        // A launcher other than srun may pass on the number of another node.
        let of_ranks = ranks * variable("SLURM_CPUS_PER_TASK").unwrap_or(1.0);
        Some(variable("SLURM_MEM_PER_CPU")? * variable("SLURM_CPUS_ON_NODE")?.max(of_ranks))
    });
    mebibytes
        .filter(|&mebibytes| mebibytes > 0.0)
        .map_or(f64::INFINITY, |mebibytes| mebibytes * 1024.0 * 1024.0)
}

/// Where one version of Linux control groups keeps its memory accounts.
struct CgroupFiles {
    /// The directory of the memory controller, under the root of all control groups.
    directory: &'static str,
    /// The limits, at which processes are killed or slowed down to a crawl.
    limits: &'static [&'static str],
    usage: &'static str,
    /// The key in `memory.stat` of the file cache that the kernel can reclaim.
    cache_key: &'static str,
}

const CGROUP_V1: CgroupFiles = CgroupFiles {
    directory: "memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    cache_key: "total_inactive_file",
};

const CGROUP_V2: CgroupFiles = CgroupFiles {
    directory: "",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    cache_key: "inactive_file",
};

/// The smallest number of free bytes under the memory limits of a process's control groups and their parents.
/// `membership` is the text of `/proc/self/cgroup`.
fn cgroup_free_bytes(root: &Path, membership: &str) -> f64 {
    let mut free_bytes = f64::INFINITY;
    for line in membership.lines() {
        let (files, path) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => (CGROUP_V2, path),
            [_, controllers, path] if controllers.split(',').any(|name| name == "memory") => {
                (CGROUP_V1, path)
            }
            _ => continue,
        };
        for group in Path::new(path.trim_start_matches('/')).ancestors() {
            let directory = root.join(files.directory).join(group);
            let read = |name: &str| read_to_string(directory.join(name)).unwrap_or_default();
            let number = |text: &str| text.trim().parse::<f64>().ok();
            let reclaimable =
                read("memory.stat").lines().find_map(|line| number(line.strip_prefix(files.cache_key)?));
            for limit in files.limits.iter().filter_map(|name| number(&read(name))) {
                let usage = number(&read(files.usage)).unwrap_or(0.0);
                free_bytes = free_bytes.min(limit - usage + reclaimable.unwrap_or(0.0));
            }
        }
    }
    free_bytes
}

/// The most memory that this process has had resident, in bytes.
pub fn peak_memory() -> f64 {
    proc_field_bytes("/proc/self/status", "VmHWM").unwrap_or(0.0)
}

/// The processor's name, or its architecture if the system does not report it.
pub fn processor() -> String {
    proc_field("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.to_owned())
}

/// The value in the line `name: value` of a file under `/proc`.
fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = read_to_string(file).ok()?;
    let (_, value) =
        text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name)?;
    Some(value.trim().to_owned())
}

/// A value that a file under `/proc` gives in kB, converted to bytes.
fn proc_field_bytes(file: &str, name: &str) -> Option<f64> {
    Some(1024.0 * proc_field(file, name)?.strip_suffix(" kB")?.parse::<f64>().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn directory_with(files: &[(&str, &str)]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        root
    }

    #[test]
    fn a_parents_limit_binds_and_its_file_cache_is_free() {
        let root = directory_with(&[
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "400\n"),
            ("job/memory.stat", "anon 300\ninactive_file 100\n"),
        ]);
        assert_eq!(cgroup_free_bytes(root.path(), "0::/job/step\n"), 700.0);
        assert_eq!(cgroup_free_bytes(root.path(), "0::/other\n"), f64::INFINITY);
    }

    #[test]
    fn the_limit_at_which_a_group_is_throttled_binds() {
        let root = directory_with(&[("job/memory.max", "1000\n"), ("job/memory.high", "600\n")]);
        assert_eq!(cgroup_free_bytes(root.path(), "0::/job\n"), 600.0);
    }

    #[test]
    fn slurm_grants_memory_by_the_node_or_by_the_core() {
        let mebibytes = |ranks, variables: &[(&str, f64)]| {
            let variable = |name: &str| Some(variables.iter().find(|(known, _)| *known == name)?.1);
            slurm_bytes(ranks, variable) / 1024.0 / 1024.0
        };
        assert_eq!(mebibytes(2.0, &[("SLURM_MEM_PER_NODE", 300.0)]), 300.0);
        assert_eq!(mebibytes(2.0, &[("SLURM_MEM_PER_NODE", 0.0)]), f64::INFINITY);
        assert_eq!(mebibytes(2.0, &[("SLURM_CPUS_ON_NODE", 4.0)]), f64::INFINITY);
        let by_core = [("SLURM_MEM_PER_CPU", 100.0), ("SLURM_CPUS_ON_NODE", 4.0)];
        assert_eq!([2.0, 6.0].map(|ranks| mebibytes(ranks, &by_core)), [400.0, 600.0]);
    }

    #[test]
    fn the_mask_grows_to_a_machine_of_3000_cores() {
        let last_core_only = |mask: &mut [usize]| {
            let bits = usize::BITS as usize;
            mask.get_mut(2999 / bits).map(|word| *word = 1 << (2999 % bits)).is_some()
        };
        let mask = affinity_mask(last_core_only).unwrap();
        assert_eq!(Vec::from_iter((0..mask.len()).filter(|&core| mask[core])), [2999]);
        assert_eq!(affinity_mask(|_| false), None);
    }

    #[test]
    fn cgroup_v1_limits_are_read() {
        let root = directory_with(&[
            ("memory/job/memory.limit_in_bytes", "900"),
            ("memory/job/memory.usage_in_bytes", "100"),
        ]);
        assert_eq!(cgroup_free_bytes(root.path(), "5:cpu:/job\n4:memory:/job\n"), 800.0);
    }
}
