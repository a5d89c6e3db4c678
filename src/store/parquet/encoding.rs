//! Parquet's plain encoding, and its hybrid of runs and packed bits.

use crate::basics::Kind;

/// Starts a run in the hybrid encoding of levels and indices: of one repeated value, or of groups of eight packed ones.
pub(super) fn start_run(out: &mut Vec<u8>, values: usize, is_packed: bool) {
    let mut header = if is_packed { values.div_ceil(8) << 1 | 1 } else { values << 1 };
    while header >= 0x80 {
        out.push(header as u8 | 0x80);
        header >>= 7;
    }
    out.push(header as u8);
}

pub(super) fn write_indices(out: &mut Vec<u8>, indices: &[u16]) {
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
            out.extend_from_slice(&bits.to_le_bytes());
            out.truncate(out.len() - 16 + width);
        }
    }
}

/// Text and bytes come after their length.
#[inline(always)]
pub(super) fn write_plain(out: &mut Vec<u8>, kind: Kind, value: &[u8]) {
    if matches!(kind, Kind::Text | Kind::Bytes) {
        out.extend_from_slice(&(value.len() as u32).to_le_bytes());
    }
    out.extend_from_slice(value);
}
