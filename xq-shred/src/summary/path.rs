//! The hashes that name paths and overflow buckets. They are part of the store's format.

use twox_hash::XxHash64;
use xq_xdm::NodeKind;

/// The path of every document node.
pub(crate) const DOCUMENT: i64 = 0;

/// The path of a child or attribute of a node on the path `parent`.
pub(crate) fn extend(parent: i64, kind: NodeKind, ns: &str, local: &str) -> i64 {
    let seed = (parent as u64).wrapping_add((kind as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let hash = XxHash64::oneshot(seed, local.as_bytes());
    (if ns.is_empty() { hash } else { XxHash64::oneshot(hash, ns.as_bytes()) }) as i64
}

/// Which of its kind's buckets an unlisted node falls into.
pub(crate) fn bucket(local: &str) -> u8 {
    XxHash64::oneshot(0, local.as_bytes()) as u8
}
