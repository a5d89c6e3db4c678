//! Parquet's plain encoding, and its hybrid of runs and packed bits.

use crate::basics::Kind;

/// The most rows in one data page.
pub(super) const PAGE_ROWS: usize = 8192;

/// Writes the header of a run in Parquet's RLE/bit-packing hybrid, as a varint. A run is either one value repeated
/// (`count << 1`) or groups of eight bit-packed values (`groups << 1 | 1`).
pub(super) fn start_run(out: &mut Vec<u8>, values: usize, is_packed: bool) {
    let mut header = if is_packed { values.div_ceil(8) << 1 | 1 } else { values << 1 };
    while header >= 0x80 {
        out.push(header as u8 | 0x80);
        header >>= 7;
    }
    out.push(header as u8);
}

/// Writes a page's dictionary indices: their bit width in one byte, and then a single run.
pub(super) fn write_indices(out: &mut Vec<u8>, indices: &[u16]) {
    // The bits set in any index give the width. If those are set in all indices, the indices are equal.
    let (any, all) = indices.iter().fold((0, u16::MAX), |(any, all), index| (any | index, all & index));
    let width = (u16::BITS - any.leading_zeros()).max(1) as usize;
    out.push(width as u8);
    if any == all {
        start_run(out, indices.len(), false);
        out.extend_from_slice(&any.to_le_bytes()[..width.div_ceil(8)]);
    } else if !indices.is_empty() {
        start_run(out, indices.len(), true);
        for group in indices.chunks(8) {
            let bits = group.iter().rev().fold(0, |bits, index| bits << width | u128::from(*index));
            // Eight indices take `width` bytes. Copying all 16 and cutting back is a copy of fixed size.
            out.extend_from_slice(&bits.to_le_bytes());
            out.truncate(out.len() - 16 + width);
        }
    }
}

/// Writes one value in the plain encoding, in which text and bytes come after their length.
#[inline(always)]
pub(super) fn write_plain(out: &mut Vec<u8>, kind: Kind, value: &[u8]) {
    if matches!(kind, Kind::Text | Kind::Bytes) {
        out.extend_from_slice(&(value.len() as u32).to_le_bytes());
    }
    out.extend_from_slice(value);
}
