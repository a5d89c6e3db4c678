//! The things that have a part in a book's risk, and the books themselves net of any benchmark.

use std::borrow::Cow;

use super::Benchmark;
use crate::market::{Deltas, FactorId, FactorKind};
use crate::numerics::kernels::add_scaled;
use crate::pricing::{BookId, Revaluation, Totals, Valuation};
use crate::scenarios::ScenarioSet;

/// Something whose contribution to a book's risk can be asked for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Member {
    /// A book with all that lies below it.
    Book(BookId),
    /// The positions that a book with children holds directly.
    Own(BookId),
    /// A position, by its index in the portfolio.
    Position(usize),
    /// A position, less a holding of the scaled benchmark that has the same market value.
    Relative(usize),
    /// A linear exposure to one factor, with the book's delta to it.
    Factor(FactorId, f64),
    /// What is left of the book when all its factors are taken out.
    NonLinear(BookId),
    /// The short position in the benchmark that makes the book's risk relative.
    Benchmark(BookId),
}

/// Adds the sensitivities of some amount of a book.
fn add_deltas(valuation: &Valuation<'_>, (book, amount): (BookId, f64), deltas: &mut Deltas) {
    deltas.extend(valuation.totals(book).deltas.iter().map(|&(factor, delta)| (factor, amount * delta)));
    crate::numerics::merge_entries(deltas);
}

/// What a measure is taken of: each book, less its share of the benchmark if there is one.
pub(super) struct MeasuredBooks<'a> {
    pub valuation: &'a Valuation<'a>,
    /// The benchmark, and by book the multiple of it that the book is short.
    benchmark: Option<(BookId, Vec<f64>)>,
    /// Whether the benchmark is scaled to each book's market value.
    is_scaled: bool,
    /// By book, the sensitivities net of the benchmark's.
    pub deltas: Vec<Cow<'a, [(FactorId, f64)]>>,
}

impl<'a> MeasuredBooks<'a> {
    pub fn new(valuation: &'a Valuation<'a>, benchmark: Option<&Benchmark>) -> Self {
        let is_scaled = benchmark.is_some_and(|benchmark| benchmark.is_scaled);
        let benchmark = benchmark.and_then(|benchmark| {
            let book = valuation.portfolio.books.find(&benchmark.book)?;
            let weight = |own: BookId| {
                if is_scaled { valuation.totals(own).value / valuation.totals(book).value } else { 1.0 }
            };
            Some((book, (0..valuation.books.len()).map(weight).collect()))
        });
        let mut measured = Self { valuation, benchmark, is_scaled, deltas: Vec::new() };
        let net = |book: BookId| {
            let mut net = Cow::Borrowed(valuation.totals(book).deltas.as_slice());
            if let Some(short) = measured.short(book) {
                add_deltas(valuation, short, net.to_mut());
            }
            net
        };
        measured.deltas = (0..valuation.books.len()).map(net).collect();
        measured
    }

    /// The benchmark, and the negative amount of it that is added to a book.
    pub fn short(&self, book: BookId) -> Option<(BookId, f64)> {
        self.benchmark.as_ref().map(|(benchmark, weights)| (*benchmark, -weights[book]))
    }

    /// A scaled benchmark, and the negative amount of it that one position's market value adds to a book.
    pub fn short_for(&self, position: usize) -> Option<(BookId, f64)> {
        let &(benchmark, _) = self.benchmark.as_ref().filter(|_| self.is_scaled)?;
        let position_value = self.valuation.positions[position].ok()?.value;
        Some((benchmark, -position_value / self.valuation.totals(benchmark).value))
    }

    /// How to take a share of a position out of a book: a member, and a function from the share to that
    /// member's weight. The two differ if the benchmark holds the position too, and so shrinks with it.
    /// `None` for a position with no price.
    pub fn resizing(&self, position: usize, book: BookId) -> Option<(Member, impl Fn(f64) -> f64)> {
        let valuation = self.valuation;
        let position_value = valuation.positions[position].ok()?.value;
        let holding_benchmark = self
            .short(book)
            .filter(|(benchmark, _)| valuation.portfolio.books[*benchmark].all.contains(&position));
        let values = holding_benchmark
            .map(|(benchmark, _)| [book, benchmark].map(|book| valuation.totals(book).value));
        let weight = move |share: f64| match values {
            None => share,
            Some([book_value, benchmark_value]) if self.is_scaled => {
                share * (benchmark_value - book_value) / (benchmark_value - share * position_value)
            }
            // The book and an unscaled benchmark lose the same, which leaves their difference as it is.
            Some(_) => 0.0,
        };
        let member = if self.is_scaled { Member::Relative(position) } else { Member::Position(position) };
        Some((member, weight))
    }

    /// What rounding may leave in the P&L of a book, and in that of a position, each less its benchmark.
    pub fn noise(&self, book: BookId, position: usize) -> (f64, f64) {
        let noise_of = |(book, amount): (BookId, f64)| amount.abs() * self.valuation.totals(book).noise();
        let book_noise = noise_of((book, 1.0)) + self.short(book).map_or(0.0, noise_of);
        let gross_exposure = self.valuation.positions[position].map_or(0.0, |valued| valued.exposure.abs());
        let position_noise = Totals { gross_exposure, ..Totals::default() }.noise()
            + self.short_for(position).map_or(0.0, noise_of);
        (book_noise, position_noise)
    }

    /// A book's P&L in each scenario, net of the benchmark's.
    pub fn pnl<'r>(&self, book: BookId, revaluation: &'r Revaluation<'_>) -> Cow<'r, [f64]> {
        let mut pnl = Cow::Borrowed(revaluation.book(book));
        if let Some((benchmark, amount)) = self.short(book) {
            add_scaled(pnl.to_mut(), amount, revaluation.book(benchmark));
        }
        pnl
    }

    /// Replaces the contents of `deltas` with `weight` times a member's sensitivities.
    pub fn member_deltas(&self, member: Member, mut weight: f64, deltas: &mut Deltas) {
        let valuation = self.valuation;
        deltas.clear();
        match member {
            Member::Book(book) => deltas.extend(&valuation.totals(book).deltas),
            Member::Own(book) => deltas.extend(&valuation.books[book].own.deltas),
            Member::Position(position) => valuation.position_deltas(position, deltas),
            Member::Relative(position) => {
                valuation.position_deltas(position, deltas);
                if let Some(short) = self.short_for(position) {
                    add_deltas(valuation, short, deltas);
                }
            }
            Member::Factor(factor, delta) => deltas.push((factor, delta)),
            Member::NonLinear(_) => {}
            Member::Benchmark(book) => {
                if let Some((benchmark, short)) = self.short(book) {
                    deltas.extend(&valuation.totals(benchmark).deltas);
                    weight *= short;
                }
            }
        }
        for (_, delta) in deltas {
            *delta *= weight;
        }
    }

    /// Replaces the contents of `pnl` with a member's P&L.
    pub fn member_pnl(&self, member: Member, revaluation: &Revaluation<'_>, pnl: &mut Vec<f64>) {
        if let Member::Position(position) = member {
            return revaluation.position(position, pnl);
        }
        pnl.clear();
        pnl.resize(revaluation.count(), 0.0);
        match member {
            Member::Book(book) => pnl.copy_from_slice(revaluation.book(book)),
            Member::Own(book) => pnl.copy_from_slice(revaluation.own(book)),
            Member::Position(_) => {}
            Member::Relative(position) => {
                revaluation.position(position, pnl);
                if let Some((benchmark, amount)) = self.short_for(position) {
                    add_scaled(pnl, amount, revaluation.book(benchmark));
                }
            }
            Member::Factor(factor, delta) => revaluation.add_factor(factor, delta, pnl),
            Member::NonLinear(book) => {
                pnl.copy_from_slice(&self.pnl(book, revaluation));
                for &(factor, delta) in self.deltas[book].iter() {
                    revaluation.add_factor(factor, -delta, pnl);
                }
            }
            Member::Benchmark(book) => {
                if let Some((benchmark, amount)) = self.short(book) {
                    add_scaled(pnl, amount, revaluation.book(benchmark));
                }
            }
        }
    }

    /// A member's exposure in base currency, by which its component VaR is divided to give marginal VaR.
    /// `None` for a member that has no price.
    pub fn exposure(&self, member: Member) -> Option<f64> {
        let valuation = self.valuation;
        let market_data = valuation.market_data;
        let net = |totals: &Totals| totals.is_known().then(|| totals.without_noise(totals.net_exposure));
        match member {
            Member::Book(book) => net(valuation.totals(book)),
            Member::Own(book) => net(&valuation.books[book].own),
            Member::Position(position) | Member::Relative(position) => {
                valuation.positions[position].ok().map(|valued| valued.exposure)
            }
            Member::Factor(factor, delta) if market_data.universe[factor].kind == FactorKind::Price => {
                Some(delta / market_data.slope(factor).ok()? * market_data.level(factor).ok()?)
            }
            Member::Factor(_, delta) => Some(delta),
            Member::NonLinear(_) => Some(0.0),
            Member::Benchmark(book) => self
                .short(book)
                .and_then(|(benchmark, short)| Some(short * self.exposure(Member::Book(benchmark))?)),
        }
    }
}

/// Each book's P&L in one scenario whose changes are `x`: fully revalued, and from its sensitivities.
pub(crate) fn pnl_under(
    valuation: &Valuation<'_>,
    benchmark: Option<&Benchmark>,
    scenario: &ScenarioSet<'_>,
    x: &[f64],
) -> Vec<Option<(f64, f64)>> {
    let measured = MeasuredBooks::new(valuation, benchmark);
    let revaluation = Revaluation::new(valuation, scenario, 0..1);
    let of_book = |book: BookId| {
        let totals = valuation.totals(book);
        let full = totals.without_noise(measured.pnl(book, &revaluation)[0]);
        let linear =
            measured.deltas[book].iter().fold(0.0, |sum, (factor, delta)| sum + delta * x[factor.index()]);
        (full.is_finite() && totals.is_known()).then(|| (full, totals.without_noise(linear)))
    };
    (0..valuation.books.len()).map(of_book).collect()
}
