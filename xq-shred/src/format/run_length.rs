//! Columns that repeat their values, and their Parquet pages.
//!
//! Parquet's own writer hashes every row to find its dictionary entry. Seven columns are constant within a listed
//! class, so their pages are written here straight from the repeats, at a cost that does not depend on the rows.

use std::hash::Hash;
use std::iter::repeat_n;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Int32Type, Int64Type};
use bytes::Bytes;
use foldhash::HashMap;
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use crate::Result;

/// Each page that is read decodes the dictionary again, so these pages are longer than other columns'.
const PAGE_ROWS: usize = 16_384;

/// An entry of the dictionary, or null, and how many rows in a row have it.
type Repeat = (Option<u32>, usize);

pub(crate) struct RunLengths {
    dictionary: ArrayRef,
    repeats: Vec<Repeat>,
}

#[derive(Default)]
pub(crate) struct RunLengthsBuilder<T> {
    entries: Vec<T>,
    index: HashMap<T, u32>,
    last: Option<T>,
    repeats: Vec<Repeat>,
}

impl<T: Copy + Eq + Hash> RunLengthsBuilder<T> {
    pub fn push(&mut self, value: Option<T>, rows: usize) {
        match self.repeats.last_mut() {
            Some(repeat) if self.last == value => repeat.1 += rows,
            _ => {
                let entry = value.map(|value| {
                    *self.index.entry(value).or_insert_with(|| {
                        self.entries.push(value);
                        self.entries.len() as u32 - 1
                    })
                });
                self.repeats.push((entry, rows));
                self.last = value;
            }
        }
    }

    pub fn finish<A: Array + From<Vec<T>> + 'static>(self) -> RunLengths {
        RunLengths { dictionary: Arc::new(A::from(self.entries)), repeats: self.repeats }
    }
}

impl RunLengths {
    pub fn expand(&self) -> Result<ArrayRef> {
        let entries: UInt32Array = self.repeats.iter().flat_map(|&(entry, rows)| repeat_n(entry, rows)).collect();
        Ok(take(&self.dictionary, &entries, None)?)
    }

    /// An uncompressed column chunk, and its description for the footer.
    pub fn encode(&self, column: ColumnDescPtr) -> Result<(Bytes, ColumnCloseResult)> {
        let mut sink = TrackedWrite::new(Vec::new());
        let mut writer = SerializedPageWriter::new(&mut sink);
        let mut write = |page: Page| {
            let bytes = page.buffer().len();
            writer.write_page(CompressedPage::new(page, bytes))
        };
        let dictionary = write(Page::DictionaryPage {
            buf: self.plain_dictionary().into(),
            num_values: self.dictionary.len() as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })?;
        let (mut index, mut total_rows) = (OffsetIndexBuilder::new(), 0);
        for repeats in self.pages() {
            let rows: usize = repeats.iter().map(|repeat| repeat.1).sum();
            let written = write(Page::DataPage {
                buf: self.data_page(&repeats, column.max_def_level() > 0).into(),
                num_values: rows as u32,
                encoding: Encoding::RLE_DICTIONARY,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            })?;
            index.append_row_count(rows as i64);
            index.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
            total_rows += rows;
        }
        let chunk = Bytes::from(sink.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(column)
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
            .set_num_values(total_rows as i64)
            .set_total_compressed_size(chunk.len() as i64)
            .set_total_uncompressed_size(chunk.len() as i64)
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(dictionary.bytes_written as i64)
            .build()?;
        let description = ColumnCloseResult {
            bytes_written: chunk.len() as u64,
            rows_written: total_rows as u64,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: Some(index.build()),
        };
        Ok((chunk, description))
    }

    fn plain_dictionary(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        match self.dictionary.data_type() {
            DataType::Int32 => {
                let levels = self.dictionary.as_primitive::<Int32Type>();
                bytes.extend(levels.values().iter().flat_map(|level| level.to_le_bytes()));
            }
            DataType::Int64 => {
                let paths = self.dictionary.as_primitive::<Int64Type>();
                bytes.extend(paths.values().iter().flat_map(|path| path.to_le_bytes()));
            }
            _ => {
                for text in self.dictionary.as_string_view().bytes_iter() {
                    bytes.extend((text.len() as u32).to_le_bytes());
                    bytes.extend_from_slice(text);
                }
            }
        }
        bytes
    }

    /// The repeats, cut at page boundaries.
    fn pages(&self) -> Vec<Vec<Repeat>> {
        let (mut pages, mut page, mut room) = (Vec::new(), Vec::new(), PAGE_ROWS);
        for &(entry, mut rows) in &self.repeats {
            while rows > 0 {
                if room == 0 {
                    pages.push(std::mem::take(&mut page));
                    room = PAGE_ROWS;
                }
                let taken = rows.min(room);
                page.push((entry, taken));
                (rows, room) = (rows - taken, room - taken);
            }
        }
        pages.push(page);
        pages
    }

    /// A version 1 page: the definition levels after their length, then the entries after their width in bits.
    fn data_page(&self, repeats: &[Repeat], nullable: bool) -> Vec<u8> {
        let mut page = Vec::new();
        if nullable {
            let mut levels = Vec::new();
            for alike in repeats.chunk_by(|a, b| a.0.is_some() == b.0.is_some()) {
                push_repeat(&mut levels, alike[0].0.is_some().into(), 1, alike.iter().map(|repeat| repeat.1).sum());
            }
            page.extend((levels.len() as u32).to_le_bytes());
            page.extend(levels);
        }
        let bits = self.dictionary.len().max(1).ilog2() + 1;
        page.push(bits as u8);
        for &(entry, rows) in repeats {
            if let Some(entry) = entry {
                push_repeat(&mut page, entry, bits, rows);
            }
        }
        page
    }
}

/// One run of Parquet's hybrid encoding: twice its length as a varint, then its value in whole bytes.
fn push_repeat(bytes: &mut Vec<u8>, value: u32, bits: u32, rows: usize) {
    let mut header = rows << 1;
    while header >= 0x80 {
        bytes.push(header as u8 | 0x80);
        header >>= 7;
    }
    bytes.push(header as u8);
    bytes.extend_from_slice(&value.to_le_bytes()[..bits.div_ceil(8) as usize]);
}
