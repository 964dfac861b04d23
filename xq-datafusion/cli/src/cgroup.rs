//! The memory limit that Linux's control groups put on this process.
//!
//! A container's limit is on the top group that it sees. Those of systemd and Slurm are on a group further down: the
//! process's own, or any above that.

use std::fs::read_to_string;
use std::path::Path;

/// For version 2 and for version 1: the controller's name in `/proc/self/cgroup`, and where its groups are mounted.
const HIERARCHIES: [(&str, &str); 2] = [("", "/sys/fs/cgroup"), ("memory", "/sys/fs/cgroup/memory")];

/// Past `memory.high` a process is not killed, but is slowed to a crawl.
const LIMITS: [&str; 3] = ["memory.max", "memory.high", "memory.limit_in_bytes"];

/// The lowest limit in bytes, if there is any.
pub fn memory_limit() -> Option<u64> {
    let [groups, mounts] =
        ["cgroup", "mountinfo"].map(|name| read_to_string(format!("/proc/self/{name}")).unwrap_or_default());
    let lowest = |(controller, mount): (&str, &str)| {
        let own = Path::new(own_group(&groups, controller).unwrap_or("/"));
        let below = own.strip_prefix(top_group(&mounts, mount).unwrap_or("/")).unwrap_or(Path::new(""));
        below.ancestors().filter_map(|group| limit_of(&Path::new(mount).join(group))).min()
    };
    HIERARCHIES.into_iter().filter_map(lowest).min()
}

/// A line of `groups` is `NUMBER:CONTROLLERS:GROUP`.
fn own_group<'a>(groups: &'a str, controller: &str) -> Option<&'a str> {
    let mut entries = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
    entries.find(|(controllers, _)| controllers.split(',').any(|name| name == controller)).map(|(_, group)| group)
}

/// The group that is mounted at `mount`. In a container that may be the container's own.
fn top_group<'a>(mounts: &'a str, mount: &str) -> Option<&'a str> {
    mounts.lines().rev().find_map(|line| {
        let mut fields = line.split(' ').skip(3);
        fields.next().filter(|_| fields.next() == Some(mount))
    })
}

/// A limit of `max` is none. Version 1 also tells the limit of the groups above, which may be out of sight.
fn limit_of(group: &Path) -> Option<u64> {
    let read = |name| read_to_string(group.join(name)).unwrap_or_default();
    let (own, statistics) = (LIMITS.map(read), read("memory.stat"));
    let inherited = statistics.lines().filter_map(|line| line.strip_prefix("hierarchical_memory_limit "));
    own.iter().map(|limit| limit.trim()).chain(inherited).filter_map(|limit| limit.parse().ok()).min()
}
