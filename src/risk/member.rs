//! The things that have a part in a book's risk, and the books themselves net of any benchmark.

use std::borrow::Cow;

use super::Benchmark;
use crate::market::{FactorId, FactorKind};
use crate::numerics::kernels::add_scaled;
use crate::pricing::{BookId, Deltas, Revaluation, Totals, Valuation};
use crate::scenarios::ScenarioSet;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Member {
    Book(BookId),
    /// The positions that a book with children holds directly.
    Own(BookId),
    Position(usize),
    /// A position, less as much of a scaled benchmark as it is worth.
    Relative(usize),
    /// A plain holding of the factor, with the book's sensitivity to it.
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
pub(super) struct Subjects<'a> {
    pub valuation: &'a Valuation<'a>,
    /// The benchmark, and how much of it each book is short.
    benchmark: Option<(BookId, Vec<f64>)>,
    is_scaled: bool,
    pub deltas: Vec<Cow<'a, [(FactorId, f64)]>>,
}

impl<'a> Subjects<'a> {
    pub fn new(valuation: &'a Valuation<'a>, benchmark: Option<&Benchmark>) -> Self {
        let is_scaled = benchmark.is_some_and(|benchmark| benchmark.is_scaled);
        let benchmark = benchmark.and_then(|benchmark| {
            let book = valuation.portfolio.books.find(&benchmark.book)?;
            let weight = |own: BookId| {
                if is_scaled { valuation.totals(own).value / valuation.totals(book).value } else { 1.0 }
            };
            Some((book, (0..valuation.books.len()).map(weight).collect()))
        });
        let mut subjects = Self { valuation, benchmark, is_scaled, deltas: Vec::new() };
        let net = |book: BookId| {
            let mut net = Cow::Borrowed(valuation.totals(book).deltas.as_slice());
            subjects.short(book).into_iter().for_each(|short| add_deltas(valuation, short, net.to_mut()));
            net
        };
        subjects.deltas = (0..valuation.books.len()).map(net).collect();
        subjects
    }

    /// The benchmark, and the negative amount of it that is added to a book.
    pub fn short(&self, book: BookId) -> Option<(BookId, f64)> {
        self.benchmark.as_ref().map(|(benchmark, weights)| (*benchmark, -weights[book]))
    }

    /// The same for what a position adds to a book's value, if the benchmark is scaled.
    pub fn short_for(&self, position: usize) -> Option<(BookId, f64)> {
        let (benchmark, _) = self.benchmark.as_ref().filter(|_| self.is_scaled)?;
        Some((
            *benchmark,
            -self.valuation.positions[position].ok()?.value / self.valuation.totals(*benchmark).value,
        ))
    }

    /// Taking a share of a position out of a book may also change the benchmark, and how much of that is short. In all it
    /// is as taking out this member, with the weight that the function gives. `None` for a position with no price.
    pub fn resizing(&self, position: usize, book: BookId) -> Option<(Member, impl Fn(f64) -> f64)> {
        let (valuation, worth) = (self.valuation, self.valuation.positions[position].ok()?.value);
        let holder = self
            .short(book)
            .filter(|(benchmark, _)| valuation.portfolio.books[*benchmark].all.contains(&position));
        let values = holder.map(|(benchmark, _)| [book, benchmark].map(|book| valuation.totals(book).value));
        let weight = move |share: f64| match values {
            None => share,
            Some([own, benchmark]) if self.is_scaled => {
                share * (benchmark - own) / (benchmark - share * worth)
            }
            Some(_) => 0.0,
        };
        Some((if self.is_scaled { Member::Relative(position) } else { Member::Position(position) }, weight))
    }

    /// What rounding may leave in the P&L of a book, and in that of a position, each less its benchmark.
    pub fn noise(&self, book: BookId, position: usize) -> (f64, f64) {
        let of = |(book, amount): (BookId, f64)| amount.abs() * self.valuation.totals(book).noise();
        let gross_exposure = self.valuation.positions[position].map_or(0.0, |worth| worth.exposure.abs());
        (
            of((book, 1.0)) + self.short(book).map_or(0.0, of),
            Totals { gross_exposure, ..Totals::default() }.noise() + self.short_for(position).map_or(0.0, of),
        )
    }

    pub fn pnl<'r>(&self, book: BookId, revaluation: &'r Revaluation<'_>) -> Cow<'r, [f64]> {
        let mut pnl = Cow::Borrowed(revaluation.book(book));
        self.short(book)
            .into_iter()
            .for_each(|(benchmark, weight)| add_scaled(pnl.to_mut(), weight, revaluation.book(benchmark)));
        pnl
    }

    /// Replaces the contents of `deltas` with `weight` times a member's sensitivities.
    pub fn member_deltas(&self, member: Member, weight: f64, deltas: &mut Deltas) {
        let (valuation, mut weight) = (self.valuation, weight);
        deltas.clear();
        match member {
            Member::Book(book) => deltas.extend(&valuation.totals(book).deltas),
            Member::Own(book) => deltas.extend(&valuation.books[book].own.deltas),
            Member::Position(position) => valuation.position_deltas(position, deltas),
            Member::Relative(position) => {
                valuation.position_deltas(position, deltas);
                self.short_for(position).into_iter().for_each(|short| add_deltas(valuation, short, deltas));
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
        deltas.iter_mut().for_each(|(_, delta)| *delta *= weight);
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
                self.short_for(position)
                    .into_iter()
                    .for_each(|(benchmark, short)| add_scaled(pnl, short, revaluation.book(benchmark)));
            }
            Member::Factor(factor, delta) => revaluation.add_factor(factor, delta, pnl),
            Member::NonLinear(book) => {
                pnl.copy_from_slice(&self.pnl(book, revaluation));
                self.deltas[book]
                    .iter()
                    .for_each(|&(factor, delta)| revaluation.add_factor(factor, -delta, pnl));
            }
            Member::Benchmark(book) => self
                .short(book)
                .into_iter()
                .for_each(|(benchmark, short)| add_scaled(pnl, short, revaluation.book(benchmark))),
        }
    }

    /// The base currency that marginal VaR is a rate on. `None` for a member that has no price.
    pub fn exposure(&self, member: Member) -> Option<f64> {
        let (valuation, prices) = (self.valuation, self.valuation.prices);
        let net = |totals: &Totals| totals.is_known().then(|| totals.without_noise(totals.net_exposure));
        match member {
            Member::Book(book) => net(valuation.totals(book)),
            Member::Own(book) => net(&valuation.books[book].own),
            Member::Position(position) | Member::Relative(position) => {
                valuation.positions[position].ok().map(|worth| worth.exposure)
            }
            Member::Factor(factor, delta) if prices.universe[factor].kind == FactorKind::Price => {
                Some(delta / prices.slope(factor).ok()? * prices.level(factor).ok()?)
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
    let (subjects, revaluation) =
        (Subjects::new(valuation, benchmark), Revaluation::new(valuation, scenario, 0..1));
    let of_book = |book: BookId| {
        let linear =
            subjects.deltas[book].iter().fold(0.0, |sum, (factor, delta)| sum + delta * x[factor.index()]);
        let totals = valuation.totals(book);
        Some((totals.without_noise(subjects.pnl(book, &revaluation)[0]), totals.without_noise(linear)))
            .filter(|(full, _)| full.is_finite() && totals.is_known())
    };
    (0..valuation.books.len()).map(of_book).collect()
}
