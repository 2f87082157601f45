//! What this machine offers a rank: cores and memory, shared fairly among the ranks of a node.

use std::fs::read_to_string;
use std::path::Path;

use crate::Comm;

/// The cores that an affinity mask can name.
const CORES: usize = 1024;

/// The threads that each rank should run: its share of the cores that it may use, and at least one.
pub fn fair_threads(node: &Comm) -> usize {
    let allowed = allowed_cores();
    let mut users: Vec<f64> = allowed.iter().map(|&yes| f64::from(yes)).collect();
    node.sum_each(&mut users);
    let share: f64 = allowed.iter().zip(&users).filter(|(yes, _)| **yes).map(|(_, users)| 1.0 / users).sum();
    // A processor quota, as containers have, shows here but not in the mask; all ranks draw on it.
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let limited = usable < allowed.iter().filter(|&&yes| yes).count();
    let threads = (share + 1e-9) as usize;
    if limited { threads.min(usable / node.size()) } else { threads }.max(1)
}

/// The cores that this process is bound to, if that is fewer than the machine has.
pub fn bound_cores() -> Option<usize> {
    // SAFETY: the call only returns a number.
    let online = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
    Some(allowed_cores().into_iter().filter(|&yes| yes).count()).filter(|&cores| (cores as i64) < online)
}

#[cfg(target_os = "linux")]
fn allowed_cores() -> Vec<bool> {
    // SAFETY: an all-zero set is valid, the call writes at most its size, and it has CORES bits.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..CORES).map(|core| libc::CPU_ISSET(core, &set)).collect()
    }
}

#[cfg(not(target_os = "linux"))]
fn allowed_cores() -> Vec<bool> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (0..CORES).map(|core| core < cores).collect()
}

/// The bytes that each rank can still take: its share of what the node and its control groups have
/// free, within its own limit on address space. Infinite where the system does not tell.
pub fn available_memory(node: &Comm) -> f64 {
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let free = kilobytes("/proc/meminfo", "MemAvailable").unwrap_or(f64::INFINITY);
    let shared = free.min(control_group_room(Path::new("/sys/fs/cgroup"), &membership));
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call only fills in the struct.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    let own = limit.rlim_cur as f64 - kilobytes("/proc/self/status", "VmSize").unwrap_or(0.0);
    (shared / node.size() as f64).min(own)
}

/// The least room under the memory limits of a process's control groups and their parents.
fn control_group_room(root: &Path, membership: &str) -> f64 {
    let mut room = f64::INFINITY;
    for line in membership.lines() {
        let (root, limit, usage, cache, path) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => (root.to_owned(), "memory.max", "memory.current", "inactive_file", path),
            [_, kinds, path] if kinds.split(',').any(|kind| kind == "memory") => (
                root.join("memory"),
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                "total_inactive_file",
                path,
            ),
            _ => continue,
        };
        for group in Path::new(path.trim_start_matches('/')).ancestors() {
            let read = |name: &str| read_to_string(root.join(group).join(name)).unwrap_or_default();
            let number = |text: &str| text.trim().parse::<f64>().ok();
            let reclaimable = read("memory.stat").lines().find_map(|line| number(line.strip_prefix(cache)?));
            if let Some(limit) = number(&read(limit)) {
                room = room.min(limit - number(&read(usage)).unwrap_or(0.0) + reclaimable.unwrap_or(0.0));
            }
        }
    }
    room
}

/// The most memory that this process has had resident, in bytes.
pub fn peak_memory() -> f64 {
    kilobytes("/proc/self/status", "VmHWM").unwrap_or(0.0)
}

/// The processor's name, or its architecture where the system does not tell.
pub fn processor() -> String {
    field("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.to_owned())
}

fn field(file: &str, name: &str) -> Option<String> {
    let text = read_to_string(file).ok()?;
    let (_, value) =
        text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name)?;
    Some(value.trim().to_owned())
}

fn kilobytes(file: &str, name: &str) -> Option<f64> {
    Some(1024.0 * field(file, name)?.strip_suffix(" kB")?.parse::<f64>().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tree(files: &[(&str, &str)]) -> tempfile::TempDir {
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
        let root = tree(&[
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "400\n"),
            ("job/memory.stat", "anon 300\ninactive_file 100\n"),
        ]);
        assert_eq!(control_group_room(root.path(), "0::/job/step\n"), 700.0);
        assert_eq!(control_group_room(root.path(), "0::/other\n"), f64::INFINITY);
    }

    #[test]
    fn the_older_hierarchy_is_read_too() {
        let root =
            tree(&[("memory/job/memory.limit_in_bytes", "900"), ("memory/job/memory.usage_in_bytes", "100")]);
        assert_eq!(control_group_room(root.path(), "5:cpu:/job\n4:memory:/job\n"), 800.0);
    }
}
