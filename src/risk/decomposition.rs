//! Splits each book's risk by child book, position and factor, for any method.

use rayon::prelude::*;

use super::{Contributions, Risk};
use crate::market::{FactorId, FactorKind};
use crate::pricing::{BookId, Portfolio, Valuation};

/// Something that has a part in a book's risk.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Member {
    Book(BookId),
    /// The positions that a book with children holds directly.
    Own(BookId),
    Position(usize),
    /// A plain holding of the factor, with the book's sensitivity to it.
    Factor(FactorId, f64),
    /// What is left of the book when all its factors are taken out.
    NonLinear(BookId),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part {
    pub component: Risk,
    pub incremental_var: f64,
    /// The base currency that marginal VaR is a rate on.
    pub exposure: f64,
}

/// What a method must supply to be split into parts.
pub(super) trait Attribution: Sync {
    /// A member in the method's own terms. It is reused from one member to the next.
    type Loaded: Default;

    /// Whether factors leave nothing over.
    const IS_LINEAR: bool;

    /// `None` if the book has no figure.
    fn risk(&self, book: BookId) -> Option<Risk>;

    fn load(&self, member: Member, into: &mut Self::Loaded);

    /// The member's component of the book's risk, and the book's VaR without it.
    fn split(&self, book: BookId, member: &mut Self::Loaded) -> Option<(Risk, f64)>;
}

/// One measure's parts in every book. A part is `None` where the member or the book has no figure.
#[derive(Debug, Default)]
pub(crate) struct Decomposition {
    /// By book, every member but its positions.
    members: Vec<Vec<(Member, Option<Part>)>>,
    /// By the book that holds them, each position's part in that book and then in each one above it.
    positions: Vec<Vec<Option<Part>>>,
}

impl Decomposition {
    pub(super) fn new<A: Attribution>(method: &A, valuation: &Valuation<'_>, depth: Contributions) -> Self {
        let tree = &valuation.portfolio.books;
        let part = |book: BookId, member: Member, loaded: &mut A::Loaded| {
            let exposure = exposure_of(member, valuation)?;
            let (component, var_without) = method.split(book, loaded)?;
            Some(Part { component, incremental_var: method.risk(book)?.var - var_without, exposure })
        };
        let of_members = |book: BookId| {
            let of_member = |loaded: &mut A::Loaded, member: Member| {
                method.load(member, loaded);
                (member, part(book, member, loaded))
            };
            members_of::<A>(book, valuation, depth)
                .into_par_iter()
                .with_min_len(64)
                .map_init(A::Loaded::default, of_member)
                .collect()
        };
        // A position is revalued once, however many books lie above it.
        let of_positions = |holder: BookId| {
            let levels = tree[holder].depth + 1;
            let mut parts = vec![None; tree[holder].own.len() * levels];
            let positions = parts.par_chunks_mut(levels).zip(tree[holder].own.clone()).with_min_len(256);
            positions.for_each_init(A::Loaded::default, |loaded, (parts, position)| {
                let member = Member::Position(position);
                method.load(member, loaded);
                parts
                    .iter_mut()
                    .zip(tree.upwards(holder))
                    .for_each(|(slot, book)| *slot = part(book, member, loaded));
            });
            parts
        };
        let books = |wanted: bool| (0..if wanted { tree.len() } else { 0 }).into_par_iter();
        Self {
            members: books(depth >= Contributions::Books).map(of_members).collect(),
            positions: books(depth >= Contributions::Positions).map(of_positions).collect(),
        }
    }

    /// Every member of a book: child books and factors, then positions.
    pub fn parts<'a>(
        &'a self,
        portfolio: &'a Portfolio,
        book: BookId,
    ) -> impl Iterator<Item = (Member, Option<Part>)> + 'a {
        let tree = &portfolio.books;
        let holders = (book..self.positions.len())
            .take_while(move |&below| below == book || tree[below].depth > tree[book].depth);
        let positions = holders.flat_map(move |holder| {
            let above = tree[holder].depth - tree[book].depth;
            let parts = self.positions[holder].chunks(tree[holder].depth + 1).map(move |parts| parts[above]);
            tree[holder].own.clone().map(Member::Position).zip(parts)
        });
        self.members.get(book).into_iter().flatten().copied().chain(positions)
    }
}

fn members_of<A: Attribution>(book: BookId, valuation: &Valuation<'_>, depth: Contributions) -> Vec<Member> {
    let node = &valuation.portfolio.books[book];
    let mut members: Vec<Member> = node.children.iter().copied().map(Member::Book).collect();
    members.extend((!members.is_empty() && !node.own.is_empty()).then_some(Member::Own(book)));
    if depth == Contributions::Positions {
        let deltas = &valuation.totals(book).deltas;
        members.extend(deltas.iter().map(|&(factor, delta)| Member::Factor(factor, delta)));
        members.extend((!A::IS_LINEAR && !deltas.is_empty()).then_some(Member::NonLinear(book)));
    }
    members
}

/// `None` for a member that has no price.
fn exposure_of(member: Member, valuation: &Valuation<'_>) -> Option<f64> {
    let prices = valuation.prices;
    match member {
        Member::Book(book) => {
            Some(valuation.totals(book)).filter(|all| all.is_known()).map(|all| all.net_exposure)
        }
        Member::Own(book) => {
            Some(&valuation.books[book].own).filter(|own| own.is_known()).map(|own| own.net_exposure)
        }
        Member::Position(position) => valuation.positions[position].ok().map(|worth| worth.exposure),
        Member::Factor(factor, delta) if prices.universe[factor].kind == FactorKind::Price => {
            Some(delta / prices.slope(factor).ok()? * prices.level(factor).ok()?)
        }
        Member::Factor(_, delta) => Some(delta),
        Member::NonLinear(_) => Some(0.0),
    }
}
