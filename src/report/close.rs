//! Everything known at one close, kept compactly, and its headline rows.

use std::sync::Arc;

use jiff::civil::Date;

use super::forecasts::Forecasts;
use super::{CaveatRow, Findings, LimitRow, RiskRow, Row, StressRow};
use crate::basics::{Caveats, Keyword, Map};
use crate::desk::Desk;
use crate::market::{FactorId, Market};
use crate::pricing::{BookId, Portfolio, Prices, Totals, Unpriced, Valuation, Worth};
use crate::risk::{Assessment, Snapshot, Watched};

/// Takes the tables of a report, one at a time.
pub(crate) trait Sink<'a> {
    /// Its rows are those of the parts in turn. Parts can be worked on side by side.
    fn table_in_parts<R: Row>(&mut self, parts: Vec<impl Iterator<Item = R> + Send + 'a>);

    fn table<R: Row>(&mut self, rows: impl Iterator<Item = R> + Send + 'a) {
        self.table_in_parts(vec![rows]);
    }
}

/// Risk, its parts, stress results and limit use at one close.
#[derive(Debug)]
pub struct Report {
    date: Date,
    pub(super) desk: Arc<Desk>,
    pub(super) portfolio: Arc<Portfolio>,
    pub(super) market: Market,
    pub(super) positions: Vec<Result<Worth, Unpriced>>,
    /// Each reason that a position has no price, in words.
    pub(super) reasons: Map<Unpriced, String>,
    /// By book, with all below it.
    pub(super) totals: Vec<Arc<Totals>>,
    /// The factors that its figures depend on, unless that may be any.
    factors_used: Option<Vec<FactorId>>,
    /// By book, for each rate factor that it depends on.
    pub(super) dv01s: Vec<Vec<(FactorId, f64)>>,
    pub(super) assessment: Assessment,
    pub(super) forecasts: Forecasts,
    pub(crate) findings: Findings,
}

impl Report {
    pub(crate) fn new(
        date: Date,
        desk: Arc<Desk>,
        portfolio: Arc<Portfolio>,
        snapshot: Snapshot<'_>,
    ) -> Self {
        let prices = Prices::new(snapshot.universe, snapshot.market, date);
        Self::of(Valuation::new(&portfolio, &prices), desk, portfolio.clone(), snapshot)
    }

    /// For a portfolio that has been valued.
    pub(crate) fn of(
        valuation: Valuation<'_>,
        desk: Arc<Desk>,
        portfolio: Arc<Portfolio>,
        snapshot: Snapshot<'_>,
    ) -> Self {
        let (prices, date) = (valuation.prices, valuation.prices.date);
        let dv01s = |book| {
            let totals = valuation.totals(book);
            // A basis point scales the rounding too.
            let cleaned = |dv01: f64| if totals.without_noise(1e4 * dv01) == 0.0 { 0.0 } else { dv01 };
            let dv01 = |&(factor, delta): &_| Some((factor, cleaned(prices.dv01(factor, delta)?)));
            totals.deltas.iter().filter_map(dv01).collect()
        };
        let mut reasons = Map::default();
        for why in valuation
            .positions
            .iter()
            .take_while(|_| valuation.totals(0).unpriced > 0)
            .filter_map(|worth| worth.err())
        {
            reasons.entry(why).or_insert_with(|| why.explain(snapshot.universe));
        }
        Self {
            date,
            market: snapshot.market.clone(),
            reasons,
            totals: valuation.books.iter().map(|book| book.all.clone()).collect(),
            factors_used: (valuation.totals(0).unpriced == 0
                && snapshot.opening.is_none()
                && desk.is_factorwise())
            .then(|| valuation.totals(0).deltas.iter().map(|(factor, _)| *factor).collect()),
            dv01s: (0..valuation.books.len()).filter(|_| desk.tables.details).map(dv01s).collect(),
            assessment: Assessment::new(
                snapshot,
                &valuation,
                &desk.measures,
                &desk.stress,
                &desk.limits,
                desk.shows_pnl,
            ),
            forecasts: if desk.tables.details {
                Forecasts::new(&desk, snapshot)
            } else {
                Forecasts::default()
            },
            findings: if desk.tables.details {
                Findings::new(&desk, snapshot, &valuation)
            } else {
                Findings::default()
            },
            positions: valuation.positions,
            desk,
            portfolio,
        }
    }

    /// The day that closed.
    pub fn date(&self) -> Date {
        self.date
    }

    /// The currency of all money in the report.
    pub fn currency(&self) -> &str {
        self.desk.universe.fx.base().as_str()
    }

    /// Every book's index and path, paired with each index below `count`.
    pub(super) fn by_book(&self, count: usize) -> impl Iterator<Item = (BookId, &str, usize)> {
        let books = self.portfolio.books.iter().enumerate();
        books.flat_map(move |(id, book)| (0..count).map(move |i| (id, book.path.as_str(), i)))
    }

    fn book_value(&self, book: BookId) -> Option<f64> {
        self.totals[book].is_known().then_some(self.totals[book].value)
    }

    /// VaR and expected shortfall by book and measure.
    pub fn risk(&self) -> impl Iterator<Item = RiskRow<'_>> {
        self.by_book(self.desk.measures.len()).map(|(id, book, i)| {
            let (measure, result) = (&self.desk.measures[i], &self.assessment.measures[i]);
            let (figure, estimate) = (result.figures[id], result.estimate(id));
            let error = estimate.and_then(|estimate| estimate.standard_error);
            let var_day = estimate
                .into_iter()
                .flat_map(|estimate| &estimate.tail)
                .find(|day| day.weights.is_some_and(|weights| weights.var == 1.0));
            RiskRow {
                book,
                measure: &measure.name,
                method: measure.method_name.word(),
                confidence: measure.confidence.level(),
                horizon_days: measure.horizon_days,
                currency: self.currency(),
                market_value: self.book_value(id),
                var: figure.value.map(|risk| risk.var),
                es: figure.value.map(|risk| risk.es),
                quality: figure.quality,
                var_scenario_date: var_day.map(|day| result.dates[day.scenario]),
                risk_adjusted_cost: estimate.and_then(|estimate| estimate.risk_adjusted_cost),
                var_standard_error: error.map(|error| error.var),
                es_standard_error: error.map(|error| error.es),
                benchmark: measure.benchmark.as_ref().map(|benchmark| benchmark.book.as_str()),
                covariance_model: result.model.as_ref().map(|(name, _)| name.as_str()),
                covariance_repair: result.model.as_ref().map(|(_, repair)| *repair),
                caveats: result.caveats[id],
            }
        })
    }

    /// P&L by book and stress scenario.
    pub fn stress(&self) -> impl Iterator<Item = StressRow<'_>> {
        self.by_book(self.desk.stress.len()).map(|(id, book, i)| {
            let result = &self.assessment.stress[i];
            let (from_date, to_date) = result.periods.get(id).copied().flatten().unzip();
            StressRow {
                book,
                scenario: &self.desk.stress[i].name,
                currency: self.currency(),
                pnl: result.figures[id].value,
                quality: result.figures[id].quality,
                from_date,
                to_date,
                distance: result.distance,
                caveats: result.caveats[id],
            }
        })
    }

    /// The use of each limit.
    pub fn limits(&self) -> impl Iterator<Item = LimitRow<'_>> {
        let uses = self.assessment.limits.iter().zip(&self.assessment.limit_caveats);
        self.desk.limits.iter().zip(uses).map(|(limit, (used, caveats))| LimitRow {
            name: &limit.name,
            book: limit.book.as_str(),
            metric: limit.watched.metric().word(),
            measure: match limit.watched {
                Watched::Var(i) | Watched::Es(i) => Some(&self.desk.measures[i].name),
                Watched::Stress(i) => Some(&self.desk.stress[i].name),
                Watched::Loss | Watched::GrossExposure | Watched::NetExposure => None,
            },
            currency: self.currency(),
            amount: limit.amount,
            used: used.value,
            utilisation: used.value.map(|used| used / limit.amount),
            status: limit.status(*used),
            quality: used.quality,
            caveats: *caveats,
        })
    }

    /// The cause of each caveat, and the position, factor or book that it concerns. Accepted ones come last.
    pub fn caveats(&self) -> impl Iterator<Item = CaveatRow<'_>> {
        self.findings.rows()
    }

    /// The caveats that stand beside any figure.
    pub(crate) fn open_caveats(&self) -> Caveats {
        let of_risk = self.risk().map(|row| row.caveats);
        of_risk
            .chain(self.stress().map(|row| row.caveats))
            .chain(self.limits().map(|row| row.caveats))
            .collect()
    }

    pub(crate) fn remarks(&self) -> &[crate::market::Remark] {
        self.market.remarks()
    }

    pub(crate) fn is_of(&self, desk: &Arc<Desk>) -> bool {
        Arc::ptr_eq(&self.desk, desk)
    }

    pub(crate) fn factors_used(&self) -> impl Iterator<Item = FactorId> {
        self.desk
            .universe
            .ids()
            .filter(|id| self.factors_used.as_ref().is_none_or(|used| used.binary_search(id).is_ok()))
    }

    /// Each book with its value, and what its positions have made since the levels of the close before.
    pub(crate) fn books(&self) -> impl Iterator<Item = (&str, Option<f64>, Option<f64>)> {
        self.by_book(1).map(|(id, book, _)| {
            (
                book,
                self.book_value(id),
                self.assessment.losses.get(id).and_then(|loss| Some(0.0 - loss.value?)),
            )
        })
    }

    pub(crate) fn has_breach(&self) -> bool {
        self.limits().any(|limit| limit.status == crate::risk::LimitStatus::Breach)
    }

    /// Passes every table that is to be stored.
    pub(crate) fn tables<'a>(&'a self, sink: &mut impl Sink<'a>) {
        sink.table_in_parts(self.contributions_in_parts());
        sink.table_in_parts(self.positions_in_parts());
        sink.table(self.risk());
        sink.table(self.stress());
        sink.table(self.limits());
        sink.table(self.caveats());
        sink.table(self.factors());
        sink.table(self.dv01());
        sink.table(self.tail_scenarios());
        sink.table(self.stress_moves());
        sink.table(self.models());
        if self.desk.tables.covariance {
            sink.table(self.covariance());
        }
        if self.desk.tables.pnl_vectors {
            sink.table(self.pnl_vectors());
        }
    }
}
