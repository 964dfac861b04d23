//! Checksums of whole files, and of the blocks in which their pages are read.
//!
//! The manifest vouches for a file's page indexes and footer, and the footer for each block before them. So no damaged
//! byte reaches a decoder, where it could turn into a wrong value.

use std::ops::Range;

use parquet::file::metadata::KeyValue;
use twox_hash::XxHash3_64;

const BLOCK_BYTES: usize = 8 << 10;
const DIGITS: usize = 8;
const KEY: &str = "xq.block_checksums";

/// The 64-bit XXH3 hash, in hexadecimal.
pub(crate) fn checksum(bytes: &[u8]) -> String {
    format!("{:016x}", XxHash3_64::oneshot(bytes))
}

/// The low 32 bits of the XXH3 hash of each block of a file's pages.
pub(super) struct BlockChecksums {
    /// [`DIGITS`] hexadecimal digits for each block.
    digits: String,
    /// Where the last block ends.
    end: u64,
}

impl BlockChecksums {
    /// The footer's entry for a file that begins with `pages`.
    pub fn entry(pages: &[u8]) -> KeyValue {
        KeyValue::new(KEY.to_owned(), digits(pages))
    }

    pub fn find(entries: &[KeyValue], end: u64) -> Option<Self> {
        Some(Self { digits: entries.iter().find(|entry| entry.key == KEY)?.value.clone()?, end })
    }

    /// The blocks that hold `range`.
    pub fn widen(&self, range: Range<u64>) -> Range<u64> {
        let block = BLOCK_BYTES as u64;
        range.start / block * block..range.end.next_multiple_of(block).min(self.end)
    }

    /// Whether the whole blocks `bytes`, which lie at `offset`, are as they were written.
    pub fn verify(&self, offset: u64, bytes: &[u8]) -> bool {
        let expected = self.digits.get(offset as usize / BLOCK_BYTES * DIGITS..);
        expected.is_some_and(|expected| expected.starts_with(&digits(bytes)))
    }
}

fn digits(blocks: &[u8]) -> String {
    blocks.chunks(BLOCK_BYTES).map(|block| format!("{:0DIGITS$x}", XxHash3_64::oneshot(block) as u32)).collect()
}
