//! The limits on this process's memory, and a watch on them.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

/// How often a run's memory is looked at, and the share of a limit at which the run is stopped.
const WATCH_INTERVAL: Duration = Duration::from_millis(10);
const FULL: f64 = 0.95;

/// A run that reserves memory in large steps is stopped earlier, but never below this share.
const LOWEST_SHARE: f64 = 0.75;

/// The line of `/proc/self/status` with the memory that is really in use, and not only reserved.
const RESIDENT: &str = "VmRSS:";

/// Notices that a run is about to exhaust its memory, while it can still save what it has measured.
pub(crate) struct MemoryWatch {
    looked_at: Instant,
    /// They are read at the first look, which a short run never gets to.
    limits: Option<Vec<Limit>>,
    /// The bytes reserved at the last look, and the most that they have grown between two looks.
    reserved: Option<u64>,
    largest_step: u64,
}

impl Default for MemoryWatch {
    fn default() -> Self {
        Self { looked_at: Instant::now(), limits: None, reserved: None, largest_step: 0 }
    }
}

impl MemoryWatch {
    /// Says which limit is nearly reached, if any is. It is cheap to call often.
    pub fn shortage(&mut self) -> Option<String> {
        if self.looked_at.elapsed() < WATCH_INTERVAL {
            return None;
        }
        self.looked_at = Instant::now();
        let status = fs::read_to_string("/proc/self/status").ok()?;
        let bytes = |line: &str| number_after(&status, line).map(|kibibytes| kibibytes << 10);
        let reserved = bytes("VmData:")?;
        let step = reserved.saturating_sub(self.reserved.replace(reserved).unwrap_or(reserved));
        self.largest_step = self.largest_step.max(step);
        let is_near = |limit: &&Limit| {
            // A table that doubles reserves its new room at once, and a refusal aborts the process.
            // Pages that are only reserved count towards `ulimit` alone.
            let next_step = if limit.usage == RESIDENT { 0 } else { 2 * self.largest_step };
            let share = (FULL - next_step as f64 / limit.bytes as f64).max(LOWEST_SHARE);
            bytes(limit.usage).is_some_and(|used| used as f64 > share * limit.bytes as f64)
        };
        let limit = self.limits.get_or_insert_with(limits).iter().find(is_near)?;
        Some(format!("stopped, since its memory had nearly reached {limit}"))
    }
}

pub(crate) struct Limit {
    pub bytes: u64,
    source: &'static str,
    /// The line of `/proc/self/status` that it applies to.
    usage: &'static str,
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the limit of {:.1} GB ({})", self.bytes as f64 / 1e9, self.source)
    }
}

/// The limits on this process's memory. Only Linux has these files.
pub(crate) fn limits() -> Vec<Limit> {
    let [own, machine, groups] = ["/proc/self/limits", "/proc/meminfo", "/proc/self/cgroup"]
        .map(|file| fs::read_to_string(file).unwrap_or_default());
    let installed = ["MemTotal:", "SwapTotal:"].map(|label| number_after(&machine, label));
    let installed = installed.into_iter().sum::<Option<u64>>().map(|kibibytes| kibibytes << 10);
    let limits = [
        (number_after(&own, "Max address space"), "ulimit -v", "VmSize:"),
        (number_after(&own, "Max data size"), "ulimit -d", "VmData:"),
        (cgroup_limit(&groups, Path::new("/sys/fs/cgroup")), "the container's or job's", RESIDENT),
        (installed, "this machine's", RESIDENT),
    ];
    let known =
        |(bytes, source, usage): (Option<u64>, _, _)| Some(Limit { bytes: bytes?, source, usage });
    limits.into_iter().filter_map(known).collect()
}

/// The tightest limit of the process's `groups` and those above them, in either version of cgroups.
/// A batch scheduler sets it on the job, which is some levels up.
fn cgroup_limit(groups: &str, root: &Path) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, name) = match controllers {
            "" => (root.into(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit =
            |group| number_after(&fs::read_to_string(root.join(group).join(name)).ok()?, "");
        Path::new(group).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(of_line).min()
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cgroup_has_the_tightest_limit_of_those_above_it() {
        let root = tempfile::tempdir().unwrap();
        for (folder, name, limit) in [
            ("", "memory.max", "9000"),
            ("job", "memory.max", "2000"),
            ("job/step", "memory.max", "max"),
            ("memory/old", "memory.limit_in_bytes", "3000"),
        ] {
            fs::create_dir_all(root.path().join(folder)).unwrap();
            fs::write(root.path().join(folder).join(name), limit).unwrap();
        }
        let limit = |groups| cgroup_limit(groups, root.path());
        assert_eq!(limit("0::/job/step\n"), Some(2000));
        assert_eq!(limit("0::/\n"), Some(9000));
        assert_eq!(limit("5:cpu:/job\n4:memory:/old/task\n"), Some(3000));
        assert_eq!(limit("5:cpu:/job\n"), None);
    }
}
