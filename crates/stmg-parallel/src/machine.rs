//! The cores and the memory that are available to a rank, divided fairly among the ranks of a node.

use std::fs::read_to_string;
use std::path::Path;

use crate::Comm;

/// The number of cores in an affinity mask.
const MAX_CORES: usize = 1024;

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

#[cfg(target_os = "linux")]
fn allowed_cores() -> Vec<bool> {
    // SAFETY: an all-zero set is valid, the call writes at most its size, and it has MAX_CORES bits.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..MAX_CORES).map(|core| libc::CPU_ISSET(core, &set)).collect()
    }
}

#[cfg(not(target_os = "linux"))]
fn allowed_cores() -> Vec<bool> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (0..MAX_CORES).map(|core| core < cores).collect()
}

/// The number of bytes that each rank can still allocate: its share of what the node and its control groups
/// have free, within its own limit on address space. Infinite if the system does not report it.
pub fn available_memory(node: &Comm) -> f64 {
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let free = proc_field_bytes("/proc/meminfo", "MemAvailable").unwrap_or(f64::INFINITY);
    let shared = free.min(cgroup_free_bytes(Path::new("/sys/fs/cgroup"), &membership));
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call only fills in the struct.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    let own = limit.rlim_cur as f64 - proc_field_bytes("/proc/self/status", "VmSize").unwrap_or(0.0);
    (shared / node.size() as f64).min(own)
}

/// Where one version of Linux control groups keeps its memory accounts.
struct CgroupFiles {
    /// The directory of the memory controller, under the root of all control groups.
    directory: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The key in `memory.stat` of the file cache that the kernel can reclaim.
    cache_key: &'static str,
}

const CGROUP_V1: CgroupFiles = CgroupFiles {
    directory: "memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cache_key: "total_inactive_file",
};

const CGROUP_V2: CgroupFiles =
    CgroupFiles { directory: "", limit: "memory.max", usage: "memory.current", cache_key: "inactive_file" };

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
            if let Some(limit) = number(&read(files.limit)) {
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
    fn cgroup_v1_limits_are_read() {
        let root = directory_with(&[
            ("memory/job/memory.limit_in_bytes", "900"),
            ("memory/job/memory.usage_in_bytes", "100"),
        ]);
        assert_eq!(cgroup_free_bytes(root.path(), "5:cpu:/job\n4:memory:/job\n"), 800.0);
    }
}
