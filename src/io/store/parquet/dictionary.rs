//! The distinct values of one column of a row group.

use jiff::civil::Date;
use parquet::file::statistics::Statistics;

use super::encoding::{PAGE_ROWS, write_plain};
use crate::basics::{Kind, Map, Packed, TextMap, packed};

/// Once a dictionary is this large, the pages that follow are plain.
const MAX_DICTIONARY_BYTES: usize = 1 << 20;

/// Gives each distinct value an index of 16 bits, in order of first appearance.
#[derive(Default)]
pub(super) struct Dictionary {
    index_of: TextMap<u16>,
    /// The index of each date seen so far, which saves converting that date again.
    pub dates: Map<Date, u16>,
    /// The number of entries.
    pub count: usize,
    /// The entries in the plain encoding: the body of the dictionary page.
    pub plain: Vec<u8>,
    /// The last short value and its index: a column often repeats itself.
    last: Option<(Packed, u16)>,
    /// The index of each value in the open page.
    pub indices: Vec<u16>,
}

impl Dictionary {
    /// Appends a value's index to the open page, and makes an entry for the value if it is new.
    #[inline(always)]
    pub fn push(&mut self, kind: Kind, value: &[u8]) {
        let key = packed(value);
        let index = match self.last {
            Some((last, index)) if key == Some(last) => index,
            _ => self.index_of.get(value).unwrap_or_else(|| self.add(kind, value)),
        };
        self.last = key.map(|key| (key, index));
        self.indices.push(index);
    }

    fn add(&mut self, kind: Kind, value: &[u8]) -> u16 {
        let index = self.count as u16;
        self.index_of.insert(value, index);
        self.count += 1;
        write_plain(&mut self.plain, kind, value);
        index
    }

    /// Whether the next page may use the dictionary: its indices must fit 16 bits even if every value is new.
    pub fn has_room_for_a_page(&self) -> bool {
        self.count + PAGE_ROWS <= 1 << u16::BITS && self.plain.len() < MAX_DICTIONARY_BYTES
    }

    /// The least and the greatest entry, as the column's statistics. `None` unless it has dates or text.
    pub fn range(&self, kind: Kind, nulls: u64) -> Option<Statistics> {
        if kind == Kind::Date {
            let days = self.plain.as_chunks().0.iter().map(|days| i32::from_le_bytes(*days));
            return Some(Statistics::int32(days.clone().min(), days.max(), None, Some(nulls), false));
        }
        let mut rest = self.plain.as_slice();
        let next = || {
            let (length, after) = rest.split_first_chunk()?;
            rest = after;
            rest.split_off(..u32::from_le_bytes(*length) as usize)
        };
        let texts: Vec<&[u8]> = std::iter::from_fn(next).collect();
        let min = texts.iter().min().map(|text| text.to_vec().into());
        let max = texts.iter().max().map(|text| text.to_vec().into());
        (kind == Kind::Text).then(|| Statistics::byte_array(min, max, None, Some(nulls), false))
    }
}
