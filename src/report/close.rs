//! Everything known at one close, kept compactly and read as rows.

use std::sync::Arc;

use jiff::civil::Date;

use super::rows::PositionFigures;
use super::{
    ContributionRow, CovarianceRow, FactorRow, LimitRow, PnlRow, PositionRow, RiskRow, Row, StressRow,
};
use crate::basics::{Cell, Fields, Keyword};
use crate::desk::Desk;
use crate::market::{FactorId, Market};
use crate::models::{CovarianceSpec, GarchStatus, SeriesVariance, series_name};
use crate::pricing::{Portfolio, Prices, Valuation, Worth};
use crate::risk::{Assessment, Member, Part, Snapshot, Watched};

/// Takes the tables of a report, one at a time.
pub(crate) trait Sink<'a> {
    fn table<R: Row>(&mut self, rows: impl Iterator<Item = R> + Send + 'a);
}

/// Risk, its parts, stress results and limit use at one close.
#[derive(Debug)]
pub struct Report {
    date: Date,
    desk: Arc<Desk>,
    portfolio: Arc<Portfolio>,
    market: Market,
    positions: Vec<Result<Worth, String>>,
    book_values: Vec<Option<f64>>,
    assessment: Assessment,
    ewma_vols: Vec<Option<f64>>,
    garch: Vec<Option<(String, SeriesVariance)>>,
    /// Each model's lower triangle by rows, if the table is wanted.
    covariances: Vec<(CovarianceSpec, Vec<Vec<f64>>)>,
}

impl Report {
    pub(crate) fn new(
        date: Date,
        desk: Arc<Desk>,
        portfolio: Arc<Portfolio>,
        snapshot: Snapshot<'_>,
    ) -> Self {
        let Snapshot { universe, market, models, .. } = snapshot;
        let prices = Prices::new(universe, market);
        let valuation = Valuation::new(&portfolio, &prices);
        let triangle = |spec: CovarianceSpec| {
            let covariance = models.covariance(universe, spec)?;
            let row =
                |a: FactorId| universe.ids().take(a.index() + 1).map(|b| covariance.get(a, b)).collect();
            Some((spec, universe.ids().map(row).collect()))
        };
        let specs = if desk.tables.covariance { desk.plan().covariances } else { Vec::new() };
        Self {
            date,
            market: market.clone(),
            positions: valuation
                .positions
                .iter()
                .map(|worth| worth.map_err(|why| why.explain(universe)))
                .collect(),
            book_values: valuation
                .books
                .iter()
                .map(|book| book.all.is_known().then_some(book.all.value))
                .collect(),
            assessment: snapshot.assess(&valuation, &desk.measures, &desk.stress, &desk.limits),
            ewma_vols: universe.ids().map(|factor| models.ewma_volatility(factor)).collect(),
            garch: universe
                .ids()
                .map(|factor| models.garch(factor).map(|own| (series_name(universe, factor), own.clone())))
                .collect(),
            covariances: specs.into_iter().filter_map(triangle).collect(),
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
    fn by_book(&self, count: usize) -> impl Iterator<Item = (usize, &str, usize)> {
        let books = self.portfolio.books.iter().enumerate();
        books.flat_map(move |(id, book)| (0..count).map(move |i| (id, book.path.as_str(), i)))
    }

    /// VaR and expected shortfall by book and measure.
    pub fn risk(&self) -> impl Iterator<Item = RiskRow<'_>> {
        self.by_book(self.desk.measures.len()).map(|(id, book, i)| {
            let (measure, figure) = (&self.desk.measures[i], self.assessment.measures[i].figures[id]);
            RiskRow {
                book,
                measure: &measure.name,
                method: measure.method_name().word(),
                confidence: measure.confidence.level(),
                horizon_days: measure.horizon_days,
                currency: self.currency(),
                market_value: self.book_values[id],
                var: figure.value.map(|risk| risk.var),
                es: figure.value.map(|risk| risk.es),
                quality: figure.quality,
            }
        })
    }

    /// The parts of each book's risk.
    pub fn contributions(&self) -> impl Iterator<Item = ContributionRow<'_>> {
        let ratio = |above: f64, below: f64| Some(above / below).filter(|ratio| ratio.is_finite());
        self.by_book(self.desk.measures.len()).flat_map(move |(id, book, i)| {
            let result = &self.assessment.measures[i];
            let whole = result.figures[id].value;
            result.parts.parts(&self.portfolio, id).map(move |(member, part)| {
                let (dimension, member) = self.name_of(member);
                let part: Option<Part> = whole.and(part);
                ContributionRow {
                    book,
                    measure: &self.desk.measures[i].name,
                    dimension,
                    member,
                    component_var: part.map(|part| part.component.var),
                    component_es: part.map(|part| part.component.es),
                    marginal_var: part.and_then(|part| ratio(part.component.var, part.exposure)),
                    incremental_var: part.map(|part| part.incremental_var),
                    share: part.zip(whole).and_then(|(part, whole)| ratio(part.component.var, whole.var)),
                    exposure: part.map(|part| part.exposure),
                }
            })
        })
    }

    fn name_of(&self, member: Member) -> (&'static str, &str) {
        match member {
            Member::Book(book) | Member::Own(book) => ("book", self.portfolio.books[book].path.as_str()),
            Member::Position(position) => ("position", &self.portfolio.positions[position].id),
            Member::Factor(factor, _) => ("factor", &self.desk.universe[factor].name),
            Member::NonLinear(_) => ("factor", "(non-linear)"),
        }
    }

    /// P&L by book and stress scenario.
    pub fn stress(&self) -> impl Iterator<Item = StressRow<'_>> {
        self.by_book(self.desk.stress.len()).map(|(id, book, i)| {
            let (scenario, figure) = (&self.desk.stress[i].name, self.assessment.stress[i][id]);
            StressRow {
                book,
                scenario,
                currency: self.currency(),
                pnl: figure.value,
                quality: figure.quality,
            }
        })
    }

    /// The use of each limit.
    pub fn limits(&self) -> impl Iterator<Item = LimitRow<'_>> {
        self.desk.limits.iter().zip(&self.assessment.limits).map(|(limit, used)| LimitRow {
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
        })
    }

    /// Each factor's level, change and volatility.
    pub fn factors(&self) -> impl Iterator<Item = FactorRow<'_>> {
        self.desk.universe.ids().map(|id| {
            let (state, garch) = (&self.market[id], self.garch[id.index()].as_ref());
            let fitted = garch.and_then(|(_, own)| own.fitted).map(|(model, _)| model);
            FactorRow {
                factor: &self.desk.universe[id].name,
                value: state.level,
                change: state.change,
                stale_days: state.level.map(|_| state.stale_days),
                ewma_vol: self.ewma_vols[id.index()],
                garch_series: garch.map(|(name, _)| name.as_str()),
                garch_status: garch.map(|(_, own)| own.status.word()),
                garch_vol: garch.and_then(|(_, own)| own.get()).map(f64::sqrt),
                garch_omega: fitted.map(|model| model.omega),
                garch_alpha: fitted.map(|model| model.alpha),
                garch_beta: fitted.map(|model| model.beta),
            }
        })
    }

    /// How many series use the EWMA in place of a GARCH fit, if any measure uses GARCH.
    pub(crate) fn garch_fallbacks(&self) -> Option<usize> {
        self.garch.first()?.as_ref()?;
        Some(self.garch.iter().flatten().filter(|(_, own)| own.status != GarchStatus::Fitted).count())
    }

    pub(crate) fn positions(&self) -> impl Iterator<Item = PositionRow<'_>> {
        let held = self.portfolio.positions.iter().zip(&self.positions).map(|(position, worth)| {
            let mut terms = Fields::default();
            position.write(&self.desk.universe, &mut terms);
            (terms, worth.as_ref())
        });
        let refused = self.portfolio.refusals.iter().map(|refusal| {
            let mut terms = Fields::default();
            terms.set("id", Cell::Text(&refusal.id));
            terms.set("book", Cell::Text(refusal.book.as_str()));
            (terms, Err(&refusal.reason))
        });
        held.chain(refused).map(|(terms, worth)| PositionRow {
            terms,
            figures: PositionFigures {
                value: worth.ok().map(|worth| worth.value),
                exposure: worth.ok().map(|worth| worth.exposure),
                unpriced: worth.err().map(String::as_str),
            },
        })
    }

    fn covariance(&self) -> impl Iterator<Item = CovarianceRow<'_>> {
        let factors = self.desk.universe.factors();
        let pairs = (0..factors.len()).flat_map(|a| (a..factors.len()).map(move |b| (a, b)));
        self.covariances.iter().flat_map(move |(spec, lower)| {
            pairs.clone().map(move |(a, b)| {
                let covariance = self.ewma_vols[a].and(self.ewma_vols[b]).map(|_| lower[b][a]);
                let deviations = lower[a][a].sqrt() * lower[b][b].sqrt();
                CovarianceRow {
                    volatility: spec.volatility.word(),
                    decay: spec.decay,
                    factor_a: &factors[a].name,
                    factor_b: &factors[b].name,
                    covariance,
                    correlation: covariance
                        .filter(|_| deviations > 0.0)
                        .map(|c| (c / deviations).clamp(-1.0, 1.0)),
                }
            })
        })
    }

    fn pnl_vectors(&self) -> impl Iterator<Item = PnlRow<'_>> {
        self.by_book(self.desk.measures.len()).flat_map(|(id, book, i)| {
            let (measure, result) = (self.desk.measures[i].name.as_str(), &self.assessment.measures[i]);
            let vector = result.figures[id].value.and(result.pnl.get(id)).into_iter().flatten();
            vector.enumerate().map(move |(s, &pnl)| PnlRow {
                book,
                measure,
                scenario: s as i64 + 1,
                scenario_date: result.scenario_dates.get(s).copied(),
                pnl,
            })
        })
    }

    /// Passes every table that is to be stored.
    pub(crate) fn tables<'a>(&'a self, sink: &mut impl Sink<'a>) {
        sink.table(self.contributions());
        sink.table(self.positions());
        sink.table(self.risk());
        sink.table(self.stress());
        sink.table(self.limits());
        sink.table(self.factors());
        if self.desk.tables.covariance {
            sink.table(self.covariance());
        }
        if self.desk.tables.pnl_vectors {
            sink.table(self.pnl_vectors());
        }
    }
}
