//! The size of one trade, made alone, that minimises VaR under each measure.

use super::baseline::Baseline;
use crate::pricing::Valuation;
use crate::products::Position;
use crate::risk::{Contributions, Figure, Measure, PROBE, Point, Snapshot, best_size, forecast};

/// A trade, and its best sizes for the whole portfolio and for its own book.
pub(super) struct SizedTrade {
    pub trade: Position,
    /// Why the trade has no price.
    pub unpriced: Option<String>,
    /// Sorted by book, and then by measure.
    pub optima: Vec<Optimum>,
}

/// The least VaR of one book under one measure.
pub(super) struct Optimum {
    pub book: String,
    /// An index into the measures.
    pub measure: usize,
    /// The best multiple of the trade, and the VaR that it gives.
    pub point: Figure<Point>,
}

impl SizedTrade {
    pub fn new(
        trade: &Position,
        baseline: &Baseline<'_>,
        measures: &[Measure],
        snapshot: Snapshot<'_>,
    ) -> Option<Self> {
        let market_data = baseline.market_data;
        let scaled = |multiple: f64| [Position { quantity: multiple * trade.quantity, ..trade.clone() }];
        // The search starts from a portfolio that holds a tiny share of the trade.
        let probe = scaled(PROBE);
        let portfolio = baseline.with_positions(&probe);
        let probe_index = portfolio.positions.iter().position(|held| *held == probe[0])?;
        let own_book = portfolio.books.find(&trade.book)?;
        // Book 0 is the whole portfolio.
        let books = if own_book == 0 { vec![0] } else { vec![0, own_book] };
        let valuation = Valuation::new(&portfolio, market_data);

        let mut optima = Vec::new();
        for (i, measure) in measures.iter().enumerate() {
            let measure = Measure { contributions: Contributions::Books, ..measure.clone() };
            let points = best_size(snapshot, &measure, &valuation, probe_index, &books);
            for (&book, mut point) in books.iter().zip(points) {
                // Whether an expansion or a fitted tail holds depends on the size, so VaR is computed at the best one.
                if measure.is_fitted()
                    && let Some((multiple, _)) = point.value
                {
                    let resized = baseline.with_positions(&scaled(multiple));
                    let by_book = forecast(snapshot, &measure, &Valuation::new(&resized, market_data));
                    point = by_book[book].map(|risk| (multiple, risk.var));
                }
                optima.push(Optimum { book: portfolio.books[book].path.to_string(), measure: i, point });
            }
        }
        optima.sort_by(|a, b| a.book.cmp(&b.book));

        let unpriced = match valuation.positions[probe_index] {
            Ok(value) => value.has_matured.then(|| format!("it has matured by {}", market_data.date)),
            Err(why) => {
                Some(trade.unpriced_reason().map_or_else(|| why.explain(snapshot.universe), String::from))
            }
        };
        Some(Self { trade: trade.clone(), unpriced, optima })
    }
}
