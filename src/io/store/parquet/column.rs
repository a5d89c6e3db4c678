//! Cells to the pages of one column of a row group.
//!
//! The `parquet` crate writes the headers and the footer. The values are laid out here, as going through Arrow arrays
//! would take a third of a large close. Pages are of version 1, plain or through a dictionary, and compressed with Snappy.

use std::io::Write as _;

use bytes::Bytes;
use jiff::civil::Date;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::Dictionary;
use super::encoding::{PAGE_ROWS, start_run, write_indices, write_plain};
use crate::basics::{Cell, Column, Kind};

/// Room to reserve for the header of a page.
const PAGE_HEADER_BYTES: usize = 32;

fn days_since_epoch(date: Date) -> i32 {
    (date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24) as i32
}

/// A Snappy encoder and its buffers, which the columns of a row group share.
pub(super) struct Compressor {
    snappy: snap::raw::Encoder,
    /// The uncompressed body of the next page.
    plain: Vec<u8>,
    compressed: Vec<u8>,
}

impl Compressor {
    pub fn new() -> Self {
        Self { snappy: snap::raw::Encoder::new(), plain: Vec::new(), compressed: Vec::new() }
    }

    /// Compresses and empties `self.plain`. `make_page` puts the compressed bytes into a page of the right type.
    fn page(&mut self, make_page: impl FnOnce(Bytes) -> Page) -> Result<CompressedPage> {
        let size = self.plain.len();
        self.compressed.resize(self.compressed.len().max(snap::raw::max_compress_len(size)), 0);
        let length = self.snappy.compress(&self.plain, &mut self.compressed).map_err(std::io::Error::from)?;
        self.plain.clear();
        let body = Bytes::copy_from_slice(&self.compressed[..length]);
        Ok(CompressedPage::new(make_page(body), size))
    }
}

/// Builds one column chunk. Call `set` for each cell, `end_page` after at most `PAGE_ROWS` rows, and `close` last.
pub(super) struct ColumnWriter {
    column: Column,
    /// A bit for each row of the open page that has a value.
    present: [u8; PAGE_ROWS / 8],
    /// The open page's values, unless they go through the dictionary.
    plain: Vec<u8>,
    dictionary: Dictionary,
    uses_dictionary: bool,
    /// A buffer in which a cell of another type is formatted as text.
    text: Vec<u8>,
    pages: Vec<CompressedPage>,
    rows: usize,
    nulls: u64,
}

impl ColumnWriter {
    pub fn new(column: Column) -> Self {
        // Figures and ids seldom repeat, so a dictionary of them would only cost time.
        let uses_dictionary =
            !matches!(column.kind, Kind::Number | Kind::Switch) && !["id", "member"].contains(&column.name);
        Self {
            column,
            present: [0; PAGE_ROWS / 8],
            plain: Vec::new(),
            dictionary: Dictionary::default(),
            uses_dictionary,
            text: Vec::new(),
            pages: Vec::new(),
            rows: 0,
            nulls: 0,
        }
    }

    /// Sets the cell of a row of the open page. Rows must come in order. A cell that is not of the column's type
    /// stays null, except that a text column takes anything.
    #[inline(always)]
    pub fn set(&mut self, row: usize, cell: Cell<'_>) {
        match cell {
            Cell::Empty => return,
            Cell::Number(number) if self.column.kind == Kind::Number => {
                self.plain.extend_from_slice(&number.to_le_bytes())
            }
            Cell::Text(text) if self.column.kind == Kind::Text => self.push(text.as_bytes()),
            Cell::Date(date) if self.push_date(date) => {}
            other if self.push_other(other) => {}
            _ => return,
        }
        self.present[row / 8] |= 1 << (row % 8);
    }

    fn push(&mut self, value: &[u8]) {
        if self.uses_dictionary {
            self.dictionary.push(self.column.kind, value);
        } else {
            write_plain(&mut self.plain, self.column.kind, value);
        }
    }

    /// Takes a date that goes through the dictionary, and converts it only the first time.
    /// Returns whether the date was taken.
    fn push_date(&mut self, date: Date) -> bool {
        if !self.uses_dictionary {
            return false;
        }
        if let Some(&index) = self.dictionary.dates.get(&date) {
            self.dictionary.indices.push(index);
            return true;
        }
        let is_taken = self.push_other(Cell::Date(date));
        if is_taken && let Some(&index) = self.dictionary.indices.last() {
            self.dictionary.dates.insert(date, index);
        }
        is_taken
    }

    /// Takes a cell that `set` has no fast path for. Returns false if the column cannot hold it.
    fn push_other(&mut self, cell: Cell<'_>) -> bool {
        match (self.column.kind, cell) {
            (Kind::Date, Cell::Date(date)) => self.push(&days_since_epoch(date).to_le_bytes()),
            (Kind::Integer | Kind::Time, Cell::Integer(number)) => self.push(&number.to_le_bytes()),
            (Kind::Switch, Cell::Switch(switch)) => self.plain.push(switch.into()),
            (Kind::Bytes, Cell::Bytes(bytes)) => self.push(bytes),
            (Kind::Text, other) => {
                let mut text = std::mem::take(&mut self.text);
                text.clear();
                // Writing to memory cannot fail.
                let _ = write!(text, "{other}");
                self.push(&text);
                self.text = text;
            }
            _ => return false,
        }
        true
    }

    /// Writes the open page's definition levels, which say which rows have a value. A required column has none.
    fn write_levels(&mut self, out: &mut Vec<u8>, rows: usize) -> Result<()> {
        let present = &mut self.present[..rows.div_ceil(8)];
        let nulls = rows - present.iter().map(|bits| bits.count_ones() as usize).sum::<usize>();
        if self.column.optional {
            let is_mixed = nulls > 0 && nulls < rows;
            let mut levels = Vec::new();
            start_run(&mut levels, rows, is_mixed);
            if is_mixed {
                levels.extend_from_slice(present);
            } else {
                levels.push(u8::from(nulls == 0));
            }
            write_plain(out, Kind::Bytes, &levels);
        } else if nulls > 0 {
            return Err(ParquetError::General(format!("column {} lacks a value", self.column.name)));
        }
        present.fill(0);
        self.rows += rows;
        self.nulls += nulls as u64;
        Ok(())
    }

    /// Encodes and compresses the open page, which has `rows` rows, and starts the next.
    pub fn end_page(&mut self, rows: usize, compressor: &mut Compressor) -> Result<()> {
        let out = &mut compressor.plain;
        self.write_levels(out, rows)?;
        if self.uses_dictionary {
            write_indices(out, &self.dictionary.indices);
        } else if self.column.kind == Kind::Switch {
            // Booleans are packed eight to a byte, the first in the lowest bit.
            let pack = |bits: &[u8]| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit);
            out.extend(self.plain.chunks(8).map(pack));
        } else {
            out.extend_from_slice(&self.plain);
        }
        self.pages.push(compressor.page(|buf| Page::DataPage {
            buf,
            num_values: rows as u32,
            encoding: if self.uses_dictionary { Encoding::RLE_DICTIONARY } else { Encoding::PLAIN },
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?);
        self.plain.clear();
        self.dictionary.indices.clear();
        self.uses_dictionary &= self.dictionary.has_room_for_a_page();
        Ok(())
    }

    /// The column's bytes, and what the footer says of them.
    pub fn close(
        self,
        descriptor: ColumnDescPtr,
        compressor: &mut Compressor,
    ) -> Result<(Bytes, ColumnChunkMetaData)> {
        let Self { column, dictionary, mut pages, .. } = self;
        let mut metadata = ColumnChunkMetaData::builder(descriptor);
        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
        if pages.first().is_some_and(|page| page.encoding() == Encoding::RLE_DICTIONARY) {
            compressor.plain.extend_from_slice(&dictionary.plain);
            let dictionary_page = compressor.page(|buf| Page::DictionaryPage {
                buf,
                num_values: dictionary.count as u32,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            })?;
            pages.insert(0, dictionary_page);
            metadata = metadata.set_dictionary_page_offset(Some(0));
            encodings.push(Encoding::RLE_DICTIONARY);
        }
        // Rows are sorted by date and book, so the ranges of those columns let a reader skip row groups and files.
        let has_range = self.uses_dictionary && ["date", "book"].contains(&column.name);
        if has_range && let Some(range) = dictionary.range(column.kind, self.nulls) {
            metadata = metadata.set_statistics(range);
        }
        let capacity = pages.iter().map(|page| page.compressed_size() + PAGE_HEADER_BYTES).sum();
        let mut out = TrackedWrite::new(Vec::with_capacity(capacity));
        let mut uncompressed_size = 0;
        let mut first_data_page_offset = None;
        for page in pages {
            if first_data_page_offset.is_none() && page.compressed_page().is_data_page() {
                first_data_page_offset = Some(out.bytes_written());
            }
            uncompressed_size += SerializedPageWriter::new(&mut out).write_page(page)?.uncompressed_size;
        }
        let metadata = metadata
            .set_compression(Compression::SNAPPY)
            .set_encodings(encodings)
            .set_num_values(self.rows as i64)
            .set_data_page_offset(first_data_page_offset.unwrap_or(0) as i64)
            .set_total_uncompressed_size(uncompressed_size as i64)
            .set_total_compressed_size(out.bytes_written() as i64);
        Ok((out.into_inner()?.into(), metadata.build()?))
    }
}
