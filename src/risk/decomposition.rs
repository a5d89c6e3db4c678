//! Splits each book's risk by child book, position and factor, for any method.

use std::ops::Range;

use super::evaluation::{Evaluation, Task};
use super::{Contributions, Member, Risk};
use crate::pricing::{Book, BookId, Portfolio};

/// Bounds the memory of results that are not yet parts.
const TASKS_AT_A_TIME: usize = 1 << 17;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part {
    pub component: Risk,
    pub incremental_var: f64,
    /// The base currency that marginal VaR is a rate on.
    pub exposure: f64,
}

/// One measure's parts in every book. A part is `None` where the member or the book has no figure.
#[derive(Debug, Default)]
pub(crate) struct Decomposition {
    /// First one for each of `members`. Then, position by position, one for each book from its own upwards.
    parts: Vec<Option<Part>>,
    /// Every member but the positions, and which of them are each book's.
    members: Vec<Member>,
    members_of: Vec<Range<usize>>,
    /// Where the parts of each book's own positions start. Empty if positions have none.
    positions_at: Vec<usize>,
}

impl Decomposition {
    pub(super) fn new(evaluation: &Evaluation<'_>, depth: Contributions) -> Self {
        let (subjects, mut this, mut tasks) = (&evaluation.subjects, Self::default(), Vec::new());
        let tree = &subjects.valuation.portfolio.books;
        for (book, node) in tree.iter().enumerate().filter(|_| depth >= Contributions::Books) {
            let (start, members) = (this.members.len(), &mut this.members);
            members.extend(node.children.iter().copied().map(Member::Book));
            members.extend(
                (!node.children.is_empty() && !subjects.valuation.books[book].own.is_empty())
                    .then_some(Member::Own(book)),
            );
            members.extend(subjects.short(book).map(|_| Member::Benchmark(book)));
            if depth == Contributions::Positions {
                members.extend(
                    subjects.deltas[book].iter().map(|&(factor, delta)| Member::Factor(factor, delta)),
                );
                members.extend(
                    (!evaluation.is_linear && !subjects.deltas[book].is_empty())
                        .then_some(Member::NonLinear(book)),
                );
            }
            tasks.extend(members[start..].iter().map(|&member| Task {
                member,
                weight: 1.0,
                book,
                levels: 1,
            }));
            this.members_of.push(start..members.len());
        }
        let (mut next, holders) =
            (tasks.len(), tree.iter().enumerate().filter(|_| depth == Contributions::Positions));
        for (_, node) in holders.clone() {
            this.positions_at.push(next);
            next += (node.depth + 1) * node.own.len();
        }
        // A position is revalued once, however many books lie above it.
        let of_positions = holders.flat_map(|(book, node)| {
            let task = move |position| Task {
                member: Member::Position(position),
                weight: 1.0,
                book,
                levels: node.depth + 1,
            };
            node.own.clone().map(task)
        });
        let part = |((member, book), split): ((Member, BookId), Option<super::evaluation::Split>)| {
            let incremental_var = evaluation.estimates[book].as_ref()?.risk.var - split?.var_without;
            Some(Part { component: split?.component, incremental_var, exposure: subjects.exposure(member)? })
        };
        let mut rest = tasks.into_iter().chain(of_positions).peekable();
        this.parts.reserve_exact(next);
        while rest.peek().is_some() {
            let tasks: Vec<Task> = rest.by_ref().take(TASKS_AT_A_TIME).collect();
            let pairs = tasks.iter().flat_map(|task| task.books(subjects).map(|book| (task.member, book)));
            this.parts.extend(pairs.zip(evaluation.split(&tasks)).map(part));
        }
        this
    }

    /// How many members a book has besides its positions, and the positions that have parts in it.
    pub fn extent(&self, portfolio: &Portfolio, book: BookId) -> (usize, Range<usize>) {
        let all = portfolio.books[book].all.clone();
        (
            self.members_of.get(book).map_or(0, Range::len),
            if self.positions_at.is_empty() { all.start..all.start } else { all },
        )
    }

    /// A book's members with their dimensions: child books and factors, then positions. Slices of its positions
    /// that follow one another give them all.
    pub fn parts<'a>(
        &'a self,
        portfolio: &'a Portfolio,
        book: BookId,
        slice: Range<usize>,
    ) -> impl Iterator<Item = (&'static str, Member, Option<Part>)> + 'a {
        let (tree, (_, all)) = (&portfolio.books, self.extent(portfolio, book));
        let (is_first, is_last) =
            (slice.start == all.start, slice.end == all.end && !self.positions_at.is_empty());
        let own =
            self.members_of.get(book).cloned().unwrap_or_default().map(|i| (self.members[i], self.parts[i]));
        let named = own.clone().filter(move |_| is_first).filter_map(move |(member, part)| match member {
            Member::Factor(..) | Member::NonLinear(_) => Some(("factor", member, part)),
            Member::Benchmark(_) if tree[book].children.is_empty() => None,
            _ => Some(("book", member, part)),
        });
        let positions = tree.downwards(book).flat_map(move |holder| {
            let Book { own, depth, .. } = &tree[holder];
            (own.start.max(slice.start)..own.end.min(slice.end)).map(move |position| {
                let at = self.positions_at[holder] + (position - own.start) * (depth + 1) + depth
                    - tree[book].depth;
                (Member::Position(position), self.parts[at])
            })
        });
        let benchmark = own.filter(move |(member, _)| is_last && matches!(member, Member::Benchmark(_)));
        named.chain(positions.chain(benchmark).map(|(member, part)| ("position", member, part)))
    }
}
