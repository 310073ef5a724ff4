//! The memory that this process may use, by Linux's word on the machine and on the process's cgroup.

use std::path::Path;

/// Where the system says nothing.
const ASSUMED_BYTES: u64 = 8 << 30;

/// The rest is for the service itself, its caches, and what the allocator keeps.
pub fn default_max_memory() -> u64 {
    usable_bytes(Path::new("/")).unwrap_or(ASSUMED_BYTES) / 4 * 3
}

fn usable_bytes(root: &Path) -> Option<u64> {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let kibibytes = |line: &str| line.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse::<u64>().ok();
    let mut limits = Vec::from_iter(read("proc/meminfo".as_ref()).lines().find_map(kibibytes).map(|total| total << 10));
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let (mount, files): (&str, &[&str]) = match controllers {
            "" => ("sys/fs/cgroup", &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
            }
            _ => continue,
        };
        // The limit of any group above holds too. In a container, only the topmost may be visible.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = Path::new(mount).join(group);
            limits.extend(files.iter().filter_map(|file| read(&folder.join(file)).trim().parse::<u64>().ok()));
        }
    }
    limits.into_iter().min()
}

#[test]
fn the_least_limit_counts() {
    let check = |files: &[(&str, &str)], expected: Option<u64>| {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(usable_bytes(root.path()), expected, "{files:?}");
    };
    let machine = ("proc/meminfo", "MemTotal:       1000 kB\nMemFree: 1 kB\n");
    let unit = ("proc/self/cgroup", "0::/system.slice/fano.service\n");
    let unlimited = ("sys/fs/cgroup/system.slice/fano.service/memory.max", "max\n");
    check(&[], None);
    check(&[machine, unit, unlimited], Some(1_024_000));
    check(&[machine, unit, unlimited, ("sys/fs/cgroup/system.slice/memory.max", "5000\n")], Some(5000));
    let container = ("proc/self/cgroup", "4:cpu,memory:/docker/1f\n");
    check(&[machine, container, ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n")], Some(7000));
}
