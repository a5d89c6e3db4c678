//! The report of one close, and its headline rows: risk, stress and limits. It keeps results compactly, and makes rows
//! only as they are read.

use std::sync::Arc;

use jiff::civil::Date;

use super::forecasts::Forecasts;
use super::{CaveatRow, Findings, LimitRow, RiskRow, Row, StressRow};
use crate::basics::{Caveats, Keyword, Map};
use crate::engine::Settings;
use crate::market::{FactorId, Market, MarketData, Unpriced};
use crate::pricing::{BookId, Portfolio, PositionValue, Totals, Valuation};
use crate::risk::{Assessment, LimitSubject, Snapshot};

/// Takes the tables of a report, one at a time.
pub(crate) trait Sink<'a> {
    /// Takes a table whose rows are those of `parts`, in order. The parts can be worked on in parallel.
    fn table_in_parts<R: Row>(&mut self, parts: Vec<impl Iterator<Item = R> + Send + 'a>);

    fn table<R: Row>(&mut self, rows: impl Iterator<Item = R> + Send + 'a) {
        self.table_in_parts(vec![rows]);
    }
}

/// Risk, its parts, stress results and limit use at one close.
#[derive(Debug)]
pub struct Report {
    date: Date,
    pub(in crate::engine) settings: Arc<Settings>,
    pub(in crate::engine) portfolio: Arc<Portfolio>,
    pub(super) market: Market,
    /// In the order of `portfolio.positions`.
    pub(super) positions: Vec<Result<PositionValue, Unpriced>>,
    /// Each reason that a position has no price, in words.
    pub(super) reasons: Map<Unpriced, String>,
    /// By book, including the books below it.
    pub(in crate::engine) totals: Vec<Arc<Totals>>,
    /// The factors that the figures depend on, sorted. `None` if a tick of any factor may change a figure.
    factors_used: Option<Vec<FactorId>>,
    /// By book, the DV01 to each rate factor that the book depends on.
    pub(super) dv01s: Vec<Vec<(FactorId, f64)>>,
    pub(in crate::engine) assessment: Assessment,
    pub(super) forecasts: Forecasts,
    pub(crate) findings: Findings,
}

/// A book's DV01 to each rate factor that it depends on. One that is only rounding error is zero.
fn dv01s_of(totals: &Totals, market_data: &MarketData<'_>) -> Vec<(FactorId, f64)> {
    let mut dv01s = Vec::new();
    for &(factor, delta) in &totals.deltas {
        let Some(dv01) = market_data.dv01(factor, delta) else { continue };
        // A DV01 is per basis point, so its rounding error is 10⁻⁴ of that of the book's amounts.
        let is_noise = totals.without_noise(1e4 * dv01) == 0.0;
        dv01s.push((factor, if is_noise { 0.0 } else { dv01 }));
    }
    dv01s
}

impl Report {
    /// Values a portfolio on `date`, and computes every figure that the settings ask for.
    pub(crate) fn new(
        date: Date,
        settings: Arc<Settings>,
        portfolio: Arc<Portfolio>,
        snapshot: Snapshot<'_>,
    ) -> Self {
        let market_data = MarketData::new(snapshot.universe, snapshot.market, date);
        Self::of(Valuation::new(&portfolio, &market_data), settings, portfolio.clone(), snapshot)
    }

    /// As `new`, for a portfolio that has been valued already.
    pub(crate) fn of(
        valuation: Valuation<'_>,
        settings: Arc<Settings>,
        portfolio: Arc<Portfolio>,
        snapshot: Snapshot<'_>,
    ) -> Self {
        let market_data = valuation.market_data;
        let whole = valuation.totals(0);
        let totals: Vec<Arc<Totals>> = valuation.books.iter().map(|book| book.all.clone()).collect();

        let mut reasons = Map::default();
        if whole.unpriced > 0 {
            for why in valuation.positions.iter().filter_map(|value| value.err()) {
                reasons.entry(why).or_insert_with(|| why.explain(snapshot.universe));
            }
        }
        // Other factors than those of the deltas matter if a tick could price an unpriced position, if the close's
        // positions are valued too, or if one factor's scenarios depend on another.
        let deltas_name_all_factors =
            whole.unpriced == 0 && snapshot.opening.is_none() && settings.is_factorwise();
        let factors_used =
            deltas_name_all_factors.then(|| whole.deltas.iter().map(|(factor, _)| *factor).collect());
        let assessment = Assessment::new(
            snapshot,
            &valuation,
            &settings.measures,
            &settings.stress,
            &settings.limits,
            settings.shows_pnl,
        );

        let mut dv01s = Vec::new();
        let mut forecasts = Forecasts::default();
        let mut findings = Findings::default();
        if settings.tables.details {
            dv01s = totals.iter().map(|totals| dv01s_of(totals, market_data)).collect();
            forecasts = Forecasts::new(&settings, snapshot);
            findings = Findings::new(&settings, snapshot, &valuation);
        }
        Self {
            date: market_data.date,
            market: snapshot.market.clone(),
            reasons,
            totals,
            factors_used,
            dv01s,
            assessment,
            forecasts,
            findings,
            positions: valuation.positions,
            settings,
            portfolio,
        }
    }

    /// The day that closed.
    pub fn date(&self) -> Date {
        self.date
    }

    /// The currency of all money in the report.
    pub fn currency(&self) -> &str {
        self.settings.universe.fx.base().as_str()
    }

    /// Every book's index and path, paired with each index below `count`: one item a row of a table that has `count`
    /// rows a book.
    pub(super) fn by_book(&self, count: usize) -> impl Iterator<Item = (BookId, &str, usize)> {
        let books = self.portfolio.books.iter().enumerate();
        books.flat_map(move |(id, book)| (0..count).map(move |i| (id, book.path.as_str(), i)))
    }

    fn book_value(&self, book: BookId) -> Option<f64> {
        self.totals[book].is_known().then_some(self.totals[book].value)
    }

    /// VaR and expected shortfall by book and measure.
    pub fn risk(&self) -> impl Iterator<Item = RiskRow<'_>> {
        self.by_book(self.settings.measures.len()).map(|(id, book, i)| {
            let measure = &self.settings.measures[i];
            let result = &self.assessment.measures[i];
            let figure = result.figures[id];
            let estimate = result.estimate(id);
            let error = estimate.and_then(|estimate| estimate.standard_error);
            // No single scenario gives the VaR where it is interpolated between two.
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
        self.by_book(self.settings.stress.len()).map(|(id, book, i)| {
            let result = &self.assessment.stress[i];
            let (from_date, to_date) = result.periods.get(id).copied().flatten().unzip();
            StressRow {
                book,
                scenario: &self.settings.stress[i].name,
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
        self.settings.limits.iter().zip(uses).map(|(limit, (used, caveats))| LimitRow {
            name: &limit.name,
            book: limit.book.as_str(),
            metric: limit.watched.metric().word(),
            measure: match limit.watched {
                LimitSubject::Var(i) | LimitSubject::Es(i) => Some(&self.settings.measures[i].name),
                LimitSubject::Stress(i) => Some(&self.settings.stress[i].name),
                LimitSubject::Loss | LimitSubject::GrossExposure | LimitSubject::NetExposure => None,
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

    /// Every caveat that marks a risk, stress or limit figure.
    pub(crate) fn open_caveats(&self) -> Caveats {
        let of_risk = self.risk().map(|row| row.caveats);
        let of_stress = self.stress().map(|row| row.caveats);
        let of_limits = self.limits().map(|row| row.caveats);
        of_risk.chain(of_stress).chain(of_limits).collect()
    }

    pub(crate) fn remarks(&self) -> &[crate::market::Remark] {
        self.market.remarks()
    }

    /// Whether the report was made under this very instance of the settings.
    pub(crate) fn is_of(&self, settings: &Arc<Settings>) -> bool {
        Arc::ptr_eq(&self.settings, settings)
    }

    /// The factors whose ticks could change a figure of this report.
    pub(crate) fn factors_used(&self) -> impl Iterator<Item = FactorId> {
        self.settings
            .universe
            .ids()
            .filter(|id| self.factors_used.as_ref().is_none_or(|used| used.binary_search(id).is_ok()))
    }

    /// Each book's path, its value, and the P&L of its positions since the levels of the close before.
    pub(crate) fn books(&self) -> impl Iterator<Item = (&str, Option<f64>, Option<f64>)> {
        self.by_book(1).map(|(id, book, _)| {
            let loss = self.assessment.losses.get(id).and_then(|loss| loss.value);
            // Negating a loss of zero would give −0.
            let pnl = loss.map(|loss| 0.0 - loss);
            (book, self.book_value(id), pnl)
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
        if self.settings.tables.covariance {
            sink.table(self.covariance());
        }
        if self.settings.tables.pnl_vectors {
            sink.table(self.pnl_vectors());
        }
    }
}
