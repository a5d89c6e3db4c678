//! One trade's best size under each measure.

use crate::pricing::{Portfolio, Position, Prices, Valuation};
use crate::risk::{Contributions, Figure, Measure, PROBE, Point, Snapshot, best_size, forecast};

pub(super) struct Sized {
    pub trade: Position,
    pub unpriced: Option<String>,
    /// By book and measure.
    pub best: Vec<(String, usize, Figure<Point>)>,
}

impl Sized {
    /// `with` gives the portfolio with some more positions.
    pub fn new(
        trade: &Position,
        with: impl Fn(&[Position]) -> Portfolio,
        measures: &[Measure],
        snapshot: Snapshot<'_>,
        prices: &Prices<'_>,
    ) -> Option<Self> {
        let times = |multiple: f64| [Position { quantity: multiple * trade.quantity, ..trade.clone() }];
        let (probe, portfolio) = (times(PROBE), with(&times(PROBE)));
        let (position, own) = (
            portfolio.positions.iter().position(|held| *held == probe[0])?,
            portfolio.books.find(&trade.book)?,
        );
        let (valuation, books) =
            (Valuation::new(&portfolio, prices), if own == 0 { vec![0] } else { vec![0, own] });
        let mut best = Vec::new();
        for (i, measure) in measures.iter().enumerate() {
            let measure = Measure { contributions: Contributions::Books, ..measure.clone() };
            for (&book, mut found) in
                books.iter().zip(best_size(snapshot, &measure, &valuation, position, &books))
            {
                // Whether a fit holds depends on the size.
                if let Some((multiple, _)) = found.value.filter(|_| measure.is_fitted()) {
                    let there =
                        forecast(snapshot, &measure, &Valuation::new(&with(&times(multiple)), prices))[book];
                    found = there.map(|risk| (multiple, risk.var));
                }
                best.push((portfolio.books[book].path.to_string(), i, found));
            }
        }
        best.sort_by(|a, b| a.0.cmp(&b.0));
        let unpriced = match valuation.positions[position] {
            Ok(worth) => worth.has_matured.then(|| format!("it has matured by {}", prices.date)),
            Err(why) => {
                Some(trade.unpriced_reason().map_or_else(|| why.explain(snapshot.universe), String::from))
            }
        };
        Some(Self { trade: trade.clone(), unpriced, best })
    }
}
