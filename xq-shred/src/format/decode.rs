//! Decodes single pages of a Parquet file.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use bytes::{Buf, Bytes};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{
    PageIndexPolicy, ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::page_index::offset_index::PageLocation;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::PARQUET_SCHEMA;
use super::checksum::BlockChecksums;
use crate::{Column, schema};

/// How one column of a file is cut into pages.
#[derive(Debug)]
pub(crate) struct PageLayout {
    /// Each page's first row, and then the number of rows.
    pub starts: Vec<usize>,
    /// Each page's least and greatest value. Empty where the column has no statistics.
    pub bounds: Vec<(i64, i64)>,
}

impl PageLayout {
    /// The pages that hold `rows`, each with its share of them.
    pub fn split(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> + '_ {
        let first = self.starts.partition_point(|&start| start <= rows.start) - 1;
        (first..self.starts.len() - 1)
            .map(move |page| (page, rows.start.max(self.starts[page])..rows.end.min(self.starts[page + 1])))
            .take_while(|(_, share)| !share.is_empty())
    }
}

/// A file's footer and page indexes, checked so that every page has a place within the file.
pub(crate) struct Footer {
    metadata: ParquetMetaData,
    columns: Vec<Chunk>,
    checksums: BlockChecksums,
}

struct Chunk {
    layout: PageLayout,
    locations: Vec<PageLocation>,
    dictionary: Option<Range<u64>>,
}

fn malformed(what: &str) -> ParquetError {
    ParquetError::General(what.to_owned())
}

impl Footer {
    /// Parses the `tail` of a file that should have `bytes` bytes and `rows` rows.
    pub fn parse(tail: &Bytes, bytes: u64, rows: usize) -> Result<Self> {
        let mut reader = ParquetMetaDataReader::new()
            .with_page_index_policy(PageIndexPolicy::Optional)
            .with_metadata_options(Some(ParquetMetaDataOptions::new().with_schema(PARQUET_SCHEMA.clone())));
        reader.try_parse_sized(tail, bytes)?;
        let metadata = reader.finish()?;
        if !matches!(metadata.row_groups(), [group] if group.num_rows() == rows as i64) {
            return Err(malformed("its rows are not those that the manifest lists"));
        }
        let pages_end = bytes - tail.len() as u64;
        let entries = metadata.file_metadata().key_value_metadata();
        let checksums = entries.and_then(|entries| BlockChecksums::find(entries, pages_end));
        let checksums = checksums.ok_or_else(|| malformed("its footer has no checksums"))?;
        let chunk = |column| Chunk::new(&metadata, column, pages_end, rows).ok_or_else(|| malformed("bad page index"));
        let columns = (0..Column::ALL.len()).map(chunk).collect::<Result<_>>()?;
        Ok(Self { metadata, columns, checksums })
    }

    pub fn layout(&self, column: Column) -> &PageLayout {
        &self.columns[column as usize].layout
    }

    /// The blocks that [`Self::decode`] needs for the ascending `pages`, with adjacent ones joined.
    pub fn byte_ranges(&self, column: Column, pages: &[usize]) -> Vec<Range<u64>> {
        let chunk = &self.columns[column as usize];
        let mut ranges = Vec::from_iter(chunk.dictionary.clone().map(|range| self.checksums.widen(range)));
        for &page in pages {
            let start = chunk.locations[page].offset as u64;
            let blocks = self.checksums.widen(start..start + chunk.locations[page].compressed_page_size as u64);
            match ranges.last_mut() {
                Some(last) if last.end >= blocks.start => last.end = blocks.end,
                _ => ranges.push(blocks),
            }
        }
        ranges
    }

    /// Whether one of the [`Self::byte_ranges`], read from `offset`, matches its checksums.
    pub fn is_intact(&self, offset: u64, bytes: &[u8]) -> bool {
        self.checksums.verify(offset, bytes)
    }

    /// One array for each of the ascending `pages`. Arrays share no memory, so that each can be evicted alone.
    pub fn decode(&self, column: Column, pages: &[usize], fetched: Vec<(u64, Bytes)>) -> Result<Vec<ArrayRef>> {
        let (chunk, group) = (&self.columns[column as usize], self.metadata.row_group(0));
        let mut reader = SerializedPageReader::new(
            Arc::new(Fetched(fetched)),
            group.column(column as usize),
            group.num_rows() as usize,
            Some(chunk.locations.clone()),
        )?;
        let dictionary = if chunk.dictionary.is_some() { reader.get_next_page()? } else { None };
        let mask = ProjectionMask::leaves(&PARQUET_SCHEMA, [column as usize]);
        let levels = parquet_to_arrow_field_levels(&PARQUET_SCHEMA, mask, Some(schema().fields()))?;
        let mut next = 0;
        let decode = |&page: &usize| {
            (next..page).try_for_each(|_| reader.skip_next_page())?;
            next = page + 1;
            let rows = chunk.layout.starts[page + 1] - chunk.layout.starts[page];
            let data = reader.get_next_page()?.filter(|data| data.num_values() as usize == rows);
            let pages = dictionary.iter().cloned().chain(data).collect();
            let group = OnePage { metadata: &self.metadata, pages, rows };
            let batch = ParquetRecordBatchReader::try_new_with_row_groups(&levels, &group, rows, None)?.next();
            match batch.transpose()? {
                Some(batch) if batch.num_rows() == rows => Ok(batch.column(0).clone()),
                _ => Err(malformed("a page has not the rows that its index lists")),
            }
        };
        pages.iter().map(decode).collect()
    }
}

impl Chunk {
    fn new(metadata: &ParquetMetaData, column: usize, pages_end: u64, rows: usize) -> Option<Self> {
        let locations = metadata.offset_index()?.first()?.get(column)?.page_locations().clone();
        let starts: Vec<_> = locations.iter().map(|page| page.first_row_index as usize).chain([rows]).collect();
        let chunk = metadata.row_group(0).columns().get(column)?;
        let start = u64::try_from(chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())).ok()?;
        let mut end = start;
        for page in &locations {
            let offset = u64::try_from(page.offset).ok().filter(|&offset| offset >= end)?;
            end = offset + u64::try_from(page.compressed_page_size).ok()?;
        }
        let bounds: Vec<_> = match metadata.column_index().and_then(|index| index.first()?.get(column)) {
            Some(ColumnIndexMetaData::INT64(index)) => (index.min_values_iter().zip(index.max_values_iter()))
                .map(|(min, max)| (*min.unwrap_or(&0), *max.unwrap_or(&0)))
                .collect(),
            _ => Vec::new(),
        };
        let dictionary = Some(start..locations.first()?.offset as u64).filter(|range| !range.is_empty());
        let sound =
            starts[0] == 0 && starts.is_sorted_by(|a, b| a < b) && end <= pages_end && chunk.compressed_size() >= 0;
        sound.then_some(Self { layout: PageLayout { starts, bounds }, locations, dictionary })
    }
}

/// Parts of a file, each with its offset, in ascending order.
struct Fetched(Vec<(u64, Bytes)>);

impl Fetched {
    fn starting_at(&self, start: u64, length: usize) -> Result<Bytes> {
        match self.0[..self.0.partition_point(|part| part.0 <= start)].last() {
            Some((offset, bytes)) if (start - offset) as usize + length <= bytes.len() => {
                Ok(bytes.slice((start - offset) as usize..))
            }
            _ => Err(malformed("a page lies outside its place in the index")),
        }
    }
}

impl Length for Fetched {
    fn len(&self) -> u64 {
        self.0.last().map_or(0, |(offset, bytes)| offset + bytes.len() as u64)
    }
}

impl ChunkReader for Fetched {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(self.starting_at(start, 0)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.starting_at(start, length)?.slice(..length))
    }
}

/// Shows Parquet's Arrow reader one decompressed page, after its dictionary, as if it were the whole file.
struct OnePage<'a> {
    metadata: &'a ParquetMetaData,
    pages: Vec<Page>,
    rows: usize,
}

impl RowGroups for OnePage<'_> {
    fn num_rows(&self) -> usize {
        self.rows
    }

    fn column_chunks(&self, _column: usize) -> Result<Box<dyn PageIterator>> {
        Ok(Box::new(OneChunk(Some(Pages(self.pages.clone().into_iter())))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

struct OneChunk(Option<Pages>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(Ok(Box::new(self.0.take()?)))
    }
}

impl PageIterator for OneChunk {}

struct Pages(std::vec::IntoIter<Page>);

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        Ok(self.0.next())
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Ok(self.0.as_slice().first().map(|page| {
            let rows = page.is_data_page().then_some(page.num_values() as usize);
            PageMetadata { num_rows: rows, num_levels: rows, is_dict: page.is_dictionary_page() }
        }))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.0.next();
        Ok(())
    }
}
