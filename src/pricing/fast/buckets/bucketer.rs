//! Gathers discounted payments into buckets, in the order in which they are priced.

use super::segment::{CashflowBucket, CurveSegment, NodeExponents};
use crate::market::{Deltas, MarketData};
use crate::numerics::kernels::{MOMENTS, moments};
use crate::numerics::lanes::NARROW;
use crate::products::Payment;

/// How many payments of a segment are buffered, so that a vector kernel can add them to its moments together.
const BUFFER_SIZE: usize = 8 * NARROW;
/// Marks a day whose segment has no `OpenBucket` yet.
const NO_BUCKET: u16 = u16::MAX;

/// One segment's payments while they are being added up.
struct OpenBucket {
    segment: CurveSegment,
    exponents: NodeExponents,
    /// `None` until the buffer is first flushed.
    moments: Option<[f64; MOMENTS]>,
    /// How many of `values` and `days` are in use.
    buffered: usize,
    values: [f64; BUFFER_SIZE],
    days: [u32; BUFFER_SIZE],
}

impl OpenBucket {
    fn flush(&mut self) {
        let count = std::mem::take(&mut self.buffered);
        let padded_count = count.next_multiple_of(NARROW);
        self.values[count..padded_count].fill(0.0);

        let middle = self.segment.middle();
        let u_per_day = 1.0 / self.segment.half_length();
        let mut u = [0.0; BUFFER_SIZE];
        for (u, days) in u.iter_mut().zip(&self.days[..count]) {
            *u = (f64::from(*days as i32) - middle) * u_per_day;
        }
        let added = moments(&self.values[..padded_count], &u[..padded_count]);
        for (moment, added) in self.moments.get_or_insert([0.0; MOMENTS]).iter_mut().zip(added) {
            *moment += added;
        }
    }
}

/// The buckets of one curve. It keeps its segments from one batch of positions to the next.
#[derive(Default)]
pub(in crate::pricing) struct CashflowBucketer {
    /// By days from today, an index into `buckets`.
    bucket_of_day: Vec<u16>,
    buckets: Vec<OpenBucket>,
    /// The indices of `buckets`, by rising segment.
    order: Vec<usize>,
}

impl CashflowBucketer {
    /// Returns the new bucket's index.
    #[cold]
    fn open(&mut self, segment: CurveSegment, market: &MarketData<'_>) -> usize {
        let index = self.buckets.len();
        let days = segment.first as usize..segment.last as usize + 1;
        self.bucket_of_day.resize(self.bucket_of_day.len().max(days.end), NO_BUCKET);
        self.bucket_of_day[days].fill(index as u16);
        let place = self.order.partition_point(|&other| self.buckets[other].segment < segment);
        self.order.insert(place, index);
        self.buckets.push(OpenBucket {
            segment,
            exponents: segment.exponents(market),
            moments: None,
            buffered: 0,
            values: [0.0; BUFFER_SIZE],
            days: [0; BUFFER_SIZE],
        });
        index
    }

    /// Takes payments whose amounts are their present values.
    pub fn add(&mut self, market: &MarketData<'_>, payments: &[Payment]) {
        for &Payment { curve, days, amount } in payments {
            let index = match self.bucket_of_day.get(days as usize) {
                Some(&index) if index != NO_BUCKET => index.into(),
                _ => self.open(CurveSegment::containing(market, curve, days), market),
            };
            let bucket = &mut self.buckets[index];
            bucket.values[bucket.buffered] = amount;
            bucket.days[bucket.buffered] = days;
            bucket.buffered += 1;
            if bucket.buffered == BUFFER_SIZE {
                bucket.flush();
            }
        }
    }

    /// Moves the payments so far to `finished`, by rising segment, and appends their sensitivities to `deltas`.
    pub fn take(&mut self, market: &MarketData<'_>, finished: &mut Vec<CashflowBucket>, deltas: &mut Deltas) {
        for &index in &self.order {
            let open = &mut self.buckets[index];
            if open.buffered > 0 {
                open.flush();
            }
            let Some(moments) = open.moments.take() else { continue };
            let bucket = CashflowBucket { segment: open.segment, moments };
            bucket.add_deltas(&open.exponents, market, deltas);
            finished.push(bucket);
        }
    }
}
