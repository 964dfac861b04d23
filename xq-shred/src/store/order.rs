//! Puts the runs of a selection in document order.

/// The indices that sort `pre`, which is a few ascending runs of distinct ranks.
pub(super) fn sorting_indices(pre: &[i64]) -> Vec<u32> {
    let (min, max) = pre.iter().fold((i64::MAX, i64::MIN), |(min, max), &pre| (min.min(pre), max.max(pre)));
    let words = (max.abs_diff(min) / 64 + 1) as usize;
    if words > pre.len().saturating_mul(4) {
        // The standard stable sort finds the runs and merges them.
        let mut indices: Vec<u32> = (0..pre.len() as u32).collect();
        indices.sort_by_key(|&index| pre[index as usize]);
        return indices;
    }
    let mut indices = vec![0; pre.len()];
    let offsets = pre.iter().map(|&pre| (pre - min) as usize);
    if max.abs_diff(min) < pre.len() as u64 {
        offsets.zip(0..).for_each(|(offset, index)| indices[offset] = index);
        return indices;
    }
    // With gaps, a row's place is the number of ranks below its own, which a bitmap of the ranks gives at once.
    let mut bitmap = vec![0u64; words];
    offsets.clone().for_each(|offset| bitmap[offset / 64] |= 1 << (offset % 64));
    let running_total = |total: &mut u32, word: &u64| Some(std::mem::replace(total, *total + word.count_ones()));
    let before: Vec<u32> = bitmap.iter().scan(0, running_total).collect();
    for (offset, index) in offsets.zip(0..) {
        let below = bitmap[offset / 64] & ((1 << (offset % 64)) - 1);
        indices[(before[offset / 64] + below.count_ones()) as usize] = index;
    }
    indices
}

#[cfg(test)]
mod tests {
    use super::sorting_indices;

    #[test]
    fn sorts_at_every_density() {
        for gap in [1, 3, 100, 100_000] {
            let pre = [1, 4, 5, 0, 3, 2].map(|rank| 70 + rank * gap);
            assert_eq!(sorting_indices(&pre), [3, 0, 5, 4, 1, 2]);
        }
    }
}
