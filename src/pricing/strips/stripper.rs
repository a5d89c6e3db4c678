//! Gathers payments into strips, in the order in which they are priced.

use super::{Exponents, Piece, Strip};
use crate::numerics::kernels::{MOMENTS, moments};
use crate::numerics::lanes::NARROW;
use crate::pricing::instruments::Payment;
use crate::pricing::{Deltas, Prices};

/// How many payments of a piece wait before they are added to its moments.
const WAITING: usize = 8 * NARROW;

/// One piece's payments while they are being added up.
struct Bin {
    piece: Piece,
    exponents: Exponents,
    moments: Option<[f64; MOMENTS]>,
    count: usize,
    values: [f64; WAITING],
    days: [u32; WAITING],
}

impl Bin {
    fn add_waiting(&mut self) {
        let (count, (middle, half)) = (std::mem::take(&mut self.count), self.piece.span());
        let (length, step, mut places) = (count.next_multiple_of(NARROW), 1.0 / half, [0.0; WAITING]);
        self.values[count..length].fill(0.0);
        places
            .iter_mut()
            .zip(&self.days[..count])
            .for_each(|(u, days)| *u = (f64::from(*days as i32) - middle) * step);
        let more = moments(&self.values[..length], &places[..length]);
        self.moments.get_or_insert([0.0; MOMENTS]).iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    }
}

/// For one curve. It keeps what it has learnt of the pieces for its next use.
#[derive(Default)]
pub(in crate::pricing) struct Stripper {
    /// By days to go, the index of the bin, if there is one yet.
    places: Vec<u16>,
    bins: Vec<Bin>,
    /// Their indices, by rising piece.
    order: Vec<usize>,
}

impl Stripper {
    #[cold]
    fn open(&mut self, piece: Piece, prices: &Prices<'_>) -> usize {
        let (index, days) = (self.bins.len(), piece.first as usize..piece.last as usize + 1);
        self.places.resize(self.places.len().max(days.end), u16::MAX);
        self.places[days].fill(index as u16);
        self.order.insert(self.order.partition_point(|&i| self.bins[i].piece < piece), index);
        let (exponents, values, days) = (piece.exponents(prices), [0.0; WAITING], [0; WAITING]);
        self.bins.push(Bin { piece, exponents, moments: None, count: 0, values, days });
        index
    }

    /// Takes payments whose amounts are their present values.
    pub fn add(&mut self, prices: &Prices<'_>, payments: &[Payment]) {
        for &Payment { curve, days, amount } in payments {
            let index = match self.places.get(days as usize) {
                Some(&index) if index != u16::MAX => index.into(),
                _ => self.open(Piece::holding(prices, curve, days), prices),
            };
            let bin = &mut self.bins[index];
            (bin.values[bin.count], bin.days[bin.count]) = (amount, days);
            bin.count += 1;
            if bin.count == WAITING {
                bin.add_waiting();
            }
        }
    }

    /// Moves the payments so far to `strips`, in order, and adds their sensitivities to `deltas`.
    pub fn take(&mut self, prices: &Prices<'_>, strips: &mut Vec<Strip>, deltas: &mut Deltas) {
        for &index in &self.order {
            let bin = &mut self.bins[index];
            if bin.count > 0 {
                bin.add_waiting();
            }
            let Some(moments) = bin.moments.take() else { continue };
            let strip = Strip { piece: bin.piece, moments };
            strip.add_deltas(&bin.exponents, prices, deltas);
            strips.push(strip);
        }
    }
}
