//! The machine's memory and name, from `/proc` and the control groups.

use std::fs::read_to_string;
use std::path::Path;

/// A size in a file of `/proc`, such as `VmRSS:  1234 kB`.
fn kilobytes(file: &str, key: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The memory that this process holds.
pub fn resident_bytes() -> Option<u64> {
    kilobytes("/proc/self/status", "VmRSS:").map(|size| size << 10)
}

/// The memory of the machine, or what a container, Slurm or systemd allows if that is less.
pub fn total_bytes() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let allowed = allowed_bytes(Path::new("/sys/fs/cgroup"), &groups);
    kilobytes("/proc/meminfo", "MemTotal:").map(|size| size << 10).into_iter().chain(allowed).min()
}

/// The least limit on the control groups in `groups` and on those above them, in either version of the hierarchy.
fn allowed_bytes(mount: &Path, groups: &str) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let file = match controllers {
            "" => "memory.max",
            "memory" => "memory.limit_in_bytes",
            _ => return None,
        };
        let limit =
            |group: &Path| read_to_string(mount.join(controllers).join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(of_line).min()
}

#[cfg(feature = "service")]
pub fn name() -> String {
    read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().to_owned()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_least_limit_above_a_control_group_counts() {
        let mount = tempfile::TempDir::new().unwrap();
        for (file, limit) in [
            ("memory.max", "9000"),
            ("slurm/memory.max", "4000\n"),
            ("slurm/job/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "3000\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        let allowed = ["0::/\n", "0::/slurm/job\n", "5:cpu:/slurm\n4:memory:/old/job\n", ""]
            .map(|groups| super::allowed_bytes(mount.path(), groups));
        assert_eq!(allowed, [Some(9000), Some(4000), Some(3000), None]);
    }
}
