//! The portfolio that what-if trades are added to, and how they net with its positions.

use std::collections::BTreeSet;

use crate::basics::BookPath;
use crate::market::MarketData;
use crate::pricing::{BookAggregates, Portfolio, Valuation};
use crate::products::Position;
use crate::risk::ScenarioSets;

/// The portfolio without the trades.
pub(super) struct Baseline<'a> {
    pub portfolio: &'a Portfolio,
    /// The portfolio's aggregates, and the scenarios that they were made on. With them, only the positions that are
    /// added or removed need to be revalued.
    pub aggregates: Option<(BookAggregates, ScenarioSets<'a>)>,
    /// The books that every variant of the portfolio has, even if they are empty, so that reports line up row by row.
    pub books: &'a [BookPath],
    pub market_data: &'a MarketData<'a>,
}

impl Baseline<'_> {
    /// The portfolio with `added` as positions of their own.
    pub fn with_positions(&self, added: &[Position]) -> Portfolio {
        self.changed(added.to_vec(), &BTreeSet::new())
    }

    /// The portfolio after the trades. A trade joins a position of its book that has the same terms, so that closing
    /// a position lowers gross exposure.
    pub fn with_netted_trades(&self, trades: &[Position]) -> Portfolio {
        let replaced = indices_with_same_terms(self.portfolio, trades);
        let held = replaced.iter().map(|&i| self.portfolio.positions[i].clone()).collect();
        self.changed(net(held, trades), &replaced)
    }

    /// The portfolio with `added`, and without the positions at the indices `removed`.
    fn changed(&self, added: Vec<Position>, removed: &BTreeSet<usize>) -> Portfolio {
        let Some((aggregates, sets)) = &self.aggregates else {
            let kept = self.portfolio.positions.iter().enumerate().filter(|(i, _)| !removed.contains(i));
            let positions = kept.map(|(_, position)| position.clone()).chain(added).collect();
            return Portfolio::new(positions, self.portfolio.refusals.clone(), self.books);
        };
        let added = Portfolio::new(added, Vec::new(), self.books);
        let removed = self.portfolio.part(removed.iter().copied());
        let mut aggregates = aggregates.clone();
        aggregates.add(-1.0, &sets.sums(&Valuation::new(&removed, self.market_data)));
        aggregates.add(1.0, &sets.sums(&Valuation::new(&added, self.market_data)));
        Portfolio::of_sums(aggregates, added.positions)
    }
}

/// The indices of the held positions that differ from one of the trades in nothing but id and quantity.
fn indices_with_same_terms(portfolio: &Portfolio, trades: &[Position]) -> BTreeSet<usize> {
    let mut indices = BTreeSet::new();
    for trade in trades {
        if let Some(book) = portfolio.books.find(&trade.book) {
            let in_book = portfolio.books[book].own.clone();
            indices.extend(in_book.filter(|&i| portfolio.positions[i].has_terms_of(trade)));
        }
    }
    indices
}

/// Adds each trade to a position with the same terms, or else as a new position. Of several such positions it prefers
/// the one with its id, and then one of the opposite sign. Positions that net to zero are dropped.
fn net(mut positions: Vec<Position>, trades: &[Position]) -> Vec<Position> {
    for trade in trades {
        let same_terms = positions.iter_mut().filter(|held| held.has_terms_of(trade));
        match same_terms.min_by_key(|held| (held.id != trade.id, held.quantity * trade.quantity > 0.0)) {
            Some(held) => held.quantity += trade.quantity,
            None => positions.push(trade.clone()),
        }
    }
    positions.retain(|position| position.quantity != 0.0);
    positions
}
